//! Dynamically scheduled loops that stop when their job is cancelled.

use std::collections::VecDeque;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::Mutex;

use bytemuck::Pod;

use crate::growth::{Gather, Grow, with_room};
use crate::runtime::{Start, checkpoint, is_pinned, lock, share, worker, workers};
use crate::{memory, simd, tuning};

/// Elements per task for loops that do a few nanoseconds of work on each.
pub fn grain() -> usize {
    tuning::grain(1 << 14)
}

/// Feeds the items to the workers, each with a state of its own, and returns those states.
pub fn fold<I, S>(items: I, init: impl Fn() -> S + Sync, step: impl Fn(&mut S, I::Item) + Sync) -> Vec<S>
where
    I: Iterator<Item: Send> + Send,
    S: Send,
{
    let (least, most) = items.size_hint();
    let count = workers().min(most.unwrap_or(usize::MAX)).max(1);
    // Doing one item alone then costs little, even if items are long.
    let start = if least >= 8 * count { Start::Alone } else { Start::Together };
    if count > 1 && is_pinned() {
        // Each thread starts on the same share of every loop, which is the memory that it touched first.
        let mut items: VecDeque<I::Item> = items.gathered().into();
        let shares: Vec<Mutex<VecDeque<_>>> = (1..=count)
            .rev()
            .map(|left| Mutex::new(items.drain(..items.len() / left).gathered().into()))
            .collect();
        let steal = || shares.iter().find_map(|share| lock(share).pop_back());
        let next = || {
            let own = lock(&shares[worker() % count]).pop_front();
            own.or_else(steal)
        };
        return drain(count, start, &next, init, step);
    }
    let queue = Mutex::new(items);
    drain(count, start, &|| lock(&queue).next(), init, step)
}

fn drain<T, S: Send>(
    count: usize,
    start: Start,
    next: &(dyn Fn() -> Option<T> + Sync),
    init: impl Fn() -> S + Sync,
    step: impl Fn(&mut S, T) + Sync,
) -> Vec<S> {
    let one_item = |state: &mut Option<S>| {
        let Some(item) = next() else { return false };
        checkpoint();
        step(state.get_or_insert_with(&init), item);
        true
    };
    let (mut own, states) = (None, Mutex::new(Vec::new()));
    let help = || {
        let mut state = None;
        while one_item(&mut state) {}
        lock(&states).extend(state);
    };
    if count == 1 {
        help()
    } else {
        share(count, start, || one_item(&mut own), &help)
    }
    own.into_iter().chain(std::mem::take(&mut *lock(&states))).collect()
}

pub fn each<I: Iterator<Item: Send> + Send>(items: I, step: impl Fn(I::Item) + Sync) {
    fold(items, || (), |(), item| step(item));
}

/// The results of `step`, in the order of the items.
pub fn map<I: Iterator<Item: Send> + Send, T: Send>(items: I, step: impl Fn(I::Item) -> T + Sync) -> Vec<T> {
    map_with(items, || (), |(), item| step(item))
}

/// As [`map`], with a scratch value for each worker.
pub fn map_with<I: Iterator<Item: Send> + Send, S: Send, T: Send>(
    items: I,
    scratch: impl Fn() -> S + Sync,
    step: impl Fn(&mut S, I::Item) -> T + Sync,
) -> Vec<T> {
    let start = || (scratch(), Vec::new());
    let parts =
        fold(items.enumerate(), start, |(scratch, part), (at, item)| part.put((at, step(scratch, item))));
    let mut results: Vec<_> = parts.into_iter().flat_map(|(_, part)| part).gathered();
    results.sort_unstable_by_key(|(at, _)| *at);
    results.into_iter().map(|(_, result)| result).gathered()
}

pub fn sum<I: Iterator<Item: Send> + Send>(items: I, step: impl Fn(I::Item) -> usize + Sync) -> usize {
    fold(items, || 0, |total, item| *total += step(item)).into_iter().sum()
}

