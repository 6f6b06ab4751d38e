//! Lines up the entries of two matrices, or of two vectors, row by row.
//!
//! One merge notes, in two bits a step, which operands have the next key. The pattern of the result and the
//! places of its operands are read off those bits, so a function can be applied a few thousand entries at a time
//! and nothing of the result's size is made but the result.

use std::sync::Arc;

use bytemuck::Pod;

use crate::bitmap::{low_bits, ones};
use crate::growth::{Grow, with_room};
use crate::places::Places;
use crate::{Buffer, NONE, memory, parallel, simd};

/// Rows of keys, which rise within each row and are distinct.
#[derive(Clone, Copy)]
pub struct Lines<'a, K> {
    pub offsets: &'a [u64],
    pub keys: &'a [K],
}

/// Which positions the result has.
#[derive(Clone, Copy)]
pub struct Keep {
    pub left_only: bool,
    pub right_only: bool,
    pub both: bool,
}

impl Keep {
    #[inline(always)]
    fn of(self, [left, right]: [u64; 2]) -> u64 {
        let word = |flag: bool| u64::from(flag).wrapping_neg();
        left & !right & word(self.left_only)
            | right & !left & word(self.right_only)
            | left & right & word(self.both)
    }
}

/// A place in both operands, between keys.
#[derive(Clone, Copy)]
struct Cut {
    row: usize,
    entries: [usize; 2],
}

/// The merge from one cut to the next.
struct Piece {
    start: [usize; 2],
    /// For 64 steps at a time, those at which each operand has the key.
    steps: Vec<[u64; 2]>,
    /// The word being filled, and its number of steps.
    open: [u64; 2],
    filled: u32,
    /// The entries of the result in `steps`.
    kept: usize,
}

impl Piece {
    /// Adds `count` steps that fit the open word.
    #[inline(always)]
    fn push(&mut self, [left, right]: [u64; 2], count: u32, keep: Keep) {
        self.open = [self.open[0] | left << self.filled, self.open[1] | right << self.filled];
        self.filled += count;
        if self.filled == 64 {
            self.close(keep);
        }
    }

    #[inline(always)]
    fn close(&mut self, keep: Keep) {
        self.kept += keep.of(self.open).count_ones() as usize;
        self.steps.put(std::mem::take(&mut self.open));
        self.filled = 0;
    }

    #[inline(always)]
    fn merge<K: Ord + Copy>(&mut self, left: &[K], right: &[K], keep: Keep) {
        let (mut i, mut j) = (0, 0);
        while i < left.len() && j < right.len() {
            let (mut bits, mut count) = ([0, 0], 0);
            while i < left.len() && j < right.len() && count < 64 - self.filled {
                let takes = [left[i] <= right[j], right[j] <= left[i]].map(u64::from);
                bits = [bits[0] | takes[0] << count, bits[1] | takes[1] << count];
                (i, j, count) = (i + takes[0] as usize, j + takes[1] as usize, count + 1);
            }
            self.push(bits, count, keep);
        }
        let mut rest = left.len() - i + right.len() - j;
        while rest > 0 {
            let count = rest.min(64 - self.filled as usize);
            self.push(
                if i < left.len() { [low_bits(count), 0] } else { [0, low_bits(count)] },
                count as u32,
                keep,
            );
            rest -= count;
        }
    }

    /// After `skip` entries of the result, gives `value(has, entries)` for each slot of `out`. `has` says which
    /// operands have the key, and `entries` where, if they do.
    #[inline(always)]
    fn walk<T>(
        &self,
        keep: Keep,
        mut skip: usize,
        mut out: &mut [T],
        value: impl Fn([bool; 2], [usize; 2]) -> T,
    ) {
        let mut before = self.start;
        for &word in &self.steps {
            let mut kept = keep.of(word);
            if skip >= kept.count_ones() as usize {
                skip -= kept.count_ones() as usize;
            } else {
                (0..std::mem::take(&mut skip)).for_each(|_| kept &= kept - 1);
                let slots;
                (slots, out) = out.split_at_mut(out.len().min(kept.count_ones() as usize));
                for (slot, at) in slots.iter_mut().zip(ones(kept)) {
                    let entry =
                        |side: usize| before[side] + (word[side] & !(u64::MAX << at)).count_ones() as usize;
                    *slot = value(word.map(|bits| bits >> at & 1 != 0), [entry(0), entry(1)]);
                }
                if out.is_empty() {
                    return;
                }
            }
            before = [0, 1].map(|side| before[side] + word[side].count_ones() as usize);
        }
    }
}

