//! PageRank, eigenvector and Katz centrality, by power iteration. Parallel edges add up.

use sieve_blas::ordered::by_falling_key;
use sieve_blas::runtime::{advance, expect_steps};
use sieve_blas::{Csr, memory, parallel, simd};

/// Each row lists the vertices whose scores flow into it.
///
/// They are listed by their place in order of falling degree, and the scores are laid out likewise for
/// each step, so that the few which most edges read stay in cache.
pub struct Inflow<'a> {
    csr: Csr,
    weights: Option<&'a [f64]>,
    vertices: Vec<u32>,
    laid_out: Vec<f64>,
    tasks: Vec<std::ops::Range<usize>>,
}

#[derive(Clone, Copy)]
pub struct Limit {
    pub iterations: usize,
    /// Stops when the L1 change is below this. Zero runs every iteration.
    pub tolerance: f64,
}

pub struct Scores {
    pub values: Vec<f64>,
    pub converged: bool,
    /// The last change over the one before it.
    pub growth: f64,
}

impl<'a> Inflow<'a> {
    /// `outgoing` has the same edges as `incoming`, turned round.
    pub fn new(incoming: &Csr, weights: Option<&'a [f64]>, outgoing: &Csr) -> Self {
        let (places, vertices) = by_falling_key(incoming.rows(), |v| outgoing.degree(v));
        let csr = Csr::new(incoming.offsets.clone(), parallel::gather(&places, &incoming.neighbors));
        Self { tasks: csr.tasks().collect(), csr, weights, laid_out: memory::zeroed(vertices.len() + 1), vertices }
    }

    /// Sets each `out[v]` by `update(v, inflow, &mut out[v])`, and adds up what that returns in a fixed order.
    fn step(&mut self, given: &[f64], out: &mut [f64], update: impl Fn(usize, f64, &mut f64) -> f64 + Sync) -> f64 {
        let size = parallel::grain();
        parallel::each(self.laid_out.chunks_mut(size).zip(self.vertices.chunks(size)), |(slots, vertices)| {
            slots.iter_mut().zip(vertices).for_each(|(slot, &v)| *slot = given[v as usize]);
        });
        let pieces = parallel::split(out, self.tasks.iter().map(|task| task.len()));
        let totals = parallel::map(self.tasks.iter().zip(pieces), |(task, piece)| {
            let mut inflow = vec![0.0; piece.len()];
            simd::row_sums(&self.csr.offsets[task.start..=task.end], &self.csr.neighbors, self.weights, &self.laid_out, &mut inflow);
            task.clone().zip(inflow).zip(piece).map(|((v, inflow), slot)| update(v, inflow, slot)).sum::<f64>()
        });
        totals.into_iter().sum()
    }
}

/// Sets each value by `update(v, &mut value)`, and adds up what that returns in a fixed order.
fn update_all(values: &mut [f64], update: impl Fn(usize, &mut f64) -> f64 + Sync) -> f64 {
    let totals = parallel::map(parallel::chunks(values, 1 << 14), |(first, chunk)| (first..).zip(chunk).map(|(v, slot)| update(v, slot)).sum::<f64>());
    totals.into_iter().sum()
}

/// Runs `step`, which returns the change, until the limit says to stop.
fn iterate(mut values: Vec<f64>, limit: Limit, mut step: impl FnMut(&mut Vec<f64>) -> f64) -> Scores {
    expect_steps(if limit.tolerance == 0.0 { limit.iterations } else { 0 });
    let (mut change, mut growth) = (f64::INFINITY, 0.0);
    for _ in 0..limit.iterations {
        let now = step(&mut values);
        (growth, change) = (now / change, now);
        advance(1);
        if change < limit.tolerance || change > 1e150 || change.is_nan() {
            return Scores { values, converged: change < limit.tolerance, growth };
        }
    }
    Scores { values, converged: limit.tolerance == 0.0, growth }
}

/// `start` and `teleport` sum to 1, and are 0 for hidden vertices. A sink's rank goes where teleports go.
pub fn pagerank(mut graph: Inflow, out_weights: &[f64], start: Vec<f64>, teleport: &[f64], damping: f64, limit: Limit) -> Scores {
    let mut shares = memory::zeroed::<f64>(start.len());
    let per_weight = parallel::tabulate(start.len(), |v| if out_weights[v] > 0.0 { 1.0 / out_weights[v] } else { 0.0 });
    iterate(start, limit, |ranks| {
        let sunk = update_all(&mut shares, |v, share| {
            *share = ranks[v] * per_weight[v];
            std::hint::select_unpredictable(per_weight[v] == 0.0, ranks[v], 0.0)
        });
        let teleported = 1.0 - damping + damping * sunk;
        graph.step(&shares, ranks, |v, inflow, rank| {
            let old = std::mem::replace(rank, damping * inflow + teleported * teleport[v]);
            (*rank - old).abs()
        })
    })
}

/// Iterates with A + I, which has the same leading eigenvector and does not oscillate on a bipartite graph.
pub fn eigenvector(mut graph: Inflow, start: Vec<f64>, limit: Limit) -> Scores {
    let mut next = memory::zeroed::<f64>(start.len());
    iterate(start, limit, |scores| {
        let squares = graph.step(scores, &mut next, |v, inflow, slot| {
            *slot = scores[v] + inflow;
            *slot * *slot
        });
        let scale = 1.0 / squares.sqrt().max(f64::MIN_POSITIVE);
        update_all(scores, |v, score| (std::mem::replace(score, next[v] * scale) - *score).abs())
    })
}

/// Solves x = alpha A x + base. The change is relative to the largest base, so that its scale does not matter.
pub fn katz(mut graph: Inflow, base: &[f64], alpha: f64, limit: Limit) -> Scores {
    let mut next = memory::zeroed::<f64>(base.len());
    let unit = base.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    iterate(memory::zeroed(base.len()), limit, |scores| {
        let change = graph.step(scores, &mut next, |v, inflow, slot| {
            *slot = alpha * inflow + base[v];
            (*slot - scores[v]).abs()
        });
        std::mem::swap(scores, &mut next);
        change / unit
    })
}
