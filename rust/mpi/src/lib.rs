//! The two kinds of message that `sievegraph.mpi` is built on: a reduction, and a set of transfers.

use std::sync::{Mutex, MutexGuard, PoisonError};

use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::request::multiple_scope;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// Fields drop in order, so the communicator is freed before MPI is finalised.
struct Session {
    /// A duplicate of the world, so that the user's own messages never meet ours.
    world: SimpleCommunicator,
    /// `None` if someone else, such as mpi4py, started MPI and will end it.
    _universe: Option<Universe>,
}

// SAFETY: MPI is started for serialized use from any thread, and the mutex serializes it.
unsafe impl Send for Session {}

static SESSION: Mutex<Option<Session>> = Mutex::new(None);

fn session() -> MutexGuard<'static, Option<Session>> {
    SESSION.lock().unwrap_or_else(PoisonError::into_inner)
}

fn with_world<T: Send>(py: Python<'_>, job: impl FnOnce(&SimpleCommunicator) -> T + Send) -> PyResult<T> {
    py.detach(|| session().as_ref().map(|session| job(&session.world)))
        .ok_or_else(|| PyRuntimeError::new_err("MPI has ended"))
}

/// MPI's own waits spin, which starves the awaited rank where ranks outnumber cores.
fn wait_until(mut is_done: impl FnMut() -> bool) {
    while !(0..16).any(|_| is_done()) {
        std::thread::yield_now();
    }
}

/// This rank, the number of ranks, and how many of them share this machine.
#[pyfunction]
fn start(py: Python<'_>) -> PyResult<(i32, i32, i32)> {
    session().get_or_insert_with(|| {
        let universe = mpi::initialize_with_threading(mpi::Threading::Serialized).map(|started| started.0);
        Session { world: SimpleCommunicator::world().duplicate(), _universe: universe }
    });
    with_world(py, |world| (world.rank(), world.size(), world.split_shared(0).size()))
}

#[pyfunction]
fn finish() {
    session().take();
}

#[pyfunction]
fn abort(code: i32) {
    SimpleCommunicator::world().abort(code)
}

/// The sums, or the maxima, over all ranks.
#[pyfunction]
fn reduce(py: Python<'_>, values: Vec<f64>, maximum: bool) -> PyResult<Vec<f64>> {
    with_world(py, |world| {
        let operation = if maximum { SystemOperation::max() } else { SystemOperation::sum() };
        let mut totals = vec![0.0; values.len()];
        multiple_scope(1, |scope, pending| {
            pending.add(world.immediate_all_reduce_into(scope, &values[..], &mut totals[..], operation));
            wait_until(|| pending.test_any().is_some());
        });
        totals
    })
}

type Messages = Vec<(i32, PyBuffer<u8>)>;

/// Sends and fills buffers of bytes, each paired with a peer, in rounds of at most `limit` bytes a message.
#[pyfunction]
fn transfer(py: Python<'_>, sends: Messages, receives: Messages, limit: usize) -> PyResult<()> {
    let all = || sends.iter().chain(&receives).map(|(_, buffer)| buffer);
    if !all().all(|buffer| buffer.is_c_contiguous()) || receives.iter().any(|(_, buffer)| buffer.readonly()) {
        return Err(PyValueError::new_err("expected contiguous buffers, and writable ones to receive into"));
    }
    let limit = limit.clamp(1, i32::MAX as usize);
    let longest = all().map(|buffer| buffer.len_bytes()).max().unwrap_or(0);
    with_world(py, |world| {
        for first in (0..longest).step_by(limit) {
            let pieces = |messages: &Messages| -> Vec<(i32, *mut u8, usize)> {
                let unfinished = messages.iter().filter(|(_, buffer)| buffer.len_bytes() > first);
                let piece = |(peer, buffer): &(i32, PyBuffer<u8>)| {
                    let start = buffer.buf_ptr().cast::<u8>().wrapping_add(first);
                    (*peer, start, limit.min(buffer.len_bytes() - first))
                };
                unfinished.map(piece).collect()
            };
            multiple_scope(sends.len() + receives.len(), |scope, pending| {
                for (peer, start, length) in pieces(&receives) {
                    // SAFETY: the piece lies in a held, writable buffer, which nothing else uses meanwhile.
                    let piece = unsafe { std::slice::from_raw_parts_mut(start, length) };
                    pending.add(world.process_at_rank(peer).immediate_receive_into(scope, piece));
                }
                for (peer, start, length) in pieces(&sends) {
                    // SAFETY: the piece lies in a held buffer, which nothing writes to meanwhile.
                    let piece = unsafe { std::slice::from_raw_parts(start, length) };
                    pending.add(world.process_at_rank(peer).immediate_send(scope, piece));
                }
                while pending.incomplete() > 0 {
                    wait_until(|| pending.test_any().is_some());
                }
            });
        }
    })
}

#[pymodule]
mod _sievegraph_mpi {
    #[pymodule_export]
    use super::{abort, finish, reduce, start, transfer};
}
