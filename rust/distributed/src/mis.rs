//! Luby's rounds with the priorities of one process, and so with its answer.

use sieve_algorithms::mis::priority;
use sieve_blas::bitmap::{bit, block, ones, set_shared_bit};
use sieve_blas::growth::{Gather, copied};
use sieve_blas::{Bitmap, Direction, View, memory, parallel};

use crate::Grid;

/// A bit for each slot. `numbers` has each slot's number among the visible vertices, or -1.
pub fn independent_set(grid: &Grid, view: &View, numbers: &[i64], seed: u64) -> Vec<u64> {
    let (rows, own) = (view.rows(Direction::Both), grid.own().start / 64..grid.own().end / 64);
    let drawn =
        |slot| numbers.get(slot).filter(|&&number| number >= 0).map_or(0, |&at| priority(seed, at as usize));
    let priorities = grid.spread(&parallel::tabulate(grid.stride, drawn));
    let mut undecided = copied(Bitmap::from_fn(grid.order(), |v| priorities[v] > 0).words());
    let mut members = memory::zeroed::<u64>(own.len());
    while grid.everyone.max([undecided[own.clone()].iter().any(|&word| word != 0).into()]) == [1.0] {
        let is_beaten = |v: usize| {
            let beats = |u: u32| {
                let (theirs, ours) = (priorities[u as usize], priorities[v]);
                theirs > ours || theirs == ours && grid.number(u) > grid.number(v as u32)
            };
            rows.any(v, |u| bit(&undecided, u as usize) && beats(u))
        };
        let beaten = Bitmap::from_words(grid.order(), |word| {
            block(&rows.csr.offsets, word + 1)
                .iter()
                .step_by(2)
                .for_each(|&start| rows.prefetch(start as usize));
            ones(undecided[word]).fold(0, |bits, at| bits | u64::from(is_beaten(64 * word + at)) << at)
        });
        let beaten = grid.fold(beaten.words(), |a, b| a | b);
        let winners =
            undecided[own.clone()].iter().zip(beaten).map(|(open, beaten)| open & !beaten).gathered();
        members.iter_mut().zip(&winners).for_each(|(members, winners)| *members |= winners);
        let mut settled = grid.spread(&winners);
        let listed = Bitmap::new(copied(&settled), grid.order()).map_ones(|v| v as u32);
        let marks = memory::atomic64(&mut settled);
        parallel::each(listed.chunks(1024), |part| {
            part.iter()
                .flat_map(|&v| rows.neighbors(v as usize))
                .for_each(|u| set_shared_bit(marks, u as usize));
        });
        let settled = grid.spread(&grid.fold(&settled, |a, b| a | b));
        undecided.iter_mut().zip(settled).for_each(|(open, settled)| *open &= !settled);
    }
    members
}
