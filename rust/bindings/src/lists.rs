//! One pass over a list that CPython made, where NumPy would take several.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PySet, PyTuple};
use sieve_blas::growth::with_room;

crate::exports!(types_in, plain_numbers, integer_tuples);

#[pyfunction]
fn types_in<'py>(items: &Bound<'py, PyList>) -> PyResult<Bound<'py, PySet>> {
    let (types, mut last) = (PySet::empty(items.py())?, std::ptr::null_mut());
    for item in items {
        if item.get_type_ptr() != last {
            last = item.get_type_ptr();
            types.add(item.get_type())?;
        }
    }
    Ok(types)
}

/// An array, if the items are all bools, all 64-bit integers or all floats, and of no subclass.
#[pyfunction]
fn plain_numbers<'py>(items: &Bound<'py, PyList>) -> Option<Bound<'py, PyAny>> {
    fn all<'py, T: numpy::Element>(
        items: &Bound<'py, PyList>,
        read: impl Fn(Bound<'py, PyAny>) -> Option<T>,
    ) -> Option<Bound<'py, PyAny>> {
        let mut values = room_for(items.len())?;
        for item in items {
            values.push(read(item)?);
        }
        Some(PyArray1::from_vec(items.py(), values).into_any())
    }
    items.get_item(0).ok()?;
    all(items, |item| item.cast_exact::<PyInt>().ok()?.extract::<i64>().ok())
        .or_else(|| all(items, |item| Some(item.cast_exact::<PyFloat>().ok()?.value())))
        .or_else(|| all(items, |item| Some(item.cast_exact::<PyBool>().ok()?.is_true())))
}

/// The integers end to end, if every item is a plain tuple of `count` plain integers that fit 64 bits.
#[pyfunction]
fn integer_tuples<'py>(items: &Bound<'py, PyList>, count: usize) -> Option<Bound<'py, PyArray1<i64>>> {
    let mut values = room_for(items.len() * count)?;
    for item in items {
        for part in item.cast_exact::<PyTuple>().ok().filter(|tuple| tuple.len() == count)?.iter_borrowed() {
            values.push(part.cast_exact::<PyInt>().ok()?.extract().ok()?);
        }
    }
    Some(PyArray1::from_vec(items.py(), values))
}

/// `None` if there is no memory, which the caller's slower way will then find too.
fn room_for<T>(count: usize) -> Option<Vec<T>> {
    sieve_blas::runtime::run_here(|| with_room(count)).ok()
}
