//! Shortest paths, components, forests and flows.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_algorithms::paths::exact::{ExactTree, Network, UNREACHED, nearest_float};
use sieve_algorithms::paths::{self, NegativeCycle, Tree};
use sieve_algorithms::{components as weak, flow, forest, strong_components as strong};
use sieve_blas::weighted::{Weight, Weighted};
use sieve_blas::{Buffer, Direction, parallel};

use crate::arrays::{In, Out, shared, signed};
use crate::gateway;
use crate::view::{Dir, View};

crate::exports!(
    shortest_paths,
    shortest_path,
    exact_paths,
    all_pairs,
    exact_all_pairs,
    components,
    strong_components,
    spanning_forest,
    exact_spanning_forest,
    max_flow,
    exact_max_flow
);

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// A number for each edge.
#[derive(FromPyObject)]
pub enum Weights {
    Single(In<f32>),
    Double(In<f64>),
}

impl Weights {
    #[inline]
    pub fn of(weights: &Option<Self>, edge: usize) -> f64 {
        match weights {
            None => 1.0,
            Some(Self::Single(weights)) => weights[edge].into(),
            Some(Self::Double(weights)) => weights[edge],
        }
    }

    /// The visible edges without loops, and with parallel ones as the lightest.
    pub fn lightest(weights: &Option<Self>, view: &sieve_blas::View, direction: Direction) -> Weighted<f64> {
        match weights {
            None => Weighted::unit(view.compacted(direction)).lightest(),
            Some(Self::Single(weights)) => Weighted::of(view, direction, &weights.0, false).lightest(),
            Some(Self::Double(weights)) => Weighted::of(view, direction, &weights.0, false).lightest(),
        }
    }
}

/// An integer for each edge, where floats would round their sums.
#[derive(FromPyObject)]
enum Integers {
    Signed(In<i64>),
    Unsigned(In<u64>),
}

impl Integers {
    fn of(&self, edge: usize) -> i128 {
        match self {
            Self::Signed(weights) => weights[edge].into(),
            Self::Unsigned(weights) => weights[edge].into(),
        }
    }
}

#[derive(IntoPyObject)]
enum Found<'py> {
    IntegerTree((Array<'py, i64>, Array<'py, i32>)),
    NegativeCycle(Array<'py, u32>),
    Tree((Array<'py, f64>, Array<'py, i32>)),
}

fn found(py: Python<'_>, result: Result<Tree, NegativeCycle>) -> PyResult<Found<'_>> {
    Ok(match result {
        Ok(tree) => Found::Tree((PyArray1::from_vec(py, tree.distances), signed(py, Ok(tree.parents))?)),
        Err(NegativeCycle(cycle)) => Found::NegativeCycle(PyArray1::from_vec(py, cycle)),
    })
}

fn search<W: Weight>(
    view: &sieve_blas::View,
    root: Option<u32>,
    weights: &Buffer<W>,
    reuse: bool,
    method: &str,
    direction: Direction,
) -> Result<Tree, NegativeCycle> {
    let out = Weighted::of(view, direction, weights, reuse);
    match (method, root) {
        ("dijkstra", Some(root)) => Ok(paths::dijkstra::dijkstra(&out, root)),
        ("deltaStepping", Some(root)) => Ok(paths::delta_stepping::delta_stepping(&out, root)),
        _ => paths::bellman_ford::bellman_ford(
            &out,
            &Weighted::of(view, direction.reversed(), weights, reuse),
            root,
        ),
    }
}

#[pyfunction]
fn shortest_paths<'py>(
    py: Python<'py>,
    view: &View,
    root: Option<u32>,
    weights: Weights,
    reuse: bool,
    method: &str,
    direction: Dir,
) -> PyResult<Found<'py>> {
    let job = || match &weights {
        Weights::Single(weights) => search(&view.0, root, &weights.0, reuse, method, direction.0),
        Weights::Double(weights) => search(&view.0, root, &weights.0, reuse, method, direction.0),
    };
    found(py, gateway::run(py, "shortestPaths", gateway::LONG, job)?)
}

#[pyfunction]
fn shortest_path<'py>(
    py: Python<'py>,
    view: &View,
    source: u32,
    target: u32,
    weights: Option<Weights>,
) -> PyResult<(Array<'py, u32>, f64)> {
    let (path, length) = view.run(py, "shortestPath", |view| {
        paths::bidirectional::shortest_path(view, source, target, |edge| Weights::of(&weights, edge))
    })?;
    Ok((PyArray1::from_vec(py, path), length))
}