pub struct Alignment {
    pieces: Vec<Piece>,
    /// The first entry of the result in each piece, and then their number.
    firsts: Vec<u64>,
    keep: Keep,
}

pub struct Aligned<K> {
    pub alignment: Arc<Alignment>,
    pub offsets: Vec<u64>,
    pub keys: Vec<K>,
}

/// Cuts with about equal work between them. A long row is cut at a key of its longer operand.
fn cuts<K: Ord>(sides: &[Lines<K>; 2]) -> Vec<Cut> {
    let (rows, size) = (sides[0].offsets.len() - 1, 2 * parallel::grain());
    let starts = |row: usize| [0, 1].map(|side| sides[side].offsets[row] as usize);
    let work_before = |row: usize| row + starts(row)[0] + starts(row)[1];
    let cut_at = |work: usize| {
        let (mut row, mut beyond) = (0, rows);
        while beyond - row > 1 {
            let middle = row.midpoint(beyond);
            (row, beyond) = if work_before(middle) <= work { (middle, beyond) } else { (row, middle) };
        }
        let lines = [0, 1].map(|side| &sides[side].keys[starts(row)[side]..starts(row + 1)[side]]);
        let (length, longer) =
            (lines[0].len() + lines[1].len(), lines[usize::from(lines[1].len() > lines[0].len())]);
        let pivot = (length > size).then(|| &longer[(work - work_before(row)) * longer.len() / (length + 1)]);
        let passed = |side: usize| pivot.map_or(0, |pivot| lines[side].partition_point(|key| key < pivot));
        Cut { row, entries: [0, 1].map(|side| starts(row)[side] + passed(side)) }
    };
    let inner = (size..work_before(rows)).step_by(size).map(cut_at);
    [Cut { row: 0, entries: starts(0) }]
        .into_iter()
        .chain(inner)
        .chain([Cut { row: rows, entries: starts(rows) }])
        .collect()
}

/// Both operands must have the same number of rows.
pub fn align<K: Pod + Ord + Send + Sync>(sides: [Lines<K>; 2], keep: Keep) -> Aligned<K> {
    assert_eq!(sides[0].offsets.len(), sides[1].offsets.len());
    let (cuts, mut offsets) = (cuts(&sides), memory::zeroed::<u64>(sides[0].offsets.len()));
    let rows_ending = || cuts.windows(2).map(|ends| ends[1].row - ends[0].row);
    let pieces = parallel::map(
        cuts.windows(2).zip(parallel::split(&mut offsets[1..], rows_ending())),
        |(ends, counts)| {
            simd::vectorized(
                #[inline(always)]
                || merged(&sides, ends[0], ends[1], keep, counts),
            )
        },
    );
    let firsts = parallel::offsets(pieces.len(), |piece| pieces[piece].kept);
    let mut keys = memory::zeroed::<K>(firsts[pieces.len()] as usize);
    let shares = parallel::split(&mut keys, pieces.iter().map(|piece| piece.kept))
        .zip(parallel::split(&mut offsets[1..], rows_ending()));
    parallel::each(pieces.iter().zip(&firsts).zip(shares), |((piece, first), (keys, counts))| {
        counts.iter_mut().for_each(|count| *count += first);
        let key = |has: [bool; 2], entries: [usize; 2]| {
            let (left, right) = ((sides[0].keys, entries[0]), (sides[1].keys, entries[1]));
            let (keys, entry) = std::hint::select_unpredictable(has[0], left, right);
            keys[entry]
        };
        simd::vectorized(
            #[inline(always)]
            || piece.walk(keep, 0, keys, key),
        );
    });
    Aligned { alignment: Arc::new(Alignment { pieces, firsts, keep }), offsets, keys }
}

