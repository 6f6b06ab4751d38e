//! Rows with a number for each entry.

use bytemuck::Pod;

use crate::build::Traced;
use crate::{Bitmap, Buffer, Csr, Direction, View, parallel};

/// `f32` where it is exact, which halves what a kernel reads; sums are always `f64`.
pub trait Weight: Pod + Into<f64> + Send + Sync {}
impl Weight for f32 {}
impl Weight for f64 {}

#[derive(Clone)]
pub struct Weighted<W> {
    pub csr: Csr,
    pub weights: Buffer<W>,
}

impl<W: Weight> Weighted<W> {
    /// The visible edges of one direction. With `reuse`, the reordered weights are kept for the next call.
    pub fn of(view: &View, direction: Direction, weights: &Buffer<W>, reuse: bool) -> Self {
        if reuse {
            let (csr, mut columns) = view.aligned(direction, &[(weights.clone().cast(), 8 * size_of::<W>())]);
            return Self { csr, weights: columns.swap_remove(0).cast() };
        }
        let Traced { csr, origins } = view.traced(direction);
        Self {
            csr,
            weights: origins
                .map_or_else(|| weights.clone(), |origins| parallel::gather(weights, &origins).into()),
        }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (u32, f64)> {
        self.csr
            .row(row)
            .iter()
            .zip(&self.weights[self.csr.span(row)])
            .map(|(&v, &weight)| (v, weight.into()))
    }

    /// Without loops, and with parallel edges as one, the lightest.
    pub fn lightest(&self) -> Weighted<f64> {
        self.merged(f64::min)
    }

    /// Without loops, and with the weights of parallel edges combined.
    pub fn merged(&self, combine: impl Fn(f64, f64) -> f64 + Sync) -> Weighted<f64> {
        let (rows, neighbors) = (self.csr.expand_rows(), &*self.csr.neighbors);
        let repeats = |entry: usize| {
            entry > 0
                && entry < rows.len()
                && (rows[entry], neighbors[entry]) == (rows[entry - 1], neighbors[entry - 1])
        };
        let firsts = Bitmap::from_fn(rows.len(), |entry| rows[entry] != neighbors[entry] && !repeats(entry));
        let weights = firsts.map_ones(|first| {
            (first + 1..)
                .take_while(|&entry| repeats(entry))
                .map(|entry| self.weights[entry].into())
                .fold(self.weights[first].into(), &combine)
        });
        Weighted { csr: self.csr.select(&firsts), weights: weights.into() }
    }
}

impl Weighted<f32> {
    pub fn unit(csr: Csr) -> Self {
        Self { weights: parallel::filled(csr.entries(), 1.0).into(), csr }
    }
}
