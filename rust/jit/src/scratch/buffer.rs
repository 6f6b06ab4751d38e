//! Items of a fixed number of words. A buffer does not know its length, since machine code adds items too.

use sieve_blas::growth::{Gather, Grow};
use sieve_blas::runtime::{self, Stop, checkpoint};
use sieve_blas::{memory, tuning};

use super::key_set::MOST_DIRECT_KEYS;

/// A length must fit half a word, even with a set's direct keys added to it.
const MOST_ITEMS: usize = u32::MAX as usize - MOST_DIRECT_KEYS;
/// Work on more items than this looks for Ctrl-C as it goes.
pub const STRETCH: usize = 1 << 20;

#[derive(Default)]
pub struct Buffer {
    /// All of it may be read. The items come first.
    words: Vec<i64>,
    width: usize,
    /// How many items fit.
    room: usize,
}

/// Every thread may grow as large, and the system would grant that and then kill the process.
#[cold]
pub fn extend_with_zeros<T: Copy + Default>(values: &mut Vec<T>, len: usize) {
    memory::require((len * size_of::<T>() * runtime::threads()) as u128);
    memory::reserve(values, len - values.len());
    while values.len() < len {
        if len > STRETCH {
            checkpoint();
        }
        values.put_all(std::iter::repeat_n(T::default(), STRETCH.min(len - values.len())));
    }
}

/// Splits a long list at its median first, so that no step takes long.
fn sort_by<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K + Copy) {
    if items.len() <= 8 * tuning::grain(STRETCH) {
        return items.sort_unstable_by_key(key);
    }
    checkpoint();
    let (low, _, high) = items.select_nth_unstable_by_key(items.len() / 2, key);
    [low, high].into_iter().for_each(|half| sort_by(half, key));
}

impl Buffer {
    pub fn new(width: usize) -> Self {
        Self { words: vec![0; width], width, room: 1 }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// The address of the words, their number, and how many items fit.
    pub fn extent(&mut self) -> (*mut i64, usize, usize) {
        (self.words.as_mut_ptr(), self.words.len(), self.room)
    }

    /// The words of the first `len` items.
    pub fn items(&self, len: usize) -> &[i64] {
        &self.words[..len.min(self.room) * self.width]
    }

    #[inline(always)]
    pub fn item(&self, at: usize) -> &[i64] {
        &self.words[at * self.width..][..self.width]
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
            let words = words.max(2 * self.words.len());
            extend_with_zeros(&mut self.words, words);
            self.room = (words / self.width).min(MOST_ITEMS);
        }
    }

    /// Puts an item after the first `len`, and gives the new length.
    #[inline(always)]
    pub fn push(&mut self, len: usize, item: &[i64]) -> usize {
        if len == MOST_ITEMS {
            Stop::OutOfMemory { bytes: size_of_val(&*self.words) as u128 * 2 }.raise();
        }
        self.reserve((len + 1) * self.width);
        match (&mut self.words[len * self.width..][..self.width], item) {
            ([a, b], &[first, second]) => (*a, *b) = (first, second),
            (place, _) => (0..).zip(place).for_each(|(at, word)| *word = item.get(at).copied().unwrap_or(0)),
        }
        len + 1
    }

    pub fn sort(&mut self, len: usize) {
        let width = self.width;
        let words = &mut self.words[..len * width];
        match width {
            2 => sort_by(words.as_chunks_mut().0, |&[a, b]| {
                i128::from(a) << 64 | i128::from(b as u64 ^ 1 << 63)
            }),
            3 => sort_by(words.as_chunks_mut::<3>().0, |&item| item),
            _ => {
                let mut items = words.chunks(width).gathered();
                sort_by(&mut items, |&item| item);
                let sorted = items.into_iter().flatten().copied().gathered();
                words.copy_from_slice(&sorted);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use sieve_blas::random::Stream;

    use super::*;

    fn items(seed: u64, count: u64, width: usize) -> Vec<Vec<i64>> {
        let word = |at: u64| Stream::new(seed).below(at, 9) as i64 - 4;
        (0..count).map(|item| (0..width as u64).map(|at| word(item * 8 + at)).collect()).collect()
    }

    #[test]
    fn items_of_any_width_are_sorted_as_signed_words() {
        for width in 1..6 {
            let (mut buffer, mut expected) = (Buffer::new(width), items(7, 200, width));
            let len = expected.iter().fold(0, |len, item| buffer.push(len, item));
            buffer.sort(len);
            expected.sort();
            assert_eq!(buffer.items(200), expected.concat());
        }
    }
}
