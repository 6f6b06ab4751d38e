//! Numbers for integer ids: their positions in rising order.

use crate::dictionary::{self, Chunk, Keys};
use crate::strings::Strings;
use crate::{Bitmap, Buffer, bitmap, memory, parallel, sort};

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
    let chunks = |words: &Buffer<u64>| vec![Chunk { keys: Keys::Words(words.clone()), valid: None }];
    let id = |ids: &Strings, at: usize| bytemuck::pod_read_unaligned::<u64>(ids.get(at));
    let found = dictionary::encode_in_order(&columns.iter().map(chunks).collect::<Vec<_>>(), |ids| {
        let key = |at| u128::from(id(ids, at) ^ u64::from(signed) << 63) << 32 | at as u128;
        let mut keys = parallel::tabulate(ids.len(), key);
        sort::sort(&mut keys);
        Some(parallel::tabulate(keys.len(), |at| keys[at] as u32))
    });
    let ids = parallel::tabulate(found.distinct.len(), |at| id(&found.distinct, at) as i64);
    Numbering { ids, columns: found.codes }
}
