//! Numbers for integer ids: their positions in rising order.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::random::mix;
use crate::runtime::{Stop, workers};
use crate::{Bitmap, Buffer, bitmap, memory, parallel, simd, sort};

pub struct Numbering {
    /// The distinct ids, rising.
    pub ids: Vec<i64>,
    /// Each column with its ids replaced by their positions in `ids`.
    pub columns: Vec<Vec<u32>>,
}

/// `None` if the ids are so scattered that a bit for each possible one would outweigh the columns.
pub fn number_close<T: Copy + Ord + Into<i64> + Send + Sync>(columns: &[&[T]]) -> Option<Numbering> {
    let chunks =
        || columns.iter().flat_map(|column| column.chunks(parallel::grain())).collect::<Vec<_>>().into_iter();
    let ends = parallel::map(chunks(), |chunk| {
        chunk.iter().fold((chunk[0], chunk[0]), |(low, high), &id| (low.min(id), high.max(id)))
    });
    let lowest: i64 = ends.iter().map(|ends| ends.0).min()?.into();
    let highest: i64 = ends.iter().map(|ends| ends.1).max()?.into();
    let total: usize = columns.iter().map(|column| column.len()).sum();
    let span = usize::try_from(highest.abs_diff(lowest)).ok().filter(|&span| span < 16 * total + 4096)? + 1;
    let slot = |id: T| id.into().abs_diff(lowest) as usize;

    let mut words = memory::zeroed::<u64>(span.div_ceil(64));
    let shared = memory::atomic64(&mut words);
    parallel::each(chunks(), |chunk| chunk.iter().for_each(|&id| bitmap::set_shared_bit(shared, slot(id))));
    let used = Bitmap::new(words, span);
    let (ids, rank) = (used.map_ones(|at| lowest + at as i64), used.ranks());
    let renumber = |column: &&[T]| {
        if ids.len() == span {
            parallel::tabulate(column.len(), |at| slot(column[at]) as u32)
        } else {
            parallel::tabulate(column.len(), |at| rank(slot(column[at])) as u32)
        }
    };
    let columns = columns.iter().map(renumber).collect();
    Some(Numbering { ids, columns })
}

/// For ids of any spread. Unless they are `signed`, they and the result hold the bits of unsigned numbers.
pub fn number_scattered(columns: &[Buffer<u64>], signed: bool) -> Numbering {
    let mut places: Vec<Vec<u32>> = columns.iter().map(|column| memory::zeroed(column.len())).collect();
    let mut size = (places.iter().map(Vec::len).sum::<usize>() / 16)
        .clamp(16 * workers(), MOST_SLOTS)
        .next_power_of_two();
    let table = loop {
        match hashed(columns, size, &mut places) {
            Some(table) => break table,
            None if size < MOST_SLOTS => size = MOST_SLOTS.min(4 * size),
            None => Stop::OutOfMemory { bytes: 32 * size as u128 }.raise(),
        }
    };
    let flip = u64::from(signed) << 63;
    let key =
        |slot: usize| u128::from(if slot == size { flip } else { table[slot] ^ flip }) << 32 | slot as u128;
    let mut keys = Bitmap::from_fn(table.len(), |slot| table[slot] != 0).map_ones(key);
    drop(table);
    sort::sort(&mut keys);

    let ranks = sort::ranks(keys.len(), size + 1, |rank| keys[rank] as u32);
    let columns = places.into_iter().map(|places| parallel::gather(&ranks, &places)).collect();
    Numbering { ids: parallel::tabulate(keys.len(), |at| ((keys[at] >> 32) as u64 ^ flip) as i64), columns }
}

const MOST_SLOTS: usize = 1 << 31;

/// Puts the ids in a table of `size` slots, and notes each one's slot. `None` if the table gets too full.
///
/// Zero marks an empty slot, so the id 0 has one more slot to itself, which holds 1 if it was met.
fn hashed(columns: &[Buffer<u64>], size: usize, places: &mut [Vec<u32>]) -> Option<Vec<u64>> {
    const AHEAD: usize = 32;
    let (mut table, count) = (memory::zeroed::<u64>(size + 1), AtomicUsize::new(0));
    let (slots, home) = (memory::atomic64(&mut table), |id: u64| mix(id) as usize & (size - 1));
    let is_crowded = || 5 * count.load(Relaxed) > 3 * size;
    // Small enough that the tasks under way cannot fill what is left.
    let task = (size / 4 / workers()).clamp(1, parallel::grain());
    for (ids, places) in columns.iter().zip(places) {
        parallel::each(ids.chunks(task).zip(places.chunks_mut(task)), |(ids, places)| {
            if is_crowded() {
                return;
            }
            let mut added = 0;
            for (at, (&id, place)) in ids.iter().zip(places).enumerate() {
                simd::prefetch(slots, home(ids[(at + AHEAD).min(ids.len() - 1)]));
                let (mut slot, mark) = if id == 0 { (size, 1) } else { (home(id), id) };
                loop {
                    match slots[slot].load(Relaxed) {
                        found if found == mark => break,
                        0 => {
                            added +=
                                usize::from(slots[slot].compare_exchange(0, mark, Relaxed, Relaxed).is_ok())
                        }
                        _ => slot = (slot + 1) & (size - 1),
                    }
                }
                *place = slot as u32;
            }
            count.fetch_add(added, Relaxed);
        });
    }
    (!is_crowded()).then_some(table)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn scattered_ids_are_numbered_in_order() {
        for distinct in [1, 50, 200_000] {
            let id = |at| mix(Stream::new(1).below(at, distinct) as u64);
            let column: Vec<u64> = (0..100_000).map(id).chain([0, u64::MAX]).collect();
            for signed in [true, false] {
                let found =
                    crate::runtime::run(|| number_scattered(&[column.clone().into()], signed), |_| true)
                        .unwrap();
                assert!(found.ids.is_sorted_by(|&a, &b| if signed { a < b } else { (a as u64) < b as u64 }));
                assert!(
                    found.columns[0]
                        .iter()
                        .map(|&at| found.ids[at as usize] as u64)
                        .eq(column.iter().copied())
                );
            }
        }
    }
}
