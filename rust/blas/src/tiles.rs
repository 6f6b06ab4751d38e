//! A square matrix laid out for many products with dense vectors of floats.
//!
//! Gathering along rows misses the cache on most entries. Here entries are grouped by blocks of rows, and within
//! a block ordered by column. So a product reads the vector in order, and adds into sums that stay in cache.

use std::sync::Mutex;

use crate::{Csr, memory, parallel, runtime, simd, tuning};

const SIDE: usize = 1 << 16;
/// Totals are formed over runs of this many rows, so that their rounding does not depend on the blocks.
const RUN_BITS: u32 = 6;

/// The entries of up to [`SIDE`] columns, block by block.
struct Strip {
    starts: Vec<usize>,
    /// The row within the block, and the column within the strip.
    entries: Vec<[u16; 2]>,
    weights: Option<Vec<f64>>,
}

/// What an iteration needs of a square matrix. Its vectors may be one process's part of the whole.
pub trait Matrix: Sync {
    /// Calls `update(row, product[row], &mut out[row])` for each row, and adds up what that returns.
    fn multiply(
        &self,
        values: &[f64],
        out: &mut [f64],
        update: impl Fn(usize, f64, &mut f64) -> f64 + Sync,
    ) -> f64 {
        let by_run = |first: usize, sums: &[f64], run: &mut [f64]| {
            [(first..).zip(sums).zip(run).map(|((row, &sum), slot)| update(row, sum, slot)).sum()]
        };
        self.multiply_runs(values, out, by_run)[0]
    }

    /// The same with several totals, for a short run of rows at a time, so that `update` can be vectorised.
    fn multiply_runs<const N: usize>(
        &self,
        values: &[f64],
        out: &mut [f64],
        update: impl Fn(usize, &[f64], &mut [f64]) -> [f64; N] + Sync,
    ) -> [f64; N];

    /// The sum over all parts.
    fn total(&self, own: f64) -> f64 {
        own
    }

    fn largest(&self, own: f64) -> f64 {
        own
    }
}

pub struct Tiles {
    block_bits: u32,
    strips: Vec<Strip>,
    /// All zeros. On a small matrix, clearing new ones would cost more than the product.
    spare_sums: Mutex<Vec<Vec<f64>>>,
}

impl Strip {
    fn new(columns: &Csr, weights: Option<&[f64]>, range: std::ops::Range<usize>, block_bits: u32) -> Self {
        let span = columns.offsets[range.start] as usize..columns.offsets[range.end] as usize;
        let mut starts = vec![0; (columns.rows() >> block_bits) + 2];
        // Four counts for each block, since successive rows often have the same one.
        let mut counts = vec![[0; 4]; starts.len()];
        for (at, &row) in columns.neighbors[span.clone()].iter().enumerate() {
            counts[(row >> block_bits) as usize + 1][at % 4] += 1;
        }
        starts.iter_mut().zip(counts).for_each(|(start, counts)| *start = counts.iter().sum());
        (1..starts.len()).for_each(|block| starts[block] += starts[block - 1]);
        let (mut next, mut entries) = (starts.clone(), memory::zeroed(span.len()));
        let mut placed = weights.map(|_| memory::zeroed(span.len()));
        for column in range {
            for (entry, &row) in columns.span(column).zip(columns.row(column)) {
                let at = &mut next[(row >> block_bits) as usize];
                entries[*at] = [(row & ((1 << block_bits) - 1)) as u16, column as u16];
                if let (Some(placed), Some(weights)) = (&mut placed, weights) {
                    placed[*at] = weights[entry];
                }
                *at += 1;
            }
        }
        Self { starts, entries, weights: placed }
    }

    fn add_to(&self, sums: &mut [f64; SIDE], block: usize, values: &[f64]) {
        let span = self.starts[block]..self.starts[block + 1];
        let entries = self.entries[span.clone()].iter().map(|&[row, column]| (row as usize, column as usize));
        match &self.weights {
            // With a whole strip of values, no index needs a check.
            None if let Ok(values) = <&[f64; SIDE]>::try_from(values) => {
                entries.for_each(|(row, column)| sums[row] += values[column]);
            }
            None => entries.for_each(|(row, column)| sums[row] += values[column]),
            Some(weights) => entries
                .zip(&weights[span])
                .for_each(|((row, column), weight)| sums[row] += weight * values[column]),
        }
    }
}

