//! The link that `sievegraph.mpi` is built on: MPI's collectives, none of which blocks, and an alarm.

#[expect(dead_code, reason = "the other side of the link uses the rest")]
#[path = "../../distributed/src/link.rs"]
mod link;

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::{Mutex, MutexGuard, PoisonError};

use link::{Kind, Post, Table};
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::ffi;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

/// Fields drop in order, so the communicators are freed before MPI is finalised.
struct Session {
    /// A duplicate of the world, so that the user's own messages never meet ours.
    world: SimpleCommunicator,
    communicators: Vec<SimpleCommunicator>,
    requests: Vec<Option<ffi::MPI_Request>>,
    /// `None` if someone else, such as mpi4py, started MPI and will end it.
    _universe: Option<Universe>,
}

// SAFETY: the mutex serializes the use of MPI, and `require_usable` keeps it to the threads that MPI allows.
unsafe impl Send for Session {}

static SESSION: Mutex<Option<Session>> = Mutex::new(None);
static TABLE: Table = Table { split, begin, is_done, raise_alarm, is_alarmed, clear_alarm };

fn session() -> MutexGuard<'static, Option<Session>> {
    SESSION.lock().unwrap_or_else(PoisonError::into_inner)
}

fn with_session<T>(job: impl FnOnce(&mut Session) -> T) -> T {
    job(session().as_mut().expect("every call first asks whether MPI is usable"))
}

/// Calls a function of MPI's that writes one value.
fn asked<T>(ask: impl FnOnce(*mut T) -> c_int) -> T {
    let mut answer = MaybeUninit::uninit();
    ask(answer.as_mut_ptr());
    // SAFETY: an error in MPI ends the job, so a function that returns has written it.
    unsafe { answer.assume_init() }
}

extern "C" fn split(colour: u32) -> u32 {
    with_session(|session| {
        session.communicators.extend(session.world.split_by_color(Color::with_value(colour as i32)));
        session.communicators.len() as u32 - 1
    })
}

unsafe extern "C" fn begin(post: &Post) -> u32 {
    let Post { send_sizes, send_places, receive_sizes, receive_places, .. } = *post;
    // An empty buffer's address is a small number, which MPI may take for one of its own constants.
    static NOTHING: [u64; 2] = [0; 2];
    let real = |buffer: *const u8, at: usize| {
        if buffer.addr() < 1 << 12 { NOTHING[at..].as_ptr().cast() } else { buffer }
    };
    let (send, receive) = (real(post.send, 0).cast(), real(post.receive, 1).cast_mut().cast());
    let (byte, float) = (u8::equivalent_datatype().as_raw(), f64::equivalent_datatype().as_raw());
    with_session(|session| {
        let group = session.communicators[post.communicator as usize].as_raw();
        // SAFETY: the caller keeps the buffers and arrays in place until the request is done.
        let request = asked(|request| unsafe {
            let size = *send_sizes;
            match (post.kind, post.is_even) {
                (Kind::Sum | Kind::Max, _) => {
                    let operation =
                        if post.kind == Kind::Sum { SystemOperation::sum() } else { SystemOperation::max() };
                    ffi::MPI_Iallreduce(send, receive, size / 8, float, operation.as_raw(), group, request)
                }
                (Kind::Gather, true) => {
                    ffi::MPI_Iallgather(send, size, byte, receive, size, byte, group, request)
                }
                (Kind::Gather, false) => ffi::MPI_Iallgatherv(
                    send,
                    size,
                    byte,
                    receive,
                    receive_sizes,
                    receive_places,
                    byte,
                    group,
                    request,
                ),
                (Kind::Exchange, true) => {
                    ffi::MPI_Ialltoall(send, size, byte, receive, size, byte, group, request)
                }
                (Kind::Exchange, false) => ffi::MPI_Ialltoallv(
                    send,
                    send_sizes,
                    send_places,
                    byte,
                    receive,
                    receive_sizes,
                    receive_places,
                    byte,
                    group,
                    request,
                ),
            }
        });
        if session.requests.iter().all(Option::is_none) {
            session.requests.clear();
        }
        session.requests.push(Some(request));
        session.requests.len() as u32 - 1
    })
}

