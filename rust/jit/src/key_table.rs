//! A hash table from 64-bit keys to their positions, flat so that one address names it.

use sieve_blas::memory;
use sieve_blas::random::{STRIDE, mix};

/// The number of slots, and then a pair for each: a key, and its position plus one (0 if empty).
pub fn build(keys: &[i64]) -> Vec<u64> {
    let count = (keys.len() * 2).next_power_of_two();
    let mut table = memory::zeroed::<u64>(1 + 2 * count);
    table[0] = count as u64;
    for (position, &key) in (1..).zip(keys) {
        let at = slot_of(&table, key as u64);
        (table[at], table[at + 1]) = (key as u64, position);
    }
    table
}

fn slot_of(table: &[u64], key: u64) -> usize {
    let mut slot = mix(key);
    loop {
        let at = 1 + 2 * (slot & (table[0] - 1)) as usize;
        if table[at + 1] == 0 || table[at] == key {
            return at;
        }
        slot = slot.wrapping_add(1);
    }
}

/// The key's position, or -1.
///
/// # Safety
/// `table` must point to a live result of [`build`].
pub unsafe extern "C" fn find(table: *const u64, key: u64) -> i64 {
    // SAFETY: `build` stores the number of slots first, and the length follows from it.
    let table = unsafe { std::slice::from_raw_parts(table, 1 + 2 * *table as usize) };
    table[slot_of(table, key) + 1] as i64 - 1
}

/// A Bloom filter in front of the table. It stays in cache, and machine code tests it without a call.
///
/// A key times [`STRIDE`] gives a word by its top bits, and two bits of that word by the twelve below them.
pub struct Sieve {
    pub words: Vec<u64>,
    /// Brings down the number of the word.
    pub shift: u32,
}

impl Sieve {
    pub fn of(keys: &[i64]) -> Self {
        let count = (keys.len() / 4).next_power_of_two().max(2);
        let (mut words, shift) = (memory::zeroed::<u64>(count), 64 - count.ilog2());
        for hash in keys.iter().map(|&key| (key as u64).wrapping_mul(STRIDE)) {
            words[(hash >> shift) as usize] |=
                1 << (hash >> (shift - 6) & 63) | 1 << (hash >> (shift - 12) & 63);
        }
        Self { words, shift }
    }
}
