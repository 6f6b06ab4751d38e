//! Communities, cores, the diameter, strengths, routes and arrival times.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_algorithms::{arrival, communities, cores, degree, diameter as bounding, paths};
use sieve_blas::{Bitmap, parallel};

use crate::arrays::{AnyNumbers, In, Out, owned, shared, signed};
use crate::gateway::{self, LONG};
use crate::view::{Dir, View};

crate::exports!(
    leiden,
    modularity,
    core_numbers,
    diameter,
    float_strengths,
    whole_strengths,
    edges_along,
    earliest_arrival
);

#[pyfunction]
fn leiden<'py>(
    py: Python<'py>,
    view: &View,
    weights: Option<AnyNumbers>,
    resolution: f64,
    seed: u64,
    iterations: Option<usize>,
) -> Out<'py, i32> {
    let weight = weights.as_ref().map(|weights| |edge: usize| weights.0.float(edge));
    let job = || {
        communities::leiden(&view.0, weight.as_ref().map(|weight| weight as _), resolution, seed, iterations)
    };
    signed(py, gateway::run(py, "leiden", LONG, job))
}

#[pyfunction]
fn modularity(
    py: Python<'_>,
    view: &View,
    groups: In<u32>,
    count: usize,
    weights: Option<AnyNumbers>,
    resolution: f64,
) -> PyResult<Option<f64>> {
    let weight = |edge: usize| weights.as_ref().map_or(1.0, |weights| weights.0.float(edge));
    view.run(py, "modularity", |view| communities::modularity(view, &groups, count, weight, resolution))
}

#[pyfunction]
fn core_numbers<'py>(py: Python<'py>, view: &View) -> Out<'py, i64> {
    owned(py, view.run(py, "cores", |view| parallel::convert(&cores::core_numbers(view), i64::from)))
}

#[pyfunction]
fn diameter(py: Python<'_>, view: &View) -> PyResult<u32> {
    gateway::run(py, "diameter", LONG, || bounding::diameter(&view.0))
}

#[pyfunction]
fn float_strengths<'py>(py: Python<'py>, view: &View, direction: Dir, weights: AnyNumbers) -> Out<'py, f64> {
    owned(py, view.run(py, "degree", |view| degree::float_strengths(view, direction.0, &weights.0)))
}

#[pyfunction]
fn whole_strengths<'py>(
    py: Python<'py>,
    view: &View,
    direction: Dir,
    weights: AnyNumbers,
) -> PyResult<Option<Bound<'py, PyArray1<i64>>>> {
    let sums = view.run(py, "degree", |view| degree::whole_strengths(view, direction.0, &weights.0))?;
    Ok(sums.map(|sums| PyArray1::from_vec(py, sums)))
}

/// Of equally light edges, that from the first of the input `rows`.
#[pyfunction]
fn edges_along<'py>(
    py: Python<'py>,
    view: &View,
    path: In<u32>,
    weights: Option<AnyNumbers>,
    rows: Option<In<u32>>,
) -> Out<'py, u32> {
    let key = |edge: usize| {
        (
            weights.as_ref().map_or(0, |weights| weights.0.key(edge)),
            rows.as_ref().map_or(edge as u32, |rows| rows[edge]),
        )
    };
    owned(py, gateway::run(py, "route", 16 * path.len(), || paths::edges_along(&view.0, &path, key)))
}

/// The bits of each vertex's time, and a mask of those that were reached. `start` has one item.
#[pyfunction]
fn earliest_arrival<'py>(
    py: Python<'py>,
    view: &View,
    root: u32,
    start: AnyNumbers,
    departs: AnyNumbers,
    arrives: Option<AnyNumbers>,
) -> PyResult<[Bound<'py, PyArray1<u64>>; 2]> {
    let (times, reached) = view.run(py, "earliestArrival", |view| {
        let graph = view.traced(sieve_blas::Direction::Out);
        let keys = arrival::earliest(
            &graph,
            root,
            start.0.key(0),
            &departs.0,
            arrives.as_ref().map(|times| &times.0),
        );
        let is_reached = |key: u64| key != arrival::UNREACHED;
        let times = parallel::convert(&keys, |key| if is_reached(key) { start.0.bits_of(key) } else { 0 });
        (times, Bitmap::from_fn(keys.len(), |v| is_reached(keys[v])))
    })?;
    Ok([PyArray1::from_vec(py, times), shared(py, reached.words())?])
}
