//! Centralities, triangles and label propagation.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_algorithms::centrality::distances::{self, Reach};
use sieve_algorithms::centrality::path_sweep::{self, Wanted};
use sieve_algorithms::centrality::spectral::{self, Limit};
use sieve_algorithms::centrality::{lanczos, pagerank};
use sieve_algorithms::markov::{Settings, settle};
use sieve_algorithms::triangles::Worth;
use sieve_algorithms::{centrality, label_propagation as propagation};
use sieve_blas::tiles::{Matrix, Tiles};
use sieve_blas::weighted::Weighted;
use sieve_blas::{Buffer, Csr, Direction, build, memory, parallel};
use sieve_distributed::product::Spread;

use crate::arrays::{In, Out, owned, shared, signed};
use crate::distributed::Grid;
use crate::gateway::{self, LONG};
use crate::paths::Weights;
use crate::view::{Dir, View};

crate::exports!(
    betweenness,
    path_measures,
    hops_from,
    power_iteration,
    triangles,
    simple_degrees,
    weighted_triangles,
    label_propagation,
    markov;
    Operator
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

/// The columns of the matrix whose rows have this direction.
fn columns(
    view: &sieve_blas::View,
    direction: Direction,
    weights: Option<&In<f64>>,
) -> (Csr, Option<Buffer<f64>>) {
    match weights.map(|weights| Weighted::of(view, direction.reversed(), &weights.0, false)) {
        Some(Weighted { csr, weights }) => (csr, Some(weights)),
        None => (view.compacted(direction.reversed()), None),
    }
}

/// A graph's matrix, laid out for the products that find its leading eigenvector.
#[pyclass(frozen, module = "sievegraph._native")]
struct Operator(Tiles, Option<Py<Grid>>);

/// Runs `$body` with the matrix of one process, or with this rank's part of one on a grid.
macro_rules! on_either {
    ($tiles:expr, $grid:expr, |$matrix:ident| $body:expr) => {
        match $grid {
            None => {
                let $matrix = $tiles;
                $body
            }
            Some(grid) => {
                let $matrix = &Spread { grid: &grid.get().0, tiles: $tiles };
                $body
            }
        }
    };
}

#[pymethods]
impl Operator {
    #[new]
    #[pyo3(signature = (view, direction, weights, grid=None))]
    fn new(
        py: Python<'_>,
        view: &View,
        direction: Dir,
        weights: Option<In<f64>>,
        grid: Option<Py<Grid>>,
    ) -> PyResult<Self> {
        view.run(py, "iterating", |view| {
            let (columns, weights) = columns(view, direction.0, weights.as_ref());
            Self(Tiles::new(&columns, weights.as_deref()), grid)
        })
    }

    fn times<'py>(&self, py: Python<'py>, vector: In<f64>) -> Out<'py, f64> {
        let job = || {
            let mut product = memory::zeroed(vector.len());
            let keep = |_, inflow, slot: &mut f64| std::mem::replace(slot, inflow);
            on_either!(&self.0, &self.1, |matrix| matrix.multiply(&vector, &mut product, keep));
            product
        };
        owned(py, gateway::run(py, "iterating", LONG, job))
    }

    /// Power iteration, and whether it converged. The last vertex's change counts `last_weight` times.
    fn iterated<'py>(
        &self,
        py: Python<'py>,
        start: In<f64>,
        last_weight: f64,
        limit: (usize, f64),
    ) -> PyResult<(Floats<'py>, bool)> {
        let limit = Limit { iterations: limit.0, tolerance: limit.1 };
        let scores = gateway::run(py, "iterating", LONG, || {
            on_either!(&self.0, &self.1, |matrix| spectral::eigenvector(matrix, &start, last_weight, limit))
        })?;
        Ok((PyArray1::from_vec(py, scores.values), scores.converged))
    }

    fn lanczos<'py>(
        &self,
        py: Python<'py>,
        start: In<f64>,
        tolerance: f64,
        most: usize,
    ) -> PyResult<(Floats<'py>, usize)> {
        let (vector, steps) = gateway::run(py, "iterating", LONG, || {
            on_either!(&self.0, &self.1, |matrix| lanczos::refined(matrix, &start, tolerance, most))
        })?;
        Ok((PyArray1::from_vec(py, vector), steps))
    }
}

