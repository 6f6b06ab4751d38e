//! Searches, sets and generators. Vertices are numbers that the Python layer has checked.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_algorithms::{bfs, degree, generate, mis, sample};
use sieve_blas::growth::unzipped;
use sieve_blas::search::{Found, Label, Options, search};
use sieve_blas::{Bitmap, NONE};

use crate::arrays::{In, Out, owned, shared, signed};
use crate::gateway;
use crate::view::{Dir, View};

crate::exports!(
    bfs_tree,
    bfs_levels,
    bfs_reach,
    bfs_nearby,
    is_bfs_tree,
    neighbors,
    degrees,
    independent_set,
    sample_vertices,
    kronecker
);

#[pyfunction]
fn bfs_tree<'py>(py: Python<'py>, view: &View, root: u32, direction: Dir) -> Out<'py, i32> {
    signed(py, view.run(py, "bfsTree", |view| bfs::tree(view, root, direction.0)))
}

#[pyfunction]
fn bfs_levels<'py>(py: Python<'py>, view: &View, root: u32, direction: Dir) -> Out<'py, i32> {
    signed(py, view.run(py, "bfsLevels", |view| bfs::levels(view, &[root], direction.0, u32::MAX)))
}

type Reach<'py> = (Bound<'py, PyArray1<i32>>, Bound<'py, PyArray1<u64>>);

/// Parents or levels, and a mask of the vertices that have one.
#[pyfunction]
fn bfs_reach<'py>(
    py: Python<'py>,
    view: &View,
    root: u32,
    direction: Dir,
    parents: bool,
) -> PyResult<Reach<'py>> {
    let label = if parents { Label::Parent } else { Label::Level };
    let (labels, reached) = view.run(py, "searching", |view| {
        let Found { labels, reached, .. } =
            search(view, &[root], Options { direction: direction.0, ..Options::new(label) });
        let reached = reached.unwrap_or_else(|| Bitmap::from_fn(labels.len(), |v| labels[v] != NONE));
        (labels, reached)
    })?;
    Ok((signed(py, Ok(labels))?, shared(py, reached.words())?))
}

/// The vertices and their parents or levels, if the search ends within a few edges.
#[pyfunction]
fn bfs_nearby<'py>(
    py: Python<'py>,
    view: &View,
    root: u32,
    direction: Dir,
    parents: bool,
) -> PyResult<Option<EdgeList<'py>>> {
    let label = if parents { Label::Parent } else { Label::Level };
    let options = Options { direction: direction.0, ..Options::new(label) };
    let found = view.run(py, "searching", |view| {
        bfs::nearby(view, &[root], options, view.order() / 512).map(|reached| unzipped(&reached))
    })?;
    Ok(found.map(|(vertices, labels)| (PyArray1::from_vec(py, vertices), PyArray1::from_vec(py, labels))))
}

#[pyfunction]
fn is_bfs_tree(py: Python<'_>, view: &View, root: u32, parents: In<u32>, direction: Dir) -> PyResult<bool> {
    view.run(py, "isBfsTree", |view| bfs::is_tree(view, root, &parents, direction.0))
}

#[pyfunction]
fn neighbors<'py>(
    py: Python<'py>,
    view: &View,
    sources: In<u32>,
    hops: u32,
    direction: Dir,
) -> Out<'py, u32> {
    owned(py, view.run(py, "neighbors", |view| bfs::neighbors(view, &sources, hops, direction.0)))
}

#[pyfunction]
fn degrees<'py>(py: Python<'py>, view: &View, direction: Dir) -> Out<'py, i64> {
    owned(py, view.run(py, "degree", |view| degree::degrees(view, direction.0)))
}

/// `whole` is the view that this one is a part of, and the number that each vertex has there.
#[pyfunction]
fn independent_set<'py>(
    py: Python<'py>,
    view: &View,
    seed: u64,
    whole: Option<(PyRef<'py, View>, In<u32>)>,
) -> Out<'py, u8> {
    let (whole, numbers) =
        whole.as_ref().map_or((&view.0, None), |(whole, numbers)| (&whole.0, Some(numbers)));
    let job = |view: &sieve_blas::View| {
        let in_copy = whole.numbers_in_copy();
        let in_whole = |v: usize| numbers.map_or(v, |numbers| numbers.get(v).map_or(0, |&v| v as usize));
        mis::independent_set(view, seed, |v| in_copy(in_whole(v)))
    };
    owned(py, view.run(py, "MIS", job))
}

#[pyfunction]
fn sample_vertices<'py>(py: Python<'py>, view: &View, count: usize, seed: u64) -> Out<'py, u32> {
    owned(py, view.run(py, "sampling", |view| sample::vertices(view, count, seed)))
}

type EdgeList<'py> = (Bound<'py, PyArray1<u32>>, Bound<'py, PyArray1<u32>>);

#[pyfunction]
fn kronecker(
    py: Python<'_>,
    scale: u32,
    positions: (u64, u64),
    initiator: [f64; 3],
    seed: u64,
    scramble: bool,
) -> PyResult<EdgeList<'_>> {
    let generator = generate::Kronecker::new(scale, initiator, seed);
    let generator = if scramble { generator } else { generator.unscrambled() };
    let job = || generate::kronecker(&generator, positions.0..positions.1);
    let (sources, targets) = gateway::run(py, "generating", (positions.1 - positions.0) as usize, job)?;
    Ok((PyArray1::from_vec(py, sources), PyArray1::from_vec(py, targets)))
}
