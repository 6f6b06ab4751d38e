//! Core numbers, by peeling level by level (Dasari, Ranjan and Zubair, "ParK", 2014).
//!
//! Each thread owns a range of the vertices, and reads only that part of every peeled row. So counts need no atomics.

use sieve_blas::growth::{Gather, Grow};
use sieve_blas::runtime::{checkpoint, workers};
use sieve_blas::{Bitmap, Csr, Direction, View, parallel, simd, tuning};

/// With more, finding each one's part of a row costs more than reading it.
const MOST_OWNERS: usize = 8;

/// Direction, loops and parallel edges are ignored.
pub fn core_numbers(view: &View) -> Vec<u32> {
    let rows = view.compacted(Direction::Both);
    let mut degrees = rows.map_rows(|v| rows.simple_degree(v) as u32);
    let mut left = (0..rows.rows() as u32).filter(|&v| degrees[v as usize] > 0).gathered();
    let bounds = rows.bounds(workers().min(MOST_OWNERS));
    let (owners, mut level) = (bounds.len() - 1, 0);
    loop {
        let remaining =
            |v: u32| Some(degrees[v as usize]).filter(|&degree| degree > level).unwrap_or(u32::MAX);
        let least =
            parallel::map(left.chunks(parallel::grain()), |part| part.iter().map(|&v| remaining(v)).min());
        let Some(least) = least.into_iter().flatten().min().filter(|&least| least < u32::MAX) else { break };
        let those = |test: &(dyn Fn(u32) -> bool + Sync)| {
            Bitmap::from_fn(left.len(), |at| test(degrees[left[at] as usize])).select(&left)
        };
        let mut peeled = those(&|degree| degree == least);
        (left, level) = (those(&|degree| degree > least), least);
        while !peeled.is_empty() {
            checkpoint();
            let is_wide = owners > 1 && peeled.len() * level as usize > tuning::grain(1 << 10);
            peeled = if is_wide {
                let ranges = parallel::split(&mut degrees, bounds.windows(2).map(|ends| ends[1] - ends[0]));
                parallel::concat(parallel::map(ranges.zip(&bounds), |(own, &first)| {
                    peel(&rows, &peeled, level, own, first)
                }))
            } else {
                peel(&rows, &peeled, level, &mut degrees, 0)
            };
        }
    }
    degrees
}

/// Lowers the `degrees`, which are of the vertices from `first` on, and lists those that fall to the level.
fn peel(rows: &Csr, peeled: &[u32], level: u32, degrees: &mut [u32], first: usize) -> Vec<u32> {
    let (mut next, last) = (Vec::new(), first + degrees.len());
    for (at, &u) in peeled.iter().enumerate() {
        if let Some(&far) = peeled.get(at + 16) {
            simd::prefetch(&rows.offsets, far as usize);
            let span = rows.span(peeled[at + 8] as usize);
            simd::prefetch(&rows.neighbors, span.start);
            simd::prefetch(&rows.neighbors, span.end.saturating_sub(1));
        }
        if let Some(&next) = peeled.get(at + 2) {
            let own = rows.row(next as usize).iter().take(32);
            own.for_each(|&v| simd::prefetch(degrees, (v as usize).clamp(first, last) - first));
        }
        let (row, mut previous) = (rows.row(u as usize), u);
        let mut lower = |v: u32| {
            let degree = &mut degrees[v as usize - first];
            let falls = (*degree > level) & (v != std::mem::replace(&mut previous, v));
            *degree -= u32::from(falls);
            if falls & (*degree == level) {
                next.put(v);
            }
        };
        if first > 0 && last == rows.rows() {
            row.iter().rev().take_while(|&&v| v as usize >= first).for_each(|&v| lower(v));
        } else {
            let start = if first == 0 { 0 } else { row.partition_point(|&v| (v as usize) < first) };
            row[start..].iter().take_while(|&&v| (v as usize) < last).for_each(|&v| lower(v));
        }
    }
    next
}
