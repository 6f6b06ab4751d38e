//! Builds compressed rows from an edge list, and turns them round.

use std::ops::Range;

use crate::csr::rows_mut;
use crate::memory::{self, Buffer};
use crate::runtime::workers;
use crate::{Csr, parallel, tuning};

/// Rows whose entries remember where they came from.
#[derive(Clone)]
pub struct Traced {
    pub csr: Csr,
    /// Each entry's position in the original; `None` when no entry moved.
    pub origins: Option<Buffer<u32>>,
}

impl Traced {
    #[inline(always)]
    pub fn origin(&self, entry: usize) -> usize {
        self.origins.as_ref().map_or(entry, |origins| origins[entry] as usize)
    }

    pub fn bytes(&self) -> usize {
        self.csr.bytes() + self.origins.as_ref().map_or(0, |origins| size_of_val(&**origins))
    }
}

/// Sorts edges by source, then target, then position.
pub fn from_edges(rows: usize, sources: &[u32], targets: &[u32]) -> Traced {
    let pair = |at: usize| (sources[at], targets[at]);
    let descents = parallel::sum(parallel::ranges(sources.len(), parallel::grain()), |range| {
        usize::from((range.start.max(1)..range.end).any(|at| pair(at - 1) > pair(at)))
    });
    if descents == 0 {
        let offsets =
            parallel::tabulate(rows + 1, |row| sources.partition_point(|&s| (s as usize) < row) as u64);
        return Traced {
            csr: Csr::new(offsets, parallel::tabulate(targets.len(), |at| targets[at])),
            origins: None,
        };
    }
    group(rows, sources, true, |range| range.map(|at| targets[at]))
}

/// The same entries, listed by neighbour.
pub fn transpose(csr: &Csr, columns: usize) -> Traced {
    group(columns, &csr.neighbors, false, |range| {
        csr.overlaps(range).flat_map(|(row, span)| std::iter::repeat_n(row as u32, span.len()))
    })
}

/// Every entry in both directions, and a loop once.
pub fn symmetrize(csr: &Csr) -> Traced {
    let back = transpose(csr, csr.rows());
    let offsets = parallel::offsets(csr.rows(), |row| {
        csr.degree(row) + back.csr.degree(row) - csr.find(row, row as u32).len()
    });
    let entries = offsets[csr.rows()] as usize;
    let (mut neighbors, mut origins) = (memory::zeroed::<u32>(entries), memory::zeroed::<u32>(entries));
    parallel::each(
        rows_mut(&offsets, &mut neighbors).zip(rows_mut(&offsets, &mut origins)),
        |(left, right)| {
            for ((row, neighbors), (_, origins)) in left.zip(right) {
                if neighbors.is_empty() {
                    continue;
                }
                let mut outgoing = csr.span(row).map(|at| pack(csr.neighbors[at], at as u32));
                let mut incoming = (back.csr.span(row))
                    .filter(|&at| back.csr.neighbors[at] as usize != row)
                    .map(|at| pack(back.csr.neighbors[at], back.origin(at) as u32));
                let mut heads = (outgoing.next().unwrap_or(u64::MAX), incoming.next().unwrap_or(u64::MAX));
                for (neighbor, origin) in neighbors.iter_mut().zip(origins) {
                    (*neighbor, *origin) = unpack(heads.0.min(heads.1));
                    if heads.0 < heads.1 {
                        heads.0 = outgoing.next().unwrap_or(u64::MAX);
                    } else {
                        heads.1 = incoming.next().unwrap_or(u64::MAX);
                    }
                }
            }
        },
    );
    Traced { csr: Csr::new(offsets, neighbors), origins: Some(origins.into()) }
}

#[inline(always)]
pub fn pack(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

#[inline(always)]
pub fn unpack(pair: u64) -> (u32, u32) {
    ((pair >> 32) as u32, pair as u32)
}

/// One task's share of one bucket.
struct Share<'a> {
    low_keys: &'a mut [u16],
    neighbors: &'a mut [u32],
    origins: &'a mut [u32],
    filled: usize,
}