extern "C" fn is_done(request: u32) -> bool {
    with_session(|session| {
        let test = |request: &mut _| {
            // SAFETY: the request is one that MPI gave, and has not yet said to be done.
            asked(|flag| unsafe { ffi::MPI_Test(request, flag, ffi::RSMPI_STATUS_IGNORE) }) != 0
        };
        session.requests[request as usize].take_if(test).is_some()
    })
}

extern "C" fn raise_alarm() {
    static ALARM: u8 = 0;
    with_session(|Session { world, .. }| {
        for rank in (0..world.size()).filter(|&rank| rank != world.rank()) {
            let (alarm, byte) = ((&raw const ALARM).cast(), u8::equivalent_datatype().as_raw());
            // SAFETY: the byte lives for ever, so nobody need wait for the request.
            unsafe {
                ffi::MPI_Request_free(&mut asked(|request| {
                    ffi::MPI_Isend(alarm, 1, byte, rank, 0, world.as_raw(), request)
                }));
            }
        }
    });
}

extern "C" fn is_alarmed() -> bool {
    with_session(|session| session.world.any_process().immediate_probe().is_some())
}

extern "C" fn clear_alarm(rank: u32) {
    with_session(|session| session.world.process_at_rank(rank as i32).receive::<u8>());
}

#[pyfunction]
fn has_ended() -> bool {
    // SAFETY: this may be asked at any time, from any thread.
    asked(|flag| unsafe { ffi::MPI_Finalized(flag) }) != 0
}

#[pyfunction]
fn require_usable() -> PyResult<()> {
    if has_ended() {
        return Err(PyRuntimeError::new_err(
            "MPI has been finalised, so nothing distributed can be done any more",
        ));
    }
    // SAFETY: MPI has started and not ended, and any thread may ask this.
    let is_main = asked(|flag| unsafe { ffi::MPI_Is_thread_main(flag) }) != 0;
    if !is_main && mpi::environment::threading_support() < mpi::Threading::Serialized {
        return Err(PyRuntimeError::new_err(
            "MPI was started for one thread, and this is another. Call from that one, or start MPI with the thread level 'serialized'",
        ));
    }
    Ok(())
}

/// The table of functions, this rank, the number of ranks, and the first of them that shares this machine.
#[pyfunction]
fn connect(py: Python<'_>) -> PyResult<(Bound<'_, PyCapsule>, i32, i32, i32)> {
    if has_ended() {
        require_usable()?;
    }
    let mut session = session();
    let Session { world, .. } = session.get_or_insert_with(|| {
        let universe = mpi::initialize_with_threading(mpi::Threading::Serialized).map(|started| started.0);
        let world = SimpleCommunicator::world().duplicate();
        Session { world, communicators: Vec::new(), requests: Vec::new(), _universe: universe }
    });
    let mut first = world.rank();
    world.split_shared(0).process_at_rank(0).broadcast_into(&mut first);
    // SAFETY: the table lives for ever, and is never written to.
    let table = unsafe { PyCapsule::new_with_pointer(py, NonNull::from(&TABLE).cast(), Table::NAME) }?;
    Ok((table, world.rank(), world.size(), first))
}

#[pyfunction]
fn finish() {
    let session = session().take();
    // If the script has ended MPI itself, nothing is left to free.
    if has_ended() {
        std::mem::forget(session);
    }
}

#[pyfunction]
fn abort(code: i32) {
    if !has_ended() {
        SimpleCommunicator::world().abort(code)
    }
}

#[pymodule]
mod _sievegraph_mpi {
    #[pymodule_export]
    use super::{abort, connect, finish, has_ended, require_usable};
}
