//! Locks that a forked child never finds taken: a fork waits until no thread holds one.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use crate::runtime::lock;
use crate::system;

/// A holder that waits for Python, whose lock the forking thread has, must not stop the fork for good.
const PATIENCE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_micros(50);

static HOLDERS: AtomicUsize = AtomicUsize::new(0);
static IS_FORKING: AtomicBool = AtomicBool::new(false);

thread_local! {
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// While one exists, the process does not fork. It should last a few milliseconds at most.
pub struct Pause(PhantomData<*const ()>);

impl Pause {
    pub fn begin() -> Self {
        if DEPTH.replace(DEPTH.get() + 1) == 0 {
            HOLDERS.fetch_add(1, SeqCst);
            while IS_FORKING.load(SeqCst) {
                HOLDERS.fetch_sub(1, SeqCst);
                std::thread::sleep(PAUSE);
                HOLDERS.fetch_add(1, SeqCst);
            }
        }
        Self(PhantomData)
    }
}

impl Drop for Pause {
    fn drop(&mut self) {
        if DEPTH.replace(DEPTH.get() - 1) == 1 {
            HOLDERS.fetch_sub(1, SeqCst);
        }
    }
}

/// To be called once, before any thread takes a lock.
pub fn watch() {
    fn own() -> usize {
        DEPTH.get().min(1)
    }
    extern "C" fn before() {
        IS_FORKING.store(true, SeqCst);
        let started = Instant::now();
        while HOLDERS.load(SeqCst) > own() && started.elapsed() < PATIENCE {
            std::thread::sleep(PAUSE);
        }
    }
    extern "C" fn in_parent() {
        IS_FORKING.store(false, SeqCst);
    }
    extern "C" fn in_child() {
        HOLDERS.store(own(), SeqCst);
        in_parent();
    }
    system::at_fork(before, in_parent, in_child);
}

/// A mutex for what outlives a job. One that a job makes for itself can be a plain one.
#[derive(Default)]
pub struct Shared<T>(Mutex<T>);

pub struct Guard<'a, T> {
    // In this order, so that the lock is free before a fork may go on.
    value: MutexGuard<'a, T>,
    _pause: Pause,
}

impl<T> Shared<T> {
    pub const fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub fn lock(&self) -> Guard<'_, T> {
        let _pause = Pause::begin();
        Guard { value: lock(&self.0), _pause }
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

/// As `get_or_init`, but `make` runs outside the cell's lock, so two threads may both run it.
#[inline]
pub fn get_or_make<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let (value, _pause) = (make(), Pause::begin());
        cell.get_or_init(|| value)
    })
}
