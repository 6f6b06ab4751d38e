//! The primitives on the patterns of matrices and vectors, apart from their values.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_blas::build::Traced;
use sieve_blas::elementwise::{self, Aligned, Keep, Lines, Side};
use sieve_blas::{Buffer, Csr, Topology, places, select, vector};

use crate::arrays::{In, Out, owned, shared};
use crate::gateway;
use crate::products::{Operand, bits, push_size};
use crate::view::View;

crate::exports!(
    align_matrices, align_vectors, block, elements_at, has_rows, locate, order_indices, packed, repeats, stored_places,
    triples, within_block;
    Places
);

type Numbers<'py> = Bound<'py, PyArray1<u32>>;

#[pyclass(frozen, module = "sievegraph._native")]
pub struct Places(pub Arc<dyn places::Places>);

#[pymethods]
impl Places {
    fn __len__(&self) -> usize {
        self.0.count()
    }

    fn overlaid<'py>(&self, py: Python<'py>, top: &Self, offset: u32) -> Out<'py, u32> {
        owned(py, gateway::run(py, "entries", self.0.count(), || places::overlay(&*self.0, &*top.0, offset)))
    }

    /// Those at some slots, or all.
    fn at<'py>(&self, py: Python<'py>, slots: Option<In<u32>>) -> Out<'py, u32> {
        let job =
            || slots.as_ref().map_or_else(|| places::all(&*self.0), |slots| places::at(&*self.0, slots));
        owned(
            py,
            gateway::run(py, "entries", slots.as_ref().map_or(self.0.count(), |slots| slots.len()), job),
        )
    }
}

fn pattern(rows: Csr, width: usize) -> PyResult<View> {
    View::whole(Topology::rectangular(rows, width))
}

fn keep([left_only, right_only, both]: [bool; 3]) -> Keep {
    Keep { left_only, right_only, both }
}

fn sides<K>(aligned: &Aligned<K>, origins: [Option<Buffer<u32>>; 2]) -> [Places; 2] {
    let places =
        |side: usize| Side { alignment: aligned.alignment.clone(), side, origins: origins[side].clone() };
    [0, 1].map(|side| Places(Arc::new(places(side))))
}

/// Neither matrix may have parallel entries.
#[pyfunction]
fn align_matrices(left: Operand<'_>, right: Operand<'_>, kept: [bool; 3]) -> PyResult<(View, [Places; 2])> {
    let (py, matrices) = (left.0.py(), [left.matrix(), right.matrix()]);
    let size = left.0.get().size() + right.0.get().size();
    let (aligned, origins) = gateway::run(py, "eWiseApply", size, || {
        let rows = matrices.map(|matrix| matrix.view.traced(matrix.direction));
        let lines =
            rows.each_ref().map(|rows| Lines { offsets: &rows.csr.offsets, keys: &rows.csr.neighbors });
        (elementwise::align(lines, keep(kept)), rows.map(|rows| rows.origins))
    })?;
    let places = sides(&aligned, origins);
    Ok((pattern(Csr::new(aligned.offsets, aligned.keys), matrices[0].shape().1)?, places))
}

#[pyfunction]
fn align_vectors(
    py: Python<'_>,
    left: In<i64>,
    right: In<i64>,
    kept: [bool; 3],
) -> PyResult<(Bound<'_, PyArray1<i64>>, [Places; 2])> {
    let offsets = [[0, left.len() as u64], [0, right.len() as u64]];
    let lines = [Lines { offsets: &offsets[0], keys: &left }, Lines { offsets: &offsets[1], keys: &right }];
    let aligned =
        gateway::run(py, "eWiseApply", left.len() + right.len(), || elementwise::align(lines, keep(kept)))?;
    let places = sides(&aligned, [None, None]);
    Ok((PyArray1::from_vec(py, aligned.keys), places))
}

