//! Threaded sorting.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Pod;

use crate::growth::Grow;
use crate::random::Stream;
use crate::strings::Strings;
use crate::{Bitmap, bitmap, memory, parallel, tuning};

const BUCKETS: usize = 256;
/// The bytes of a string that one round of [`order`] compares.
const STEP: usize = 11;

fn most_for_one_thread() -> usize {
    tuning::grain(1 << 15).max(2)
}

/// A sample sort: into buckets by sampled bounds, and then each bucket by itself.
pub fn sort<T: Pod + Ord + Send + Sync>(values: &mut [T]) {
    if values.len() <= most_for_one_thread() {
        return values.sort_unstable();
    }
    let mut sample: Vec<T> =
        (0..16 * BUCKETS as u64).map(|at| values[Stream::new(0).below(at, values.len())]).collect();
    sample.sort_unstable();
    let bounds: Vec<T> = sample.into_iter().step_by(16).skip(1).collect();
    let buckets =
        parallel::tabulate(values.len(), |at| bounds.partition_point(|bound| *bound < values[at]) as u8);

    let size = 4 * parallel::grain().max(16);
    let counts = parallel::map(buckets.chunks(size), |buckets| {
        let mut counts = vec![0; BUCKETS];
        buckets.iter().for_each(|&bucket| counts[bucket as usize] += 1);
        counts
    });
    let mut grouped = memory::zeroed::<T>(values.len());
    let lengths = (0..BUCKETS).flat_map(|bucket| counts.iter().map(move |task| task[bucket]));
    let mut shares: Vec<Vec<_>> = counts.iter().map(|_| Vec::with_capacity(BUCKETS)).collect();
    for (at, share) in parallel::split(&mut grouped, lengths).enumerate() {
        shares[at % counts.len()].push(share.iter_mut());
    }
    parallel::each(
        values.chunks(size).zip(buckets.chunks(size)).zip(shares),
        |((values, buckets), mut shares)| {
            for (&value, &bucket) in values.iter().zip(buckets) {
                *shares[bucket as usize].next().expect("the bucket was counted") = value;
            }
        },
    );
    let lengths = || (0..BUCKETS).map(|bucket| counts.iter().map(|task| task[bucket]).sum());
    let pieces = parallel::split(values, lengths()).zip(parallel::split(&mut grouped, lengths()));
    parallel::each(pieces, |(out, bucket)| {
        bucket.sort_unstable();
        out.copy_from_slice(bucket);
    });
}

/// For each of `len` positions, the rank, of `count`, whose `position` it is; or 0.
pub fn ranks(count: usize, len: usize, position: impl Fn(usize) -> u32 + Sync) -> Vec<u32> {
    let mut ranks = memory::zeroed::<u32>(len);
    let slots = memory::atomic32(&mut ranks);
    parallel::each(parallel::ranges(count, parallel::grain()), |range| {
        range.for_each(|rank| slots[position(rank) as usize].store(rank as u32, Relaxed));
    });
    ranks
}

/// The values in the order of their keys, which are distinct and not far larger than their number.
pub fn by_distinct_keys(values: &[u32], keys: &[u32]) -> Vec<u32> {
    let highest =
        parallel::map(keys.chunks(parallel::grain()), |keys| keys.iter().fold(0, |most, &key| key.max(most)));
    let span = highest.into_iter().max().map_or(0, |key| key as usize + 1);
    let used = Bitmap::new(bitmap::words_at(keys, span), span);
    let (rank, mut sorted) = (used.ranks(), memory::zeroed(keys.len()));
    let slots = memory::atomic32(&mut sorted);
    parallel::each(parallel::ranges(keys.len(), parallel::grain()), |range| {
        range.for_each(|at| slots[rank(keys[at] as usize)].store(values[at], Relaxed));
    });
    sorted
}

/// The positions of the strings in rising order of their bytes, which for UTF-8 is that of code points.
///
/// Each round sorts by a few bytes held beside the position, so that comparing never waits for memory.
pub fn order(strings: &Strings) -> Vec<u32> {
    let mut keys = parallel::tabulate(strings.len(), |at| at as u128);
    let string = |key: u128| strings.get(key as u32 as usize);
    let mut unsorted: Vec<(Range<usize>, usize)> = vec![(0..keys.len(), 0)];
    while let Some((range, depth)) = unsorted.pop().filter(|(range, _)| !range.is_empty()) {
        let run = &mut keys[range.clone()];
        let first = &string(run[0])[depth..];
        let shared = parallel::map(run.chunks(parallel::grain()), |keys| {
            let common = |most, &key: &u128| {
                first[..most].iter().zip(&string(key)[depth..]).take_while(|(a, b)| a == b).count()
            };
            keys.iter().fold(first.len(), common)
        });
        let depth = depth + shared.into_iter().min().unwrap_or(0);
        parallel::each(run.chunks_mut(parallel::grain()), |keys| {
            keys.iter_mut().for_each(|key| *key = keyed(&string(*key)[depth..], *key as u32));
        });
        sort(run);

        let (mut start, mut short_ties) = (range.start, Vec::new());
        for tie in run.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
            let (goes_on, span) = ((tie[0] >> 32) as u8 as usize > STEP, start..start + tie.len());
            start = span.end;
            if goes_on && tie.len() > most_for_one_thread() {
                unsorted.put((span, depth + STEP));
            } else if goes_on && tie.len() > 1 {
                memory::reserve(&mut short_ties, 1);
                short_ties.put(tie);
            }
        }
        parallel::each(short_ties.chunks_mut(16), |ties| {
            ties.iter_mut().for_each(|tie| tie.sort_unstable_by_key(|&key| &string(key)[depth..]));
        });
    }
    parallel::tabulate(keys.len(), |at| keys[at] as u32)
}

/// The first bytes, padded with zeros; how many there are, which tells a NUL from the end; and the position.
fn keyed(rest: &[u8], position: u32) -> u128 {
    let (mut key, count) = ([0; 16], rest.len().min(STEP));
    key[..count].copy_from_slice(&rest[..count]);
    key[STEP] = rest.len().min(STEP + 1) as u8;
    u128::from_be_bytes(key) | u128::from(position)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_with_long_common_starts_and_nuls_sort_as_slices_do() {
        let (random, starts) =
            (Stream::new(1), ["", "https://example.org/a/", "https://example.org/b/", "\0"]);
        let string = |at: u64| {
            let tail =
                (0..random.fork(1).below(at, 30) as u64).map(|place| random.fork(place).below(at, 3) as u8);
            starts[random.below(at, 4)].bytes().chain(tail).collect::<Vec<u8>>()
        };
        let mut expected: Vec<Vec<u8>> = (0..200_000).map(string).collect();
        let strings: Strings = expected.iter().collect();
        expected.sort();
        let sorted = crate::runtime::run(|| strings.take(&order(&strings), None), |_| true).unwrap();
        assert!((0..expected.len()).all(|at| sorted.get(at) == expected[at]));
    }
}
