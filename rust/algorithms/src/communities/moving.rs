//! Moves nodes to the communities that raise modularity most.
//!
//! Nodes go in batches. All of a batch look at their neighbours in parallel, while nothing changes. Then they move one
//! by one, if the move still pays. So the outcome does not depend on the number of threads.

use bytemuck::{Pod, Zeroable};
use sieve_blas::growth::{Gather, Grow};
use sieve_blas::{Bitmap, NONE, memory, parallel, simd, tuning};

use super::level::{Level, Tallies, Tally};

/// A round has at least this many batches, so that few neighbours look at the same time.
const BATCHES: usize = 64;
const LARGEST_BATCH: usize = 4096;
/// Moving stops once it has read every link this often. The next iteration gains more than further rounds would.
const MOST_SWEEPS: usize = 3;
/// Reading this many links takes no time to speak of.
pub const LITTLE_WORK: usize = 1 << 21;
/// It also stops when a round adds less than this to the modularity.
const TOLERANCE: f64 = 1e-6;
/// A community of the node's own.
const ALONE: u32 = NONE - 1;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Wish {
    /// `NONE` to stay.
    target: u32,
    /// The weight of the node's links there, less that to its own community.
    pull: f32,
    /// How many of its neighbours may move before it looks again.
    patience: u32,
    /// The number of its links.
    read: u32,
}

struct Communities<'a> {
    level: &'a Level,
    /// The resolution over the strength of the whole graph.
    penalty: f64,
    labels: &'a mut [u32],
    totals: Vec<f64>,
    sizes: Vec<u32>,
    empty: Vec<u32>,
}

impl Communities<'_> {
    #[inline(always)]
    fn wish(&self, node: u32, tally: &mut Tally<f32>) -> Wish {
        let (own, strength) = (self.labels[node as usize], self.level.strengths[node as usize]);
        let (labels, cost) = (&*self.labels, self.penalty * strength);
        tally.add(self.level.row(node), |other| {
            simd::prefetch(&self.totals, labels[other] as usize);
            labels[other]
        });
        let own_links = tally.of(own);
        let staying = f64::from(own_links) - cost * (self.totals[own as usize] - strength);
        // The margin is above the rounding of the tally, which could otherwise move a node to and fro.
        let (mut best, mut second) = ((staying + 1e-6 * strength, NONE, 0.0), 0.0);
        if best.0 < 0.0 {
            best = (0.0, ALONE, 0.0);
        }
        let mut all_links = 0.0;
        tally.drain(|label, links| {
            all_links += links;
            let score = f64::from(links) - cost * self.totals[label as usize];
            if (score > second) & (label != own) {
                second = score.min(best.0);
                if score > best.0 {
                    best = (score, label, links);
                }
            }
        });
        let read = self.level.row(node).len() as u32;
        let lead = (best.0 - second) * f64::from(read) / f64::from(all_links);
        Wish { target: best.1, pull: best.2 - own_links, patience: (2.0 * lead) as u32, read }
    }

    /// What the move gained, if it was made.
    fn grant(&mut self, node: u32, wish: Wish) -> Option<f64> {
        let (own, strength) = (self.labels[node as usize] as usize, self.level.strengths[node as usize]);
        let target = if wish.target == ALONE { *self.empty.last()? } else { wish.target } as usize;
        let gain = f64::from(wish.pull)
            - self.penalty * strength * (self.totals[target] - self.totals[own] + strength);
        // Two lone neighbours would otherwise swap places.
        if gain <= 0.0 || (self.sizes[target] == 0) != (wish.target == ALONE) {
            return None;
        }
        if wish.target == ALONE {
            self.empty.pop();
        }
        self.labels[node as usize] = target as u32;
        (self.totals[target], self.sizes[target]) = (self.totals[target] + strength, self.sizes[target] + 1);
        (self.totals[own], self.sizes[own]) = (self.totals[own] - strength, self.sizes[own] - 1);
        if self.sizes[own] == 0 {
            self.totals[own] = 0.0;
            self.empty.put(own as u32);
        }
        Some(gain)
    }

    /// For each node, in parts to be added: how many of its neighbours moved to a community other than its own.
    fn disturbances(&self, moved: &[u32]) -> Vec<Vec<u32>> {
        let start = || memory::zeroed::<u32>(self.labels.len());
        parallel::fold(moved.chunks(tuning::grain(256)), start, |counts, nodes| {
            for (at, &node) in nodes.iter().enumerate() {
                self.level.prefetch(&nodes[at..]);
                let label = self.labels[node as usize];
                for link in self.level.row(node) {
                    counts[link.to as usize] += u32::from(self.labels[link.to as usize] != label);
                }
            }
        })
    }
}

/// Improves the `labels`, which are below the number of nodes. Nodes are visited in this `order`.
pub fn move_nodes(
    level: &Level,
    labels: &mut [u32],
    order: &[u32],
    penalty: f64,
    total: f64,
    tallies: &Tallies,
) {
    let n = level.nodes();
    let (mut totals, mut sizes) = (memory::zeroed::<f64>(n), memory::zeroed::<u32>(n));
    for (&label, strength) in labels.iter().zip(&level.strengths) {
        totals[label as usize] += strength;
        sizes[label as usize] += 1;
    }
    let empty = (0..n as u32).filter(|&label| sizes[label as usize] == 0).gathered();
    let mut state = Communities { level, penalty, labels, totals, sizes, empty };
    let (mut active, mut wishes) = (sieve_blas::growth::copied(order), memory::zeroed::<Wish>(LARGEST_BATCH));
    let task = (tuning::grain(1 << 12) * n / (level.links().len() + 8 * n)).max(1);
    let mut patience = memory::zeroed::<i64>(n);
    let mut allowance = (MOST_SWEEPS * level.links().len()).max(LITTLE_WORK);
    loop {
        let (mut moved, mut gained) = (Vec::new(), 0.0);
        for batch in active.chunks((active.len() / BATCHES).clamp(1, LARGEST_BATCH)) {
            tallies.each(parallel::chunks(&mut wishes[..batch.len()], task), |tally, (first, wishes)| {
                for (at, wish) in (first..).zip(wishes) {
                    level.prefetch(&batch[at..]);
                    level.prefetch_neighbors(&batch[at..], state.labels);
                    *wish = state.wish(batch[at], tally);
                }
            });
            for (&node, &wish) in batch.iter().zip(&wishes) {
                patience[node as usize] = wish.patience.into();
                allowance = allowance.saturating_sub(wish.read as usize);
                if wish.target == NONE {
                    continue;
                }
                match state.grant(node, wish) {
                    Some(gain) => {
                        gained += gain;
                        moved.put(node);
                    }
                    None => patience[node as usize] = -1,
                }
            }
        }
        if 2.0 * gained <= TOLERANCE * total || allowance == 0 {
            return;
        }
        // While most move, all would be disturbed.
        if 2 * moved.len() > n {
            continue;
        }
        for counts in state.disturbances(&moved) {
            patience.iter_mut().zip(counts).for_each(|(left, count)| *left -= i64::from(count));
        }
        let is_restless = Bitmap::from_fn(n, |node| patience[node] < 0);
        active = order.iter().copied().filter(|&node| is_restless.get(node as usize)).gathered();
    }
}
