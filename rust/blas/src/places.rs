//! Lists of positions that are worked out a part at a time, so that the whole list is never in memory.

use crate::{Buffer, Csr, NONE, memory, parallel};

pub trait Places: Send + Sync {
    fn count(&self) -> usize;
    /// The positions from the `first` on. `out` must not be empty, or reach past the last.
    fn fill(&self, first: usize, out: &mut [u32]);
}

pub fn all(places: &dyn Places) -> Vec<u32> {
    let mut all = memory::zeroed(places.count());
    parallel::each(parallel::chunks(&mut all, parallel::grain()), |(first, out)| places.fill(first, out));
    all
}

/// The positions at these slots of the list.
pub fn at(places: &dyn Places, slots: &[u32]) -> Vec<u32> {
    const BLOCK: usize = 4096;
    let (mut block, mut found) = ([0; BLOCK], memory::zeroed(slots.len()));
    let runs = slots.chunk_by(|a, b| *a as usize / BLOCK == *b as usize / BLOCK);
    for (run, out) in runs.clone().zip(parallel::split(&mut found, runs.map(<[u32]>::len))) {
        let first = run[0] as usize / BLOCK * BLOCK;
        places.fill(first, &mut block[..BLOCK.min(places.count() - first)]);
        out.iter_mut().zip(run).for_each(|(place, &slot)| *place = block[slot as usize - first]);
    }
    found
}

/// For each slot, `top`'s position counted on from `offset`, or `base`'s where that is `NONE`.
pub fn overlay(base: &dyn Places, top: &dyn Places, offset: u32) -> Vec<u32> {
    let mut merged = memory::zeroed(base.count());
    let scratch = || vec![0; parallel::grain()];
    parallel::fold(parallel::chunks(&mut merged, parallel::grain()), scratch, |above, (first, out)| {
        base.fill(first, out);
        top.fill(first, &mut above[..out.len()]);
        for (slot, &place) in out.iter_mut().zip(&*above) {
            *slot = if place == NONE { *slot } else { place.wrapping_add(offset) };
        }
    });
    merged
}

impl Places for Buffer<u32> {
    fn count(&self) -> usize {
        self.len()
    }

    fn fill(&self, first: usize, out: &mut [u32]) {
        out.copy_from_slice(&self[first..first + out.len()]);
    }
}

/// The row of each entry.
impl Places for Csr {
    fn count(&self) -> usize {
        self.entries()
    }

    fn fill(&self, first: usize, out: &mut [u32]) {
        // Rows are short, so marking where each starts and carrying the marks on beats a loop over each.
        out.fill(0);
        let (start, end) = (self.row_of(first), self.row_of(first + out.len() - 1));
        out[0] = start as u32;
        (start + 1..=end).for_each(|row| out[self.offsets[row] as usize - first] = row as u32);
        out.iter_mut().fold(0, |row, slot| {
            *slot = row.max(*slot);
            *slot
        });
    }
}