/// The row and the column in which each element is stored.
#[pyfunction]
fn stored_places(view: &View) -> [Places; 2] {
    let rows = view.0.topology().edges();
    [Places(Arc::new(rows.clone())), Places(Arc::new(rows.neighbors.clone()))]
}

fn with_origins(py: Python<'_>, rows: Traced, width: usize) -> PyResult<(View, Option<Numbers<'_>>)> {
    Ok((pattern(rows.csr, width)?, rows.origins.map(|origins| shared(py, &origins)).transpose()?))
}

/// The visible entries as rows of their own, and their elements unless those are all, in order.
#[pyfunction]
fn packed(matrix: Operand<'_>) -> PyResult<(View, Option<Numbers<'_>>)> {
    let (py, direction) = (matrix.0.py(), matrix.matrix().direction);
    with_origins(
        py,
        matrix.0.get().run(py, "entries", |view| view.traced(direction))?,
        matrix.matrix().shape().1,
    )
}

#[pyfunction]
fn block<'py>(
    matrix: Operand<'py>,
    rows: In<u32>,
    becomes: Option<&View>,
) -> PyResult<(View, Option<Numbers<'py>>)> {
    let (py, matrix, becomes) = (matrix.0.py(), matrix.matrix(), becomes.map(|map| map.0.topology()));
    let job =
        || select::block(&matrix.view.stored_rows(matrix.direction), &rows, becomes.map(Topology::edges));
    let found = gateway::run(py, "indexing", push_size(matrix.transposed(), &rows), job)?;
    with_origins(py, found, becomes.map_or(matrix.shape().1, Topology::width))
}

/// The visible elements that are stored in these rows and columns.
#[pyfunction]
fn within_block<'py>(
    py: Python<'py>,
    view: &View,
    rows: Option<In<u64>>,
    columns: Option<In<u64>>,
) -> Out<'py, u64> {
    let (rows, columns) = (bits(rows, view.0.order())?, bits(columns, view.0.topology().width())?);
    let job = |view: &sieve_blas::View| {
        select::within(view.topology().edges(), view.edge_mask(), rows.as_ref(), columns.as_ref())
    };
    shared(py, view.run(py, "indexing", job)?.words())
}

#[pyfunction]
fn elements_at(matrix: Operand<'_>, row: u32, column: u32) -> Vec<u32> {
    let matrix = matrix.matrix();
    let (height, width) = matrix.shape();
    let is_inside = (row as usize) < height && (column as usize) < width;
    if is_inside { select::elements_at(matrix.view, matrix.direction, row, column) } else { Vec::new() }
}

#[pyfunction]
fn has_rows(matrix: Operand<'_>) -> bool {
    matrix.matrix().has_rows()
}

/// For packed rows with parallel entries, the pattern without them, and a matrix with a row for each position.
#[pyfunction]
fn repeats(py: Python<'_>, view: &View) -> PyResult<Option<(View, View)>> {
    let found = view.run(py, "entries", |view| select::repeats(view.topology().edges()))?;
    found
        .map(|[distinct, groups]| Ok((pattern(distinct, view.0.topology().width())?, pattern(groups, 1)?)))
        .transpose()
}

#[pyfunction]
fn triples(matrix: Operand<'_>) -> PyResult<Vec<Numbers<'_>>> {
    let (py, direction) = (matrix.0.py(), matrix.matrix().direction);
    let parts = matrix.0.get().run(py, "entries", |view| select::triples(&view.traced(direction)))?;
    parts.iter().map(|part| shared(py, part)).collect()
}

#[pyfunction]
fn locate(py: Python<'_>, indices: In<i64>, wanted: In<i64>) -> Out<'_, u32> {
    owned(py, gateway::run(py, "indexing", wanted.len(), || vector::locate(&indices, &wanted)))
}

#[pyfunction]
fn order_indices(py: Python<'_>, indices: In<i64>) -> Out<'_, u32> {
    owned(py, gateway::run(py, "indexing", indices.len(), || vector::order(&indices)))
}
