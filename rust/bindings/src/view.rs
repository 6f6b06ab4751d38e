//! A graph's structure as its filters leave it.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sieve_blas::{self as blas, Csr, Direction, Topology, build, narrow};

use crate::arrays::{self, In, Out, owned, shared};
use crate::gateway;
use crate::scan::Scan;

crate::exports!(build_graph, build_matrix; View);

pub struct Dir(pub Direction);

impl<'py> FromPyObject<'_, 'py> for Dir {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.extract::<&str>() {
            Ok("out") => Ok(Self(Direction::Out)),
            Ok("in") => Ok(Self(Direction::In)),
            Ok("all") => Ok(Self(Direction::Both)),
            _ => Err(PyValueError::new_err(format!(
                "dir must be 'out', 'in' or 'all', not {}",
                object.repr()?
            ))),
        }
    }
}

#[pyclass(frozen, weakref, module = "sievegraph._native")]
pub struct View(pub blas::View);

/// A small graph, and the numbers that its vertices and its edges have in the whole.
pub type Part<'py> = PyResult<(View, Bound<'py, PyArray1<u32>>, Bound<'py, PyArray1<u32>>)>;

impl View {
    fn edge_total(&self) -> usize {
        self.0.topology().edges().entries()
    }

    /// Runs a job whose time follows the size of the graph.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        label: &'static str,
        job: impl FnOnce(&blas::View) -> T + Send,
    ) -> PyResult<T> {
        gateway::run(py, label, self.size(), || job(&self.0))
    }

    pub fn size(&self) -> usize {
        self.0.order().max(self.0.topology().width()) + self.edge_total()
    }

    pub fn part<'py>(
        &self,
        py: Python<'py>,
        find: impl FnOnce(&blas::View) -> narrow::Part + Send,
    ) -> Part<'py> {
        let (view, vertices, edges) = self.run(py, "indexing", |view| {
            let narrow::Part { rows, vertices, edges } = find(view);
            (Self::whole(Topology::new(rows, view.is_directed())), vertices, edges)
        })?;
        Ok((view?, PyArray1::from_vec(py, vertices), PyArray1::from_vec(py, edges)))
    }

    pub fn whole(topology: Topology) -> PyResult<Self> {
        check_size(topology.vertices().max(topology.width()), topology.edges().entries())?;
        // Every algorithm needs these rows, so they count as part of building.
        topology.side(Direction::Out);
        Ok(Self(blas::View::whole(Arc::new(topology))))
    }
}

pub fn check_size(vertices: usize, edges: usize) -> PyResult<()> {
    let (most_vertices, most_edges) = (blas::MAX_VERTICES, blas::MAX_EDGES);
    if vertices > most_vertices || edges > most_edges {
        return Err(PyValueError::new_err(format!(
            "one process holds at most {most_vertices} vertices and {most_edges} edges"
        )));
    }
    Ok(())
}

/// The view, and the input row of each edge unless the rows were already in order.
pub type Built<'py> = PyResult<(View, Option<Bound<'py, PyArray1<u32>>>)>;

pub fn sorted<'py>(
    py: Python<'py>,
    rows: usize,
    sources: &[u32],
    targets: &[u32],
    keep_rows: bool,
    topology: impl FnOnce(Csr) -> Topology + Send,
) -> Built<'py> {
    check_size(rows, sources.len())?;
    let (view, rows) = gateway::run(py, "building", rows + sources.len(), || {
        let sorted = build::from_edges(rows, sources, targets);
        let origins = sorted.origins.filter(|_| keep_rows);
        (View::whole(topology(sorted.csr)), origins)
    })?;
    Ok((view?, rows.map(|rows| shared(py, &rows)).transpose()?))
}

#[pyfunction]
fn build_graph(
    py: Python<'_>,
    order: usize,
    sources: In<u32>,
    targets: In<u32>,
    directed: bool,
) -> Built<'_> {
    sorted(py, order, &sources, &targets, true, |csr| Topology::new(csr, directed))
}

