//! Rows behind a mask.

use std::ops::{ControlFlow, Range};

use crate::bitmap::{low_bits, ones};
use crate::{Bitmap, Buffer, Csr, simd};

/// Rows, and which of their entries are visible.
#[derive(Clone)]
pub struct Rows {
    pub csr: Csr,
    pub(crate) mask: Option<Bitmap>,
    pub(crate) edge_numbers: Option<Buffer<u32>>,
}

impl Rows {
    pub fn all(csr: &Csr) -> Self {
        Self { csr: csr.clone(), mask: None, edge_numbers: None }
    }

    #[inline(always)]
    pub fn is_visible(&self, entry: usize) -> bool {
        self.mask.as_ref().is_none_or(|mask| mask.get(self.edge(entry)))
    }

    /// The entry's edge number, in rows from [`View::stored_rows`].
    #[inline(always)]
    pub fn edge(&self, entry: usize) -> usize {
        self.edge_numbers.as_ref().map_or(entry, |edges| edges[entry] as usize)
    }

    #[inline(always)]
    pub fn is_masked(&self) -> bool {
        self.mask.is_some()
    }

    /// The mask, if its bits are in the entries' own order.
    #[inline(always)]
    pub fn entry_mask(&self) -> Option<&[u64]> {
        self.mask.as_ref().filter(|_| self.edge_numbers.is_none()).map(|mask| &**mask.words())
    }

    /// Starts loading what a look at `entry` will read.
    #[inline(always)]
    pub fn prefetch(&self, entry: usize) {
        simd::prefetch(&self.csr.neighbors, entry);
        if let Some(edges) = &self.edge_numbers {
            simd::prefetch(edges, entry);
        }
    }

    /// Whether a visible neighbour of `row` passes `test`, which is asked first because it is cheaper.
    #[inline(always)]
    pub fn any(&self, row: usize, test: impl Fn(u32) -> bool) -> bool {
        self.csr.row(row).iter().zip(self.csr.span(row)).any(|(&v, entry)| test(v) && self.is_visible(entry))
    }

    #[inline(always)]
    pub fn neighbors(&self, row: usize) -> impl Iterator<Item = u32> {
        self.csr
            .row(row)
            .iter()
            .zip(self.csr.span(row))
            .filter(|(_, entry)| self.is_visible(*entry))
            .map(|(&v, _)| v)
    }

    pub fn has_edge(&self, row: usize, neighbor: u32) -> bool {
        self.csr.find(row, neighbor).any(|entry| self.is_visible(entry))
    }
}

/// The bits of up to 64 entries, from the start of `span`.
#[inline(always)]
pub(crate) fn window(mask: &[u64], span: Range<usize>) -> u64 {
    let word = |at: usize| u128::from(mask.get(span.start / 64 + at).copied().unwrap_or(0));
    ((word(1) << 64 | word(0)) >> (span.start % 64)) as u64 & low_bits(span.len())
}

/// Visits the entries of `span` whose bits are set, without a branch on the others.
#[inline(always)]
pub(crate) fn each_visible<T>(
    mask: &[u64],
    mut span: Range<usize>,
    mut visit: impl FnMut(usize) -> ControlFlow<T>,
) -> ControlFlow<T> {
    while span.start < span.end {
        for at in ones(window(mask, span.clone())) {
            visit(span.start + at)?;
        }
        span.start += 64;
    }
    ControlFlow::Continue(())
}
