//! Reads and makes the types of `sievegraph._jit.answers`.

use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyString;

pub type Any<'py> = Bound<'py, PyAny>;

/// Which member of a union this is: the name of its class, or a literal text itself.
pub fn variant<'py>(answer: &Any<'py>) -> PyResult<Bound<'py, PyString>> {
    answer.cast_exact::<PyString>().map_or_else(|_| answer.get_type().name(), |text| Ok(text.clone()))
}

pub fn extends(answer: &Any<'_>, base: &str) -> PyResult<bool> {
    answer
        .get_type()
        .mro()
        .iter()
        .try_fold(false, |found, class| Ok(found || class.getattr("__name__")?.eq(base)?))
}

pub fn field<'py, T: FromPyObjectOwned<'py>>(answer: &Any<'py>, name: &str) -> PyResult<T> {
    answer.getattr(name)?.extract().map_err(Into::into)
}

pub fn unexpected<T>(variant: &str) -> PyResult<T> {
    Err(PyTypeError::new_err(format!("internal error in sievegraph: the compiler does not know `{variant}`")))
}

pub fn make<'py>(py: Python<'py>, class: &str, fields: impl PyCallArgs<'py>) -> PyResult<Any<'py>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let module = MODULE.get_or_try_init(py, || py.import("sievegraph._jit.answers").map(Bound::unbind))?;
    module.bind(py).call_method1(class, fields)
}
