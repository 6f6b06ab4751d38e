//! PageRank, eigenvector and Katz centrality, by power iteration. Parallel edges add up.

use sieve_blas::growth::copied;
use sieve_blas::runtime::{advance, expect_steps};
use sieve_blas::tiles::Matrix;
use sieve_blas::{memory, parallel};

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

/// Runs `step`, which returns the change, until the limit says to stop.
fn iterate(start: &[f64], limit: Limit, mut step: impl FnMut(&mut Vec<f64>) -> f64) -> Scores {
    expect_steps(if limit.tolerance == 0.0 { limit.iterations } else { 0 });
    let (mut values, mut change, mut growth) = (copied(start), f64::INFINITY, 0.0);
    let mut converged = limit.tolerance == 0.0;
    for _ in 0..limit.iterations {
        let now = step(&mut values);
        (growth, change) = (now / change, now);
        advance(1);
        if change < limit.tolerance || change > 1e150 || change.is_nan() {
            converged = change < limit.tolerance;
            break;
        }
    }
    Scores { values, converged, growth }
}

/// Sets each value by `update(v, &mut value)`, and adds up what that returns in a fixed order.
pub(super) fn update_all(values: &mut [f64], update: impl Fn(usize, &mut f64) -> f64 + Sync) -> f64 {
    let totals = parallel::map(parallel::chunks(values, 1 << 14), |(first, chunk)| {
        (first..).zip(chunk).map(|(v, slot)| update(v, slot)).sum::<f64>()
    });
    totals.into_iter().sum()
}

/// `start` and `teleport` sum to 1, and are 0 for hidden vertices. A sink's rank goes where teleports go.
pub fn pagerank(
    graph: &impl Matrix,
    out_weights: &[f64],
    start: &[f64],
    teleport: &[f64],
    damping: f64,
    limit: Limit,
) -> Scores {
    let mut shares = memory::zeroed::<f64>(start.len());
    let per_weight =
        parallel::tabulate(start.len(), |v| if out_weights[v] > 0.0 { 1.0 / out_weights[v] } else { 0.0 });
    iterate(start, limit, |ranks| {
        let sunk = update_all(&mut shares, |v, share| {
            *share = ranks[v] * per_weight[v];
            std::hint::select_unpredictable(per_weight[v] == 0.0, ranks[v], 0.0)
        });
        let teleported = 1.0 - damping + damping * graph.total(sunk);
        graph.multiply(&shares, ranks, |v, inflow, rank| {
            let old = std::mem::replace(rank, damping * inflow + teleported * teleport[v]);
            (*rank - old).abs()
        })
    })
}

/// Iterates with A + I, which has the same leading eigenvector and does not oscillate on a bipartite graph.
/// The change of the last vertex counts `last_weight` times, so that it can stand for several.
pub fn eigenvector(graph: &impl Matrix, start: &[f64], last_weight: f64, limit: Limit) -> Scores {
    let mut next = memory::zeroed::<f64>(start.len());
    iterate(start, limit, |scores| {
        let squares = graph.multiply(scores, &mut next, |v, inflow, slot| {
            *slot = scores[v] + inflow;
            *slot * *slot
        });
        let scale = 1.0 / squares.sqrt().max(f64::MIN_POSITIVE);
        let weight = |v: usize| if v + 1 == next.len() { last_weight } else { 1.0 };
        graph.total(update_all(scores, |v, score| {
            (std::mem::replace(score, next[v] * scale) - *score).abs() * weight(v)
        }))
    })
}

/// Solves x = alpha A x + base. The change is relative to the largest base, so that its scale does not matter.
pub fn katz(graph: &impl Matrix, base: &[f64], alpha: f64, limit: Limit) -> Scores {
    let mut next = memory::zeroed::<f64>(base.len());
    let unit = graph.largest(base.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs())));
    iterate(&memory::zeroed(base.len()), limit, |scores| {
        let change = graph.multiply(scores, &mut next, |v, inflow, slot| {
            *slot = alpha * inflow + base[v];
            (*slot - scores[v]).abs()
        });
        std::mem::swap(scores, &mut next);
        change / unit
    })
}
