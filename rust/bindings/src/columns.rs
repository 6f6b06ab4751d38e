//! Threaded operations on whole columns.

use numpy::{PyArray1, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use sieve_blas::{Bitmap, Buffer, bitmap, mirror, numbering};

use crate::arrays::{self, In, Out, owned};
use crate::gateway;

crate::exports!(take, blend, take_bits, set_positions, count_bits, number_ids);

#[pyfunction]
fn take<'py>(values: &Bound<'py, PyUntypedArray>, positions: In<u32>) -> PyResult<Bound<'py, PyAny>> {
    let (py, bytes) = (values.py(), arrays::bytes_of(values)?);
    let bits = 8 * values.dtype().itemsize();
    let taken = gateway::run(py, "columns", positions.len(), || mirror::gather(&bytes, bits, &positions))?;
    arrays::shared(py, &taken)?.call_method1("view", (values.dtype(),))
}

#[pyfunction]
fn blend<'py>(old: &Bound<'py, PyUntypedArray>, new: &Bound<'py, PyUntypedArray>, chosen: In<u64>) -> PyResult<Bound<'py, PyAny>> {
    fn of<T: bytemuck::Pod + Send + Sync>([old, new]: [Buffer<u8>; 2], chosen: &[u64]) -> Buffer<u8> {
        Buffer::from(bitmap::blend::<T>(&old.cast(), &new.cast(), chosen)).cast()
    }
    let (both, size) = ([arrays::bytes_of(old)?, arrays::bytes_of(new)?], old.dtype().itemsize());
    let blended = gateway::run(old.py(), "columns", old.len() / 8, || match size {
        1 => of::<u8>(both, &chosen),
        2 => of::<u16>(both, &chosen),
        4 => of::<u32>(both, &chosen),
        _ => of::<u64>(both, &chosen),
    })?;
    arrays::shared(old.py(), &blended)?.call_method1("view", (old.dtype(),))
}

fn whole_words(words: In<u64>) -> Bitmap {
    let len = words.len() * 64;
    Bitmap::new(words.0, len)
}

#[pyfunction]
fn take_bits(py: Python<'_>, words: In<u64>, positions: In<u32>) -> Out<'_, u64> {
    arrays::shared(
        py,
        gateway::run(py, "columns", positions.len(), || whole_words(words).gather(&positions))?.words(),
    )
}

#[pyfunction]
fn set_positions(py: Python<'_>, words: In<u64>) -> Out<'_, u32> {
    owned(py, gateway::run(py, "columns", words.len(), || whole_words(words).map_ones(|at| at as u32)))
}

#[pyfunction]
fn count_bits(py: Python<'_>, words: In<u64>) -> PyResult<usize> {
    gateway::run(py, "columns", words.len() / 16, || whole_words(words).count())
}

#[derive(FromPyObject)]
enum IdColumns {
    Narrow(Vec<In<i32>>),
    Wide(Vec<In<i64>>),
}

type Numbered<'py> = (Bound<'py, PyArray1<i64>>, Vec<Bound<'py, PyArray1<u32>>>);

#[pyfunction]
fn number_ids(py: Python<'_>, columns: IdColumns) -> PyResult<Option<Numbered<'_>>> {
    fn number<T: Copy + Ord + Into<i64> + Send + Sync>(
        py: Python<'_>,
        columns: &[In<T>],
    ) -> PyResult<Option<numbering::Numbering>> {
        let columns: Vec<&[T]> = columns.iter().map(|column| &**column).collect();
        gateway::run(py, "numbering ids", columns.iter().map(|column| column.len()).sum(), || {
            numbering::number(&columns)
        })
    }
    let numbering = match columns {
        IdColumns::Narrow(columns) => number(py, &columns)?,
        IdColumns::Wide(columns) => number(py, &columns)?,
    };
    Ok(numbering.map(|found| {
        (
            PyArray1::from_vec(py, found.ids),
            found.columns.into_iter().map(|column| PyArray1::from_vec(py, column)).collect(),
        )
    }))
}
