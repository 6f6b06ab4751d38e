//! Runs a job on the calling thread, with a pool to help in its loops, and lets the caller stop it.
//!
//! A job that is cancelled, or cannot get memory, unwinds to [`run`], so kernels return plain values.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::fork::{Guard, Pause, Shared};
use crate::pool::Pool;
use crate::{headroom, nodes, system};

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
    /// Started by the first loop that is worth sharing.
    pool: Option<Pool>,
    threads: usize,
    watch: Arc<Watch>,
    processors: Vec<usize>,
}

struct Teams {
    idle: Vec<Team>,
    busy: usize,
    process: u32,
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
    static DEFERRED: RefCell<Option<Box<dyn Any + Send>>> = RefCell::default();
    /// The processors that this thread and its helpers are tied to, in turn; empty if they are free.
    static PROCESSORS: RefCell<Vec<usize>> = RefCell::default();
}
static TEAMS: Shared<Teams> = Shared::new(Teams { idle: Vec::new(), busy: 0, process: 0 });
static IS_ANY_PINNED: AtomicBool = AtomicBool::new(false);
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// Locks a mutex whose data stays valid when a job unwinds. One that outlives its job must be [`Shared`].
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

/// Ties this thread and its helpers to a processor each, or frees them. Returns whether they are tied, which only
/// one thread's may be at a time.
pub fn set_pinned(pinned: bool) -> bool {
    PROCESSORS.with_borrow_mut(|processors| {
        if !processors.is_empty() {
            system::confine(&std::mem::take(processors));
            IS_ANY_PINNED.store(false, Relaxed);
        }
        if pinned && system::processors().len() >= threads() && !IS_ANY_PINNED.swap(true, Relaxed) {
            // The rest follow, so that this thread can be given them all back.
            *processors = [nodes::seats(), system::processors()].concat();
            system::confine(&processors[..1]);
        }
        !processors.is_empty()
    })
}

pub(crate) fn is_pinned() -> bool {
    CONTEXT.with_borrow(|context| context.team.as_ref().is_some_and(|team| !team.processors.is_empty()))
}

/// This thread's number in its team.
pub(crate) fn worker() -> usize {
    CONTEXT.with_borrow(|context| context.worker)
}

impl Teams {
    fn lock() -> Guard<'static, Self> {
        let mut teams = TEAMS.lock();
        if teams.process != std::process::id() {
            // A team from before a fork has no threads, and dismissing them might wait for a lock that one held.
            std::mem::forget(std::mem::take(&mut teams.idle));
            (teams.busy, teams.process) = (0, std::process::id());
        }
        teams
    }
}

impl Team {
    fn take() -> Self {
        let (processors, mut teams) = (PROCESSORS.with_borrow(Vec::clone), Teams::lock());
        teams.busy += 1;
        teams.idle.retain(|team| team.threads == threads());
        let fitting = teams.idle.iter().position(|team| team.processors == processors);
        fitting.map(|at| teams.idle.remove(at)).unwrap_or_else(|| Self {
            pool: None,
            threads: threads(),
            watch: Arc::default(),
            processors,
        })
    }

    /// Keeps one team for each job that is running and one for the next. The others' threads end.
    fn release(team: Option<Self>) {
        let mut teams = Teams::lock();
        teams.busy = teams.busy.saturating_sub(1);
        teams.idle.splice(0..0, team.filter(|team| team.pool.is_some()));
        let most = teams.busy + 1;
        teams.idle.truncate(most);
    }

    /// `None` if the system has no room for more threads.
    fn start(&self) -> Option<Pool> {
        let (watch, processors) = (self.watch.clone(), self.processors.clone());
        let prepare = move |worker: usize| {
            processors.get(worker).inspect(|&&processor| system::confine(&[processor]));
            CONTEXT.set(Context { watch: Some(watch.clone()), worker, ..Context::default() });
        };
        let _pause = Pause::begin();
        Pool::new(self.threads - 1, prepare)
    }
}

