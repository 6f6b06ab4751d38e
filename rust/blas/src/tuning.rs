//! Overrides of the kernels' own choices, so that tests reach every path on small graphs.

use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};

/// Which form of a filtered graph a kernel reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    Masked,
    Compacted,
    Ordered,
}

/// Whether a step follows edges out of the frontier, or looks for it from the other vertices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Push,
    Pull,
}

static LAYOUT: AtomicU8 = AtomicU8::new(u8::MAX);
static STEP: AtomicU8 = AtomicU8::new(u8::MAX);
static TINY_TASKS: AtomicBool = AtomicBool::new(false);

pub fn force(layout: Option<Layout>, step: Option<Step>, tiny_tasks: bool) {
    LAYOUT.store(layout.map_or(u8::MAX, |layout| layout as u8), Relaxed);
    STEP.store(step.map_or(u8::MAX, |step| step as u8), Relaxed);
    TINY_TASKS.store(tiny_tasks, Relaxed);
}

pub fn layout() -> Option<Layout> {
    [Layout::Masked, Layout::Compacted, Layout::Ordered].get(LAYOUT.load(Relaxed) as usize).copied()
}

pub fn step() -> Option<Step> {
    [Step::Push, Step::Pull].get(STEP.load(Relaxed) as usize).copied()
}

/// The size of a task, or of the largest job not worth threading.
#[inline]
pub fn grain(usual: usize) -> usize {
    if TINY_TASKS.load(Relaxed) { 1 } else { usual }
}
