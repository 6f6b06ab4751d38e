//! The structure of sparse vectors: rising, distinct indices of any size.

use crate::{Bitmap, NONE, bitmap, parallel, sort};

/// The slot of each of `wanted` among `indices`, or `NONE`.
pub fn locate(indices: &[i64], wanted: &[i64]) -> Vec<u32> {
    let span = indices.last().map_or(0, |&last| last as usize + 1);
    if span / 64 + indices.len() > 8 * wanted.len() || span > NONE as usize {
        return parallel::tabulate(wanted.len(), |at| {
            indices.binary_search(&wanted[at]).map_or(NONE, |slot| slot as u32)
        });
    }
    let present = Bitmap::new(
        bitmap::words_at(&parallel::tabulate(indices.len(), |at| indices[at] as u32), span),
        span,
    );
    let slot = present.ranks();
    parallel::tabulate(wanted.len(), |at| {
        let index = (wanted[at] as usize).min(span);
        let (own, next) = (slot(index), slot(span.min(index + 1)));
        std::hint::select_unpredictable(own < next, own as u32, NONE)
    })
}

/// The slots of `indices`, which are not negative, in rising order of those. Of equal ones only the last stays.
pub fn order(indices: &[i64]) -> Vec<u32> {
    let mut keys = parallel::tabulate(indices.len(), |slot| (indices[slot] as u128) << 32 | slot as u128);
    sort::sort(&mut keys);
    let is_last = |at: usize| keys.get(at + 1).is_none_or(|next| next >> 32 != keys[at] >> 32);
    Bitmap::from_fn(keys.len(), is_last).map_ones(|at| keys[at] as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_and_many_indices_are_located_alike() {
        for scale in [1, 1 << 40] {
            let indices = [0, 3, 64, 127].map(|index| index * scale);
            let wanted: Vec<i64> = (0..200).map(|index| index * scale).collect();
            let slot =
                |index| indices.iter().position(|other| other == index).map_or(NONE, |slot| slot as u32);
            assert!(locate(&indices, &wanted).into_iter().eq(wanted.iter().map(slot)));
        }
        assert_eq!(locate(&[], &[0, 5]), [NONE; 2]);
    }

    #[test]
    fn the_last_of_equal_indices_wins() {
        assert_eq!(order(&[9, i64::MAX, 2, 9, 0, 2]), [4, 5, 3, 1]);
    }
}
