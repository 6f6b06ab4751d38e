//! Direction-optimizing breadth-first search on the grid (Beamer, Buluç, Asanović and Patterson, 2013).
//!
//! A level only settles which vertices were reached. Whoever found one keeps its parent until the end.

use std::time::Instant;

use sieve_blas::bitmap::{bit, block, ones};
use sieve_blas::growth::{Gather, copied};
use sieve_blas::search::{Level, Stepper, is_wide};
use sieve_blas::tuning::{self, Step};
use sieve_blas::{Bitmap, Direction, NONE, View, memory, parallel};

use crate::Grid;
use crate::grid::{Note, Valued};

/// Keep pulling while the frontier is more than this fraction of the vertices.
const WIDE_RATIO: f64 = 100.0;

pub struct Search<'a> {
    grid: &'a Grid<'a>,
    stepper: Stepper<'a>,
    roots: Vec<u32>,
    /// For each of this rank's slots, or `NONE`.
    pub levels: Vec<u32>,
    pub trace: Vec<Level>,
}

impl<'a> Search<'a> {
    /// `roots` are this rank's own slots.
    pub fn run(grid: &'a Grid, view: &'a View, roots: &[u32], direction: Direction, max_depth: u32) -> Self {
        let (stepper, levels) = (Stepper::new(view, direction), parallel::filled(grid.stride, NONE));
        let mut search = Self { grid, stepper, roots: copied(roots), levels, trace: Vec::new() };
        let vertices = grid.stride * grid.everyone.size;
        let (mut frontier, mut explored, mut depth) = (search.newly(roots, 0), 0.0, 0);
        while depth < max_depth {
            let (started, listed) = (Instant::now(), grid.spread_notes(&frontier));
            let edges = search.stepper.start_level(listed);
            let [size, all_edges, entries] = grid
                .everyone
                .sum([frontier.len(), edges, search.stepper.entries()].map(|count| count as f64));
            if size == 0.0 {
                break;
            }
            let pays = is_wide(all_edges as usize, (entries - explored).max(0.0) as usize, vertices);
            if tuning::step().map_or(pays, |step| step == Step::Pull) {
                frontier = search.pull_levels(size, &mut depth, max_depth);
                explored = entries;
            } else {
                (explored, depth) = (explored + all_edges, depth + 1);
                let offers = grid.fold_notes(&search.stepper.push(edges));
                frontier = search.newly(&offers, depth);
                search.record(Step::Push, size, started);
            }
        }
        search
    }

    fn record(&mut self, step: Step, frontier: f64, started: Instant) {
        // A road network has too many levels for them all to be of interest.
        if self.trace.len() < 1024 {
            self.trace.push(Level {
                step,
                frontier: frontier as usize,
                examined: 0,
                time: started.elapsed(),
            });
        }
    }

    fn newly(&mut self, slots: &[u32], depth: u32) -> Vec<u32> {
        let is_new = |slot: &u32| {
            let level = &mut self.levels[*slot as usize];
            *level == NONE && std::mem::replace(level, depth) == NONE
        };
        slots.iter().copied().filter(is_new).gathered()
    }

    /// Gives the last frontier.
    fn pull_levels(&mut self, mut size: f64, depth: &mut u32, max_depth: u32) -> Vec<u32> {
        let (grid, own) = (self.grid, self.grid.own().start / 64..self.grid.own().end / 64);
        loop {
            let started = Instant::now();
            *depth += 1;
            // A rank looks for its own vertices' parents first, and the others then only for those that are left.
            let mut after = parallel::filled(grid.order() / 64, u64::MAX);
            after[own.clone()].copy_from_slice(&self.stepper.seen()[own.clone()]);
            self.stepper.pull(&mut after);
            let mut after = grid.spread(&after[own.clone()]);
            let by_owner = copied(&after[own.clone()]);
            after[own.clone()].fill(u64::MAX);
            self.stepper.pull(&mut after);
            after[own.clone()].copy_from_slice(&by_owner);
            let seen = grid.fold(&after, |a, b| a | b);
            let fresh =
                Bitmap::from_words(grid.stride, |word| seen[word] & !self.stepper.seen()[own.start + word]);
            for (levels, &word) in self.levels.chunks_mut(64).zip(fresh.words().iter()) {
                ones(word).for_each(|at| levels[at] = *depth);
            }
            self.stepper.set_seen(grid.spread(&seen));
            self.record(Step::Pull, size, started);
            [size] = grid.everyone.sum([fresh.count() as f64]);
            if size * WIDE_RATIO <= (grid.stride * grid.everyone.size) as f64 || *depth >= max_depth {
                return fresh.map_ones(|slot| slot as u32);
            }
        }
    }

    /// For each of this rank's slots, the number of its parent, or -1. A root is its own.
    pub fn parents(&self) -> Vec<i64> {
        let (grid, own, labels) = (self.grid, self.grid.own(), self.stepper.parents());
        // Without a branch, since reached and unreached vertices come in no order.
        let last = grid.order().saturating_sub(1) as u32;
        let number = |label: u32| grid.number(label.min(last)) | -i64::from(label == NONE);
        let mut parents = parallel::convert(&labels[own.clone()], number);
        self.roots.iter().for_each(|&slot| parents[slot as usize] = number(own.start as u32 + slot));
        let found = Bitmap::from_words(
            labels.len(),
            #[inline(always)]
            |word| {
                let foreign = if own.contains(&(64 * word)) { &[][..] } else { block(labels, word) };
                foreign.iter().enumerate().fold(0, |bits, (at, &label)| bits | u64::from(label != NONE) << at)
            },
        );
        for note in grid.fold_notes(&found.map_ones(|v| Valued::new(v as u32, number(labels[v])))) {
            parents[note.vertex()] = note.value();
        }
        parents
    }
}

/// The slots that an edge leads to from one of the `sources`, which are slots too.
pub fn adjacent(grid: &Grid, view: &View, sources: &[u32], direction: Direction) -> Vec<u32> {
    let (rows, mut marks) = (view.rows_at_hand(direction), memory::zeroed::<u64>(grid.order() / 64));
    for source in grid.spread_notes(sources) {
        rows.neighbors(source as usize).for_each(|v| sieve_blas::bitmap::set_bit(&mut marks, v as usize));
    }
    let marks = grid.fold(&marks, |a, b| a | b);
    (0..grid.stride as u32).filter(|&slot| bit(&marks, slot as usize)).gathered()
}
