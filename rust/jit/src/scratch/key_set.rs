//! The keys of a set. Small ones index a table of stamps, and the others are hashed.

use sieve_blas::growth::Grow;
use sieve_blas::random::STRIDE;
use sieve_blas::runtime::checkpoint;

use super::buffer::{Buffer, STRETCH, extend_with_zeros};

/// Each takes 4 bytes in every thread.
pub const MOST_DIRECT_KEYS: usize = 1 << 22;
const FEWEST_SLOTS: usize = 32;

/// The keys that start with `tag`, and whose only other word is below `limit`, which is a power of two.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct DirectKeys {
    pub tag: i64,
    pub limit: usize,
}

pub struct KeySet {
    direct: Option<DirectKeys>,
    /// For each direct key, the last generation that had it. So starting afresh clears nothing.
    pub stamps: Vec<u32>,
    generation: u32,
    hashed: Buffer,
    hashed_count: usize,
    /// Open addressing: the position of a hashed key plus one, or 0.
    slots: Vec<u32>,
}

/// Trailing zeros do not count, since a short key is padded with them.
#[inline(always)]
fn hash(key: &[i64]) -> usize {
    let mixed =
        key.iter().rev().fold(0u64, |hash, &word| (hash.rotate_left(26) ^ word as u64).wrapping_mul(STRIDE));
    (mixed ^ mixed >> 32).wrapping_mul(STRIDE).rotate_left(32) as usize
}

impl KeySet {
    pub fn new(width: usize, direct: Option<DirectKeys>) -> Self {
        Self {
            direct,
            stamps: Vec::new(),
            generation: 0,
            hashed: Buffer::new(width),
            hashed_count: 0,
            slots: Vec::new(),
        }
    }

    /// Empties it. A generation is never 0.
    pub fn restart(&mut self, generation: u32) {
        if generation <= self.generation {
            self.stamps.fill(0);
        }
        (self.generation, self.hashed_count) = (generation, 0);
        self.slots.clear();
    }

    #[inline(always)]
    fn direct_index(&self, key: &[i64]) -> Option<usize> {
        let (DirectKeys { tag, limit }, &[first, index, ..]) = (self.direct?, key) else { return None };
        Some(index as usize).filter(|&index| first == tag && index < limit)
    }

    /// The slot that has the key, or the empty one where it belongs.
    #[inline(always)]
    fn slot_of(&self, key: &[i64]) -> usize {
        let (mask, mut slot) = (self.slots.len() - 1, hash(key));
        loop {
            let Some(at) = (self.slots[slot & mask] as usize).checked_sub(1) else { return slot & mask };
            let is_equal = match (self.hashed.item(at), key) {
                ([a, b], [first, second]) => (a == first) & (b == second),
                (own, _) => (0..own.len().max(key.len()))
                    .all(|at| own.get(at).unwrap_or(&0) == key.get(at).unwrap_or(&0)),
            };
            if is_equal {
                return slot & mask;
            }
            slot += 1;
        }
    }

    /// Fits the table to the keys, so that starting afresh costs little however large it has been.
    fn rehash(&mut self) {
        self.slots.clear();
        match (4 * self.hashed_count).next_power_of_two().max(FEWEST_SLOTS) {
            count @ ..=STRETCH => self.slots.put_all(std::iter::repeat_n(0, count)),
            count => extend_with_zeros(&mut self.slots, count),
        }
        for at in 0..self.hashed_count {
            if (at + 1).is_multiple_of(STRETCH) {
                checkpoint();
            }
            let slot = self.slot_of(self.hashed.item(at));
            self.slots[slot] = at as u32 + 1;
        }
    }

    /// Whether it is new.
    #[inline(always)]
    pub fn insert(&mut self, key: &[i64]) -> bool {
        if let Some(index) = self.direct_index(key) {
            if index >= self.stamps.len() {
                extend_with_zeros(&mut self.stamps, (index + 1).next_power_of_two());
            }
            return std::mem::replace(&mut self.stamps[index], self.generation) != self.generation;
        }
        if 2 * self.hashed_count >= self.slots.len() {
            self.rehash();
        }
        let slot = self.slot_of(key);
        let is_new = self.slots[slot] == 0;
        if is_new {
            self.hashed_count = self.hashed.push(self.hashed_count, key);
            self.slots[slot] = self.hashed_count as u32;
        }
        is_new
    }

    pub fn has(&self, key: &[i64]) -> bool {
        match self.direct_index(key) {
            Some(index) => self.stamps.get(index) == Some(&self.generation),
            None => !self.slots.is_empty() && self.slots[self.slot_of(key)] != 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use sieve_blas::random::Stream;

    use super::*;

    #[test]
    fn a_set_that_is_used_again_equals_a_fresh_one_even_if_generations_wrap() {
        let mut set = KeySet::new(3, Some(DirectKeys { tag: 2, limit: 4 }));
        for (generation, count) in [(1, 2000), (2, 0), (3, 5), (1, 300), (3, 300)] {
            let (mut expected, stream) = (BTreeSet::new(), Stream::new(count));
            set.restart(generation);
            for at in 0..count {
                let words = [0, 1, 2].map(|word| stream.below(3 * at + word, 9) as i64 - 3);
                let key = &words[..if words[0] == 2 { 2 } else { 1 + at as usize % 3 }];
                let padded = [key, &[0; 3][key.len()..]].concat();
                assert_eq!(set.has(key), expected.contains(&padded));
                assert_eq!(set.insert(key), expected.insert(padded));
            }
        }
    }
}
