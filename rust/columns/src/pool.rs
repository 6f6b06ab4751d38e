//! A rayon pool whose threads join the calling thread for one loop at a time.
//!
//! A search is a dozen loops of a fraction of a millisecond each, and waking a thread can take longer than
//! that. So the caller works too, and helpers stay awake for a moment between loops, as OpenMP's do.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread;
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

use crate::system::{self, HUGE_PAGE};

const STACK_BYTES: usize = 2 << 20;
const SPIN_TIME: Duration = Duration::from_millis(1);

#[derive(Default)]
struct Vigil {
    /// The helpers that have been asked to stay awake, and have not given up yet.
    asked: AtomicUsize,
    awake: AtomicUsize,
}

pub struct Pool {
    helpers: ThreadPool,
    vigil: Arc<Vigil>,
}

impl Pool {
    /// `prepare` runs first on each helper, with its number from 1. There must be at least one.
    pub fn new(helpers: usize, prepare: impl Fn(usize) + Send + Sync + 'static) -> Option<Self> {
        let builder = ThreadPoolBuilder::new()
            .num_threads(helpers)
            .thread_name(|index| format!("sievegraph-{}", index + 1))
            .start_handler(move |index| prepare(index + 1));
        // A thread that finds no memory for its own variables aborts the process, so all start while there is some.
        let room = (helpers * (STACK_BYTES + HUGE_PAGE)).next_multiple_of(HUGE_PAGE);
        let probe = Some(system::map(room)).filter(|probe| !probe.is_null())?;
        // SAFETY: `map` has just made it, with this length.
        unsafe { system::unmap(probe, room) };
        let helpers = builder.stack_size(STACK_BYTES).build().ok()?;
        helpers.broadcast(|_| ());
        Some(Self { helpers, vigil: Arc::default() })
    }

    /// Asks the helpers to wake, and does not wait for them.
    pub fn wake(&self) {
        let count = self.helpers.current_num_threads();
        if self.vigil.asked.load(Relaxed) < count {
            self.vigil.asked.fetch_add(count, Relaxed);
            let vigil = self.vigil.clone();
            self.helpers.spawn_broadcast(move |_| vigil.keep());
        }
    }

    pub fn is_awake(&self) -> bool {
        self.vigil.awake.load(Relaxed) > 0
    }

    /// Runs `lead` here, and `help` on `count` helpers or else on each. `waiting` is called while those finish.
    /// None may unwind.
    pub fn share(
        &self,
        count: Option<usize>,
        lead: impl FnOnce(),
        help: &(dyn Fn() + Sync),
        waiting: impl Fn(),
    ) {
        let finished = AtomicUsize::new(0);
        let job = || {
            help();
            finished.fetch_add(1, Release);
        };
        self.helpers.in_place_scope(|scope| {
            match count {
                Some(count) => (0..count).for_each(|_| scope.spawn(|_| job())),
                None => scope.spawn_broadcast(|_, _| job()),
            }
            let count = count.unwrap_or(self.helpers.current_num_threads());
            lead();
            // The scope would wait asleep, deaf to Ctrl-C and slow to wake.
            while !spin_until(|| finished.load(Acquire) == count) {
                waiting();
                thread::sleep(SPIN_TIME / 10);
            }
        });
    }
}

impl Vigil {
    /// Runs the pool's jobs until none has come for a while.
    fn keep(&self) {
        thread_local! {
            static IS_KEEPING: Cell<bool> = const { Cell::new(false) };
        }
        if !IS_KEEPING.replace(true) {
            self.awake.fetch_add(1, Relaxed);
            while spin_until(|| rayon::yield_now() == Some(Yield::Executed)) {}
            self.awake.fetch_sub(1, Relaxed);
            IS_KEEPING.set(false);
        }
        self.asked.fetch_sub(1, Relaxed);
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
