//! Earliest arrival, where an edge can be taken only at its own time.
//!
//! Each round follows the edges of the earliest waiting vertices, in parallel. A vertex that is later reached sooner
//! waits again, and then follows only the edges that have become usable.

use std::sync::atomic::Ordering::Relaxed;

use sieve_blas::build::Traced;
use sieve_blas::growth::Grow;
use sieve_blas::numbers::Numbers;
use sieve_blas::{memory, parallel, simd, tuning};

pub const UNREACHED: u64 = u64::MAX;
/// One in this many of the waiting vertices goes in a round.
const SHARE: usize = 4;

/// Times are keys of [`Numbers`]. No edge `arrives` before it `departs`.
pub fn earliest(
    graph: &Traced,
    root: u32,
    start: u64,
    departs: &Numbers,
    arrives: Option<&Numbers>,
) -> Vec<u64> {
    let csr = &graph.csr;
    let mut times = parallel::filled(csr.rows(), UNREACHED);
    // The edges that depart at this time or later have been followed.
    let mut followed = parallel::filled(csr.rows(), UNREACHED);
    times[root as usize] = start;
    let shared = memory::atomic64(&mut times);
    let (mut waiting, mut round) = (vec![(start, root)], Vec::new());
    while !waiting.is_empty() {
        let rest = waiting.len() - waiting.len().div_ceil(SHARE);
        waiting.select_nth_unstable_by_key(rest, |&(time, _)| !time);
        round.clear();
        for (time, v) in waiting.drain(rest..).filter(|&(time, v)| time == shared[v as usize].load(Relaxed)) {
            round.put((v as usize, time..std::mem::replace(&mut followed[v as usize], time)));
        }
        let reached = parallel::fold(round.chunks(tuning::grain(64)), Vec::new, |reached, part| {
            part.iter().for_each(|(u, _)| simd::prefetch(&csr.neighbors, csr.offsets[*u] as usize));
            for (u, usable) in part {
                for entry in csr.span(*u) {
                    let (edge, v) = (graph.origin(entry), csr.neighbors[entry]);
                    let departure = departs.key(edge);
                    let arrival = arrives.map_or(departure, |arrives| arrives.key(edge));
                    let slot = &shared[v as usize];
                    if usable.contains(&departure) & (arrival < slot.load(Relaxed))
                        && arrival < slot.fetch_min(arrival, Relaxed)
                    {
                        reached.put((arrival, v));
                    }
                }
            }
        });
        reached.iter().for_each(|part| waiting.put_slice(part));
    }
    times
}
