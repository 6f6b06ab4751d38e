//! What one rank of `sievegraph.mpi` needs beyond the ordinary kernels.

use numpy::PyArray1;
use pyo3::prelude::*;
use sieve_algorithms::generate::{GRAPH500, Kronecker};
use sieve_algorithms::{block_search, mis, sample};
use sieve_blas::parallel;

use crate::arrays::{In, Out, owned};
use crate::gateway;

crate::exports!(wide_kronecker, priorities, sample_positions; SearchBlock);

type Pair<'py, T> = PyResult<(Bound<'py, PyArray1<T>>, Bound<'py, PyArray1<T>>)>;

fn pair<T: numpy::Element>(py: Python<'_>, (left, right): (Vec<T>, Vec<T>)) -> Pair<'_, T> {
    Ok((PyArray1::from_vec(py, left), PyArray1::from_vec(py, right)))
}

#[pyclass(frozen, module = "sievegraph._native")]
struct SearchBlock(block_search::Block);

#[pymethods]
impl SearchBlock {
    #[new]
    fn new(py: Python<'_>, shape: (usize, usize), entries: Vec<(In<u32>, In<u32>)>) -> PyResult<Self> {
        let entries: Vec<(&[u32], &[u32])> =
            entries.iter().map(|(rows, columns)| (&**rows, &**columns)).collect();
        let count = entries.iter().map(|(rows, _)| rows.len()).sum();
        crate::view::check_size(shape.0.max(shape.1), count)?;
        gateway::run(py, "indexing", count, || Self(block_search::Block::new(shape, &entries)))
    }

    fn push<'py>(&self, py: Python<'py>, frontier: In<u32>, open: In<u64>) -> Pair<'py, u32> {
        pair(py, gateway::run(py, "searching", 64 * frontier.len(), || self.0.push(&frontier, &open))?)
    }

    fn pull<'py>(&self, py: Python<'py>, frontier: In<u64>, first: usize, open: In<u64>) -> Pair<'py, u32> {
        pair(py, gateway::run(py, "searching", 64 * open.len(), || self.0.pull(&frontier, first, &open))?)
    }
}

/// The ends of the edges at some positions, as 64-bit numbers.
#[pyfunction]
fn wide_kronecker(py: Python<'_>, scale: u32, first: u64, count: usize, seed: u64) -> Pair<'_, i64> {
    let generator = Kronecker::new(scale, GRAPH500, seed);
    let job = || {
        let parts = parallel::map(parallel::ranges(count, parallel::grain()), |part| {
            let mut ends = (Vec::with_capacity(part.len()), Vec::with_capacity(part.len()));
            generator.edges(first + part.start as u64..first + part.end as u64, |_, source, target| {
                ends.extend([(source as i64, target as i64)]);
            });
            ends
        });
        let (sources, targets) = parts.into_iter().unzip();
        (parallel::concat(sources), parallel::concat(targets))
    };
    pair(py, gateway::run(py, "generating", count, job)?)
}

#[pyfunction]
fn priorities(py: Python<'_>, numbers: In<i64>, seed: u64) -> Out<'_, u32> {
    let job = || parallel::tabulate(numbers.len(), |at| mis::priority(seed, numbers[at] as usize));
    owned(py, gateway::run(py, "MIS", numbers.len(), job))
}

#[pyfunction]
fn sample_positions(py: Python<'_>, total: usize, count: usize, seed: u64) -> PyResult<Vec<usize>> {
    gateway::run(py, "sampling", count, || sample::positions(total, count, seed))
}
