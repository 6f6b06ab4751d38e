//! One top-down level. Its cost follows the frontier's edges, never the size of the graph.

use std::sync::atomic::Ordering::Relaxed;

use super::State;
use crate::bitmap::{bit, set_bit};
use crate::growth::Grow;
use crate::memory::{atomic32, atomic64};
use crate::view::Rows;
use crate::{parallel, simd, tuning};

/// How many frontier vertices ahead a row is prefetched.
const AHEAD: usize = 8;

impl State {
    pub(super) fn push(&mut self, rows: &Rows, edges: usize) {
        self.spare.clear();
        if edges <= tuning::grain(1 << 15) {
            self.push_alone(rows);
        } else {
            self.push_together(rows, edges);
        }
        std::mem::swap(&mut self.frontier, &mut self.spare);
    }

    fn push_alone(&mut self, rows: &Rows) {
        let (seen, labels, next) = (&mut self.seen[..], &mut self.labels[..], &mut self.spare);
        for_each_row(rows, &self.frontier, |u, neighbors, first_entry| {
            for (entry, &v) in (first_entry..).zip(neighbors) {
                if !bit(seen, v as usize) && rows.is_visible(entry) {
                    set_bit(seen, v as usize);
                    labels[v as usize] = self.options.label.of(u, self.depth);
                    next.put(v);
                }
            }
        });
    }

    fn push_together(&mut self, rows: &Rows, edges: usize) {
        let (seen, labels) = (atomic64(&mut self.seen), atomic32(&mut self.labels));
        let task = (self.frontier.len() * tuning::grain(4096) / edges).max(1);
        let parts = parallel::fold(self.frontier.chunks(task), Vec::new, |next, part| {
            for_each_row(rows, part, |u, neighbors, first_entry| {
                for (entry, &v) in (first_entry..).zip(neighbors) {
                    let (word, flag) = (&seen[v as usize / 64], 1 << (v % 64));
                    if word.load(Relaxed) & flag == 0
                        && rows.is_visible(entry)
                        && word.fetch_or(flag, Relaxed) & flag == 0
                    {
                        labels[v as usize].store(self.options.label.of(u, self.depth), Relaxed);
                        next.put(v);
                    }
                }
            });
        });
        parts.iter().for_each(|part| self.spare.put_slice(part));
    }
}

#[inline(always)]
fn for_each_row(rows: &Rows, frontier: &[u32], mut visit: impl FnMut(u32, &[u32], usize)) {
    let (offsets, neighbors) = (&*rows.csr.offsets, &*rows.csr.neighbors);
    for (at, &u) in frontier.iter().enumerate() {
        if let Some(&far) = frontier.get(at + 2 * AHEAD) {
            simd::prefetch(offsets, far as usize);
            rows.prefetch(offsets[frontier[at + AHEAD] as usize] as usize);
        }
        let span = offsets[u as usize] as usize..offsets[u as usize + 1] as usize;
        visit(u, &neighbors[span.clone()], span.start);
    }
}
