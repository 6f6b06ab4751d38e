//! Byte strings end to end, as Arrow lays them out.

use std::ops::Range;

use crate::memory::{self, Buffer};
use crate::{Bitmap, parallel, simd};

/// How many strings ahead a gather starts loading.
const AHEAD: usize = 32;

/// Where each string starts, and then where the last one ends.
#[derive(Clone)]
pub enum Offsets {
    Narrow(Buffer<u32>),
    Wide(Buffer<u64>),
}

#[derive(Clone)]
pub struct Strings {
    pub offsets: Offsets,
    pub bytes: Buffer<u8>,
}

impl Strings {
    #[inline(always)]
    pub fn len(&self) -> usize {
        match &self.offsets {
            Offsets::Narrow(offsets) => offsets.len() - 1,
            Offsets::Wide(offsets) => offsets.len() - 1,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn start(&self, at: usize) -> usize {
        match &self.offsets {
            Offsets::Narrow(offsets) => offsets[at] as usize,
            Offsets::Wide(offsets) => offsets[at] as usize,
        }
    }

    /// The bytes that these strings take.
    #[inline(always)]
    pub fn span(&self, strings: Range<usize>) -> Range<usize> {
        self.start(strings.start)..self.start(strings.end)
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> &[u8] {
        &self.bytes[self.span(at..at + 1)]
    }

    #[inline(always)]
    pub fn prefetch_offset(&self, at: usize) {
        match &self.offsets {
            Offsets::Narrow(offsets) => simd::prefetch(offsets, at),
            Offsets::Wide(offsets) => simd::prefetch(offsets, at),
        }
    }

    /// Runs of strings that are each a task's worth, by number and by size. They start at multiples of 64.
    pub fn tasks(&self) -> Vec<Range<usize>> {
        let mut tasks = Vec::new();
        for piece in parallel::ranges(self.len(), parallel::grain().next_multiple_of(64)) {
            let parts = self.span(piece.clone()).len() / (1 << 20) + 1;
            let size = piece.len().div_ceil(parts).next_multiple_of(64);
            let shifted = |part: Range<usize>| piece.start + part.start..piece.start + part.end;
            tasks.extend(parallel::ranges(piece.len(), size).map(shifted));
        }
        tasks
    }

    /// The strings at `positions`, and empty ones where they are not `valid`.
    pub fn take(&self, positions: &[u32], valid: Option<&Bitmap>) -> Self {
        let size = parallel::grain();
        let (mut starts, mut ends) =
            (memory::zeroed::<u64>(positions.len()), memory::zeroed::<u64>(positions.len() + 1));
        let pieces = parallel::chunks(&mut starts, size).zip(ends[1..].chunks_mut(size));
        let totals = parallel::map(pieces, |((first, starts), ends)| {
            let mut total = 0;
            for ((row, start), end) in (first..).zip(starts).zip(ends) {
                self.prefetch_offset(positions.get(row + AHEAD).map_or(0, |&at| at as usize));
                if valid.is_none_or(|valid| valid.get(row)) {
                    let span = self.span(positions[row] as usize..positions[row] as usize + 1);
                    (*start, total) = (span.start as u64, total + span.len());
                }
                *end = total as u64;
            }
            total
        });
        let bases = parallel::offsets(totals.len(), |piece| totals[piece]);
        let mut bytes = memory::zeroed::<u8>(bases[totals.len()] as usize);
        let pieces = parallel::split(&mut bytes, totals.into_iter()).zip(&bases);
        let places = starts.chunks(size).zip(ends[1..].chunks_mut(size));
        parallel::each(pieces.zip(places), |((out, &base), (starts, ends))| {
            let mut filled = 0;
            for (at, (&start, end)) in starts.iter().zip(ends).enumerate() {
                let later = starts.get(at + AHEAD).map_or(0, |&later| later as usize);
                simd::prefetch(&self.bytes, later);
                simd::prefetch(&self.bytes, later + 31);
                copy_prefix(&mut out[filled..], &self.bytes[start as usize..], *end as usize - filled);
                filled = *end as usize;
                *end += base;
            }
        });
        drop(starts);
        let taken = Self { offsets: Offsets::Wide(ends.into()), bytes: bytes.into() };
        if matches!(self.offsets, Offsets::Narrow(_)) { taken.narrowed() } else { taken }
    }

    /// With 32-bit offsets, if Arrow's signed ones can hold them.
    pub fn narrowed(self) -> Self {
        match &self.offsets {
            Offsets::Wide(wide) if self.bytes.len() <= i32::MAX as usize => {
                let narrow = parallel::tabulate(wide.len(), |at| wide[at] as u32);
                Self { offsets: Offsets::Narrow(narrow.into()), bytes: self.bytes }
            }
            _ => self,
        }
    }

    /// How many strings pass `test`, if all that do come first.
    pub fn partition_point(&self, test: impl Fn(&[u8]) -> bool) -> usize {
        let mut left = 0..self.len();
        while !left.is_empty() {
            let middle = left.start.midpoint(left.end);
            left = if test(self.get(middle)) { middle + 1..left.end } else { left.start..middle };
        }
        left.start
    }

    /// The position of `wanted`, if these strings are in rising order.
    pub fn search(&self, wanted: &[u8]) -> Option<usize> {
        Some(self.partition_point(|string| string < wanted))
            .filter(|&at| at < self.len() && self.get(at) == wanted)
    }
}

/// Copies `count` bytes, and maybe some after them: one move of a fixed size beats a call.
#[inline(always)]
fn copy_prefix(out: &mut [u8], source: &[u8], count: usize) {
    match (out.first_chunk_mut::<32>(), source.first_chunk::<32>()) {
        (Some(room), Some(block)) if count <= 32 => *room = *block,
        _ => out[..count].copy_from_slice(&source[..count]),
    }
}

impl<T: AsRef<[u8]>> FromIterator<T> for Strings {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut builder = Builder::default();
        items.into_iter().for_each(|item| builder.push(item.as_ref()));
        builder.finish()
    }
}

pub struct Builder {
    offsets: Vec<u64>,
    bytes: Vec<u8>,
}

impl Default for Builder {
    fn default() -> Self {
        Self { offsets: vec![0], bytes: Vec::new() }
    }
}

impl Builder {
    pub fn push(&mut self, string: &[u8]) {
        memory::reserve(&mut self.bytes, string.len());
        memory::reserve(&mut self.offsets, 1);
        self.bytes.extend_from_slice(string);
        self.offsets.push(self.bytes.len() as u64);
    }

    pub fn finish(self) -> Strings {
        Strings { offsets: Offsets::Wide(self.offsets.into()), bytes: self.bytes.into() }
    }
}
