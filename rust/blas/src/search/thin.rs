//! Many narrow levels in a row, as on roads. Their time goes to mispredicted branches and to scattered reads.
//!
//! A vertex is tested by its label here, which is written anyway, and `seen` is brought up to date at the end.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{Label, State};
use crate::bitmap::{block, set_bit};
use crate::growth::{Grow, copied};
use crate::memory::atomic32;
use crate::runtime::{checkpoint, workers};
use crate::{Bitmap, Csr, NONE, parallel, simd, tuning};

/// A row is copied this many entries at a time, whatever its length.
const STRIDE: usize = 4;
/// So many neighbours are listed before they are tested.
const BATCH: usize = 1024;
/// Below this, a frontier's branches are few enough to be predicted.
const FEW: usize = 16;
/// So many vertices take longer than handing them to another thread.
const SHARE: usize = 256;
const MOST_SHARES: usize = 8;
/// A frontier of more vertices is not thin.
pub(super) const WIDEST: usize = 1 << 15;

/// What one thread keeps from level to level. Each has cache lines of its own.
#[repr(align(128))]
struct Hand {
    targets: [u32; BATCH + STRIDE],
    parents: [u32; BATCH + STRIDE],
    next: Vec<u32>,
    read: usize,
}

impl State {
    /// Runs levels until the frontier is empty, wide or growing fast, and gives the number of edges that they read.
    pub(super) fn push_thin(&mut self, rows: &Csr) -> usize {
        let (mut hands, mut read) = (Vec::new(), 0);
        // Once this is long, a pass over all labels costs less than keeping it.
        let (mut unmarked, most_kept) = (Vec::new(), self.labels.len() / 64);
        while !self.is_done() {
            checkpoint();
            let before = self.frontier.len();
            let (edges, passed) = if before < tuning::grain(FEW).max(2) {
                self.by_queue(rows)
            } else {
                (self.by_batches(rows, &mut hands), 0)
            };
            if unmarked.len() <= most_kept {
                unmarked.put_slice(&self.frontier);
            }
            self.frontier.drain(..passed);
            read += edges;
            if self.frontier.len() > WIDEST.min(3 * before + 4 * FEW) {
                break;
            }
        }
        if unmarked.len() <= most_kept {
            unmarked.into_iter().for_each(|v| set_bit(&mut self.seen, v as usize));
        } else {
            let labelled = Bitmap::from_words(
                self.labels.len(),
                #[inline(always)]
                |word| {
                    let labels = block(&self.labels, word).iter().enumerate();
                    labels.fold(0, |bits, (at, &label)| bits | u64::from(label != NONE) << at)
                },
            );
            self.seen = copied(labelled.words());
        }
        read
    }

    /// Some thousands of levels, for as long as they have few vertices. The frontier is the queue, and so is left
    /// with the earlier levels before it. Gives the edges read, and the number of those earlier vertices.
    fn by_queue(&mut self, rows: &Csr) -> (usize, usize) {
        let (offsets, neighbors, labels) = (&*rows.offsets, &*rows.neighbors, &mut self.labels[..]);
        let (mut queue, label) = (std::mem::take(&mut self.frontier), self.options.label);
        let (mut head, mut level_end, mut tail, mut depth, mut read) = (0, 0, queue.len(), self.depth, 0);
        let (mut newest, mut slots) = (queue[tail - 1], &mut queue[..]);
        loop {
            if head == level_end {
                level_end = tail;
                if !(1..FEW).contains(&(tail - head)) || head > 4096 || depth >= self.options.max_depth {
                    break;
                }
                depth += 1;
            }
            // Along a chain the next vertex is still in a register, and reading it back would double the wait.
            let mut u = newest;
            if head + 1 < tail {
                u = std::hint::black_box(slots[head]);
            }
            let row = &neighbors[offsets[u as usize] as usize..offsets[u as usize + 1] as usize];
            if tail + row.len() > slots.len() {
                queue.put_all(std::iter::repeat_n(0, row.len() + tail));
                slots = &mut queue;
            }
            // The vertices of a chain are often numbered along it.
            simd::prefetch(offsets, u as usize + 64);
            simd::prefetch(labels, u as usize + 128);
            simd::prefetch(row, 128);
            (head, read) = (head + 1, read + row.len());
            for &v in row {
                if labels[v as usize] == NONE {
                    (labels[v as usize], slots[tail], newest) = (label.of(u, depth), v, v);
                    tail += 1;
                }
            }
        }
        queue.truncate(tail);
        (self.frontier, self.depth) = (queue, depth);
        (read, head)
    }

