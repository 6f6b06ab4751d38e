//! NumPy arrays to and from native buffers, without copying.

use std::any::Any;
use std::sync::Arc;

use bytemuck::Pod;
use numpy::ndarray::ArrayView1;
use numpy::{Element, PyArray1, PyArrayDescrMethods, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use sieve_blas::numbers::Numbers;
use sieve_blas::{Bitmap, Buffer};
use sieve_jit::array::{Array, Storage};

pub type Out<'py, T> = PyResult<Bound<'py, PyArray1<T>>>;

/// A one-dimensional array that the Python layer never writes to again.
pub struct In<T>(pub Buffer<T>);

impl<T> std::ops::Deref for In<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<'py, T: Element + Pod> FromPyObject<'_, 'py> for In<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(bytes_of(object.cast::<PyArray1<T>>()?.as_untyped())?.cast()))
    }
}

struct Lender(Option<Py<PyUntypedArray>>);

impl Drop for Lender {
    fn drop(&mut self) {
        // Away from Python, PyO3 queues the object under a lock of its own.
        let _pause = sieve_blas::fork::Pause::begin();
        self.0.take();
    }
}

pub fn bytes_of(array: &Bound<'_, PyUntypedArray>) -> PyResult<Buffer<u8>> {
    let size = array.dtype().itemsize();
    // SAFETY: the pointer is to the live array object that `array` holds.
    let start = unsafe { (*numpy::npyffi::_PyArray_GET_ITEM_DATA(array.as_array_ptr())).data }.cast::<u8>();
    if array.ndim() != 1
        || !array.is_c_contiguous()
        || (!array.is_empty() && start.align_offset(size.next_power_of_two()) != 0)
    {
        return Err(PyValueError::new_err("expected a contiguous, aligned, one-dimensional array"));
    }
    // SAFETY: a contiguous array has this many bytes. The owner keeps them in place, and the Python layer
    // passes only arrays that it does not write to.
    Ok(unsafe {
        let bytes =
            if array.is_empty() { &[] } else { std::slice::from_raw_parts(start, array.len() * size) };
        Buffer::borrowed(bytes, Arc::new(Lender(Some(array.clone().unbind()))))
    })
}

/// An array for compiled code. `uint64` stands for packed bits; unsigned columns come as `int64`.
pub fn typed(object: &Bound<'_, PyAny>) -> PyResult<Array> {
    let array = object.cast::<PyUntypedArray>()?;
    let storage = match (array.dtype().kind(), array.dtype().itemsize()) {
        (b'u', 8) => Storage::Bit,
        (b'u', 4) => Storage::U32,
        (b'u', 2) => Storage::U16,
        (b'u', 1) => Storage::U8,
        (b'i', 8) => Storage::I64,
        (b'i', 4) => Storage::I32,
        (b'i', 2) => Storage::I16,
        (b'i', 1) => Storage::I8,
        (b'f', 8) => Storage::F64,
        (b'f', 4) => Storage::F32,
        _ => return Err(PyTypeError::new_err(format!("compiled code cannot read {}", array.dtype()))),
    };
    Ok(Array::new(bytes_of(array)?, storage))
}

pub fn all_typed(objects: &[Bound<'_, PyAny>]) -> PyResult<Vec<Array>> {
    objects.iter().map(typed).collect()
}

pub fn bitmap(words: In<u64>, len: usize) -> PyResult<Bitmap> {
    sieve_blas::runtime::run_here(|| Bitmap::new(words.0, len)).map_err(crate::gateway::to_exception)
}

pub fn owned<T: Element>(py: Python<'_>, values: PyResult<Vec<T>>) -> Out<'_, T> {
    Ok(PyArray1::from_vec(py, values?))
}

/// Vertex numbers or levels, with `NONE` as -1.
pub fn signed(py: Python<'_>, values: PyResult<Vec<u32>>) -> Out<'_, i32> {
    owned(py, values.map(bytemuck::cast_vec))
}

#[pyclass(frozen)]
struct Owner(#[expect(dead_code, reason = "held to keep the memory alive")] Box<dyn Any + Send + Sync>);

/// A read-only array that shares the buffer.
pub fn shared<'py, T: Element + Clone + 'static>(py: Python<'py>, buffer: &Buffer<T>) -> Out<'py, T> {
    let owner = Bound::new(py, Owner(Box::new(buffer.clone())))?.into_any();
    // SAFETY: the owner holds a clone of the buffer, whose memory never moves.
    let array = unsafe { PyArray1::borrow_from_array(&ArrayView1::from(&**buffer), owner) };
    array.call_method1("setflags", (false,))?;
    Ok(array)
}

/// An array of integers or floats of any width.
pub struct AnyNumbers(pub Numbers);

impl<'py> FromPyObject<'_, 'py> for AnyNumbers {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array = object.cast::<PyUntypedArray>()?;
        let bytes = bytes_of(&array)?;
        Ok(Self(match (array.dtype().kind(), array.dtype().itemsize()) {
            (b'i', 1) => Numbers::I8(bytes.cast()),
            (b'u' | b'b', 1) => Numbers::U8(bytes),
            (b'i', 2) => Numbers::I16(bytes.cast()),
            (b'u', 2) => Numbers::U16(bytes.cast()),
            (b'i', 4) => Numbers::I32(bytes.cast()),
            (b'u', 4) => Numbers::U32(bytes.cast()),
            (b'i', 8) => Numbers::I64(bytes.cast()),
            (b'u', 8) => Numbers::U64(bytes.cast()),
            (b'f', 4) => Numbers::F32(bytes.cast()),
            (b'f', 8) => Numbers::F64(bytes.cast()),
            _ => return Err(PyTypeError::new_err(format!("expected numbers, not {}", array.dtype()))),
        }))
    }
}
