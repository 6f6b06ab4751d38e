//! Centralities, triangles and label propagation.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_algorithms::centrality::distances::{self, Reach};
use sieve_algorithms::centrality::path_sweep::{self, Wanted};
use sieve_algorithms::centrality::spectral::{self, Limit};
use sieve_algorithms::triangles::Worth;
use sieve_algorithms::{centrality, label_propagation as propagation};
use sieve_blas::Direction;
use sieve_blas::tiles::Tiles;
use sieve_blas::weighted::Weighted;

use crate::arrays::{In, Out, owned, shared, signed};
use crate::gateway::{self, LONG};
use crate::paths::Weights;
use crate::view::{Dir, View};

crate::exports!(
    betweenness,
    path_measures,
    hops_from,
    power_iteration,
    triangles,
    weighted_triangles,
    label_propagation
);

type Floats<'py> = Bound<'py, PyArray1<f64>>;

fn flattened(py: Python<'_>, reach: Vec<Reach>) -> Floats<'_> {
    PyArray1::from_vec(py, bytemuck::cast_vec(reach))
}

#[pyfunction]
fn betweenness<'py>(py: Python<'py>, view: &View, sources: In<u32>) -> Out<'py, f64> {
    owned(
        py,
        gateway::run(py, "betweenness", LONG, || centrality::betweenness::betweenness(&view.0, &sources)),
    )
}

type Arcs<'py> = [Bound<'py, PyArray1<u32>>; 2];

/// `wanted` says whether to count paths, whether for edges, and whether to sum distances.
#[pyfunction]
fn path_measures<'py>(
    py: Python<'py>,
    view: &View,
    direction: Dir,
    sources: In<u32>,
    weights: Option<Weights>,
    wanted: [bool; 3],
) -> PyResult<([Floats<'py>; 4], Arcs<'py>)> {
    let wanted = Wanted {
        paths: wanted[0],
        of_edges: wanted[1],
        distances: wanted[2],
        all_weights_equal: weights.is_none(),
    };
    let (measures, rows, arcs) = gateway::run(py, "path measures", LONG, || {
        let graph = Weights::lightest(&weights, &view.0, direction.0);
        (path_sweep::sweep(&graph, &sources, wanted), graph.csr.expand_rows(), graph.csr)
    })?;
    let [betweenness, stress] =
        [measures.betweenness, measures.stress].map(|scores| PyArray1::from_vec(py, scores));
    let scores = [betweenness, stress, flattened(py, measures.arriving), flattened(py, measures.leaving)];
    Ok((scores, [PyArray1::from_vec(py, rows), shared(py, &arcs.neighbors)?]))
}

#[pyfunction]
fn hops_from<'py>(py: Python<'py>, view: &View, direction: Dir, sources: In<u32>) -> PyResult<Floats<'py>> {
    Ok(flattened(
        py,
        gateway::run(py, "distances", LONG, || {
            distances::hops_from(&view.0.compacted(direction.0), &sources)
        })?,
    ))
}

/// `vectors` are the start, and PageRank's teleport vector or Katz's base. `limit` is iterations and tolerance.
/// For the eigenvector, `alpha` is the weight of the last vertex.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "one call serves three measures")]
fn power_iteration<'py>(
    py: Python<'py>,
    view: &View,
    measure: &str,
    direction: Dir,
    weights: Option<In<f64>>,
    vectors: [In<f64>; 2],
    alpha: f64,
    limit: (usize, f64),
) -> PyResult<(Floats<'py>, bool, f64)> {
    let (view, limit, [start, bias]) = (&view.0, Limit { iterations: limit.0, tolerance: limit.1 }, &vectors);
    let rows = |direction: Direction| match &weights {
        Some(weights) => {
            (view.traced(direction).csr, Some(Weighted::of(view, direction, &weights.0, false).weights))
        }
        None => (view.compacted(direction), None),
    };
    let scores = gateway::run(py, "iterating", LONG, || {
        let (out, weights) = rows(direction.0.reversed());
        let graph = &Tiles::new(&out, weights.as_deref());
        match measure {
            "pagerank" => {
                let totals = out.map_rows(|v| {
                    weights.as_ref().map_or(out.degree(v) as f64, |weights| weights[out.span(v)].iter().sum())
                });
                spectral::pagerank(graph, &totals, start, bias, alpha, limit)
            }
            "katz" => spectral::katz(graph, bias, alpha, limit),
            _ => spectral::eigenvector(graph, start, alpha, limit),
        }
    })?;
    Ok((PyArray1::from_vec(py, scores.values), scores.converged, scores.growth))
}

#[pyfunction]
fn triangles<'py>(py: Python<'py>, view: &View) -> PyResult<[Floats<'py>; 2]> {
    let found: [Vec<f64>; 2] = view.run(py, "triangles", sieve_algorithms::triangles::triangles)?.into();
    Ok(found.map(|values| PyArray1::from_vec(py, values)))
}

/// Also each vertex's number of distinct arcs, in and out.
#[pyfunction]
fn weighted_triangles<'py>(
    py: Python<'py>,
    view: &View,
    strengths: Option<Weights>,
    opposite_side: bool,
) -> PyResult<[Floats<'py>; 3]> {
    let found = view.run(py, "clustering", |view| {
        let (arcs, incoming) =
            (Weights::lightest(&strengths, view, Direction::Out), view.compacted(Direction::In));
        let (totals, neighbors) = sieve_algorithms::triangles::weighted_triangles(
            view,
            &arcs,
            if opposite_side { Worth::OppositeSide } else { Worth::AllSides },
        );
        [totals, neighbors, incoming.map_rows(|v| (arcs.csr.degree(v) + incoming.simple_degree(v)) as f64)]
    })?;
    Ok(found.map(|values| PyArray1::from_vec(py, values)))
}

#[pyfunction]
fn label_propagation<'py>(py: Python<'py>, view: &View, rounds: usize) -> Out<'py, i32> {
    signed(py, gateway::run(py, "labelPropagation", LONG, || propagation::label_propagation(&view.0, rounds)))
}
