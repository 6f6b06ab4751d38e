//! A hash table from 64-bit keys to their positions, flat so that one address names it.

use sieve_blas::memory;
use sieve_blas::random::mix;

/// The slot mask, then a pair for each slot: a key, and its position plus one (0 if empty).
pub fn build(keys: &[i64]) -> Vec<u64> {
    let slots = (keys.len() * 4).next_power_of_two();
    let mut table = memory::zeroed::<u64>(1 + 2 * slots);
    table[0] = slots as u64 - 1;
    for (position, &key) in (1..).zip(keys) {
        let at = slot_of(&table, key as u64);
        (table[at], table[at + 1]) = (key as u64, position);
    }
    table
}

fn slot_of(table: &[u64], key: u64) -> usize {
    let mut slot = mix(key);
    loop {
        let at = 1 + 2 * (slot & table[0]) as usize;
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
    // SAFETY: `build` stores the slot mask first, and the length follows from it.
    let table = unsafe { std::slice::from_raw_parts(table, 1 + 2 * (*table as usize + 1)) };
    table[slot_of(table, key) + 1] as i64 - 1
}
