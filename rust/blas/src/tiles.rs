//! A square matrix laid out for many products with dense vectors of floats.
//!
//! Gathering along rows misses the cache on most entries. Here entries are grouped by blocks of rows, and within
//! a block ordered by column. So a product reads the vector in order, and adds into sums that stay in cache.

use crate::{Csr, memory, parallel, runtime, tuning};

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

pub struct Tiles {
    block_bits: u32,
    strips: Vec<Strip>,
}

impl Strip {
    fn new(columns: &Csr, weights: Option<&[f64]>, range: std::ops::Range<usize>, block_bits: u32) -> Self {
        let span = columns.offsets[range.start] as usize..columns.offsets[range.end] as usize;
        let mut starts = vec![0; (columns.rows() >> block_bits) + 2];
        for column in range.clone() {
            columns.row(column).iter().for_each(|&row| starts[(row >> block_bits) as usize + 1] += 1);
        }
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
            None => entries.for_each(|(row, column)| sums[row] += values[column]),
            Some(weights) => entries
                .zip(&weights[span])
                .for_each(|((row, column), weight)| sums[row] += weight * values[column]),
        }
    }
}

impl Tiles {
    /// Row `v` of `columns` lists the rows that column `v` has entries in. Without weights they are 1.
    pub fn new(columns: &Csr, weights: Option<&[f64]>) -> Self {
        let share = (columns.rows() / (4 * runtime::workers())).max(tuning::grain(1 << 12));
        let block_bits = share.ilog2().clamp(RUN_BITS, SIDE.ilog2());
        let strips = parallel::ranges(columns.rows(), SIDE);
        Self {
            block_bits,
            strips: parallel::map(strips, |range| Strip::new(columns, weights, range, block_bits)),
        }
    }

    /// Calls `update(row, product[row], &mut out[row])` for each row, and adds up what that returns.
    pub fn multiply(
        &self,
        values: &[f64],
        out: &mut [f64],
        update: impl Fn(usize, f64, &mut f64) -> f64 + Sync,
    ) -> f64 {
        let mut totals = memory::zeroed::<f64>(out.len().div_ceil(1 << RUN_BITS));
        let blocks = parallel::chunks(out, 1 << self.block_bits)
            .zip(totals.chunks_mut(1 << (self.block_bits - RUN_BITS)));
        let scratch = || memory::zeroed::<f64>(SIDE);
        parallel::fold(blocks, scratch, |sums, ((first, out), totals)| {
            let sums: &mut [f64; SIDE] =
                sums.as_mut_slice().try_into().expect("the scratch is one side long");
            for (strip, values) in self.strips.iter().zip(values.chunks(SIDE)) {
                strip.add_to(sums, first >> self.block_bits, values);
            }
            for ((start, run), total) in parallel::chunks(out, 1 << RUN_BITS).zip(totals) {
                *total = (start..)
                    .zip(run)
                    .map(|(at, slot)| update(first + at, std::mem::take(&mut sums[at]), slot))
                    .sum();
            }
        });
        totals.into_iter().sum()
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