/// `0..len` in pieces of `size`.
pub fn ranges(len: usize, size: usize) -> impl ExactSizeIterator<Item = Range<usize>> + Clone + Send {
    (0..len.div_ceil(size)).map(move |piece| piece * size..len.min((piece + 1) * size))
}

/// Pieces of `values`, each with the position of its first element.
pub fn chunks<T: Send>(values: &mut [T], size: usize) -> impl Iterator<Item = (usize, &mut [T])> + Send {
    values.chunks_mut(size).enumerate().map(move |(piece, chunk)| (piece * size, chunk))
}

/// Consecutive pieces of `values` with the given lengths.
pub fn split<T: Send>(
    mut values: &mut [T],
    lengths: impl Iterator<Item = usize> + Send,
) -> impl Iterator<Item = &mut [T]> + Send {
    lengths.map(move |length| values.split_off_mut(..length).expect("the lengths fit"))
}

/// `len` values that are never zeroed first. `fill` gets the position of a piece, writes all of it, and returns it.
pub fn filled_by<T: Pod + Send>(
    len: usize,
    fill: impl Fn(usize, &mut [MaybeUninit<T>]) -> &mut [T] + Sync,
) -> Vec<T> {
    let mut values = with_room(len);
    each(chunks(&mut values.spare_capacity_mut()[..len], grain()), |(first, chunk)| {
        let place = (chunk.as_ptr().cast::<T>(), chunk.len());
        let written = fill(first, chunk);
        assert!((written.as_ptr(), written.len()) == place, "a piece must be written whole");
    });
    // SAFETY: `each` returns only when every piece is done, and each came back as values.
    unsafe { values.set_len(len) };
    values
}

/// `value(0), value(1), ...` as a vector.
pub fn tabulate<T: Pod + Send>(len: usize, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
    filled_by(len, |first, chunk| {
        chunk.iter_mut().enumerate().for_each(|(at, slot)| _ = slot.write(value(first + at)));
        // SAFETY: every slot has just been written.
        unsafe { chunk.assume_init_mut() }
    })
}

pub fn convert<T: Copy + Sync, U: Pod + Send>(values: &[T], convert: impl Fn(T) -> U + Sync) -> Vec<U> {
    let mut converted = memory::zeroed(values.len());
    each(converted.chunks_mut(grain()).zip(values.chunks(grain())), |(out, values)| {
        out.iter_mut().zip(values).for_each(|(slot, &value)| *slot = convert(value));
    });
    converted
}

pub fn filled<T: Pod + Send + Sync>(len: usize, value: T) -> Vec<T> {
    tabulate(len, move |_| value)
}

pub fn gather<T: Pod + Send + Sync>(values: &[T], positions: &[u32]) -> Vec<T> {
    /// Loads that are started this far ahead overlap more than the processor manages by itself.
    const AHEAD: usize = 32;
    let mut gathered = memory::zeroed(positions.len());
    each(gathered.chunks_mut(grain()).zip(positions.chunks(grain())), |(out, positions)| {
        for (at, (slot, &position)) in out.iter_mut().zip(positions).enumerate() {
            simd::prefetch(values, positions[(at + AHEAD).min(positions.len() - 1)] as usize);
            *slot = values[position as usize];
        }
    });
    gathered
}

/// The parts end to end. Each is freed as soon as it is copied.
pub fn concat<T: Pod + Send>(parts: Vec<Vec<T>>) -> Vec<T> {
    let lengths: Vec<usize> = parts.iter().map(Vec::len).collect();
    let mut whole = memory::zeroed(lengths.iter().sum());
    each(split(&mut whole, lengths.into_iter()).zip(parts), |(piece, part)| piece.copy_from_slice(&part));
    whole
}

/// The `len + 1` running totals of `length`, from 0.
pub fn offsets(len: usize, length: impl Fn(usize) -> usize + Sync) -> Vec<u64> {
    let mut totals = tabulate(len + 1, |at| if at == 0 { 0 } else { length(at - 1) as u64 });
    let mut total = 0;
    for slot in &mut totals {
        total += *slot;
        *slot = total;
    }
    totals
}
