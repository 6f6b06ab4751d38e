//! One top-down level. Its cost follows the frontier's edges, never the size of the graph.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::Ordering::Relaxed;

use super::State;
use crate::bitmap::{bit, set_bit};
use crate::growth::Grow;
use crate::memory::{atomic32, atomic64};
use crate::rows::{Rows, each_visible};
use crate::runtime::{checkpoint, workers};
use crate::{parallel, simd, tuning};

/// How many frontier vertices ahead a row is prefetched.
const AHEAD: usize = 8;
/// An owner's part of a typical row must be this long, to be worth finding.
const LEAST_SHARE: usize = 6;

impl State {
    pub(super) fn push(&mut self, rows: &Rows, edges: usize) {
        self.spare.clear();
        if edges <= tuning::grain(1 << 15) {
            self.push_alone(rows);
        } else if rows.edge_numbers.is_none() && edges >= LEAST_SHARE * workers() * self.frontier.len() {
            self.push_by_owners(rows);
        } else if !rows.is_masked() && workers() <= 4 && edges <= tuning::grain(1 << 19) {
            // A few threads would lose more to passing the cache lines of `seen` about than they gain.
            self.push_alone(rows);
        } else {
            self.push_together(rows, edges);
        }
        std::mem::swap(&mut self.frontier, &mut self.spare);
    }

    fn push_alone(&mut self, rows: &Rows) {
        let (seen, labels, next) = (&mut self.seen[..], &mut self.labels[..], &mut self.spare);
        for_each_span(rows, &self.frontier, |u, span| {
            for_each_entry(rows, span, |entry, v| {
                if !bit(seen, v as usize) && rows.is_visible(entry) {
                    set_bit(seen, v as usize);
                    labels[v as usize] = self.options.label.of(u, self.depth);
                    next.put(v);
                }
            });
        });
    }

    /// Each thread owns a range of the vertices, reads that part of every row, and writes only there.
    /// So nothing is atomic, and one hub's row is shared out too.
    fn push_by_owners(&mut self, rows: &Rows) {
        let bounds = rows.csr.bounds(workers());
        let ranges = || bounds.windows(2).map(|ends| ends[0]..ends[1]);
        let seen = parallel::split(&mut self.seen, ranges().map(|own| own.end.div_ceil(64) - own.start / 64));
        let labels = parallel::split(&mut self.labels, ranges().map(|own| own.len()));
        let (frontier, label, depth) = (&self.frontier, self.options.label, self.depth);
        let parts = parallel::map(ranges().zip(seen.zip(labels)), |(own, (seen, labels))| {
            let (mut next, mut fresh) = (Vec::new(), [0; 256]);
            for part in frontier.chunks(4096) {
                checkpoint();
                for_each_span(rows, part, |u, span| {
                    let neighbors = &rows.csr.neighbors[span.clone()];
                    let before =
                        |bound: usize| span.start + neighbors.partition_point(|&v| (v as usize) < bound);
                    let start = if own.start == 0 { span.start } else { before(own.start) };
                    let end = if own.end == rows.csr.rows() { span.end } else { before(own.end) };
                    for first in (start..end).step_by(fresh.len()) {
                        let mut count = 0;
                        for_each_entry(rows, first..end.min(first + fresh.len()), |_, v| {
                            let word = &mut seen[(v as usize - own.start) / 64];
                            fresh[count % 256] = v;
                            count += (!*word >> (v % 64) & 1) as usize;
                            *word |= 1 << (v % 64);
                        });
                        fresh[..count]
                            .iter()
                            .for_each(|&v| labels[v as usize - own.start] = label.of(u, depth));
                        next.put_slice(&fresh[..count]);
                    }
                });
            }
            next
        });
        parts.iter().for_each(|part| self.spare.put_slice(part));
    }

    fn push_together(&mut self, rows: &Rows, edges: usize) {
        let (seen, labels) = (atomic64(&mut self.seen), atomic32(&mut self.labels));
        let task = (self.frontier.len() * tuning::grain(4096) / edges).max(1);
        let parts = parallel::fold(self.frontier.chunks(task), Vec::new, |next, part| {
            for_each_span(rows, part, |u, span| {
                for_each_entry(rows, span, |entry, v| {
                    let (word, flag) = (&seen[v as usize / 64], 1 << (v % 64));
                    if word.load(Relaxed) & flag == 0
                        && rows.is_visible(entry)
                        && word.fetch_or(flag, Relaxed) & flag == 0
                    {
                        labels[v as usize].store(self.options.label.of(u, self.depth), Relaxed);
                        next.put(v);
                    }
                });
            });
        });
        parts.iter().for_each(|part| self.spare.put_slice(part));
    }
}

/// Each entry with its neighbour, less those that a mask in the entries' own order hides.
#[inline(always)]
fn for_each_entry(rows: &Rows, span: Range<usize>, mut visit: impl FnMut(usize, u32)) {
    let neighbors = &*rows.csr.neighbors;
    if let Some(mask) = rows.entry_mask() {
        let _ = each_visible::<()>(mask, span, |entry| {
            visit(entry, neighbors[entry]);
            ControlFlow::Continue(())
        });
    } else {
        (span.start..).zip(&neighbors[span]).for_each(|(entry, &v)| visit(entry, v));
    }
}

#[inline(always)]
pub(super) fn for_each_span(rows: &Rows, frontier: &[u32], mut visit: impl FnMut(u32, Range<usize>)) {
    let (offsets, neighbors) = (&*rows.csr.offsets, &*rows.csr.neighbors);
    for (at, &u) in frontier.iter().enumerate() {
        if let Some(&far) = frontier.get(at + 2 * AHEAD) {
            simd::prefetch(offsets, far as usize);
            let soon = offsets[frontier[at + AHEAD] as usize] as usize;
            rows.prefetch(soon);
            simd::prefetch(neighbors, soon + 16);
            simd::prefetch(neighbors, soon + 31);
        }
        visit(u, offsets[u as usize] as usize..offsets[u as usize + 1] as usize);
    }
}
