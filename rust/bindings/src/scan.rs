//! Compiled functions of one element.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyList;
use sieve_blas::runtime;
use sieve_jit::scan::{self, Case, Input, Shape};

use crate::arrays::{self, In};
use crate::gateway;
use crate::host::PyHost;
use crate::patterns::Places;

crate::exports!(compile_scan; Scan);

#[pyclass(frozen, module = "sievegraph._native")]
pub struct Scan {
    pub scan: Arc<scan::Scan>,
}

pub fn input<'py>(host: &mut PyHost<'py>, described: &Bound<'py, PyAny>) -> PyResult<Input> {
    let object = described.get_item(1)?;
    Ok(match described.get_item(0)?.extract()? {
        "record" => Input::Record(host.intern(object)),
        "field" => Input::Field(host.intern(object), described.get_item(2)?.extract()?),
        "tuple" => Input::Tuple(object.try_iter()?.map(|item| input(host, &item?)).collect::<PyResult<_>>()?),
        "position" => Input::Position,
        "through" => {
            let places = object.cast::<Places>()?.get().0.clone();
            let stand_in = described.get_item(3)?.extract::<Option<Bound<PyAny>>>()?;
            let stand_in = stand_in.map(|stand_in| input(host, &stand_in).map(Box::new)).transpose()?;
            Input::Through(places, Box::new(input(host, &described.get_item(2)?)?), stand_in)
        }
        "choice" => {
            let [condition, yes, no] = [1, 2, 3].map(|at| input(host, &described.get_item(at)?));
            Input::Choice(Box::new([condition?, yes?, no?]))
        }
        _ => Input::Static(host.hold(object)),
    })
}

pub fn describe<'py>(py: Python<'py>, host: &PyHost<'py>, cases: &[Case]) -> PyResult<Bound<'py, PyList>> {
    let describe_case = |Case { guard, shape }: &Case| match shape {
        Shape::Bool(output) => (guard, "bool", output).into_bound_py_any(py),
        Shape::Flag(output) => (guard, "flag", output).into_bound_py_any(py),
        Shape::Record { record, position } => {
            (guard, "record", position, host.get(*record)).into_bound_py_any(py)
        }
        Shape::Int(output) => (guard, "int64", output).into_bound_py_any(py),
        Shape::Unsigned(output) => (guard, "uint64", output).into_bound_py_any(py),
        Shape::Float(output) => (guard, "float64", output).into_bound_py_any(py),
        Shape::Either { is_float, bits } => (guard, "either", is_float, bits).into_bound_py_any(py),
        Shape::Optional { is_there, cases } => {
            (guard, "optional", is_there, describe(py, host, cases)?).into_bound_py_any(py)
        }
        Shape::Time { ticks, kind, unit, zone } => {
            (guard, "time", ticks, kind.name(), unit, zone.map(|zone| host.get(zone))).into_bound_py_any(py)
        }
        Shape::Static(object) => (guard, "static", host.get(*object)).into_bound_py_any(py),
        Shape::Table { table, code } => (guard, "table", code, host.get(*table)).into_bound_py_any(py),
        Shape::Text(text) => (guard, "text", crate::text::TextOutput(text.clone())).into_bound_py_any(py),
        Shape::Missing => (guard, "missing").into_bound_py_any(py),
        Shape::Tuple(items) => {
            (guard, "tuple", items.iter().map(|item| describe(py, host, item)).collect::<PyResult<Vec<_>>>()?)
                .into_bound_py_any(py)
        }
    };
    PyList::new(py, cases.iter().map(describe_case).collect::<PyResult<Vec<_>>>()?)
}

type Scanned<'py> = (Vec<Bound<'py, PyArray1<u64>>>, Bound<'py, PyArray1<u32>>);

#[pyfunction]
fn compile_scan<'py>(
    host: Bound<'py, PyAny>,
    function: Bound<'py, PyAny>,
    inputs: Vec<Bound<'py, PyAny>>,
    as_condition: bool,
) -> PyResult<(Scan, Bound<'py, PyList>)> {
    let (py, mut host) = (host.py(), PyHost::new(host));
    let function = host.hold(function);
    let inputs = inputs.iter().map(|described| input(&mut host, described)).collect::<PyResult<Vec<_>>>()?;
    let compiled = runtime::run_here(|| scan::Scan::compile(&mut host, function, &inputs, as_condition))
        .map_err(gateway::to_exception)?;
    let (scan, cases) = compiled.map_err(|failure| host.exception(failure))?;
    Ok((Scan { scan: Arc::new(scan) }, describe(py, &host, &cases)?))
}

#[pymethods]
impl Scan {
    fn rebound(&self, old: Vec<Bound<'_, PyAny>>, new: Vec<Bound<'_, PyAny>>) -> PyResult<Self> {
        Ok(Self { scan: Arc::new(self.scan.rebound(&arrays::all_typed(&old)?, &arrays::all_typed(&new)?)) })
    }

    #[getter]
    fn is_vectorized(&self) -> bool {
        self.scan.is_vectorized()
    }

    #[getter]
    fn can_fault(&self) -> bool {
        self.scan.can_fault()
    }

    #[getter]
    fn causes(&self) -> Vec<&'static str> {
        self.scan.causes.clone()
    }

    fn run<'py>(&self, py: Python<'py>, length: usize, within: Option<In<u64>>) -> PyResult<Scanned<'py>> {
        let within = within.map(|words| arrays::bitmap(words, length)).transpose()?;
        let scanned = gateway::run(py, "scanning", length / 8, || self.scan.run(length, within.as_ref()))?;
        Ok((
            scanned.outputs.into_iter().map(|output| PyArray1::from_vec(py, output)).collect(),
            PyArray1::from_vec(py, scanned.faults),
        ))
    }
}
