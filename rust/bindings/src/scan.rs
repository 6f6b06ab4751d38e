//! Compiled functions of one element.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyList;
use sieve_blas::runtime;
use sieve_jit::scan::{self, Case, Input, LoopNote, Shape};

use crate::answers::{Any, extends, field, make, unexpected, variant};
use crate::arrays::{self, In};
use crate::gateway;
use crate::host::PyHost;
use crate::patterns::Places;

crate::exports!(compile_scan; Scan);

#[pyclass(frozen, module = "sievegraph._native")]
pub struct Scan {
    pub scan: Arc<scan::Scan>,
}

/// One of the types of `sievegraph._jit.operands`.
pub fn input<'py>(host: &mut PyHost<'py>, operand: &Any<'py>) -> PyResult<Input> {
    let mut part = |name: &str| {
        field::<Option<Any>>(operand, name)?.map(|part| input(host, &part).map(Box::new)).transpose()
    };
    Ok(match variant(operand)?.to_str()? {
        "Through" => Input::Through(
            operand.getattr("places")?.cast::<Places>()?.get().0.clone(),
            part("elements")?.unwrap_or_else(|| Box::new(Input::Position)),
            part("stand_in")?,
        ),
        "Filled" => {
            let [condition, yes, no] =
                ["present", "elements", "stand_in"].map(|name| input(host, &operand.getattr(name)?));
            Input::Choice(Box::new([condition?, yes?, no?]))
        }
        "Records" => Input::Record(host.intern(operand.clone())),
        "Constant" => Input::Static(host.hold(operand.getattr("value")?)),
        "tuple" => {
            Input::Tuple(operand.try_iter()?.map(|item| input(host, &item?)).collect::<PyResult<_>>()?)
        }
        _ if extends(operand, "Column")? => Input::Field(host.intern(operand.clone()), "value".into()),
        other => return unexpected(other),
    })
}

pub fn describe<'py>(py: Python<'py>, host: &PyHost<'py>, cases: &[Case]) -> PyResult<Bound<'py, PyList>> {
    let shape_of = |shape: &Shape| match shape {
        Shape::Bool(output) => make(py, "Bools", (output, true)),
        Shape::Flag(output) => make(py, "Bools", (output, false)),
        Shape::Int(output) => make(py, "Numbers", (output, "int64")),
        Shape::Unsigned(output) => make(py, "Numbers", (output, "uint64")),
        Shape::Float(output) => make(py, "Numbers", (output, "float64")),
        Shape::Decimal { units, scale } => make(py, "Scaled", (units, scale)),
        Shape::Either { is_float, bits } => make(py, "Either", (is_float, bits)),
        Shape::Widened { is_float, floats } => make(py, "Widened", (is_float, floats)),
        Shape::Optional { is_there, cases } => make(py, "Optional", (is_there, describe(py, host, cases)?)),
        Shape::Time { ticks, kind, unit, zone } => {
            make(py, "Times", (ticks, kind.name(), unit, zone.map(|zone| host.get(zone))))
        }
        Shape::Static(object) => make(py, "Same", (host.get(*object),)),
        Shape::Table { table, code } => make(py, "Entries", (code, host.get(*table))),
        Shape::Record { record, position } => make(py, "Positions", (position, host.get(*record))),
        Shape::Text(text) => crate::text::TextOutput(text.clone()).into_bound_py_any(py),
        Shape::Missing => Ok(py.None().into_bound(py)),
        Shape::Tuple(items) => {
            let items = items.iter().map(|item| describe(py, host, item)).collect::<PyResult<Vec<_>>>()?;
            make(py, "Tuples", (items,))
        }
    };
    let described = cases.iter().map(|case| make(py, "Case", (case.guard, shape_of(&case.shape)?)));
    PyList::new(py, described.collect::<PyResult<Vec<_>>>()?)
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
    let inputs = inputs.iter().map(|operand| input(&mut host, operand)).collect::<PyResult<Vec<_>>>()?;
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

    #[getter]
    fn loops<'py>(&self, py: Python<'py>) -> PyResult<Vec<Any<'py>>> {
        let note = |note: &LoopNote| make(py, "LoopNote", (note.over, note.depth, note.reuse));
        self.scan.loops.iter().map(note).collect()
    }

    fn run<'py>(&self, py: Python<'py>, length: usize, within: Option<In<u64>>) -> PyResult<Scanned<'py>> {
        let within = within.map(|words| arrays::bitmap(words, length)).transpose()?;
        let size = if self.scan.is_elementwise() { gateway::LONG } else { length / 8 };
        let scanned = gateway::run(py, "scanning", size, || self.scan.run(length, within.as_ref()))?;
        Ok((
            scanned.outputs.into_iter().map(|output| PyArray1::from_vec(py, output)).collect(),
            PyArray1::from_vec(py, scanned.faults),
        ))
    }
}
