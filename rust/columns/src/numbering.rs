//! Vertex numbers for integer ids that lie close together.

use std::sync::atomic::Ordering::Relaxed;

use crate::{Bitmap, memory, parallel};

pub struct Numbering {
    /// The distinct ids, rising.
    pub ids: Vec<i64>,
    /// Each column with its ids replaced by their positions in `ids`.
    pub columns: Vec<Vec<u32>>,
}

/// `None` if the ids are so scattered that a bit for each possible one would outweigh the columns.
pub fn number<T: Copy + Ord + Into<i64> + Send + Sync>(columns: &[&[T]]) -> Option<Numbering> {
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
    parallel::each(chunks(), |chunk| {
        for at in chunk.iter().map(|&id| slot(id)) {
            if shared[at / 64].load(Relaxed) >> (at % 64) & 1 == 0 {
                shared[at / 64].fetch_or(1 << (at % 64), Relaxed);
            }
        }
    });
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
