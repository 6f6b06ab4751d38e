//! The inner loops of NumPy's own functions.

use std::ffi::c_char;
use std::slice;

use numpy::npyffi::{NPY_TYPES, PyUFuncObject};
use pyo3::prelude::*;
use sieve_jit::host::NumPyLoop;

/// The loop on 64-bit floats, if the object is one of NumPy's ufuncs and has one.
pub fn float_loop(ufunc: &Bound<'_, PyAny>) -> Option<NumPyLoop> {
    let numpy = ufunc.py().import("numpy").ok()?;
    let name: String = ufunc.getattr("__name__").ok()?.extract().ok()?;
    if !ufunc.get_type().is(numpy.getattr("ufunc").ok()?) || !numpy.getattr(name).ok()?.is(ufunc) {
        return None;
    }
    // SAFETY: the object is a ufunc, and these fields are part of NumPy's stable ABI.
    let fields = unsafe { &(*ufunc.as_ptr().cast::<PyUFuncObject>()).fields };
    let (count, width) = (fields.ntypes as usize, fields.nargs as usize);
    if !matches!((fields.nin, fields.nout, fields.core_enabled), (1 | 2, 1, 0)) || count == 0 {
        return None;
    }
    // SAFETY: a ufunc has a type for each argument of each of its loops.
    let types = unsafe { slice::from_raw_parts(fields.types, count * width) };
    let at = types
        .chunks(width)
        .position(|types| types.iter().all(|&ty| ty == NPY_TYPES::NPY_DOUBLE as c_char))?;
    // SAFETY: `at` is one of its loops, and `data` is null or has an item for each. NumPy is never unloaded, and
    // runs its loops on floats without the GIL.
    unsafe {
        let data = if fields.data.is_null() { std::ptr::null_mut() } else { *fields.data.add(at) };
        Some(NumPyLoop::new((*fields.functions.add(at))?, data, fields.nin as u8))
    }
}