#[pyfunction]
fn all_pairs<'py>(
    py: Python<'py>,
    view: &View,
    weights: Option<Weights>,
    potentials: Option<In<f64>>,
    with_parents: bool,
) -> PyResult<Found<'py>> {
    let job = || {
        paths::all_pairs::all_pairs(
            &Weights::lightest(&weights, &view.0, Direction::Out),
            potentials.as_deref(),
            with_parents,
        )
    };
    found(py, Ok(gateway::run(py, "allPairs", gateway::LONG, job)?))
}

/// The distances are integers if floats would round them and 64 bits do not.
#[pyfunction]
fn exact_paths<'py>(
    py: Python<'py>,
    view: &View,
    root: u32,
    weights: Integers,
    has_negatives: bool,
    direction: Dir,
) -> PyResult<Found<'py>> {
    let job = || {
        let network =
            Network { rows: view.0.traced(direction.0), weight: |edge| weights.of(edge), has_negatives };
        let ExactTree { distances, parents } = network.search(root)?;
        let farthest =
            distances.iter().filter(|&&distance| distance != UNREACHED).map(|distance| distance.abs()).max();
        let are_integers = (1 << 53..=i64::MAX.into()).contains(&farthest.unwrap_or(0));
        let integers = are_integers.then(|| parallel::convert(&distances, |distance| distance as i64));
        Ok((integers, Tree { distances: parallel::convert(&distances, nearest_float), parents }))
    };
    match gateway::run(py, "shortestPaths", gateway::LONG, job)? {
        Ok((Some(integers), tree)) => {
            Ok(Found::IntegerTree((PyArray1::from_vec(py, integers), signed(py, Ok(tree.parents))?)))
        }
        other => found(py, other.map(|(_, tree)| tree)),
    }
}

#[pyfunction]
fn exact_all_pairs<'py>(
    py: Python<'py>,
    view: &View,
    weights: Integers,
    has_negatives: bool,
    with_parents: bool,
) -> PyResult<Found<'py>> {
    let job = || {
        Network { rows: view.0.traced(Direction::Out), weight: |edge| weights.of(edge), has_negatives }
            .all_pairs(with_parents)
    };
    found(py, gateway::run(py, "allPairs", gateway::LONG, job)?)
}

#[pyfunction]
fn exact_spanning_forest<'py>(py: Python<'py>, view: &View, weights: Integers) -> Out<'py, u64> {
    shared(
        py,
        view.run(py, "spanningForest", |view| forest::spanning_forest(view, |edge| weights.of(edge)))?
            .words(),
    )
}

#[pyfunction]
fn exact_max_flow<'py>(
    py: Python<'py>,
    view: &View,
    source: u32,
    sink: u32,
    capacities: Integers,
) -> PyResult<(i128, Array<'py, u8>)> {
    let job = || flow::max_flow(&view.0, source, sink, |edge| capacities.of(edge));
    let (value, side) = gateway::run(py, "maxFlow", gateway::LONG, job)?;
    Ok((value, PyArray1::from_vec(py, side)))
}

#[pyfunction]
fn components<'py>(py: Python<'py>, view: &View) -> Out<'py, i32> {
    signed(py, view.run(py, "connComp", weak::components))
}

#[pyfunction]
fn strong_components<'py>(py: Python<'py>, view: &View) -> Out<'py, i32> {
    signed(py, view.run(py, "strongComp", strong::strong_components))
}

#[pyfunction]
fn spanning_forest<'py>(py: Python<'py>, view: &View, weights: Option<Weights>) -> Out<'py, u64> {
    shared(
        py,
        view.run(py, "spanningForest", |view| {
            forest::spanning_forest(view, |edge| Weights::of(&weights, edge))
        })?
        .words(),
    )
}

#[pyfunction]
fn max_flow<'py>(
    py: Python<'py>,
    view: &View,
    source: u32,
    sink: u32,
    capacities: Option<Weights>,
) -> PyResult<(f64, Array<'py, u8>)> {
    let (value, side) = gateway::run(py, "maxFlow", gateway::LONG, || {
        flow::max_flow_of_floats(&view.0, source, sink, |edge| Weights::of(&capacities, edge))
    })?;
    Ok((value, PyArray1::from_vec(py, side)))
}
