//! Items of a fixed number of words, with a hash table over them if they are a set.

use sieve_blas::growth::{Gather, Grow};
use sieve_blas::memory;
use sieve_blas::random::STRIDE;
use sieve_blas::runtime::Stop;

/// A length must fit half a word, and a position plus one must fit a slot.
const MOST_ITEMS: usize = u32::MAX as usize - 1;
const FEWEST_SLOTS: usize = 32;

#[derive(Default)]
pub struct Buffer {
    /// All of it may be read. The items come first.
    words: Vec<i64>,
    width: usize,
    len: usize,
    /// Open addressing: the position of an item plus one, or 0. It is empty until an item is inserted.
    slots: Vec<u32>,
}

/// Trailing zeros do not count, since a short item is padded with them.
#[inline(always)]
fn hash(item: &[i64]) -> usize {
    let mixed =
        item.iter().rev().fold(0u64, |hash, &word| (hash.rotate_left(26) ^ word as u64).wrapping_mul(STRIDE));
    (mixed ^ mixed >> 32).wrapping_mul(STRIDE).rotate_left(32) as usize
}

impl Buffer {
    pub fn new(width: usize) -> Self {
        Self { words: vec![0], width: width.max(1), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// The address of the words, and their number.
    pub fn extent(&self) -> [usize; 2] {
        [self.words.as_ptr() as usize, self.words.len()]
    }

    /// The words of the first `len` items.
    pub fn items(&self, len: usize) -> &[i64] {
        &self.words[..len.min(self.len) * self.width]
    }

    pub fn vertices(&self) -> &[u32] {
        bytemuck::cast_slice(&self.words)
    }

    pub fn room_for_vertices(&mut self, count: usize) -> &mut [u32] {
        self.reserve(count.div_ceil(2));
        &mut bytemuck::cast_slice_mut(&mut self.words)[..count]
    }

    #[inline(always)]
    fn reserve(&mut self, words: usize) {
        if words > self.words.len() {
            self.grow(words);
        }
    }

    #[cold]
    fn grow(&mut self, words: usize) {
        let more = words.max(2 * self.words.len()) - self.words.len();
        // Every thread may grow as large, and the system would grant that and then kill the process.
        memory::require(
            ((self.words.len() + more) * size_of::<i64>() * sieve_blas::runtime::threads()) as u128,
        );
        self.words.put_all(std::iter::repeat_n(0, more));
    }

    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        if len < self.len {
            self.len = len;
            if !self.slots.is_empty() {
                self.rehash();
            }
        }
    }

    #[inline(always)]
    pub fn push(&mut self, item: &[i64]) {
        if self.len == MOST_ITEMS {
            Stop::OutOfMemory { bytes: size_of_val(&*self.words) as u128 * 2 }.raise();
        }
        self.reserve((self.len + 1) * self.width);
        let place = &mut self.words[self.len * self.width..][..self.width];
        match (place, item) {
            ([a, b], &[first, second]) => (*a, *b) = (first, second),
            (place, _) => (0..).zip(place).for_each(|(at, word)| *word = item.get(at).copied().unwrap_or(0)),
        }
        self.len += 1;
    }

    /// The slot that has the item, or the empty one where it belongs.
    #[inline(always)]
    fn slot_of(&self, item: &[i64]) -> usize {
        let (mask, mut slot) = (self.slots.len() - 1, hash(item));
        loop {
            let Some(at) = (self.slots[slot & mask] as usize).checked_sub(1) else { return slot & mask };
            let is_equal = match (&self.words[at * self.width..][..self.width], item) {
                ([a, b], [first, second]) => (a == first) & (b == second),
                (own, _) => (0..own.len().max(item.len()))
                    .all(|at| own.get(at).unwrap_or(&0) == item.get(at).unwrap_or(&0)),
            };
            if is_equal {
                return slot & mask;
            }
            slot += 1;
        }
    }

    /// Fits the table to the items, so that starting afresh costs little however large it has been.
    fn rehash(&mut self) {
        self.slots.clear();
        self.slots.put_all(std::iter::repeat_n(0, (4 * self.len).next_power_of_two().max(FEWEST_SLOTS)));
        for at in 0..self.len {
            let slot = self.slot_of(&self.words[at * self.width..][..self.width]);
            self.slots[slot] = at as u32 + 1;
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, item: &[i64]) {
        if 2 * self.len >= self.slots.len() {
            self.rehash();
        }
        let slot = self.slot_of(item);
        if self.slots[slot] == 0 {
            self.push(item);
            self.slots[slot] = self.len as u32;
        }
    }

    /// Whether it is among the first `len` items.
    pub fn has(&self, len: usize, item: &[i64]) -> bool {
        !self.slots.is_empty() && (1..=len).contains(&(self.slots[self.slot_of(item)] as usize))
    }

    pub fn sort(&mut self) {
        let words = &mut self.words[..self.len * self.width];
        match self.width {
            2 => words
                .as_chunks_mut::<2>()
                .0
                .sort_unstable_by_key(|&[a, b]| i128::from(a) << 64 | i128::from(b as u64 ^ 1 << 63)),
            3 => words.as_chunks_mut::<3>().0.sort_unstable(),
            width => {
                let mut items = words.chunks(width).gathered();
                items.sort_unstable();
                let sorted = items.into_iter().flatten().copied().gathered();
                words.copy_from_slice(&sorted);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use sieve_blas::random::Stream;

    use super::*;

    fn items(seed: u64, count: u64, width: usize) -> Vec<Vec<i64>> {
        let word = |at: u64| Stream::new(seed).below(at, 9) as i64 - 4;
        (0..count).map(|item| (0..width as u64).map(|at| word(item * 8 + at)).collect()).collect()
    }

    #[test]
    fn a_set_that_is_used_again_equals_a_fresh_one() {
        let mut buffer = Buffer::new(3);
        for (seed, count) in [(1, 2000), (2, 0), (3, 5), (4, 300)] {
            let mut expected = BTreeSet::new();
            buffer.truncate(0);
            for (at, item) in items(seed, count, 3).into_iter().enumerate() {
                let short = &item[..1 + at % 3];
                let padded = [short, &[0; 3][short.len()..]].concat();
                assert_eq!(buffer.has(buffer.len(), short), expected.contains(&padded));
                buffer.insert(short);
                expected.insert(padded);
                assert_eq!(buffer.len(), expected.len());
            }
        }
    }

    #[test]
    fn items_of_any_width_are_sorted_as_signed_words() {
        for width in 1..6 {
            let (mut buffer, mut expected) = (Buffer::new(width), items(7, 200, width));
            expected.iter().for_each(|item| buffer.push(item));
            buffer.sort();
            expected.sort();
            assert_eq!(buffer.items(200), expected.concat());
        }
    }
}
