//! Overrides of the kernels' own choices, so that tests reach every path on small graphs.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

pub use sieve_columns::tuning::grain;

/// Which form of a filtered graph a kernel reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    Masked,
    Compacted,
    Ordered,
    /// The visible edges as a graph of their own.
    Narrow,
    /// Masked, with the mask in the order of the rows.
    Sifted,
}

/// Whether a step follows edges out of the frontier, or looks for it from the other vertices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Push,
    Pull,
}

pub const LAYOUTS: [Layout; 5] =
    [Layout::Masked, Layout::Compacted, Layout::Ordered, Layout::Narrow, Layout::Sifted];

static LAYOUT: AtomicU8 = AtomicU8::new(u8::MAX);
static STEP: AtomicU8 = AtomicU8::new(u8::MAX);

pub fn force(layout: Option<Layout>, step: Option<Step>, tiny_tasks: bool) {
    LAYOUT.store(layout.map_or(u8::MAX, |layout| layout as u8), Relaxed);
    STEP.store(step.map_or(u8::MAX, |step| step as u8), Relaxed);
    sieve_columns::tuning::force_tiny_tasks(tiny_tasks);
}

pub fn layout() -> Option<Layout> {
    LAYOUTS.get(LAYOUT.load(Relaxed) as usize).copied()
}

pub fn step() -> Option<Step> {
    [Step::Push, Step::Pull].get(STEP.load(Relaxed) as usize).copied()
}
