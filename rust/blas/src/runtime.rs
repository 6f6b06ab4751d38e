//! Runs a job on a thread pool while the caller watches it.
//!
//! A job that is cancelled, or cannot get memory, unwinds to [`run`], so kernels return plain values.

use std::any::Any;
use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Why a job gave no result.
#[derive(Debug, PartialEq)]
pub enum Stop {
    Cancelled,
    OutOfMemory { bytes: u128 },
    Failed(String),
}

impl Stop {
    /// Ends the current job, without the panic hook's message.
    pub fn raise(self) -> ! {
        resume_unwind(Box::new(self))
    }

    fn from_payload(payload: Box<dyn Any + Send>) -> Self {
        payload.downcast::<Self>().map(|stop| *stop).unwrap_or_else(|other| {
            let text = other.downcast_ref::<String>().map(String::as_str);
            Self::Failed(text.or(other.downcast_ref::<&str>().copied()).unwrap_or("unknown").to_owned())
        })
    }
}

/// How far a job is. `total` is 0 when it cannot tell.
#[derive(Clone, Copy)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
}

#[derive(Default)]
struct Watch {
    cancelled: AtomicBool,
    done: AtomicU64,
    total: AtomicU64,
}

/// Serves one job at a time, so a long job on one Python thread never holds up another's.
struct Pool {
    threads: rayon::ThreadPool,
    watch: Arc<Watch>,
    process: u32,
}

thread_local! {
    static WATCH: OnceCell<Arc<Watch>> = const { OnceCell::new() };
}
static IDLE_POOLS: Mutex<Vec<Pool>> = Mutex::new(Vec::new());
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// Locks a mutex whose data stays valid when a job unwinds.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn set_threads(count: usize) {
    THREADS.store(count, Relaxed);
}

pub fn threads() -> usize {
    if THREADS.load(Relaxed) == 0 {
        set_threads(std::thread::available_parallelism().map_or(1, usize::from));
    }
    THREADS.load(Relaxed)
}

impl Pool {
    fn take() -> Result<Self, Stop> {
        let process = std::process::id();
        while let Some(pool) = lock(&IDLE_POOLS).pop() {
            if pool.process != process {
                // Its threads did not survive the fork, and dropping it would signal them.
                std::mem::forget(pool);
            } else if pool.threads.current_num_threads() == threads() {
                return Ok(pool);
            }
        }
        let watch = Arc::new(Watch::default());
        let shared = watch.clone();
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(threads())
            .thread_name(|index| format!("sievegraph-{index}"))
            .start_handler(move |_| WATCH.with(|cell| drop(cell.set(shared.clone()))))
            .build()
            .map_err(|error| Stop::Failed(format!("cannot start {} threads: {error}", threads())))?;
        Ok(Self { threads, watch, process })
    }
}

/// Runs `job` on a pool. `keep_going` is called on this thread every 50 ms, and cancels with `false`.
pub fn run<T: Send>(
    job: impl FnOnce() -> T + Send,
    mut keep_going: impl FnMut(Progress) -> bool,
) -> Result<T, Stop> {
    let pool = Pool::take()?;
    let watch = &pool.watch;
    watch.cancelled.store(false, Relaxed);
    watch.done.store(0, Relaxed);
    watch.total.store(0, Relaxed);
    let (sender, receiver) = sync_channel(1);
    let result = pool.threads.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(run_here(job))));
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(result) => break result,
                Err(RecvTimeoutError::Disconnected) => break Err(Stop::Failed("a worker died".into())),
                Err(RecvTimeoutError::Timeout) => {
                    let progress =
                        Progress { done: watch.done.load(Relaxed), total: watch.total.load(Relaxed) };
                    if !watch.cancelled.load(Relaxed) && !keep_going(progress) {
                        watch.cancelled.store(true, Relaxed);
                    }
                }
            }
        }
    });
    lock(&IDLE_POOLS).push(pool);
    result
}

/// Runs `job` on this thread alone: for work that is over sooner than a pool wakes.
pub fn run_here<T>(job: impl FnOnce() -> T) -> Result<T, Stop> {
    catch_unwind(AssertUnwindSafe(job)).map_err(Stop::from_payload)
}

fn watched<T>(read: impl FnOnce(&Watch) -> T) -> Option<T> {
    WATCH.with(|cell| cell.get().map(|watch| read(watch)))
}

/// The number of threads that the current job may use.
pub fn workers() -> usize {
    watched(|_| rayon::current_num_threads()).unwrap_or(1)
}

/// Ends the job if it was cancelled. Parallel loops call this; long serial loops must.
#[inline]
pub fn checkpoint() {
    if watched(|watch| watch.cancelled.load(Relaxed)) == Some(true) {
        Stop::Cancelled.raise();
    }
}

/// Announces the number of steps that the progress bar counts to.
pub fn expect_steps(total: usize) {
    watched(|watch| {
        watch.done.store(0, Relaxed);
        watch.total.store(total as u64, Relaxed);
    });
}

pub fn advance(steps: usize) {
    watched(|watch| watch.done.fetch_add(steps as u64, Relaxed));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cancelled_job_stops_and_the_next_one_runs() {
        let endless = || loop {
            checkpoint();
        };
        assert_eq!(run::<()>(endless, |_| false), Err(Stop::Cancelled));
        assert_eq!(run(checkpoint, |_| true), Ok(()));
    }

    #[test]
    fn a_panic_becomes_an_error() {
        assert_eq!(run::<()>(|| panic!("bad {}", 1), |_| true), Err(Stop::Failed("bad 1".into())));
    }
}
