//! Helper threads that join the calling thread for one loop at a time.
//!
//! A search is a dozen loops of a fraction of a millisecond each, and waking a thread can take longer than
//! that. So the caller works too and never waits for a helper to arrive, and helpers spin briefly between
//! loops, as OpenMP's do.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

const SPIN_TIME: Duration = Duration::from_millis(1);
const OPEN: usize = 1 << 31;

type Work<'a> = &'a (dyn Fn() + Sync);

#[derive(Default)]
struct Shared {
    work: AtomicPtr<()>,
    /// `OPEN` while helpers may join, plus the number that are inside.
    door: AtomicUsize,
    round: AtomicUsize,
    dismissed: AtomicBool,
}

pub struct Pool {
    shared: Arc<Shared>,
    helpers: Vec<Thread>,
}

impl Pool {
    /// `prepare` runs first on each helper, with its number from 1.
    pub fn new(helpers: usize, prepare: impl Fn(usize) + Clone + Send + 'static) -> std::io::Result<Self> {
        let mut pool = Self { shared: Arc::default(), helpers: Vec::new() };
        for number in 1..=helpers {
            let (shared, prepare) = (pool.shared.clone(), prepare.clone());
            let helper = thread::Builder::new().name(format!("sievegraph-{number}")).spawn(move || {
                prepare(number);
                shared.serve();
            })?;
            pool.helpers.push(helper.thread().clone());
        }
        Ok(pool)
    }

    pub fn threads(&self) -> usize {
        self.helpers.len() + 1
    }

    /// Runs `work` here, and on each helper that arrives before that ends, waking up to `wanted` of them.
    /// `waiting` is called while the last ones finish. The process aborts if either closure unwinds.
    pub fn share(&mut self, wanted: usize, work: Work, waiting: impl Fn()) {
        struct AbortOnUnwind;
        impl Drop for AbortOnUnwind {
            fn drop(&mut self) {
                std::process::abort();
            }
        }
        let guard = AbortOnUnwind;
        self.shared.work.store((&raw const work).cast_mut().cast(), Relaxed);
        self.shared.door.store(OPEN, Release);
        self.shared.round.fetch_add(1, Release);
        self.helpers.iter().take(wanted).for_each(Thread::unpark);
        work();
        self.shared.door.fetch_and(!OPEN, AcqRel);
        while !spin_until(|| self.shared.door.load(Acquire) == 0) {
            waiting();
            thread::sleep(SPIN_TIME / 10);
        }
        std::mem::forget(guard);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.dismissed.store(true, Release);
        self.helpers.iter().for_each(Thread::unpark);
    }
}

impl Shared {
    fn serve(&self) {
        let mut served = 0;
        while !self.dismissed.load(Acquire) {
            if !spin_until(|| self.round.load(Acquire) != served) {
                thread::park();
                continue;
            }
            served = self.round.load(Acquire);
            if self.door.fetch_update(Acquire, Relaxed, |door| (door & OPEN != 0).then_some(door + 1)).is_ok()
            {
                // SAFETY: `share` stored this before it opened the door, and it cannot return or unwind, so
                // the closure lives, until everyone who came in has left.
                (unsafe { *self.work.load(Relaxed).cast::<Work>() })();
                self.door.fetch_sub(1, Release);
            }
        }
    }
}

/// Gives up after `SPIN_TIME`. It yields as it goes, in case there are more threads than cores.
fn spin_until(ready: impl Fn() -> bool) -> bool {
    let mut started = None;
    loop {
        for _ in 0..64 {
            if ready() {
                return true;
            }
            std::hint::spin_loop();
        }
        if started.get_or_insert_with(Instant::now).elapsed() > SPIN_TIME {
            return false;
        }
        thread::yield_now();
    }
}