/// Whether nearly all entries lie close to the diagonal, as those of a map do when it is numbered by place.
fn is_banded(columns: &Csr) -> bool {
    let sample = (0..columns.entries()).step_by(columns.entries() / 128 + 1);
    let is_far = |&entry: &usize| columns.row_of(entry).abs_diff(columns.neighbors[entry] as usize) > SIDE;
    sample.filter(is_far).count() < 8
}

impl Tiles {
    /// Row `v` of `columns` lists the rows that column `v` has entries in. Without weights they are 1.
    pub fn new(columns: &Csr, weights: Option<&[f64]>) -> Self {
        let share = (columns.rows() / (4 * runtime::workers())).max(tuning::grain(1 << 12));
        // A tall block reads the vector fewer times. Near the diagonal each is read once anyway, and a short one
        // leaves its part in cache for the update.
        let tallest = if is_banded(columns) { SIDE / 4 } else { SIDE };
        let block_bits = share.ilog2().clamp(RUN_BITS, tallest.ilog2());
        let strips = parallel::ranges(columns.rows(), SIDE);
        Self {
            block_bits,
            spare_sums: Mutex::default(),
            strips: parallel::map(strips, |range| Strip::new(columns, weights, range, block_bits)),
        }
    }
}

impl Matrix for Tiles {
    fn multiply_runs<const N: usize>(
        &self,
        values: &[f64],
        out: &mut [f64],
        update: impl Fn(usize, &[f64], &mut [f64]) -> [f64; N] + Sync,
    ) -> [f64; N] {
        let mut totals = memory::zeroed::<f64>(N * out.len().div_ceil(1 << RUN_BITS));
        let blocks = parallel::chunks(out, 1 << self.block_bits)
            .zip(totals.chunks_mut(N << (self.block_bits - RUN_BITS)));
        let scratch = || runtime::lock(&self.spare_sums).pop().unwrap_or_else(|| memory::zeroed::<f64>(SIDE));
        let used = parallel::fold(blocks, scratch, |sums, ((first, out), totals)| {
            let sums: &mut [f64; SIDE] =
                sums.as_mut_slice().try_into().expect("the scratch is one side long");
            for (strip, values) in self.strips.iter().zip(values.chunks(SIDE)) {
                strip.add_to(sums, first >> self.block_bits, values);
            }
            simd::vectorized(
                #[inline(always)]
                || {
                    for ((start, run), total) in
                        parallel::chunks(out, 1 << RUN_BITS).zip(totals.chunks_mut(N))
                    {
                        let sums = &mut sums[start..start + run.len()];
                        total.copy_from_slice(&update(first + start, sums, run));
                        sums.fill(0.0);
                    }
                },
            );
        });
        runtime::lock(&self.spare_sums).extend(used);
        std::array::from_fn(|at| totals.iter().skip(at).step_by(N).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::build;
    use crate::random::Stream;

    #[test]
    fn a_product_over_several_strips_equals_the_plain_one() {
        let (n, stream) = (2 * SIDE + 77, Stream::new(1));
        let ends = |side| (0..300_000).map(|at| stream.fork(side).below(at, n) as u32).collect::<Vec<_>>();
        let columns = build::from_edges(n, &ends(0), &ends(1)).csr;
        let weights: Vec<f64> = (0..columns.entries()).map(|at| (at % 7) as f64).collect();
        let values: Vec<f64> = (0..n).map(|at| at as f64).collect();
        let (mut expected, mut found) = (vec![0.0; n], vec![0.0; n]);
        for (column, value) in values.iter().enumerate() {
            columns
                .span(column)
                .for_each(|at| expected[columns.neighbors[at] as usize] += weights[at] * value);
        }
        let total = Tiles::new(&columns, Some(&weights)).multiply(&values, &mut found, |_, sum, slot| {
            *slot = sum;
            sum
        });
        assert_eq!((total, found), (expected.iter().sum(), expected));
    }
}