#[pyfunction]
fn build_matrix(py: Python<'_>, shape: (usize, usize), rows: In<u32>, columns: In<u32>) -> Built<'_> {
    sorted(py, shape.0, &rows, &columns, true, |csr| Topology::rectangular(csr, shape.1))
}

#[pymethods]
impl View {
    #[getter]
    fn vertex_count(&self) -> usize {
        self.0.vertex_count()
    }

    #[getter]
    fn edge_count(&self) -> usize {
        self.0.edge_count()
    }

    #[getter]
    fn vertex_mask<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyArray1<u64>>>> {
        self.0.vertex_mask().map(|mask| shared(py, mask.words())).transpose()
    }

    #[getter]
    fn edge_mask<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyArray1<u64>>>> {
        self.0.edge_mask().map(|mask| shared(py, mask.words())).transpose()
    }

    #[getter]
    fn index_bytes(&self) -> (usize, usize) {
        self.0.index_bytes()
    }

    #[getter]
    fn is_directed(&self) -> bool {
        self.0.is_directed()
    }

    /// As a matrix, where an undirected edge stands twice and a loop once.
    fn entry_count(&self, py: Python<'_>) -> PyResult<usize> {
        if self.0.is_directed() {
            Ok(self.0.edge_count())
        } else {
            self.run(py, "counting", |view| view.compacted(Direction::Both).entries())
        }
    }

    fn has_vertex(&self, number: usize) -> bool {
        number < self.0.order() && self.0.has_vertex(number)
    }

    fn offsets<'py>(&self, py: Python<'py>) -> Out<'py, u64> {
        shared(py, &self.0.topology().edges().offsets)
    }

    fn sources<'py>(&self, py: Python<'py>) -> Out<'py, u32> {
        owned(py, self.run(py, "edges", |view| view.topology().edges().expand_rows()))
    }

    fn targets<'py>(&self, py: Python<'py>) -> Out<'py, u32> {
        shared(py, &self.0.topology().edges().neighbors)
    }

    /// The offsets, neighbours and edge numbers of the incoming rows, or of the symmetric ones.
    fn turned<'py>(&self, py: Python<'py>) -> PyResult<[Bound<'py, PyAny>; 3]> {
        let side = self.run(py, "indexing", |view| view.topology().side(Direction::In).clone())?;
        let origins = side.origins.expect("turned rows know their edges");
        Ok([
            shared(py, &side.csr.offsets)?.into_any(),
            shared(py, &side.csr.neighbors)?.into_any(),
            shared(py, &origins)?.into_any(),
        ])
    }

    fn with_edges(&self, py: Python<'_>, keep: In<u64>, scan: Option<&Scan>) -> PyResult<Self> {
        let filter = scan
            .filter(|scan| scan.scan.can_rescan())
            .map(|scan| scan.scan.clone() as Arc<dyn blas::view::Rescan>);
        let keep = arrays::bitmap(keep, self.edge_total())?;
        gateway::run(py, "filtering", keep.len() / 1024, || Self(self.0.with_edges(keep, filter)))
    }

    fn with_vertices(&self, py: Python<'_>, keep: In<u64>) -> PyResult<Self> {
        let keep = arrays::bitmap(keep, self.0.order())?;
        self.run(py, "filtering", |view| Self(view.with_vertices(keep)))
    }

    #[getter]
    fn is_narrow(&self) -> bool {
        narrow::is_narrow(&self.0)
    }

    fn touched<'py>(&self, py: Python<'py>) -> Part<'py> {
        self.part(py, narrow::touched)
    }

    fn induced<'py>(&self, py: Python<'py>, vertices: In<u32>) -> Part<'py> {
        self.part(py, |view| narrow::induced(view, &vertices))
    }

    fn unfiltered(&self) -> Self {
        Self(self.0.unfiltered())
    }

    fn copy(&self, py: Python<'_>) -> PyResult<Self> {
        self.run(py, "copying", |view| Self::whole(Topology::new(view.copied_edges(), view.is_directed())))?
    }
}
