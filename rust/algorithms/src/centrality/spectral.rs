//! PageRank, eigenvector and Katz centrality, by power iteration. Parallel edges add up.

use sieve_blas::csr::rows_mut;
use sieve_blas::ordered::by_falling_key;
use sieve_blas::runtime::{advance, expect_steps};
use sieve_blas::{Csr, memory, parallel, simd};

/// Each row lists the vertices whose scores flow into it.
///
/// Vertices are renumbered by falling degree, so that the few scores which most edges read stay in cache.
pub struct Inflow {
    csr: Csr,
    weights: Option<Vec<f64>>,
    places: Vec<u32>,
    vertices: Vec<u32>,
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

impl Inflow {
    /// `outgoing` has the same edges as `incoming`, turned round.
    pub fn new(incoming: &Csr, weights: Option<&[f64]>, outgoing: &Csr) -> Self {
        let (places, vertices) = by_falling_key(incoming.rows(), |v| outgoing.degree(v) + 1);
        let offsets = parallel::offsets(vertices.len(), |place| incoming.degree(vertices[place] as usize));
        let neighbors =
            reordered(&offsets, &vertices, |v| incoming.row(v).iter().map(|&u| places[u as usize]));
        let weights = weights
            .map(|weights| reordered(&offsets, &vertices, |v| weights[incoming.span(v)].iter().copied()));
        let csr = Csr::new(offsets, neighbors);
        Self { tasks: csr.tasks().collect(), csr, weights, places, vertices }
    }

    fn placed(&self, values: &[f64]) -> Vec<f64> {
        parallel::gather(values, &self.vertices)
    }

    /// Runs `step`, which returns the change, until the limit says to stop.
    fn iterate(&self, start: &[f64], limit: Limit, mut step: impl FnMut(&mut Vec<f64>) -> f64) -> Scores {
        expect_steps(if limit.tolerance == 0.0 { limit.iterations } else { 0 });
        let (mut values, mut change, mut growth) = (self.placed(start), f64::INFINITY, 0.0);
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
        Scores { values: parallel::gather(&values, &self.places), converged, growth }
    }

    /// Sets each `out[v]` by `update(v, inflow, &mut out[v])`, and adds up what that returns in a fixed order.
    fn step(
        &self,
        given: &[f64],
        out: &mut [f64],
        update: impl Fn(usize, f64, &mut f64) -> f64 + Sync,
    ) -> f64 {
        let pieces = parallel::split(out, self.tasks.iter().map(|task| task.len()));
        let totals = parallel::map(self.tasks.iter().zip(pieces), |(task, piece)| {
            let mut inflow = vec![0.0; piece.len()];
            simd::row_sums(
                &self.csr.offsets[task.start..=task.end],
                &self.csr.neighbors,
                self.weights.as_deref(),
                given,
                &mut inflow,
            );
            task.clone()
                .zip(inflow)
                .zip(piece)
                .map(|((v, inflow), slot)| update(v, inflow, slot))
                .sum::<f64>()
        });
        totals.into_iter().sum()
    }
}

/// Sets each value by `update(v, &mut value)`, and adds up what that returns in a fixed order.
fn update_all(values: &mut [f64], update: impl Fn(usize, &mut f64) -> f64 + Sync) -> f64 {
    let totals = parallel::map(parallel::chunks(values, 1 << 14), |(first, chunk)| {
        (first..).zip(chunk).map(|(v, slot)| update(v, slot)).sum::<f64>()
    });
    totals.into_iter().sum()
}

fn reordered<T: bytemuck::Pod + Send, I: Iterator<Item = T>>(
    offsets: &[u64],
    vertices: &[u32],
    row_of: impl Fn(usize) -> I + Sync,
) -> Vec<T> {
    let mut values = memory::zeroed(offsets[vertices.len()] as usize);
    parallel::each(rows_mut(offsets, &mut values), |rows| {
        for (place, row) in rows {
            row.iter_mut().zip(row_of(vertices[place] as usize)).for_each(|(slot, value)| *slot = value);
        }
    });
    values
}

/// `start` and `teleport` sum to 1, and are 0 for hidden vertices. A sink's rank goes where teleports go.
pub fn pagerank(
    graph: &Inflow,
    out_weights: &[f64],
    start: &[f64],
    teleport: &[f64],
    damping: f64,
    limit: Limit,
) -> Scores {
    let mut shares = memory::zeroed::<f64>(start.len());
    let (out_weights, teleport) = (graph.placed(out_weights), graph.placed(teleport));
    let per_weight =
        parallel::tabulate(start.len(), |v| if out_weights[v] > 0.0 { 1.0 / out_weights[v] } else { 0.0 });
    graph.iterate(start, limit, |ranks| {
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
pub fn eigenvector(graph: &Inflow, start: &[f64], limit: Limit) -> Scores {
    let mut next = memory::zeroed::<f64>(start.len());
    graph.iterate(start, limit, |scores| {
        let squares = graph.step(scores, &mut next, |v, inflow, slot| {
            *slot = scores[v] + inflow;
            *slot * *slot
        });
        let scale = 1.0 / squares.sqrt().max(f64::MIN_POSITIVE);
        update_all(scores, |v, score| (std::mem::replace(score, next[v] * scale) - *score).abs())
    })
}

/// Solves x = alpha A x + base. The change is relative to the largest base, so that its scale does not matter.
pub fn katz(graph: &Inflow, base: &[f64], alpha: f64, limit: Limit) -> Scores {
    let mut next = memory::zeroed::<f64>(base.len());
    let base = graph.placed(base);
    let unit = base.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    graph.iterate(&memory::zeroed(base.len()), limit, |scores| {
        let change = graph.step(scores, &mut next, |v, inflow, slot| {
            *slot = alpha * inflow + base[v];
            (*slot - scores[v]).abs()
        });
        std::mem::swap(scores, &mut next);
        change / unit
    })
}
