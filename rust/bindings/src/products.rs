//! Compiled semirings, and their products.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyList;
use sieve_blas::product::{self, Fault, Mask, Matrix, Positions};
use sieve_blas::{Bitmap, Topology, runtime};
use sieve_jit::semiring;

use crate::arrays::{self, In, shared};
use crate::gateway;
use crate::host::PyHost;
use crate::scan::{describe, input};
use crate::view::{Dir, View};

crate::exports!(compile_semiring; Semiring);

type Any<'py> = Bound<'py, PyAny>;
type Array<'py, T> = Bound<'py, PyArray1<T>>;
/// The row that faulted, or the pattern and the words of the values.
#[derive(IntoPyObject)]
enum Outcome<'py, Pattern> {
    Faulted(usize),
    Done((Pattern, Vec<Array<'py, u64>>)),
}

fn outcome<'py, T, Pattern>(
    py: Python<'py>,
    result: Result<(T, Vec<Vec<u64>>), Fault>,
    pattern: impl FnOnce(T) -> PyResult<Pattern>,
) -> PyResult<Outcome<'py, Pattern>> {
    Ok(match result {
        Ok((found, lanes)) => Outcome::Done((
            pattern(found)?,
            lanes.into_iter().map(|lane| PyArray1::from_vec(py, lane)).collect(),
        )),
        Err(Fault(row)) => Outcome::Faulted(row),
    })
}

#[derive(FromPyObject)]
pub struct Operand<'py>(pub Bound<'py, View>, Dir);

impl Operand<'_> {
    pub fn matrix(&self) -> Matrix<'_> {
        Matrix { view: &self.0.get().0, direction: self.1.0 }
    }
}

pub fn bits(words: Option<In<u64>>, len: usize) -> PyResult<Option<Bitmap>> {
    words.map(|words| arrays::bitmap(words, len)).transpose()
}

#[derive(FromPyObject)]
enum MaskPositions {
    List(In<u32>),
    Bits(In<u64>),
}

#[pyclass(frozen, module = "sievegraph._native")]
struct Semiring(semiring::Semiring);

#[pyfunction]
fn compile_semiring<'py>(
    host: Any<'py>,
    add: Any<'py>,
    multiply: Option<Any<'py>>,
    inputs: Vec<(Any<'py>, u8)>,
) -> PyResult<(Semiring, Bound<'py, PyList>)> {
    let (py, mut host) = (host.py(), PyHost::new(host));
    let (add, multiply) = (host.hold(add), multiply.map(|multiply| host.hold(multiply)));
    let inputs = inputs
        .iter()
        .map(|(operand, cursor)| Ok((input(&mut host, operand)?, *cursor)))
        .collect::<PyResult<Vec<_>>>()?;
    let compiled = runtime::run_here(|| semiring::Semiring::compile(&mut host, add, multiply, &inputs))
        .map_err(gateway::to_exception)?;
    let (semiring, cases) = compiled.map_err(|failure| host.exception(failure))?;
    Ok((Semiring(semiring), describe(py, &host, &cases)?))
}

/// The entries that a sparse vector meets, or more if the columns must first be built or it is long.
pub fn push_size(matrix: Matrix, indices: &[u32]) -> usize {
    let (topology, direction) = (matrix.view.topology(), matrix.direction.reversed());
    if !topology.has_side(direction) || indices.len() > 1024 {
        return topology.edges().entries() + indices.len();
    }
    let columns = &topology.side(direction).csr;
    indices.iter().filter(|&&j| (j as usize) < columns.rows()).map(|&j| columns.degree(j as usize)).sum()
}

impl Semiring {
    /// The size of a job on this many terms.
    fn size(&self, terms: usize) -> usize {
        if self.0.has_loops() { gateway::LONG } else { terms }
    }
}

#[pymethods]
impl Semiring {
    fn rebound(&self, old: Vec<Any<'_>>, new: Vec<Any<'_>>) -> PyResult<Self> {
        Ok(Self(self.0.rebound(&arrays::all_typed(&old)?, &arrays::all_typed(&new)?)))
    }

    #[getter]
    fn causes(&self) -> Vec<&'static str> {
        self.0.causes()
    }

    fn prefers_pull(
        &self,
        py: Python<'_>,
        matrix: Operand<'_>,
        indices: In<u32>,
        wanted: usize,
    ) -> PyResult<bool> {
        let matrix = matrix.matrix();
        gateway::run(py, "SpMV", push_size(matrix, &indices), || {
            product::prefers_pull(&self.0, matrix, &indices, wanted)
        })
    }

    fn pull<'py>(
        &self,
        py: Python<'py>,
        matrix: Operand<'py>,
        present: Option<In<u64>>,
        wanted: Option<In<u64>>,
    ) -> PyResult<Outcome<'py, Array<'py, u64>>> {
        let (view, matrix) = (matrix.0.get(), matrix.matrix());
        let (present, wanted) = (bits(present, matrix.shape().1)?, bits(wanted, matrix.shape().0)?);
        let totals = gateway::run(py, "SpMV", self.size(view.size()), || {
            product::pull(&self.0, matrix, present.as_ref(), wanted.as_ref())
        })?;
        outcome(py, totals.map(|totals| (totals.present, totals.lanes)), |present| {
            shared(py, present.words())
        })
    }

    fn fold<'py>(
        &self,
        py: Python<'py>,
        length: usize,
        visible: Option<In<u64>>,
    ) -> PyResult<Outcome<'py, Array<'py, u64>>> {
        let visible = bits(visible, length)?;
        let totals = gateway::run(py, "reduce", self.size(length), || {
            product::fold(&self.0, length, visible.as_ref())
        })?;
        outcome(py, totals.map(|totals| (totals.present, totals.lanes)), |present| {
            shared(py, present.words())
        })
    }

    fn push<'py>(
        &self,
        py: Python<'py>,
        matrix: Operand<'py>,
        indices: In<u32>,
        mask: Option<MaskPositions>,
        complement: bool,
    ) -> PyResult<Outcome<'py, Array<'py, u32>>> {
        let matrix = matrix.matrix();
        let positions = match mask {
            Some(MaskPositions::Bits(words)) => {
                Some(Positions::Bits(arrays::bitmap(words, matrix.shape().0)?))
            }
            Some(MaskPositions::List(listed)) => Some(Positions::List(listed.0)),
            None => None,
        };
        let mask = positions.map(|positions| Mask { positions, complement });
        let entries = gateway::run(py, "SpMV", self.size(push_size(matrix, &indices)), || {
            product::push(&self.0, matrix, &indices, mask.as_ref())
        })?;
        outcome(py, entries.map(|entries| (entries.indices, entries.lanes)), |indices| {
            Ok(PyArray1::from_vec(py, indices))
        })
    }

    fn multiply<'py>(
        &self,
        py: Python<'py>,
        left: Operand<'py>,
        right: Operand<'py>,
        mask: Option<Operand<'py>>,
        complement: bool,
    ) -> PyResult<Outcome<'py, View>> {
        let (left, right, mask) =
            (left.matrix(), right.matrix(), mask.as_ref().map(|mask| (mask.matrix(), complement)));
        let size = (left.view.edge_count() + 1).saturating_mul(right.view.edge_count() + 1) + left.shape().0;
        let product =
            gateway::run(py, "SpGEMM", self.size(size), || product::multiply(&self.0, left, right, mask))?;
        outcome(py, product, |csr| View::whole(Topology::rectangular(csr, right.shape().1)))
    }
}
