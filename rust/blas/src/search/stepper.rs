//! A search whose levels someone else decides on, as a grid of processes must.

use std::sync::atomic::Ordering::Relaxed;

use super::pull::{Before, Puller};
use super::{Label, Options, State};
use crate::bitmap::set_bit;
use crate::rows::Rows;
use crate::{Direction, View};

pub struct Stepper<'v> {
    view: &'v View,
    state: State,
    forward: Rows,
    puller: Option<Puller>,
    is_first: bool,
}

impl<'v> Stepper<'v> {
    pub fn new(view: &'v View, direction: Direction) -> Self {
        let state = State::new(view.order(), &[], Options { direction, ..Options::new(Label::Parent) });
        let is_first = view.indexes.broad_searches.fetch_add(1, Relaxed) == 0;
        Self { view, state, forward: view.rows_to_search(direction, is_first), puller: None, is_first }
    }

    pub fn entries(&self) -> usize {
        self.forward.csr.entries()
    }

    pub fn seen(&self) -> &[u64] {
        &self.state.seen
    }

    pub fn set_seen(&mut self, seen: Vec<u64>) {
        self.state.seen = seen;
    }

    /// For each vertex that a step here has found, the vertex that it was found from; or else `NONE`.
    pub fn parents(&self) -> &[u32] {
        &self.state.labels
    }

    /// Marks the frontier as seen, and counts its entries.
    pub fn start_level(&mut self, frontier: Vec<u32>) -> usize {
        frontier.iter().for_each(|&v| set_bit(&mut self.state.seen, v as usize));
        self.state.frontier = frontier;
        self.state.frontier_edges(&self.forward)
    }

    /// The unseen vertices next to the frontier, which has this many entries.
    pub fn push(&mut self, entries: usize) -> Vec<u32> {
        self.state.push_level(&self.forward, entries);
        std::mem::take(&mut self.state.frontier)
    }

    /// Of the vertices whose bits are clear in `settled`, sets those that are next to a seen one.
    pub fn pull(&mut self, settled: &mut [u64]) {
        let (view, reversed) = (self.view, self.state.options.direction.reversed());
        let puller = self.puller.get_or_insert_with(|| {
            let rows = view.rows_to_search(reversed, self.is_first);
            let leads = view.leads_if_earned(reversed, &rows, &self.forward);
            view.count_wide_search();
            Puller::new(rows, leads)
        });
        let before = Before { seen: &self.state.seen, level: None, is_copied: true };
        puller.step(before, settled, &mut self.state.labels);
    }
}
