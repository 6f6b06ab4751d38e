//! One bottom-up level.

use std::ops::Range;

use super::Label;
use crate::bitmap::{bit, block, ones};
use crate::view::Rows;
use crate::{Bitmap, parallel, simd};

#[derive(Default)]
pub struct Tally {
    pub found: usize,
    pub examined: usize,
    /// The entries of the rows that are still unseen.
    pub unexplored: usize,
}

pub struct Puller<'a> {
    rows: Rows,
    first: Option<&'a [u32]>,
    nonempty: Bitmap,
    /// The tasks that built the rows, in whole words, so that a pinned thread reads what it wrote.
    tasks: Vec<Range<usize>>,
}

impl<'a> Puller<'a> {
    pub fn new(rows: Rows, first: Option<&'a [u32]>) -> Self {
        let (starts, ends) = (&rows.csr.offsets[..rows.csr.rows()], &rows.csr.offsets[1..]);
        let nonempty = Bitmap::from_words(
            starts.len(),
            #[inline(always)]
            |word| match first {
                Some(_) => u64::MAX,
                None => (block(starts, word).iter().zip(block(ends, word)).enumerate())
                    .fold(0, |bits, (at, (start, end))| bits | u64::from(start != end) << at),
            },
        );
        let tasks = rows.csr.tasks().map(|rows| rows.start.div_ceil(64)..rows.end.div_ceil(64)).collect();
        Self { rows, first, nonempty, tasks }
    }

    /// Labels the unseen vertices next to `seen`, and writes both sets to `after`.
    pub fn step(
        &self,
        seen: &[u64],
        after: &mut [u64],
        labels: &mut [u32],
        label: Label,
        depth: u32,
    ) -> Tally {
        let n = labels.len();
        let after = parallel::split(after, self.tasks.iter().map(|words| words.len()));
        let labels = parallel::split(
            labels,
            self.tasks.iter().map(|words| n.min(words.end * 64) - n.min(words.start * 64)),
        );
        let tasks = self.tasks.iter().map(|words| words.start).zip(after).zip(labels);
        let tallies = parallel::fold(tasks, Tally::default, |tally, ((first_word, after), labels)| {
            simd::vectorized(
                #[inline(always)]
                || {
                    for (word, (after, labels)) in
                        (first_word..).zip(after.iter_mut().zip(labels.chunks_mut(64)))
                    {
                        let found = self.pull_word(word, seen, labels, tally);
                        if label == Label::Level {
                            simd::blend(labels, found, &[depth; 64]);
                        }
                        tally.found += found.count_ones() as usize;
                        *after = seen[word] | found;
                    }
                },
            );
        });
        tallies.into_iter().fold(Tally::default(), |sum, tally| Tally {
            found: sum.found + tally.found,
            examined: sum.examined + tally.examined,
            unexplored: sum.unexplored + tally.unexplored,
        })
    }

    /// Finds parents for the unseen among 64 vertices, and returns those that got one.
    #[inline(always)]
    fn pull_word(&self, word: usize, seen: &[u64], parents: &mut [u32], tally: &mut Tally) -> u64 {
        let unseen = |word: usize| self.nonempty.words().get(word).map_or(0, |rows| rows & !seen[word]);
        let (offsets, neighbors) = (&*self.rows.csr.offsets, &*self.rows.csr.neighbors);
        let waiting = unseen(word);
        let mut found = 0;
        match self.first {
            _ if waiting == 0 => return 0,
            Some(first) => {
                found = waiting & simd::probe(seen, block(first, word));
                simd::blend(parents, found, block(first, word));
                tally.examined += found.count_ones() as usize;
            }
            None => ones(unseen(word + 1))
                .for_each(|at| self.rows.prefetch(offsets[word * 64 + 64 + at] as usize)),
        }
        for at in ones(waiting & !found) {
            let (start, end) = (offsets[word * 64 + at] as usize, offsets[word * 64 + at + 1] as usize);
            let row = &neighbors[start..end];
            let met = if self.rows.is_masked() {
                row.iter()
                    .zip(start..)
                    .position(|(&u, entry)| bit(seen, u as usize) && self.rows.is_visible(entry))
            } else {
                row.iter().position(|&u| bit(seen, u as usize))
            };
            if let Some(place) = met {
                parents[at] = row[place];
                found |= 1 << at;
                tally.examined += place + 1;
            } else {
                tally.examined += row.len();
                tally.unexplored += row.len();
            }
        }
        found
    }
}
