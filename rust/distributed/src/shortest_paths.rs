//! Delta-stepping on the grid. Each rank keeps its offers in buckets of its own, and tells the owners only of those
//! that still stand when their bucket's turn comes.

use sieve_algorithms::paths::delta_stepping::{Offer, Stepper};
use sieve_blas::growth::{Gather, Grow};
use sieve_blas::weighted::{Weight, Weighted};
use sieve_blas::{memory, parallel};

use crate::Grid;

/// For each of this rank's slots.
pub struct Tree {
    pub distances: Vec<f64>,
    pub parents: Vec<i64>,
}

/// The mean weight over the mean degree. It is wider than in one process, since every round costs messages.
pub fn step_for<W: Weight>(grid: &Grid, graph: &Weighted<W>) -> f64 {
    let sample = graph.weights.iter().step_by(graph.weights.len() / 1024 + 1).map(|&weight| weight.into());
    let (total, count) = sample
        .filter(|weight: &f64| weight.is_finite())
        .fold((0.0, 0.0), |sums, weight| (sums.0 + weight, sums.1 + 1.0));
    let [total, count, entries] = grid.everyone.sum([total, count, graph.csr.entries() as f64]);
    let spacing = (grid.stride * grid.everyone.size) as f64 / entries.max(1.0);
    // On a sparse graph a wide step costs few second visits, and saves many rounds.
    total / count.max(1.0) * if spacing > 0.2 { 4.0 } else { spacing / 2.0 }
}

pub fn search<W: Weight>(grid: &Grid, graph: &Weighted<W>, root: i64, step: f64) -> Tree {
    let mut tree = Tree {
        distances: parallel::filled(grid.stride, f64::INFINITY),
        parents: parallel::filled(grid.stride, -1),
    };
    let mut known = sieve_algorithms::paths::Tree {
        distances: parallel::filled(grid.order(), f64::INFINITY),
        parents: memory::zeroed(grid.order()),
    };
    let (mut stepper, mut offers) = (Stepper::new(graph, &mut known, Some(step)), Vec::new());
    // Each is a slot, a distance and a parent.
    let mut heard = grid.own_slot(root).into_iter().map(|slot| [slot.into(), 0, root as u64]).gathered();
    loop {
        heard.retain(|&[slot, bits, parent]| {
            let is_better = bits < tree.distances[slot as usize].to_bits();
            if is_better {
                (tree.distances[slot as usize], tree.parents[slot as usize]) =
                    (f64::from_bits(bits), parent as i64);
            }
            is_better
        });
        let offer =
            |[v, bits, _]: [u64; 3]| Offer { distance: f64::from_bits(bits), vertex: v as u32, parent: 0 };
        offers.clear();
        offers.put_all(grid.spread_notes(&heard).into_iter().map(offer));
        let edges = stepper.accept(&mut offers);
        stepper.relax(&offers, edges);

        // A bucket's number came from a float, so one holds it exactly.
        let own = stepper.nearest_bucket().map_or(f64::INFINITY, |bucket| bucket as f64);
        let [nearest] = grid.everyone.max([-own]).map(|negated| -negated);
        if nearest == f64::INFINITY {
            return tree;
        }
        stepper.take(nearest as u64, &mut offers);
        let note =
            |offer: Offer| [offer.vertex.into(), offer.distance.to_bits(), grid.number(offer.parent) as u64];
        heard = grid.fold_notes(&offers.iter().copied().map(note).gathered());
    }
}
