//! Earliest arrival, where an edge can be taken only at its own time.
//!
//! As in Dijkstra's algorithm the earliest vertices go first, but enough of them at a time to share among threads.
//! A vertex that is later reached sooner waits again, and then follows only the edges that have become usable.

use std::sync::atomic::Ordering::Relaxed;

use sieve_blas::build::Traced;
use sieve_blas::growth::{Gather, Grow, copied};
use sieve_blas::numbers::Numbers;
use sieve_blas::{memory, parallel, simd, tuning};

pub const UNREACHED: u64 = u64::MAX;
/// A round has about this many edges.
const ROUND: usize = 1 << 15;

/// A time for a vertex. It is stale once the vertex has been reached sooner.
#[derive(Clone, Copy)]
struct Offer {
    time: u64,
    vertex: u32,
    degree: u32,
}

/// Most offers go stale before their turn, so they are sorted only as far as needed: the earliest pile is halved
/// until it is a round (Paredes and Navarro, "Optimal incremental sorting", 2006).
struct Queue {
    /// The latest first. No time in a pile is before its bound, and the last bound is 0.
    piles: Vec<Vec<Offer>>,
    bounds: Vec<u64>,
}

impl Queue {
    fn push(&mut self, offer: Offer) {
        self.piles[self.bounds.partition_point(|&bound| bound > offer.time)].put(offer);
    }

    /// The earliest offers that still stand, of which there may be none; `None` once the queue is empty.
    fn pop(&mut self, stands: impl Fn(&Offer) -> bool + Sync) -> Option<Vec<Offer>> {
        while self.piles.last()?.is_empty() {
            self.piles.pop();
            self.bounds.pop();
            *self.bounds.last_mut()? = 0;
        }
        let mut pile = std::mem::take(self.piles.last_mut()?);
        let counts = parallel::map(pile.chunks_mut(4096), |part| move_to_front(part, &stands));
        let kept = counts.into_iter().enumerate().fold(0, |kept, (part, count)| {
            pile.copy_within(4096 * part..4096 * part + count, kept);
            kept + count
        });
        pile.truncate(kept);
        while pile.iter().map(|offer| offer.degree as usize).sum::<usize>() > tuning::grain(ROUND) {
            let mut sample: [u64; 15] = std::array::from_fn(|at| pile[at * pile.len() / 15].time);
            sample.sort_unstable();
            // If the middle is also the least, its ties go first, all together.
            let Some((pivot, count)) = [sample[7], sample[7] + 1]
                .map(|pivot| (pivot, pile.iter().filter(|offer| offer.time < pivot).count()))
                .into_iter()
                .find(|(_, count)| (1..pile.len()).contains(count))
            else {
                break;
            };
            move_to_front(&mut pile, |offer| offer.time >= pivot);
            let earlier = copied(&pile[pile.len() - count..]);
            pile.truncate(pile.len() - count);
            (*self.piles.last_mut()?, *self.bounds.last_mut()?) =
                (std::mem::replace(&mut pile, earlier), pivot);
            self.piles.put(Vec::new());
            self.bounds.put(0);
        }
        Some(pile)
    }
}

/// Gives the number of offers that pass. It has no branch on the test.
fn move_to_front(offers: &mut [Offer], test: impl Fn(&Offer) -> bool) -> usize {
    (0..offers.len()).fold(0, |count, at| {
        let passes = test(&offers[at]);
        offers.swap(count, at);
        count + usize::from(passes)
    })
}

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
    let stands = |offer: &Offer| offer.time == shared[offer.vertex as usize].load(Relaxed);
    let offer = |time, vertex: u32| Offer { time, vertex, degree: csr.degree(vertex as usize) as u32 };
    let mut queue = Queue { piles: vec![vec![offer(start, root)]], bounds: vec![0] };
    while let Some(offers) = queue.pop(stands) {
        let edges: usize = offers.iter().map(|offer| offer.degree as usize).sum();
        let usable = |&Offer { time, vertex, .. }: &Offer| {
            (vertex as usize, time..std::mem::replace(&mut followed[vertex as usize], time))
        };
        let round = offers.iter().map(usable).gathered();
        let task = (round.len() * tuning::grain(2048) / edges.max(1)).max(1);
        let reached = parallel::fold(round.chunks(task), Vec::new, |reached, part| {
            part.iter().for_each(|(u, _)| simd::prefetch(&csr.neighbors, csr.offsets[*u] as usize));
            for (u, usable) in part {
                for entry in csr.span(*u) {
                    let (edge, v) = (graph.origin(entry), csr.neighbors[entry]);
                    let departure = departs.key(edge);
                    let arrival = arrives.map_or(departure, |arrives| arrives.key(edge));
                    simd::prefetch(shared, csr.neighbors.get(entry + 24).map_or(0, |&later| later as usize));
                    let slot = &shared[v as usize];
                    if usable.contains(&departure) & (arrival < slot.load(Relaxed))
                        && arrival < slot.fetch_min(arrival, Relaxed)
                    {
                        reached.put(offer(arrival, v));
                    }
                }
            }
        });
        reached.into_iter().flatten().filter(|offer| offer.degree > 0).for_each(|offer| queue.push(offer));
    }
    times
}
