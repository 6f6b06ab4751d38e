//! A graph's matrix on the grid, for the iterations of one process to run on.

use sieve_blas::tiles::{Matrix, Tiles};
use sieve_blas::{memory, parallel};

use crate::Grid;

/// Its vectors have a value for each of this rank's slots.
pub struct Spread<'a> {
    pub grid: &'a Grid<'a>,
    pub tiles: &'a Tiles,
}

impl Matrix for Spread<'_> {
    fn multiply_runs<const N: usize>(
        &self,
        values: &[f64],
        out: &mut [f64],
        update: impl Fn(usize, &[f64], &mut [f64]) -> [f64; N] + Sync,
    ) -> [f64; N] {
        let (spread, mut sums) = (self.grid.spread(values), memory::zeroed(self.grid.order()));
        self.tiles.multiply_runs(&spread, &mut sums, |_, found, run| {
            run.copy_from_slice(found);
            [0.0]
        });
        drop(spread);
        let sums = self.grid.fold(&sums, |a, b| a + b);
        let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|at| a[at] + b[at]);
        let totals = parallel::map(parallel::chunks(out, 1 << 14), |(first, chunk)| {
            sieve_blas::simd::vectorized(
                #[inline(always)]
                || {
                    let mut totals = [0.0; N];
                    for (start, run) in parallel::chunks(chunk, 64) {
                        totals = add(totals, update(first + start, &sums[first + start..][..run.len()], run));
                    }
                    totals
                },
            )
        });
        self.grid.everyone.sum(totals.into_iter().fold([0.0; N], add))
    }

    fn total(&self, own: f64) -> f64 {
        self.grid.everyone.sum([own])[0]
    }

    fn largest(&self, own: f64) -> f64 {
        self.grid.everyone.max([own])[0]
    }
}
