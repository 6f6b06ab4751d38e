//! One bit per edge or vertex, in Arrow's bit order.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;

use crate::memory::{self, Buffer};
use crate::{parallel, simd, tuning};

#[inline(always)]
pub fn bit(words: &[u64], at: usize) -> bool {
    words[at / 64] >> (at % 64) & 1 != 0
}

#[inline(always)]
pub fn set_bit(words: &mut [u64], at: usize) {
    words[at / 64] |= 1 << (at % 64);
}

/// The positions of a word's set bits, rising.
#[inline(always)]
pub fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let at = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        at
    })
}

/// A word whose lowest `count` bits are set.
#[inline(always)]
pub fn low_bits(count: usize) -> u64 {
    if count >= 64 { u64::MAX } else { (1 << count) - 1 }
}

/// The 64 values, or the last few, that belong to one word.
#[inline(always)]
pub fn block<T>(values: &[T], word: usize) -> &[T] {
    &values[word * 64..values.len().min(word * 64 + 64)]
}

/// Words per task.
pub fn grain() -> usize {
    tuning::grain(1024)
}

/// Bits past `len` are zero.
#[derive(Clone)]
pub struct Bitmap {
    words: Buffer<u64>,
    len: usize,
}

impl Bitmap {
    pub fn new(words: impl Into<Buffer<u64>>, len: usize) -> Self {
        let words = words.into();
        assert_eq!(words.len(), len.div_ceil(64), "a mask's length must fit its words");
        assert!(len.is_multiple_of(64) || words[len / 64] >> (len % 64) == 0, "a mask has bits past its end");
        Self { words, len }
    }

    /// Mark the closure `#[inline(always)]` to have it vectorised.
    pub fn from_words(len: usize, word: impl Fn(usize) -> u64 + Sync) -> Self {
        let mut words = memory::zeroed::<u64>(len.div_ceil(64));
        parallel::each(parallel::chunks(&mut words, grain()), |(first, chunk)| {
            simd::vectorized(
                #[inline(always)]
                || {
                    for (at, slot) in chunk.iter_mut().enumerate() {
                        *slot = word(first + at);
                    }
                },
            );
        });
        if let Some(last) = words.get_mut(len / 64) {
            *last &= low_bits(len % 64);
        }
        Self::new(words, len)
    }

    pub fn from_fn(len: usize, test: impl Fn(usize) -> bool + Sync) -> Self {
        Self::from_words(len, |word| {
            (word * 64..len.min(word * 64 + 64)).rev().fold(0, |bits, at| bits << 1 | u64::from(test(at)))
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn words(&self) -> &Buffer<u64> {
        &self.words
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> bool {
        bit(&self.words, at)
    }

    pub fn count(&self) -> usize {
        parallel::sum(self.words.chunks(grain() * 32), count_ones)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.words.iter().enumerate().flat_map(|(word, &bits)| ones(bits).map(move |at| word * 64 + at))
    }

    pub fn iter_within(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let words = range.start / 64..range.end.div_ceil(64);
        words
            .flat_map(|word| ones(self.words[word]).map(move |at| word * 64 + at))
            .filter(move |at| range.contains(at))
    }

    /// Bit `i` of the result is bit `positions[i]` of this.
    pub fn gather(&self, positions: &[u32]) -> Self {
        let words = &*self.words;
        Self::from_words(
            positions.len(),
            #[inline(always)]
            |word| simd::probe(words, block(positions, word)),
        )
    }

    /// A function that counts the set bits before a position.
    pub fn ranks(&self) -> impl Fn(usize) -> usize + Sync {
        let before = parallel::offsets(self.words.len(), |word| self.words[word].count_ones() as usize);
        move |at| {
            let partial = self.words.get(at / 64).map_or(0, |word| word & ((1 << (at % 64)) - 1));
            before[at / 64] as usize + partial.count_ones() as usize
        }
    }

    /// The values whose bits are set.
    pub fn select(&self, values: &[u32]) -> Vec<u32> {
        self.collect(
            #[inline(always)]
            |word, bits, out| simd::compress(block(values, word), bits, out),
        )
    }

    /// `value` of each set bit's position.
    pub fn map_ones<T: Pod + Send>(&self, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
        self.collect(|word, bits, out| {
            out.iter_mut().zip(ones(bits)).for_each(|(slot, at)| *slot = value(word * 64 + at));
            bits.count_ones() as usize
        })
    }

    fn collect<T: Pod + Send>(&self, emit: impl Fn(usize, u64, &mut [T]) -> usize + Sync) -> Vec<T> {
        let size = grain() * 4;
        let counts = parallel::map(self.words.chunks(size), count_ones);
        let mut selected = memory::zeroed(counts.iter().sum());
        let pieces = parallel::split(&mut selected, counts.into_iter());
        parallel::each(self.words.chunks(size).zip(pieces).enumerate(), |(piece, (words, out))| {
            simd::vectorized(
                #[inline(always)]
                || {
                    let mut count = 0;
                    for (at, &bits) in words.iter().enumerate() {
                        count += emit(piece * size + at, bits, &mut out[count..]);
                    }
                },
            );
        });
        selected
    }
}

/// Sets a bit that other threads may be setting too. Reading first spares most of the contention.
#[inline(always)]
pub fn set_shared_bit(words: &[AtomicU64], at: usize) {
    if words[at / 64].load(Relaxed) >> (at % 64) & 1 == 0 {
        words[at / 64].fetch_or(1 << (at % 64), Relaxed);
    }
}

/// The words of `len` bits, of which those at `positions` are set.
pub fn words_at(positions: &[u32], len: usize) -> Vec<u64> {
    let zeros = || memory::zeroed::<u64>(len.div_ceil(64));
    // Each thread fills words of its own, so a task must be worth merging those.
    let tasks = positions.chunks(parallel::grain().max(len / 64));
    let parts =
        parallel::fold(tasks, zeros, |words, part| part.iter().for_each(|&at| set_bit(words, at as usize)));
    let merged = |mut words: Vec<u64>, other: Vec<u64>| {
        words.iter_mut().zip(other).for_each(|(word, other)| *word |= other);
        words
    };
    parts.into_iter().reduce(merged).unwrap_or_else(zeros)
}

/// `new` where the bit is set, and `old` elsewhere.
pub fn blend<T: Pod + Send + Sync>(old: &[T], new: &[T], chosen: &[u64]) -> Vec<T> {
    let mut blended = memory::zeroed(old.len());
    parallel::each(parallel::chunks(&mut blended, 64 * grain()), |(first, chunk)| {
        chunk.copy_from_slice(&old[first..first + chunk.len()]);
        simd::vectorized(
            #[inline(always)]
            || {
                for (word, values) in (first / 64..).zip(chunk.chunks_mut(64)) {
                    simd::blend(values, chosen[word], block(new, word));
                }
            },
        );
    });
    blended
}

fn count_ones(words: &[u64]) -> usize {
    simd::vectorized(
        #[inline(always)]
        || words.iter().map(|word| word.count_ones() as usize).sum(),
    )
}