/// `counts` gets the piece's entries up to the end of each row that ends in it.
#[inline(always)]
fn merged<K: Ord + Copy>(sides: &[Lines<K>; 2], from: Cut, to: Cut, keep: Keep, counts: &mut [u64]) -> Piece {
    let most_steps = to.entries[0] - from.entries[0] + to.entries[1] - from.entries[1];
    let steps = with_room(most_steps / 64 + 1);
    let (mut piece, mut next) =
        (Piece { start: from.entries, steps, open: [0; 2], filled: 0, kept: 0 }, from.entries);
    for at in 0..=counts.len() {
        let row_end = |side: usize| sides[side].offsets[from.row + at + 1] as usize;
        let ends = if at < counts.len() { [row_end(0), row_end(1)] } else { to.entries };
        piece.merge(&sides[0].keys[next[0]..ends[0]], &sides[1].keys[next[1]..ends[1]], keep);
        if let Some(count) = counts.get_mut(at) {
            *count = piece.kept as u64 + u64::from(keep.of(piece.open).count_ones());
        }
        next = ends;
    }
    piece.close(keep);
    piece
}

/// For each entry of the result, the element that one operand has there, or `NONE`.
pub struct Side {
    pub alignment: Arc<Alignment>,
    /// 0 for the left operand, and 1 for the right.
    pub side: usize,
    /// The element of each of its entries, unless that is the entry's own number.
    pub origins: Option<Buffer<u32>>,
}

impl Places for Side {
    fn count(&self) -> usize {
        self.alignment.firsts[self.alignment.pieces.len()] as usize
    }

    fn fill(&self, first: usize, out: &mut [u32]) {
        let Alignment { pieces, firsts, keep } = &*self.alignment;
        let at = firsts.partition_point(|&start| start as usize <= first) - 1;
        let (mut skip, mut rest) = (first - firsts[at] as usize, &mut *out);
        let place = |has: bool, entry: usize| std::hint::select_unpredictable(has, entry as u32, NONE);
        for piece in &pieces[at..] {
            let slots;
            (slots, rest) = rest.split_at_mut(rest.len().min(piece.kept - skip));
            simd::vectorized(
                #[inline(always)]
                || match self.side {
                    0 => piece.walk(*keep, skip, slots, |has, entries| place(has[0], entries[0])),
                    _ => piece.walk(*keep, skip, slots, |has, entries| place(has[1], entries[1])),
                },
            );
            if rest.is_empty() {
                break;
            }
            skip = 0;
        }
        self.origins.as_ref().inspect(|origins| simd::look_up(out, origins));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::testing::random_rows;
    use crate::{Csr, places, runtime};

    #[test]
    fn every_pairing_lines_up_as_maps_of_positions_do() {
        // No entries, short rows, and rows so long that they are cut.
        for (rows, width, counts) in
            [(0, 0, [0, 0]), (5, 9, [0, 20]), (4000, 50, [90_000, 3000]), (2, 1 << 20, [300_000, 200_000])]
        {
            let sides = [0, 1].map(|side| random_rows(side as u64, rows, width, counts[side]));
            let mut both = BTreeMap::<_, [u32; 2]>::new();
            for (side, csr) in sides.iter().enumerate() {
                for (entry, position) in
                    (0..).zip(csr.expand_rows().into_iter().zip(csr.neighbors.iter().copied()))
                {
                    both.entry(position).or_insert([NONE; 2])[side] = entry;
                }
            }
            for flags in 1..8 {
                let keep =
                    Keep { left_only: flags & 1 != 0, right_only: flags & 2 != 0, both: flags & 4 != 0 };
                let expected =
                    both.iter().filter(|(_, entries)| keep.of(entries.map(|at| u64::from(at != NONE))) != 0);
                let lines = sides.each_ref().map(|csr| Lines { offsets: &csr.offsets, keys: &csr.neighbors });
                let Aligned { alignment, offsets, keys } =
                    runtime::run(|| align(lines, keep), |_| true).unwrap();
                let result = Csr::new(offsets, keys);
                let [left, right] = [0, 1]
                    .map(|side| places::all(&Side { alignment: alignment.clone(), side, origins: None }));
                let rows = result.expand_rows();
                let found =
                    (0..rows.len()).map(|at| ((rows[at], result.neighbors[at]), [left[at], right[at]]));
                assert!(found.eq(expected.map(|(position, entries)| (*position, *entries))));
            }
        }
    }
}
