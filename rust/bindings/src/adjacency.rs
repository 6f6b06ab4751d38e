//! The rows that a user's function walks. The compiler takes them as they are, and the interpreter as arrays.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_blas::{Csr, adjacency};

use crate::arrays::In;
use crate::view::{Dir, View};

crate::exports!(adjacency_of, neighbors_of; Adjacency, Neighbors);

#[pyclass(frozen, module = "sievegraph._native")]
pub struct Adjacency(pub adjacency::Adjacency);

#[pyclass(frozen, module = "sievegraph._native")]
pub struct Neighbors(pub Csr);

#[pyfunction]
fn adjacency_of(py: Python<'_>, view: &View, dir: Dir, given: Option<In<u32>>) -> PyResult<Adjacency> {
    view.run(py, "indexing", |view| Adjacency(view.adjacency(dir.0, given.as_deref())))
}

#[pyfunction]
fn neighbors_of(py: Python<'_>, view: &View, dir: Dir) -> PyResult<Neighbors> {
    view.run(py, "indexing", |view| Neighbors(view.distinct_neighbors(dir.0)))
}

#[pymethods]
impl Adjacency {
    /// The other ends of a vertex's edges, and the edges' numbers.
    fn at<'py>(
        &self,
        py: Python<'py>,
        vertex: usize,
    ) -> (Bound<'py, PyArray1<u32>>, Bound<'py, PyArray1<u32>>) {
        let rows = &self.0.rows;
        let edges = rows.csr.span(vertex).map(|entry| rows.origin(entry) as u32);
        (PyArray1::from_slice(py, rows.csr.row(vertex)), PyArray1::from_iter(py, edges))
    }
}

#[pymethods]
impl Neighbors {
    fn at<'py>(&self, py: Python<'py>, vertex: usize) -> Bound<'py, PyArray1<u32>> {
        PyArray1::from_slice(py, self.0.row(vertex))
    }
}
