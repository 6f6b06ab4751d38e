//! How many people use one arc at each step.

use std::iter::repeat_n;
use std::ops::Range;

use sieve_blas::growth::Grow;

const WORD: usize = u64::BITS as usize;

/// What a search may ask of a step.
#[derive(Clone, Copy)]
pub enum Load {
    Unused,
    Used,
    NotFull,
}

/// It ends soon after its last use, so a street that nobody takes costs no more as steps are added.
#[derive(Default)]
pub struct Timeline {
    people: Vec<u32>,
    /// A bit for each step that is used, and for each that is full, so that a search passes 64 at a time.
    words: Vec<[u64; 2]>,
}

impl Timeline {
    pub fn at(&self, step: u32) -> u32 {
        self.people.get(step as usize).copied().unwrap_or(0)
    }

    pub fn was_used(&self) -> bool {
        !self.people.is_empty()
    }

    /// The fewest at any of these steps, of which there is at least one.
    pub fn least(&self, steps: Range<u32>) -> u32 {
        let counts = self.people.get(steps.start as usize..steps.end as usize);
        counts.map_or(0, |counts| counts.iter().copied().fold(u32::MAX, u32::min))
    }

    /// Adds to each of these steps. Adding a number's `wrapping_neg` takes it away.
    pub fn add(&mut self, steps: Range<u32>, people: u32, capacity: u32) {
        let (start, end) = (steps.start as usize, steps.end as usize);
        if end > self.people.len() {
            self.people.put_all(repeat_n(0, end - self.people.len()));
            self.words.put_all(repeat_n([0; 2], end.div_ceil(WORD) - self.words.len()));
        }
        for (step, count) in (start..end).zip(&mut self.people[start..end]) {
            let before = std::mem::replace(count, count.wrapping_add(people));
            for (kind, bound) in [0, capacity].into_iter().enumerate() {
                if (before == bound) != (*count == bound) {
                    self.words[step / WORD][kind] ^= 1 << (step % WORD);
                }
            }
        }
    }

    /// Gives each step the sum of all later ones.
    pub fn sum_later(&mut self) {
        let mut later = 0;
        self.words.fill([0; 2]);
        for (step, count) in self.people.iter_mut().enumerate().rev() {
            self.words[step / WORD][0] |= u64::from(later > 0) << (step % WORD);
            later += std::mem::replace(count, later);
        }
    }

    /// The last of these steps that has this load; or, if `FIRST`, the first.
    #[inline(always)]
    pub fn find<const FIRST: bool>(&self, steps: Range<u32>, load: Load) -> Option<u32> {
        let (start, mut end) = (steps.start as usize, steps.end as usize);
        if matches!(load, Load::Used) {
            end = end.min(self.people.len());
        }
        if start >= end {
            return None;
        }
        let (low, high) = (start / WORD, (end - 1) / WORD);
        let within = |at: usize| {
            let [used, full] = self.words.get(at).copied().unwrap_or_default();
            let mut word = match load {
                Load::Unused => !used,
                Load::Used => used,
                Load::NotFull => !full,
            };
            word &= if at == low { !0 << (start % WORD) } else { !0 };
            word &= if at == high { !0 >> (WORD - 1 - (end - 1) % WORD) } else { !0 };
            (word != 0).then(|| (at * WORD) as u32 + if FIRST { word.trailing_zeros() } else { word.ilog2() })
        };
        if FIRST { (low..high + 1).find_map(within) } else { (low..high + 1).rev().find_map(within) }
    }
}

#[cfg(test)]
mod tests {
    use sieve_blas::random::Stream;

    use super::*;

    #[test]
    fn searches_by_word_find_what_a_plain_list_has() {
        let (stream, mut turn) = (Stream::new(1), 0);
        let mut below = |bound: u32| {
            turn += 1;
            (stream.at(turn) % u64::from(bound)) as u32
        };
        let (mut timeline, mut plain) = (Timeline::default(), [0u32; 300]);
        for round in 0..4000 {
            let start = below(299);
            let end = start + 1 + below((299 - start).min(if round % 2 == 0 { 3 } else { 200 }));
            let counts = &mut plain[start as usize..end as usize];
            assert_eq!(Some(&timeline.least(start..end)), counts.iter().min());
            for (load, held) in [(Load::Unused, 0..1), (Load::Used, 1..3), (Load::NotFull, 0..2)] {
                let steps = || (start..end).filter(|step| held.contains(&counts[(step - start) as usize]));
                assert_eq!(timeline.find::<true>(start..end, load), steps().next());
                assert_eq!(timeline.find::<false>(start..end, load), steps().next_back());
            }
            let change = if below(2) == 0 { 1 } else { 1u32.wrapping_neg() };
            if counts.iter().all(|count| count.wrapping_add(change) <= 2) {
                counts.iter_mut().for_each(|count| *count = count.wrapping_add(change));
                timeline.add(start..end, change, 2);
            }
        }
    }
}
