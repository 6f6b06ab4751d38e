//! The local steps of a breadth-first search on one block of a matrix that is spread over a process grid.
//!
//! An entry is an arc from its column to its row. Each step gives the rows it reached, rising, each with
//! the column that reached it.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use sieve_blas::bitmap::{bit, ones};
use sieve_blas::build::pack;
use sieve_blas::growth::{Gather, Grow, copied};
use sieve_blas::memory::atomic64;
use sieve_blas::{Csr, NONE, memory, parallel, runtime, simd, tuning};

pub struct Block {
    by_row: Csr,
    by_column: Csr,
    /// Each row's busiest column. It settles most rows without a look at their entries.
    favourites: Vec<u32>,
}

pub type Reached = (Vec<u32>, Vec<u32>);

fn joined(parts: Vec<Reached>) -> Reached {
    let (rows, columns) = parts.into_iter().unzip();
    (parallel::concat(rows), parallel::concat(columns))
}

/// Unlike [`sieve_blas::build`], this leaves rows unsorted and needs no memory beyond its result, which would
/// otherwise set a rank's peak. Each thread reads all entries, and places those of its own rows.
fn grouped(height: usize, entries: &[(&[u32], &[u32])]) -> Csr {
    let all = || entries.iter().flat_map(|(rows, columns)| rows.iter().zip(*columns));
    let share = height.div_ceil(runtime::workers()).max(1);
    let mut counts = memory::zeroed::<u32>(height);
    parallel::each(parallel::chunks(&mut counts, share), |(first, counts)| {
        all().for_each(|(&row, _)| {
            if let Some(count) = counts.get_mut((row as usize).wrapping_sub(first)) {
                *count += 1;
            }
        });
    });
    let offsets = parallel::offsets(height, |row| counts[row] as usize);
    let mut neighbors = memory::zeroed::<u32>(offsets[height] as usize);
    let sizes =
        parallel::ranges(height, share).map(|rows| (offsets[rows.end] - offsets[rows.start]) as usize);
    parallel::each(
        parallel::ranges(height, share).zip(parallel::split(&mut neighbors, sizes)),
        |(rows, piece)| {
            let mut next: Vec<u32> =
                rows.clone().map(|row| (offsets[row] - offsets[rows.start]) as u32).gathered();
            all().for_each(|(&row, &column)| {
                if let Some(next) = next.get_mut((row as usize).wrapping_sub(rows.start)) {
                    piece[*next as usize] = column;
                    *next += 1;
                }
            });
        },
    );
    Csr::new(offsets, neighbors)
}

impl Block {
    /// The entries come in batches of rows and columns.
    pub fn new((height, width): (usize, usize), entries: &[(&[u32], &[u32])]) -> Self {
        let turned: Vec<_> = entries.iter().map(|&(rows, columns)| (columns, rows)).collect();
        let (by_row, by_column) = (grouped(height, entries), grouped(width, &turned));
        let degrees = by_column.map_rows(|column| by_column.degree(column) as u32);
        let favourites = by_row.map_rows(|row| {
            by_row.row(row).iter().copied().max_by_key(|&column| degrees[column as usize]).unwrap_or(NONE)
        });
        Self { by_row, by_column, favourites }
    }

    /// Follows the arcs of the `frontier` columns to the rows whose bits are set in `open`.
    pub fn push(&self, frontier: &[u32], open: &[u64]) -> Reached {
        let mut open = copied(open);
        let open = atomic64(&mut open);
        let parts = parallel::fold(frontier.chunks(tuning::grain(64)), Vec::new, |found, columns| {
            for &column in columns {
                for &row in self.by_column.row(column as usize) {
                    let (word, mask) = (&open[row as usize / 64], 1 << (row % 64));
                    if word.load(Relaxed) & mask != 0 && word.fetch_and(!mask, Relaxed) & mask != 0 {
                        found.put(pack(row, column));
                    }
                }
            }
        });
        let mut found = parallel::concat(parts);
        found.sort_unstable();
        (parallel::convert(&found, |pair| (pair >> 32) as u32), parallel::convert(&found, |pair| pair as u32))
    }

    /// Looks for a column in `frontier` for each row `first + k` whose bit `k` is set in `open`.
    pub fn pull(&self, frontier: &[u64], first: usize, open: &[u64]) -> Reached {
        let step = |words: Range<usize>| {
            let rows = words.flat_map(|word| ones(open[word]).map(move |at| first + 64 * word + at));
            let mut pairs: Vec<(u32, u32)> = Vec::new();
            let mut unsettled = Vec::new();
            for row in rows.filter(|&row| self.favourites[row] != NONE) {
                if !bit(frontier, self.favourites[row] as usize) {
                    unsettled.push(pairs.len());
                }
                pairs.push((row as u32, self.favourites[row]));
            }
            for (at, &place) in unsettled.iter().enumerate() {
                if let Some(&later) = unsettled.get(at + 12) {
                    simd::prefetch(
                        &self.by_row.neighbors,
                        self.by_row.offsets[pairs[later].0 as usize] as usize,
                    );
                }
                let mut columns = self.by_row.row(pairs[place].0 as usize).iter().copied();
                pairs[place].1 = columns.find(|&column| bit(frontier, column as usize)).unwrap_or(NONE);
            }
            pairs.into_iter().filter(|pair| pair.1 != NONE).unzip()
        };
        joined(parallel::map(parallel::ranges(open.len(), tuning::grain(128)), step))
    }
}
