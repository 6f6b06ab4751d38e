//! Runs a job on the calling thread, with a pool to help in its loops, and lets the caller stop it.
//!
//! A job that is cancelled, or cannot get memory, unwinds to [`run`], so kernels return plain values.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::system;
use crate::pool::Pool;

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
struct Team {
    pool: Pool,
    watch: Arc<Watch>,
    process: u32,
    processors: Vec<usize>,
}

struct Poller {
    keep_going: Box<dyn FnMut(Progress) -> bool>,
    due: Instant,
}

/// What a thread knows of the job that it works on. Only the job's own thread has a team and a poller,
/// and it lends out the team during a loop, so nested loops run serially.
#[derive(Default)]
struct Context {
    watch: Option<Arc<Watch>>,
    /// 0 for the job's own thread.
    worker: usize,
    team: Option<Team>,
    poller: Option<Poller>,
}

thread_local! {
    static CONTEXT: RefCell<Context> = RefCell::default();
}
static IDLE_TEAMS: Mutex<Vec<Team>> = Mutex::new(Vec::new());
/// The processors that threads are tied to, in turn; empty if they are free.
static PROCESSORS: Mutex<Vec<usize>> = Mutex::new(Vec::new());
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

/// Ties this thread and its helpers to a processor each, or frees them. Returns whether they are tied.
pub fn set_pinned(pinned: bool) -> bool {
    let mut processors = lock(&PROCESSORS);
    if !processors.is_empty() {
        system::confine(&std::mem::take(&mut *processors));
    }
    if pinned && system::processors().len() >= threads() {
        *processors = system::processors();
        system::confine(&processors[..1]);
    }
    !processors.is_empty()
}

pub(crate) fn is_pinned() -> bool {
    CONTEXT.with_borrow(|context| context.team.as_ref().is_some_and(|team| !team.processors.is_empty()))
}

/// This thread's number in its team.
pub(crate) fn worker() -> usize {
    CONTEXT.with_borrow(|context| context.worker)
}

impl Team {
    fn take() -> Result<Self, Stop> {
        let (process, processors) = (std::process::id(), lock(&PROCESSORS).clone());
        while let Some(team) = lock(&IDLE_TEAMS).pop() {
            // A team from before a fork has no threads.
            if team.process == process && team.pool.threads() == threads() && team.processors == processors {
                return Ok(team);
            }
        }
        let watch = Arc::new(Watch::default());
        let (shared, places) = (watch.clone(), processors.clone());
        let prepare = move |worker: usize| {
            places.get(worker).inspect(|&&processor| system::confine(&[processor]));
            CONTEXT.set(Context { watch: Some(shared.clone()), worker, ..Context::default() });
        };
        let pool = Pool::new(threads() - 1, prepare)
            .map_err(|error| Stop::Failed(format!("cannot start {} threads: {error}", threads())))?;
        Ok(Self { pool, watch, process, processors })
    }
}

/// Runs `job` with helpers. `keep_going` is called on this thread every 50 ms, and cancels with `false`.
pub fn run<T>(
    job: impl FnOnce() -> T,
    keep_going: impl FnMut(Progress) -> bool + 'static,
) -> Result<T, Stop> {
    let team = Team::take()?;
    team.watch.cancelled.store(false, Relaxed);
    team.watch.done.store(0, Relaxed);
    team.watch.total.store(0, Relaxed);
    let poller = Poller { keep_going: Box::new(keep_going), due: Instant::now() + POLL_INTERVAL };
    let (result, context) = in_context(
        Context { watch: Some(team.watch.clone()), worker: 0, team: Some(team), poller: Some(poller) },
        job,
    );
    lock(&IDLE_TEAMS).extend(context.team);
    result
}

/// Runs `job` on this thread alone, to its end: for work that is over sooner than a helper wakes.
pub fn run_here<T>(job: impl FnOnce() -> T) -> Result<T, Stop> {
    in_context(Context::default(), job).0
}

/// A signal handler may start a job in the middle of another, so the outer context is put back.
fn in_context<T>(context: Context, job: impl FnOnce() -> T) -> (Result<T, Stop>, Context) {
    let outer = CONTEXT.replace(context);
    let result = catch_unwind(AssertUnwindSafe(job)).map_err(Stop::from_payload);
    (result, CONTEXT.replace(outer))
}

/// Calls `work` on this thread and on up to `threads - 1` others at once.
pub(crate) fn share(threads: usize, work: &(dyn Fn() + Sync)) {
    let Some(mut team) = CONTEXT.with_borrow_mut(|context| context.team.take()) else { return work() };
    let failure = Mutex::new(None);
    let guarded = |part: &dyn Fn()| {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(part)) {
            lock(&failure).get_or_insert(payload);
            team.watch.cancelled.store(true, Relaxed);
        }
    };
    team.pool.share(threads - 1, &|| guarded(work), || guarded(&checkpoint));
    CONTEXT.with_borrow_mut(|context| context.team = Some(team));
    if let Some(payload) = lock(&failure).take() {
        resume_unwind(payload);
    }
}

fn watched<T>(read: impl FnOnce(&Watch) -> T) -> Option<T> {
    CONTEXT.with_borrow(|context| context.watch.as_deref().map(read))
}

/// The number of threads that a loop started here may use.
pub fn workers() -> usize {
    CONTEXT.with_borrow(|context| context.team.as_ref().map_or(1, |team| team.pool.threads()))
}

/// Ends the job if it was cancelled. Parallel loops call this; long serial loops must.
pub fn checkpoint() {
    let (cancelled, due) = CONTEXT.with_borrow_mut(|context| {
        let cancelled = context.watch.as_ref().is_some_and(|watch| watch.cancelled.load(Relaxed));
        (cancelled, context.poller.take_if(|poller| Instant::now() >= poller.due))
    });
    if cancelled || due.is_some_and(|poller| !poll(poller)) {
        watched(|watch| watch.cancelled.store(true, Relaxed));
        Stop::Cancelled.raise();
    }
}

fn poll(mut poller: Poller) -> bool {
    let progress =
        watched(|watch| Progress { done: watch.done.load(Relaxed), total: watch.total.load(Relaxed) });
    let keeps_going = progress.is_none_or(&mut poller.keep_going);
    poller.due = Instant::now() + POLL_INTERVAL;
    CONTEXT.with_borrow_mut(|context| context.poller = Some(poller));
    keeps_going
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
    fn a_failure_on_any_thread_ends_the_loop() {
        let fails_late = || crate::parallel::each(0..100_000, |item| assert!(item != 99_000, "late"));
        assert_eq!(run(fails_late, |_| true), Err(Stop::Failed("late".into())));
        assert_eq!(run(|| crate::parallel::sum(0..100_000, |item| item), |_| true), Ok(4_999_950_000));
    }

    #[test]
    fn a_panic_becomes_an_error() {
        assert_eq!(run::<()>(|| panic!("bad {}", 1), |_| true), Err(Stop::Failed("bad 1".into())));
    }
}
