//! Lets tests thread every loop, however short.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static TINY_TASKS: AtomicBool = AtomicBool::new(false);

pub fn force_tiny_tasks(tiny_tasks: bool) {
    TINY_TASKS.store(tiny_tasks, Relaxed);
}

/// The size of a task, or of the largest job not worth threading.
#[inline]
pub fn grain(usual: usize) -> usize {
    if TINY_TASKS.load(Relaxed) { 1 } else { usual }
}