    /// One level. A frontier keeps neighbours together, so a thread meets much the same memory at every level.
    fn by_batches(&mut self, rows: &Csr, hands: &mut Vec<Hand>) -> usize {
        let count = (self.frontier.len() / tuning::grain(SHARE)).clamp(1, workers().min(MOST_SHARES));
        let empty =
            || Hand { targets: [0; BATCH + STRIDE], parents: [0; BATCH + STRIDE], next: Vec::new(), read: 0 };
        hands.resize_with(count.max(hands.len()), empty);
        self.depth += 1;
        let (labels, label, depth) = (atomic32(&mut self.labels), self.options.label, self.depth);
        let parts = self.frontier.chunks(self.frontier.len().div_ceil(count));
        let used = parts.len();
        parallel::each(parts.zip(&mut *hands), |(part, hand)| hand.follow(rows, part, labels, label, depth));
        self.frontier.clear();
        hands[..used].iter().for_each(|hand| self.frontier.put_slice(&hand.next));
        hands[..used].iter().map(|hand| hand.read).sum()
    }
}

impl Hand {
    /// In loops without branches: list the neighbours, and then label and keep those that have no label.
    fn follow(&mut self, rows: &Csr, frontier: &[u32], labels: &[AtomicU32], label: Label, depth: u32) {
        let (offsets, neighbors) = (&*rows.offsets, &*rows.neighbors);
        self.next.clear();
        self.read = 0;
        let mut count = 0;
        for (at, &u) in frontier.iter().enumerate() {
            if let Some(&far) = frontier.get(at + 24) {
                // A frontier that creeps along meets each new cache line at one end of a row.
                let soon = offsets[frontier[at + 12] as usize] as usize;
                [0, 1].into_iter().for_each(|end| simd::prefetch(offsets, far as usize + end));
                [0, STRIDE - 1].into_iter().for_each(|end| simd::prefetch(neighbors, soon + end));
            }
            let (mut start, end) = (offsets[u as usize] as usize, offsets[u as usize + 1] as usize);
            loop {
                if let Some(piece) = neighbors.get(start..start + STRIDE) {
                    self.targets[count..count + STRIDE].copy_from_slice(piece);
                } else {
                    self.targets[count..count + end - start].copy_from_slice(&neighbors[start..end]);
                }
                self.parents[count..count + STRIDE].fill(label.of(u, depth));
                count += STRIDE.min(end - start);
                if count > BATCH {
                    self.claim(std::mem::take(&mut count), labels);
                }
                start += STRIDE;
                if start >= end {
                    break;
                }
            }
        }
        self.claim(count, labels);
    }

    /// Two threads may both claim a vertex. Either label is right, and following it twice finds nothing new.
    fn claim(&mut self, count: usize, labels: &[AtomicU32]) {
        let mut kept = 0;
        for at in 0..count.min(BATCH + STRIDE) {
            simd::prefetch(labels, self.targets[(at + 24).min(BATCH)] as usize);
            let (v, label) = (self.targets[at], self.parents[at]);
            let old = labels[v as usize].load(Relaxed);
            labels[v as usize].store(std::hint::select_unpredictable(old == NONE, label, old), Relaxed);
            self.targets[kept] = v;
            kept += usize::from(old == NONE);
        }
        self.read += count;
        self.next.put_slice(&self.targets[..kept]);
    }
}