/// A stable counting sort by `keys`, in two passes so that every scatter stays in cache: into a few
/// hundred buckets of adjacent rows, then inside each bucket.
fn group<I: Iterator<Item = u32>>(
    rows: usize,
    keys: &[u32],
    sort_rows: bool,
    neighbors_of: impl Fn(Range<usize>) -> I + Sync,
) -> Traced {
    let shift = rows.max(1).ilog2().saturating_sub(8).clamp(1, 16);
    let buckets = rows.div_ceil(1 << shift);
    let task_size = keys.len().div_ceil(4 * workers()).clamp(tuning::grain(1 << 16), 1 << 23);
    let tasks = parallel::ranges(keys.len(), task_size);
    let counts = parallel::map(tasks.clone(), |range| {
        let mut counts = vec![0; buckets];
        keys[range].iter().for_each(|&key| counts[(key >> shift) as usize] += 1);
        counts
    });

    let mut low_keys = memory::zeroed::<u16>(keys.len());
    let (mut neighbors, mut origins) = (memory::zeroed::<u32>(keys.len()), memory::zeroed::<u32>(keys.len()));
    let lengths = || (0..buckets).flat_map(|bucket| counts.iter().map(move |task| task[bucket]));
    let mut shares: Vec<Vec<Share>> = counts.iter().map(|_| Vec::with_capacity(buckets)).collect();
    let pieces = (parallel::split(&mut low_keys, lengths()))
        .zip(parallel::split(&mut neighbors, lengths()).zip(parallel::split(&mut origins, lengths())));
    for (at, (low_keys, (neighbors, origins))) in pieces.enumerate() {
        shares[at % counts.len()].push(Share { low_keys, neighbors, origins, filled: 0 });
    }
    parallel::each(tasks.zip(shares), |(range, mut shares)| {
        neighbors_of(range.clone()).fold(range.start, |origin, neighbor| {
            let key = keys[origin];
            let share = &mut shares[(key >> shift) as usize];
            share.low_keys[share.filled] = (key & ((1 << shift) - 1)) as u16;
            share.neighbors[share.filled] = neighbor;
            share.origins[share.filled] = origin as u32;
            share.filled += 1;
            origin + 1
        });
    });

    let starts = parallel::offsets(buckets, |bucket| counts.iter().map(|task| task[bucket]).sum());
    let lengths = || starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize);
    let mut offsets = memory::zeroed::<u64>(rows + 1);
    let pieces = parallel::split(&mut neighbors, lengths()).zip(parallel::split(&mut origins, lengths()));
    let buckets = offsets[1..].chunks_mut(1 << shift).zip(pieces).zip(starts.iter());
    parallel::fold(buckets, Vec::new, |scratch, ((ends, (neighbors, origins)), &start)| {
        let low_keys = &low_keys[start as usize..][..neighbors.len()];
        if scratch.len() < neighbors.len() {
            *scratch = memory::zeroed::<u64>(neighbors.len());
        }
        low_keys.iter().for_each(|&key| ends[key as usize] += 1);
        ends.iter_mut().fold(0, |total, slot| total + std::mem::replace(slot, total));
        for ((&key, &neighbor), &origin) in low_keys.iter().zip(&*neighbors).zip(&*origins) {
            scratch[ends[key as usize] as usize] = pack(neighbor, origin);
            ends[key as usize] += 1;
        }
        let mut row_start = 0;
        for end in ends {
            if sort_rows {
                scratch[row_start..*end as usize].sort_unstable();
            }
            row_start = *end as usize;
            *end += start;
        }
        for ((neighbor, origin), &pair) in neighbors.iter_mut().zip(origins).zip(&*scratch) {
            (*neighbor, *origin) = unpack(pair);
        }
    });
    Traced { csr: Csr::new(offsets, neighbors), origins: Some(origins.into()) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    fn triples(traced: &Traced) -> Vec<(u32, u32, usize)> {
        let rows = traced.csr.expand_rows();
        (0..rows.len()).map(|at| (rows[at], traced.csr.neighbors[at], traced.origin(at))).collect()
    }

    fn sorted<T: Ord>(values: impl Iterator<Item = T>) -> Vec<T> {
        let mut values: Vec<T> = values.collect();
        values.sort();
        values
    }

    #[test]
    fn building_and_turning_equal_a_plain_sort() {
        for (n, m) in [(0, 0), (1, 3), (7, 0), (9, 200), (3000, 150_000)] {
            let ends = |seed| (0..m).map(|at| Stream::new(seed).below(at, n) as u32).collect::<Vec<_>>();
            let (sources, targets) = (ends(1), ends(2));
            let built = from_edges(n, &sources, &targets);
            assert_eq!(triples(&built), sorted((0..m as usize).map(|at| (sources[at], targets[at], at))));

            let stored = triples(&Traced { csr: built.csr.clone(), origins: None });
            let turned = || stored.iter().map(|&(s, t, at)| (t, s, at));
            assert_eq!(triples(&transpose(&built.csr, n)), sorted(turned()));
            let both = turned().filter(|(s, t, _)| s != t).chain(stored.iter().copied());
            assert_eq!(triples(&symmetrize(&built.csr)), sorted(both));
        }
    }
}
