//! Collectives on typed arrays, among all ranks or along one line of them.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use sieve_blas::growth::{Grow, copied};
use sieve_blas::memory;

use crate::World;
use crate::link::Kind;
use crate::world::Shape;

/// MPI counts in 32 bits, so a rank sends and receives more than this in rounds.
static MOST_BYTES: AtomicUsize = AtomicUsize::new(1 << 30);

pub fn limit_messages(bytes: usize) {
    MOST_BYTES.store(bytes.min(1 << 30), Relaxed);
}

#[derive(Clone, Copy)]
pub struct Group<'w> {
    pub(crate) world: &'w World,
    pub(crate) line: usize,
    pub size: usize,
    /// This rank's place among the members.
    pub own: usize,
}

impl Group<'_> {
    pub fn reduce(&self, kind: Kind, values: &mut [f64]) {
        if self.size > 1 && !values.is_empty() {
            self.world.reduce(self.line, kind, values, true);
        }
    }

    pub fn sum<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.reduce(Kind::Sum, &mut values);
        values
    }

    pub fn max<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.reduce(Kind::Max, &mut values);
        values
    }

    /// All members' parts, which have one length, end to end.
    pub fn gather_even<T: Pod>(&self, own: &[T]) -> Vec<T> {
        let counts = vec![own.len(); self.size];
        self.moved(Kind::Gather, true, own, &counts, &counts, own.len())
    }

    /// Sends each member an equal part.
    pub fn exchange_even<T: Pod>(&self, parts: &[T]) -> Vec<T> {
        let counts = vec![parts.len() / self.size; self.size];
        self.moved(Kind::Exchange, true, parts, &counts, &counts, counts[0])
    }

    /// All members' parts, end to end, and the length of each.
    pub fn gather<T: Pod>(&self, own: &[T]) -> (Vec<T>, Vec<usize>) {
        let counts = self.gather_even(&[own.len()]);
        let longest = counts.iter().copied().max().unwrap_or(0);
        (self.moved(Kind::Gather, false, own, &vec![own.len(); self.size], &counts, longest), counts)
    }

    /// Sends each member its count of the `parts`. Gives what came, end to end, and how much from each.
    pub fn exchange<T: Pod>(&self, parts: &[T], counts: &[usize]) -> (Vec<T>, Vec<usize>) {
        let longest = counts.iter().copied().max().unwrap_or(0);
        let told = self.exchange_even(&counts.iter().map(|&count| [count, longest]).collect::<Vec<_>>());
        let coming: Vec<usize> = told.iter().map(|[count, _]| *count).collect();
        let longest = told.iter().map(|[_, longest]| *longest).max().unwrap_or(0);
        (self.moved(Kind::Exchange, false, parts, counts, &coming, longest), coming)
    }

    /// `longest` is the longest part that any member has.
    fn moved<T: Pod>(
        &self,
        kind: Kind,
        is_even: bool,
        parts: &[T],
        sends: &[usize],
        receives: &[usize],
        longest: usize,
    ) -> Vec<T> {
        if self.size == 1 || longest == 0 {
            return copied(parts);
        }
        let run = |parts: &[T], sends: &[usize], receives: &[usize]| {
            let [sends, receives] = [sends, receives]
                .map(|counts| counts.iter().map(|count| (count * size_of::<T>()) as i32).collect::<Vec<_>>());
            let mut received = memory::zeroed::<T>(receives.iter().sum::<i32>() as usize / size_of::<T>());
            let shape = Shape { kind, is_even, sends, receives };
            self.world.run(self.line, &shape, cast_slice(parts), cast_slice_mut(&mut received), true);
            received
        };
        let most = (MOST_BYTES.load(Relaxed) / self.size / size_of::<T>()).max(1);
        if longest <= most {
            return run(parts, sends, receives);
        }
        let mut whole = memory::zeroed::<T>(receives.iter().sum());
        for first in (0..longest).step_by(most) {
            let in_round = |counts: &[usize]| -> Vec<usize> {
                counts.iter().map(|count| count.saturating_sub(first).min(most)).collect()
            };
            let (now_sent, now_received, mut staged, mut start) =
                (in_round(sends), in_round(receives), Vec::new(), 0);
            for (count, now) in
                sends.iter().zip(&now_sent).take(if kind == Kind::Gather { 1 } else { self.size })
            {
                staged.put_slice(&parts[start + first.min(*count)..][..*now]);
                start += count;
            }
            let (received, mut start, mut read) = (run(&staged, &now_sent, &now_received), 0, 0);
            for (count, now) in receives.iter().zip(now_received) {
                whole[start + first.min(*count)..][..now].copy_from_slice(&received[read..read + now]);
                (start, read) = (start + count, read + now);
            }
        }
        whole
    }
}
