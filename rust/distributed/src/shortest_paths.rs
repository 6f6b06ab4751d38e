//! Delta-stepping on the grid: only the changed vertices within a step of the nearest one relax their edges.

use sieve_blas::bitmap::{bit, set_bit};
use sieve_blas::growth::{Gather, Grow};
use sieve_blas::weighted::{Weight, Weighted};
use sieve_blas::{memory, parallel, simd, tuning};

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
    // The least that this rank knows for each vertex of its graph, and from where.
    let (mut known, mut givers) =
        (parallel::filled(grid.order(), f64::INFINITY), memory::zeroed::<u32>(grid.order()));
    let (mut is_offered, mut is_waiting) =
        (memory::zeroed::<u64>(grid.order() / 64), memory::zeroed::<u64>(grid.stride / 64));
    let mut waiting: Vec<u32> = grid.own_slot(root).into_iter().collect();
    waiting
        .iter()
        .for_each(|&slot| (tree.distances[slot as usize], tree.parents[slot as usize]) = (0.0, root));
    loop {
        let nearest =
            waiting.iter().fold(f64::INFINITY, |least, &slot| least.min(tree.distances[slot as usize]));
        let [nearest] = grid.everyone.max([-nearest]).map(|negated| -negated);
        if nearest == f64::INFINITY {
            return tree;
        }
        let mut near = Vec::new();
        waiting.retain(|&slot| {
            let distance = tree.distances[slot as usize];
            if distance <= nearest + step {
                is_waiting[slot as usize / 64] &= !(1 << (slot % 64));
                near.put([slot.into(), distance.to_bits(), 0]);
            }
            distance > nearest + step
        });
        let near = grid.spread_notes(&near);
        near.iter().for_each(|&[v, bits, _]| known[v as usize] = known[v as usize].min(f64::from_bits(bits)));
        let mut offered = Vec::new();
        // In turns, so that each profits from what the one before has learnt.
        for turn in near.chunks(tuning::grain(256) * sieve_blas::runtime::workers()) {
            let hopes = parallel::fold(turn.chunks(tuning::grain(64)), Vec::new, |hopes, part| {
                relax(graph, part, &known, hopes)
            });
            for &(distance, v, giver) in hopes.iter().flatten() {
                if distance < known[v as usize] {
                    (known[v as usize], givers[v as usize]) = (distance, giver);
                    offered.put_all((!bit(&is_offered, v as usize)).then_some(v));
                    set_bit(&mut is_offered, v as usize);
                }
            }
        }
        offered.iter().for_each(|&v| is_offered[v as usize / 64] = 0);
        let note = |&v: &u32| [v.into(), known[v as usize].to_bits(), grid.number(givers[v as usize]) as u64];
        for [slot, bits, parent] in grid.fold_notes(&offered.iter().map(note).gathered()) {
            let (slot, distance) = (slot as usize, f64::from_bits(bits));
            if distance < tree.distances[slot] {
                (tree.distances[slot], tree.parents[slot]) = (distance, parent as i64);
                waiting.put_all((!bit(&is_waiting, slot)).then_some(slot as u32));
                set_bit(&mut is_waiting, slot);
            }
        }
    }
}

fn relax<W: Weight>(
    graph: &Weighted<W>,
    notes: &[[u64; 3]],
    known: &[f64],
    hopes: &mut Vec<(f64, u32, u32)>,
) {
    for (at, &[u, bits, _]) in notes.iter().enumerate() {
        if let Some(&[later, ..]) = notes.get(at + 4) {
            simd::prefetch(&graph.csr.neighbors, graph.csr.offsets[later as usize] as usize);
            simd::prefetch(&graph.weights, graph.csr.offsets[later as usize] as usize);
        }
        graph.csr.row(u as usize).iter().take(64).for_each(|&v| simd::prefetch(known, v as usize));
        let offers = graph.row(u as usize).map(|(v, weight)| (f64::from_bits(bits) + weight, v, u as u32));
        hopes.put_all(offers.filter(|&(distance, v, _)| distance < known[v as usize]));
    }
}
