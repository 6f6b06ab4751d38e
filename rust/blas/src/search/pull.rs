//! One bottom-up level.

use std::ops::{ControlFlow, Range};

use super::leads::{Leads, rows_longer_than};
use crate::bitmap::{bit, block, ones, set_bit};
use crate::growth::Grow;
use crate::rows::{Rows, each_visible, window};
use crate::{Bitmap, parallel, simd};

/// How many rows ahead one is prefetched.
const AHEAD: usize = 12;
/// With more unseen vertices in a word, all 64 of its leads are tried at once.
const MOST_SINGLY: u32 = 20;

#[derive(Default)]
pub struct Tally {
    pub found: usize,
    pub examined: usize,
    /// The entries of the rows that were read in vain.
    pub unexplored: usize,
    /// The rows of one task that must be read.
    waiting: Vec<u32>,
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, tally| Self {
            found: sum.found + tally.found,
            examined: sum.examined + tally.examined,
            unexplored: sum.unexplored + tally.unexplored,
            ..sum
        })
    }
}

/// What one level reads.
#[derive(Clone, Copy)]
pub struct Before<'a> {
    pub seen: &'a [u64],
    /// The label for all that it finds, or else each gets its parent.
    pub level: Option<u32>,
    /// Whether the words that a level writes have the seen vertices already, and maybe others to pass over.
    pub is_copied: bool,
}

/// A run of rows, and their part of what a level writes.
pub struct Task<'a> {
    first_word: usize,
    /// The vertices that were seen before, and then those found too.
    after: &'a mut [u64],
    labels: &'a mut [u32],
}

pub struct Puller {
    rows: Rows,
    leads: Option<Leads>,
    nonempty: Bitmap,
    /// The word of the vertex that the first row belongs to.
    start: usize,
    /// The tasks that built the rows, in whole words, so that a pinned thread reads what it wrote.
    tasks: Vec<Range<usize>>,
}

/// The rows that may have a visible entry.
fn worth_reading(rows: &Rows) -> Bitmap {
    let Some(mask) = rows.entry_mask() else { return rows_longer_than(&rows.csr, 0) };
    let (starts, ends) = (&rows.csr.offsets[..rows.csr.rows()], &rows.csr.offsets[1..]);
    Bitmap::from_words(
        starts.len(),
        #[inline(always)]
        |word| {
            let mut bits = 0;
            for (at, (&start, &end)) in block(starts, word).iter().zip(block(ends, word)).enumerate() {
                let first = window(mask, start as usize..start as usize + 64).trailing_zeros();
                bits |= u64::from(u64::from(first) < end - start) << at;
            }
            bits
        },
    )
}

impl Puller {
    pub fn new(rows: Rows, leads: Option<Leads>) -> Self {
        Self::from_vertex(0, rows, leads)
    }

    /// For the rows of the vertices from `first` on, which is a multiple of 64.
    pub fn from_vertex(first: usize, rows: Rows, leads: Option<Leads>) -> Self {
        let nonempty = leads.as_ref().map_or_else(|| worth_reading(&rows), |leads| leads.nonempty.clone());
        let tasks = crate::csr::row_tasks(&rows.csr.offsets, 16)
            .map(|rows| rows.start.div_ceil(64)..rows.end.div_ceil(64))
            .collect();
        Self { rows, leads, nonempty, start: first / 64, tasks }
    }

    /// Labels the unseen vertices next to those seen, and writes both sets to `after`.
    pub fn step(&self, before: Before, after: &mut [u64], labels: &mut [u32]) -> Tally {
        let run = |tally: &mut Tally, task| self.run(before, task, tally);
        parallel::fold(self.tasks(after, labels), Tally::default, run).into_iter().sum()
    }