/// `vectors` are the start, and PageRank's teleport vector or Katz's base. `limit` is iterations and tolerance.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "one call serves two measures")]
#[pyo3(signature = (view, measure, direction, weights, vectors, alpha, limit, grid=None))]
fn power_iteration<'py>(
    py: Python<'py>,
    view: &View,
    measure: &str,
    direction: Dir,
    weights: Option<In<f64>>,
    vectors: [In<f64>; 2],
    alpha: f64,
    limit: (usize, f64),
    grid: Option<Py<Grid>>,
) -> PyResult<(Floats<'py>, bool, f64)> {
    let (view, limit, [start, bias]) = (&view.0, Limit { iterations: limit.0, tolerance: limit.1 }, &vectors);
    let scores = gateway::run(py, "iterating", LONG, || {
        let (out, weights) = columns(view, direction.0, weights.as_ref());
        let tiles = || Tiles::new(&out, weights.as_deref());
        if measure == "katz" {
            return on_either!(&tiles(), &grid, |matrix| spectral::katz(matrix, bias, alpha, limit));
        }
        let mut totals = out.map_rows(|v| {
            weights.as_ref().map_or(out.degree(v) as f64, |weights| weights[out.span(v)].iter().sum())
        });
        if let Some(grid) = &grid {
            totals = grid.get().0.fold(&totals, |a, b| a + b);
        }
        let power = || {
            on_either!(&tiles(), &grid, |matrix| spectral::pagerank(
                matrix, &totals, start, bias, alpha, limit
            ))
        };
        match measure {
            "pagerank by steps" => power(),
            _ if view.topology().resolve(direction.0) == Direction::Both => {
                on_either!(&tiles(), &grid, |matrix| pagerank::accelerated(
                    matrix, &totals, bias, alpha, limit
                ))
            }
            _ if grid.is_some() => power(),
            _ => pagerank::by_pushing(&out, weights.as_deref(), &totals, bias, alpha, limit)
                .unwrap_or_else(power),
        }
    })?;
    Ok((PyArray1::from_vec(py, scores.values), scores.converged, scores.growth))
}

#[pyfunction]
fn triangles<'py>(py: Python<'py>, view: &View) -> Out<'py, i64> {
    owned(py, view.run(py, "triangles", sieve_algorithms::triangles::triangles))
}

/// The number of each vertex's distinct neighbours, ignoring direction.
#[pyfunction]
fn simple_degrees<'py>(py: Python<'py>, view: &View) -> Out<'py, f64> {
    let count = |view: &sieve_blas::View| {
        let rows = view.compacted(Direction::Both);
        rows.map_rows(|v| rows.simple_degree(v) as f64)
    };
    owned(py, view.run(py, "degree", count))
}

/// Also each vertex's number of distinct arcs, in and out.
#[pyfunction]
fn weighted_triangles<'py>(
    py: Python<'py>,
    view: &View,
    weights: Option<Weights>,
    opposite_side: bool,
) -> PyResult<[Floats<'py>; 3]> {
    let found = view.run(py, "clustering", |view| {
        let (mut arcs, incoming) =
            (Weights::lightest(&weights, view, Direction::Out), view.compacted(Direction::In));
        if weights.is_some() {
            arcs = sieve_algorithms::triangles::strengths(view, &arcs, |edge| Weights::of(&weights, edge));
        }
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

type Triples<'py> = (Bound<'py, PyArray1<u32>>, Bound<'py, PyArray1<u32>>, Floats<'py>);

/// The steady flow of a square matrix, and whether it is steady. The settings are in the order of their fields.
#[pyfunction]
fn markov<'py>(
    py: Python<'py>,
    order: usize,
    matrix: (In<u32>, In<u32>, In<f64>),
    settings: (usize, f64, f64, usize, f64),
) -> PyResult<(Triples<'py>, bool)> {
    let (expansion, inflation, prune, rounds, tolerance) = settings;
    let (rows, flow, is_steady) = gateway::run(py, "markov", LONG, || {
        let sorted = build::from_edges(order, &matrix.0, &matrix.1);
        let weights = parallel::tabulate(matrix.2.len(), |entry| matrix.2[sorted.origin(entry)]).into();
        let settings = Settings { expansion, inflation, prune, rounds, tolerance };
        let (flow, is_steady) = settle(&Weighted { csr: sorted.csr, weights }, settings);
        (flow.csr.expand_rows(), flow, is_steady)
    })?;
    Ok((
        (PyArray1::from_vec(py, rows), shared(py, &flow.csr.neighbors)?, shared(py, &flow.weights)?),
        is_steady,
    ))
}