/// Runs `job` with helpers. `keep_going` is called on this thread every 50 ms, and cancels with `false`.
pub fn run<T>(
    job: impl FnOnce() -> T,
    keep_going: impl FnMut(Progress) -> bool + 'static,
) -> Result<T, Stop> {
    let team = Team::take();
    team.watch.cancelled.store(false, Relaxed);
    team.watch.done.store(0, Relaxed);
    team.watch.total.store(0, Relaxed);
    let poller = Poller { keep_going: Box::new(keep_going), due: Instant::now() + POLL_INTERVAL };
    let (result, context) = in_context(
        Context { watch: Some(team.watch.clone()), worker: 0, team: Some(team), poller: Some(poller) },
        job,
    );
    Team::release(context.team);
    result
}

/// Runs `job` on this thread alone, to its end: for work that is over sooner than a helper wakes.
pub fn run_here<T>(job: impl FnOnce() -> T) -> Result<T, Stop> {
    in_context(Context::default(), job).0
}

/// A signal handler may start a job in the middle of another, so the outer context is put back.
fn in_context<T>(context: Context, job: impl FnOnce() -> T) -> (Result<T, Stop>, Context) {
    if !headroom::secure() {
        return (Err(Stop::OutOfMemory { bytes: headroom::RESERVE_BYTES as u128 }), context);
    }
    let outer = CONTEXT.replace(context);
    let result = catch_unwind(AssertUnwindSafe(job)).map_err(Stop::from_payload);
    (result, CONTEXT.replace(outer))
}

/// Who must take part in a loop.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    /// The caller starts alone, so that a short loop need not wait for a helper to wake.
    Alone,
    Together,
    /// Each helper comes once, since some of the work is for it alone.
    Everyone,
}

/// Shares a loop among `threads`. `lead` does one item on this thread and says whether there was one, and `help`
/// does items until none is left.
pub(crate) fn share(threads: usize, start: Start, mut lead: impl FnMut() -> bool, help: &(dyn Fn() + Sync)) {
    let Some(mut team) = CONTEXT.with_borrow_mut(|context| context.team.take()) else {
        while lead() {}
        return;
    };
    let Some(pool) = team.pool.take().or_else(|| team.start()) else {
        // The rest of the job runs on this thread alone.
        while lead() {}
        return;
    };
    let failure = Mutex::new(None);
    let guarded = |part: &mut dyn FnMut()| {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(part)) {
            lock(&failure).get_or_insert(payload);
            team.watch.cancelled.store(true, Relaxed);
        }
    };
    pool.wake();
    let mut is_over = false;
    guarded(&mut || {
        while start == Start::Alone && !is_over && !pool.is_awake() {
            is_over = !lead();
        }
    });
    if !is_over && lock(&failure).is_none() {
        let lead_rest = || guarded(&mut || while lead() {});
        let count = (start != Start::Everyone).then_some(threads - 1);
        pool.share(count, lead_rest, &|| guarded(&mut || help()), || guarded(&mut checkpoint));
    }
    team.pool = Some(pool);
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
    CONTEXT.with_borrow(|context| context.team.as_ref().map_or(1, |team| team.threads))
}

/// Ends the job if it was cancelled. Parallel loops call this; long serial loops must.
pub fn checkpoint() {
    if headroom::is_short() {
        Stop::OutOfMemory { bytes: 0 }.raise();
    }
    let (cancelled, due) = CONTEXT.with_borrow_mut(|context| {
        let cancelled = context.watch.as_ref().is_some_and(|watch| watch.cancelled.load(Relaxed));
        (cancelled, context.poller.take_if(|poller| Instant::now() >= poller.due))
    });
    if cancelled || due.is_some_and(|poller| !poll(poller)) {
        watched(|watch| watch.cancelled.store(true, Relaxed));
        Stop::Cancelled.raise();
    }
}

/// For what machine code calls, since nothing can unwind through that. `None` means that the job is to end: the
/// machine code must return, and its caller call [`resume`].
#[inline(always)]
pub fn deferring<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| DEFERRED.set(Some(payload))).ok()
}

pub fn resume() {
    if let Some(payload) = DEFERRED.take() {
        resume_unwind(payload);
    }
}

/// The items, with a checkpoint now and then. It costs nothing in `for_each` and `fold`.
pub fn paced<T>(items: &[T]) -> impl DoubleEndedIterator<Item = &T> {
    const STRETCH: usize = 1 << 15;
    items
        .chunks(STRETCH)
        .inspect(|stretch| (stretch.len() == STRETCH).then(checkpoint).unwrap_or(()))
        .flatten()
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
