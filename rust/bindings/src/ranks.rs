//! The ranks of `sievegraph.mpi`, and messages among them.

use std::sync::OnceLock;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule};
use sieve_distributed::link::{Kind, Table};
use sieve_distributed::{self as distributed, World, packing};

use crate::arrays::In;
use crate::gateway::{self, LONG};

crate::exports!(join_ranks, enter_call, leave_call, settle_call, traffic, limit_messages, by_destination; Group);

static WORLD: OnceLock<World> = OnceLock::new();

pub fn world() -> &'static World {
    WORLD.get().expect("importing sievegraph.mpi joins the ranks")
}

/// Runs a job that waits for other ranks, and so must let go of the GIL and hear Ctrl-C however small it is.
pub fn together<T: Send>(py: Python<'_>, job: impl FnOnce(&'static World) -> T + Send) -> PyResult<T> {
    gateway::run(py, "waiting for the other ranks", LONG, || job(world()))
}

/// Gives the width of the grid.
#[pyfunction]
fn join_ranks(table: &Bound<'_, PyCapsule>, rank: usize, size: usize) -> PyResult<usize> {
    // SAFETY: a capsule of this name points to a table that lives for ever.
    let link = unsafe { table.pointer_checked(Some(Table::NAME))?.cast::<Table>().read() };
    Ok(WORLD.get_or_init(|| World::new(Box::new(link), rank, size)).width)
}

#[pyfunction]
fn enter_call(py: Python<'_>, signature: f64, count: u64) -> PyResult<(bool, u64)> {
    together(py, |world| world.enter(signature, count))
}

#[pyfunction]
fn leave_call(py: Python<'_>) -> PyResult<()> {
    together(py, World::leave)
}

#[pyfunction]
fn settle_call<'py>(py: Python<'py>, error: &[u8]) -> Option<(usize, Bound<'py, PyBytes>)> {
    py.detach(|| world().settle(error)).map(|(teller, error)| (teller, PyBytes::new(py, &error)))
}

#[pyfunction]
fn traffic() -> [usize; 3] {
    let sent = world().traffic();
    [sent.bytes, sent.messages, sent.reductions]
}

#[pyfunction]
fn limit_messages(size: usize) {
    distributed::group::limit_messages(size);
}

#[pyfunction]
fn by_destination<'py>(
    py: Python<'py>,
    destinations: In<u32>,
    count: usize,
) -> PyResult<(Bound<'py, PyArray1<u32>>, Vec<usize>)> {
    let job = || packing::by_destination(destinations.len(), count, |at| destinations[at] as usize);
    let (order, counts) = gateway::run(py, "packing", destinations.len(), job)?;
    Ok((PyArray1::from_vec(py, order), counts))
}

/// All ranks, or this one's row or column of the grid.
#[pyclass(frozen, module = "sievegraph._native")]
struct Group(usize);

type Received<'py> = PyResult<(Bound<'py, PyArray1<u8>>, Vec<usize>)>;

#[pymethods]
impl Group {
    #[new]
    fn new(line: usize) -> Self {
        Self(line)
    }

    fn reduce(&self, py: Python<'_>, mut values: Vec<f64>, maximum: bool) -> PyResult<Vec<f64>> {
        together(py, |world| {
            world.group(self.0).reduce(if maximum { Kind::Max } else { Kind::Sum }, &mut values)
        })?;
        Ok(values)
    }

    fn gather<'py>(&self, py: Python<'py>, own: In<u8>, is_even: bool) -> Received<'py> {
        let (all, sizes) = together(py, |world| match world.group(self.0) {
            group if is_even => (group.gather_even(&own), vec![own.len(); group.size]),
            group => group.gather(&own),
        })?;
        Ok((PyArray1::from_vec(py, all), sizes))
    }

    fn exchange<'py>(&self, py: Python<'py>, parts: In<u8>, sizes: Vec<usize>) -> Received<'py> {
        let (all, sizes) = together(py, |world| world.group(self.0).exchange(&parts, &sizes))?;
        Ok((PyArray1::from_vec(py, all), sizes))
    }
}
