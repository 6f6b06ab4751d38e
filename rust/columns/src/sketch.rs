//! The least hashes of a column's distinct values.
//!
//! Whether a value is sampled depends on the value alone. So two sketches show how far their columns overlap,
//! and the sketches of a column's parts merge into that of the whole.

use crate::dictionary::{Chunk, hash};
use crate::parallel;
use crate::random::{STRIDE, mix};

const EMPTY: u64 = u64::MAX;

/// A set of all the hashes met so far that are below `bound`.
struct Least {
    slots: Vec<u64>,
    count: usize,
    bound: u64,
    size: usize,
}

impl Least {
    fn new(size: usize) -> Self {
        Self { slots: vec![EMPTY; (8 * size).next_power_of_two()], count: 0, bound: EMPTY, size }
    }

    #[inline(always)]
    fn add(&mut self, hash: u64) {
        if hash >= self.bound {
            return;
        }
        let mask = self.slots.len() - 1;
        let mut at = hash as usize & mask;
        while self.slots[at] != hash {
            if self.slots[at] == EMPTY {
                return self.insert(at, hash);
            }
            at = (at + 1) & mask;
        }
    }

    #[cold]
    fn insert(&mut self, at: usize, hash: u64) {
        self.slots[at] = hash;
        self.count += 1;
        if self.count > self.size + self.size / 4 {
            let kept = merged(std::slice::from_ref(self), self.size + 1);
            *self = Self { bound: kept[self.size], ..Self::new(self.size) };
            kept.into_iter().for_each(|hash| self.add(hash));
        }
    }
}

fn merged(parts: &[Least], size: usize) -> Vec<u64> {
    let mut hashes: Vec<u64> =
        parts.iter().flat_map(|part| &part.slots).copied().filter(|&hash| hash != EMPTY).collect();
    hashes.sort_unstable();
    hashes.dedup();
    hashes.truncate(size);
    hashes
}

fn of_integer(value: i64) -> u64 {
    mix((value as u64).wrapping_add(STRIDE))
}

/// A text that spells an integer counts as that integer, so that a stray word does not hide an overlap.
fn of_text(text: &[u8]) -> u64 {
    let text = text.trim_ascii();
    let digits = text.strip_suffix(b".0").unwrap_or(text);
    let is_number = digits.last().is_some_and(u8::is_ascii_digit) && digits[0] <= b'9';
    let number = is_number.then(|| str::from_utf8(digits).ok()?.parse().ok()).flatten();
    number.map_or_else(|| hash(text), of_integer)
}

/// The `size` least hashes, rising.
pub fn of_integers(chunks: &[&[i64]], size: usize) -> Vec<u64> {
    let tasks = chunks.iter().flat_map(|chunk| chunk.chunks(parallel::grain()));
    let add =
        |least: &mut Least, values: &[i64]| values.iter().for_each(|&value| least.add(of_integer(value)));
    merged(&parallel::fold(tasks, || Least::new(size), add), size)
}

pub fn of_texts(chunks: &[Chunk], size: usize) -> Vec<u64> {
    let add = |least: &mut Least, (chunk, rows): (&Chunk, std::ops::Range<usize>)| {
        rows.filter_map(|row| chunk.key(row)).for_each(|text| least.add(of_text(text)));
    };
    merged(&parallel::fold(Chunk::tasks(chunks), || Least::new(size), add), size)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_least_hashes_are_kept_however_the_column_is_cut() {
        let values: Vec<i64> = (0..50_000).map(|at| at * at % 9973 - 100).collect();
        let all: BTreeSet<u64> = values.iter().map(|&value| of_integer(value)).collect();
        for size in [4, 64, 20_000] {
            let expected: Vec<u64> = all.iter().copied().take(size).collect();
            assert_eq!(of_integers(&[&values], size), expected);
            assert_eq!(of_integers(&[&values[777..], &[], &values[..777]], size), expected);
        }
    }

    #[test]
    fn a_spelt_integer_is_that_integer() {
        assert_eq!([of_text(b" -12 "), of_text(b"7.0")], [of_integer(-12), of_integer(7)]);
        assert_ne!(of_text(b"7.5"), of_integer(7));
    }
}
