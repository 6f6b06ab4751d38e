//! A maximal independent set (Luby, 1986), ignoring direction and loops.
//!
//! Each vertex draws one priority. In a round, every undecided vertex that beats its undecided
//! neighbours joins, and they leave. The outcome is the greedy set in priority order, so it does not
//! depend on how threads interleave (Blelloch, Fineman and Shun, 2012).

use std::sync::atomic::Ordering::Relaxed;

use sieve_blas::build::pack;
use sieve_blas::growth::Grow;
use sieve_blas::memory::atomic32;
use sieve_blas::random::Stream;
use sieve_blas::{Direction, View, parallel, tuning};

/// A vertex's state is one of these, or else its priority, so that one load tells both.
const OUT: u32 = 0;
const MEMBER: u32 = u32::MAX;

/// The priority of the vertex that a copy of the view numbers `number`.
pub fn priority(seed: u64, number: usize) -> u32 {
    (Stream::new(seed).at(number as u64) as u32).clamp(OUT + 1, MEMBER - 1)
}

/// 1 for members, 0 for the rest. `number` gives the number by which a vertex draws its priority.
pub fn independent_set(view: &View, seed: u64, number: impl Fn(usize) -> usize + Sync) -> Vec<u8> {
    let rows = view.rows(Direction::Both);
    let mut states =
        parallel::tabulate(
            view.order(),
            |v| if view.has_vertex(v) { priority(seed, number(v)) } else { OUT },
        );
    let shared = atomic32(&mut states);
    let state = |v: u32| shared[v as usize].load(Relaxed);
    let mut undecided = view.vertices();
    while !undecided.is_empty() {
        let parts = parallel::map(undecided.chunks(tuning::grain(2048)), |part| {
            let mut waiting = Vec::new();
            for (at, &v) in part.iter().enumerate() {
                if let Some(&later) = part.get(at + 8) {
                    rows.prefetch(rows.csr.offsets[later as usize] as usize);
                }
                let own = state(v);
                if own == OUT {
                    continue;
                }
                if rows.any(v as usize, |u| pack(state(u), u) > pack(own, v)) {
                    waiting.put(v);
                } else {
                    shared[v as usize].store(MEMBER, Relaxed);
                    rows.neighbors(v as usize)
                        .filter(|&u| u != v)
                        .for_each(|u| shared[u as usize].store(OUT, Relaxed));
                }
            }
            waiting
        });
        undecided = parallel::concat(parts);
    }
    parallel::tabulate(states.len(), |v| u8::from(states[v] == MEMBER))
}

/// Whether `members` is independent and maximal.
pub fn is_maximal_independent(view: &View, members: &[u8]) -> bool {
    let rows = view.rows_at_hand(Direction::Both);
    (0..view.order()).all(|v| {
        let blocked = rows.any(v, |u| u as usize != v && members[u as usize] == 1);
        (members[v] == 1) == (view.has_vertex(v) && !blocked)
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use sieve_blas::{Topology, build, runtime};

    use super::*;
    use crate::generate::{GRAPH500, Kronecker, kronecker};

    #[test]
    fn threads_find_the_set_that_one_thread_finds() {
        let (sources, targets) = kronecker(&Kronecker::new(14, GRAPH500, 1), 0..16 << 14);
        let view =
            View::whole(Arc::new(Topology::new(build::from_edges(1 << 14, &sources, &targets).csr, true)));
        let mut members = independent_set(&view, 5, |v| v);
        assert!(is_maximal_independent(&view, &members));
        assert_eq!(runtime::run(|| independent_set(&view, 5, |v| v), |_| true).as_ref(), Ok(&members));
        members[0] ^= 1;
        assert!(!is_maximal_independent(&view, &members));
    }
}