    pub fn tasks<'a>(
        &'a self,
        after: &'a mut [u64],
        labels: &'a mut [u32],
    ) -> impl Iterator<Item = Task<'a>> + Send {
        let n = labels.len();
        let after = parallel::split(after, self.tasks.iter().map(|words| words.len()));
        let lengths = self.tasks.iter().map(move |words| n.min(words.end * 64) - n.min(words.start * 64));
        let pieces = self.tasks.iter().zip(after.zip(parallel::split(labels, lengths)));
        pieces.map(|(words, (after, labels))| Task { first_word: words.start, after, labels })
    }

    pub fn run(&self, before: Before, mut task: Task, tally: &mut Tally) {
        let (rows, neighbors) = (&self.rows, &*self.rows.csr.neighbors);
        let is_seen = |entry: usize| bit(before.seen, neighbors[entry] as usize);
        simd::vectorized(
            #[inline(always)]
            || {
                if !before.is_copied {
                    task.after
                        .copy_from_slice(&before.seen[self.start + task.first_word..][..task.after.len()]);
                }
                self.leads.iter().for_each(
                    #[inline(always)]
                    |leads| self.try_leads(leads, before, &mut task, tally),
                );
                self.list_unseen(&task, &mut tally.waiting);
                if let Some(mask) = rows.entry_mask() {
                    let first =
                        |start| start + window(mask, start..start + 32).trailing_zeros() as usize % 64;
                    let stop = |entry| match is_seen(entry) {
                        true => ControlFlow::Break(entry),
                        false => ControlFlow::Continue(()),
                    };
                    self.read_rows(before, task, tally, first, |span| {
                        each_visible(mask, span, stop).break_value()
                    });
                } else if rows.is_masked() {
                    let is_parent = |&entry: &usize| is_seen(entry) && rows.is_visible(entry);
                    self.read_rows(before, task, tally, |start| start, |mut span| span.find(is_parent));
                } else {
                    let find = |span: Range<usize>| {
                        let place =
                            neighbors[span.clone()].iter().position(|&u| bit(before.seen, u as usize));
                        place.map(|place| span.start + place)
                    };
                    self.read_rows(before, task, tally, |start| start, find);
                }
            },
        );
    }

    /// Labels the vertices whose lead has been seen. No branch here waits for a lead, so their loads overlap.
    #[inline(always)]
    fn try_leads(
        &self,
        leads: &Leads,
        Before { seen, level, .. }: Before,
        task: &mut Task,
        tally: &mut Tally,
    ) {
        let usable = leads.visible.as_ref().unwrap_or(&self.nonempty).words();
        let words = (task.first_word..).zip(task.after.iter_mut().zip(task.labels.chunks_mut(64)));
        for (word, (after, labels)) in words {
            let (unseen, first) =
                (self.nonempty.words()[word] & usable[word] & !*after, block(&leads.first, word));
            let mut found = 0;
            if unseen.count_ones() > MOST_SINGLY {
                for line in (256..320).step_by(16) {
                    simd::prefetch(first, line);
                    simd::prefetch(labels, line);
                }
                found = unseen & simd::probe(seen, first);
                match level {
                    Some(depth) => simd::blend(labels, found, &[depth; 64]),
                    None => simd::blend(labels, found, first),
                }
            } else {
                for at in ones(unseen) {
                    let is_seen = bit(seen, first[at] as usize);
                    labels[at] =
                        std::hint::select_unpredictable(is_seen, level.unwrap_or(first[at]), crate::NONE);
                    found |= u64::from(is_seen) << at;
                }
            }
            *after |= found;
            tally.found += found.count_ones() as usize;
            tally.examined += unseen.count_ones() as usize;
        }
    }

    #[inline(always)]
    fn list_unseen(&self, task: &Task, waiting: &mut Vec<u32>) {
        let candidates = self.leads.as_ref().map_or(&self.nonempty, |leads| &leads.longer).words();
        waiting.clear();
        for (word, after) in (task.first_word..).zip(&*task.after) {
            crate::memory::reserve(waiting, 64);
            waiting.put_all(ones(candidates[word] & !after).map(|at| (64 * word + at) as u32));
        }
    }

    /// `first` gives the entry that a row's start leads to, and `find` the entry of a parent.
    #[inline(always)]
    fn read_rows(
        &self,
        before: Before,
        task: Task,
        tally: &mut Tally,
        first: impl Fn(usize) -> usize,
        find: impl Fn(Range<usize>) -> Option<usize>,
    ) {
        let (offsets, neighbors) = (&*self.rows.csr.offsets, &*self.rows.csr.neighbors);
        let Tally { found, examined, unexplored, waiting } = tally;
        for (at, &v) in waiting.iter().enumerate() {
            if let Some(&far) = waiting.get(at + 2 * AHEAD) {
                simd::prefetch(offsets, far as usize);
                self.rows.prefetch(first(offsets[waiting[at + AHEAD] as usize] as usize));
            }
            let (start, end) = (offsets[v as usize] as usize, offsets[v as usize + 1] as usize);
            if let Some(entry) = find(start..end) {
                let own = v as usize - 64 * task.first_word;
                task.labels[own] = before.level.unwrap_or(neighbors[entry]);
                set_bit(task.after, own);
                (*found, *examined) = (*found + 1, *examined + entry + 1 - start);
            } else {
                (*examined, *unexplored) = (*examined + end - start, *unexplored + end - start);
            }
        }
    }
}
