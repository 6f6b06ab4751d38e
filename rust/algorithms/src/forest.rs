//! A minimum spanning forest (Borůvka, 1926), ignoring direction.

use std::sync::atomic::Ordering::Relaxed;

use sieve_blas::memory::atomic32;
use sieve_blas::{Bitmap, Direction, NONE, View, bitmap, memory, parallel, select};

use crate::components::Forest;

/// The chosen edges. Equal weights go by edge number, which makes the forest unique.
pub fn spanning_forest<W: PartialOrd>(view: &View, weight: impl Fn(usize) -> W + Sync) -> Bitmap {
    let (n, total) = (view.order(), view.topology().edges().entries());
    let [sources, targets, numbers] = select::triples(&view.traced(Direction::Out));
    let mut parents = parallel::tabulate(n, |v| v as u32);
    let forest = Forest(atomic32(&mut parents));
    let mut chosen = memory::zeroed::<u64>(total.div_ceil(64));
    let mut crossing = parallel::tabulate(numbers.len(), |edge| edge as u32);
    let key = |edge: u32| (weight(numbers[edge as usize] as usize), edge);
    while !crossing.is_empty() {
        let (roots, mut lightest) = (forest.roots(), parallel::filled(n, NONE));
        let shared = atomic32(&mut lightest);
        crossing = parallel::concat(parallel::map(crossing.chunks(parallel::grain()), |edges| {
            let ends =
                |edge: u32| [&sources, &targets].map(|ends| roots[ends[edge as usize] as usize] as usize);
            let left: Vec<u32> =
                edges.iter().copied().filter(|&edge| ends(edge)[0] != ends(edge)[1]).collect();
            for (&edge, root) in left.iter().flat_map(|edge| ends(*edge).map(|root| (edge, root))) {
                _ = shared[root].fetch_update(Relaxed, Relaxed, |best| {
                    (best == NONE || key(edge) < key(best)).then_some(edge)
                });
            }
            left
        }));
        for edge in lightest.into_iter().filter(|&edge| edge != NONE).map(|edge| edge as usize) {
            if forest.hook(sources[edge], targets[edge]) {
                bitmap::set_bit(&mut chosen, numbers[edge] as usize);
            }
        }
    }
    Bitmap::new(chosen, total)
}
