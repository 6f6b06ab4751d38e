//! PageRank to a tolerance, where something beats power iteration. Both ways end as that does: when one more step of
//! it would change the scores by less than the tolerance.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sieve_blas::growth::{Gather, Grow, copied};
use sieve_blas::runtime::{advance, checkpoint};
use sieve_blas::tiles::Matrix;
use sieve_blas::{Csr, memory, parallel, simd};

use super::spectral::{Limit, Scores};

const LANES: usize = 8;

/// Chooses the weights of Chebyshev's semi-iteration (Golub and Varga, 1961), for eigenvalues within `radius`.
///
/// The radius starts at zero, which is power iteration. It rises to what the changes show whenever they fall more
/// slowly than it promises, and can never pass the damping.
struct Chebyshev {
    damping: f64,
    radius: f64,
    weight: f64,
    steps: i32,
    first_change: f64,
    last_change: f64,
}

impl Chebyshev {
    fn rate(radius: f64) -> f64 {
        radius / (1.0 + (1.0 - radius * radius).sqrt())
    }

    /// The weight for the next step, after one that found this change.
    fn next(&mut self, change: f64) -> f64 {
        let rate = Self::rate(self.radius);
        let seen = change / std::mem::replace(&mut self.last_change, change);
        let promised = 2.0 * rate.powi(self.steps);
        if self.steps == 0 {
            self.first_change = change;
        } else if self.radius < self.damping
            && seen > 1.2 * rate
            && change > 1.5 * promised * self.first_change
        {
            // The eigenvalue whose error would fall by `seen` in a step.
            let slowest = if rate == 0.0 { seen } else { 0.5 * self.radius * (seen / rate + rate / seen) };
            self.radius = (1.1 * slowest).max(self.radius + 0.02).min(self.damping);
            (self.steps, self.weight) = (0, 1.0);
            return 1.0;
        }
        self.steps += 1;
        let square = self.radius * self.radius;
        self.weight = 1.0 / (1.0 - square * if self.steps == 1 { 0.5 } else { 0.25 * self.weight });
        self.weight
    }
}

/// A vector that is read in runs of 64, from as few bytes as its values allow. A step's time is its memory traffic.
enum Packed<'a> {
    Constant(f64),
    Bytes(Vec<u8>),
    Floats(&'a [f64]),
}

impl<'a> Packed<'a> {
    fn of(values: &'a [f64]) -> Self {
        let all = |test: &(dyn Fn(&[f64]) -> bool + Sync)| {
            let is_broken = AtomicBool::new(false);
            parallel::each(values.chunks(parallel::grain()), |part| {
                is_broken.fetch_or(is_broken.load(Relaxed) || !test(part), Relaxed);
            });
            !is_broken.into_inner()
        };
        if !values.is_empty()
            && all(&|part| part.iter().fold(true, |same, &value| same & (value == values[0])))
        {
            Self::Constant(values[0])
        } else if all(&|part| part.iter().fold(true, |fits, &value| fits & (f64::from(value as u8) == value)))
        {
            Self::Bytes(parallel::convert(values, |value| value as u8))
        } else {
            Self::Floats(values)
        }
    }

    #[inline(always)]
    fn run(&self, first: usize, len: usize) -> [f64; 64] {
        let mut run = [0.0; 64];
        match self {
            Self::Constant(value) => run = [*value; 64],
            Self::Bytes(bytes) => {
                for (slot, &byte) in run.iter_mut().zip(&bytes[first..first + len]) {
                    *slot = byte.into();
                }
            }
            Self::Floats(values) => {
                for (slot, &value) in run.iter_mut().zip(&values[first..first + len]) {
                    *slot = value;
                }
            }
        }
        run
    }
}

#[inline(always)]
fn total(terms: &[f64; 64]) -> f64 {
    let mut sums = [0.0; LANES];
    for lanes in terms.as_chunks::<LANES>().0 {
        for at in 0..LANES {
            sums[at] += lanes[at];
        }
    }
    (sums[0] + sums[4]) + (sums[1] + sums[5]) + (sums[2] + sums[6]) + (sums[3] + sums[7])
}

/// For a symmetric graph, whose eigenvalues are real. Arguments are as for [`super::spectral::pagerank`].
pub fn accelerated(
    graph: &impl Matrix,
    out_weights: &[f64],
    teleport: &[f64],
    damping: f64,
    limit: Limit,
) -> Scores {
    // What is kept is each score over its vertex's weight, which is what the product reads. It never reads a sink's.
    let divisor = |weight: f64| if weight > 0.0 { weight } else { 1.0 };
    let mut shares = parallel::tabulate(teleport.len(), |v| teleport[v] / divisor(out_weights[v]));
    let mut earlier = memory::zeroed::<f64>(shares.len());
    let mut sunk = graph.total(
        teleport.iter().zip(out_weights).map(|(share, &weight)| share * f64::from(weight == 0.0)).sum(),
    );
    let mut plan =
        Chebyshev { damping, radius: 0.0, weight: 1.0, steps: 0, first_change: 0.0, last_change: 1.0 };
    let (packed_weights, packed_teleport) = (Packed::of(out_weights), Packed::of(teleport));
    let (mut boost, mut converged) = (1.0, false);
    for _ in 0..limit.iterations {
        let teleported = 1.0 - damping + damping * sunk;
        let [change, now_sunk] = graph.multiply_runs(
            &shares,
            &mut earlier,
            #[inline(always)]
            |first, inflows, run| {
                let len = run.len();
                (256..320).step_by(8).for_each(|ahead| simd::prefetch(run, ahead));
                let (shares, weights, teleport) = (
                    &shares[first..first + len],
                    packed_weights.run(first, len),
                    packed_teleport.run(first, len),
                );
                let (inflows, mut totals) = (&inflows[..len], [[0.0; 64]; 2]);
                for at in 0..len.min(64) {
                    let (scale, score) =
                        (divisor(weights[at]), damping * inflows[at] + teleported * teleport[at]);
                    run[at] += boost * (score / scale - run[at]);
                    totals[0][at] = (score - shares[at] * scale).abs();
                    totals[1][at] = if weights[at] > 0.0 { 0.0 } else { run[at] };
                }
                [total(&totals[0]), total(&totals[1])]
            },
        );
        std::mem::swap(&mut shares, &mut earlier);
        sunk = now_sunk;
        advance(1);
        if change < limit.tolerance || change.is_nan() {
            converged = change < limit.tolerance;
            break;
        }
        boost = plan.next(change);
    }
    // Overshooting can leave a score that should be tiny just below zero.
    super::spectral::update_all(&mut shares, |v, share| {
        std::mem::replace(share, (*share * divisor(out_weights[v])).max(0.0))
    });
    Scores { values: shares, converged, growth: 0.0 }
}

/// For a sparse directed graph, of which few edges lie on or after a cycle; `None` for any other.
///
/// Each vertex passes on what it has received. Before the cycles that takes one visit, in topological order.
pub fn by_pushing(
    out: &Csr,
    weights: Option<&[f64]>,
    out_weights: &[f64],
    teleport: &[f64],
    damping: f64,
    limit: Limit,
) -> Option<Scores> {
    /// One thread gets through this many edges about as soon as all would.
    const FEW_EDGES: usize = 1 << 18;
    let n = out.rows();
    if out.entries() > FEW_EDGES.max(4 * n) {
        return None;
    }
    let mut waiting_for = memory::zeroed::<u32>(n);
    out.neighbors.iter().for_each(|&v| waiting_for[v as usize] += 1);
    let (mut pending, mut scores) = (copied(teleport), memory::zeroed::<f64>(n));
    let mut push = |u: usize, pending: &mut [f64]| {
        let amount = std::mem::take(&mut pending[u]);
        scores[u] += amount;
        let share = damping * amount / out_weights[u];
        match weights {
            None => out.row(u).iter().for_each(|&v| pending[v as usize] += share),
            Some(weights) => {
                out.span(u)
                    .for_each(|entry| pending[out.neighbors[entry] as usize] += share * weights[entry]);
            }
        }
    };
    let passes_on = |&v: &u32| out_weights[v as usize] > 0.0;
    let mut ready = (0..n as u32).filter(|v| (waiting_for[*v as usize] == 0) & passes_on(v)).gathered();
    let mut done = 0;
    while let Some(&u) = ready.get(done) {
        done += 1;
        push(u as usize, &mut pending);
        for v in out.row(u as usize) {
            waiting_for[*v as usize] -= 1;
            if (waiting_for[*v as usize] == 0) & passes_on(v) {
                ready.put(*v);
            }
        }
        if done % 4096 == 0 {
            checkpoint();
        }
    }
    let core = (0..n as u32).filter(|v| (waiting_for[*v as usize] > 0) & passes_on(v)).gathered();
    if core.iter().map(|&v| out.degree(v as usize)).sum::<usize>() > FEW_EDGES.max(out.entries() / 8) {
        return None;
    }
    // The scores add up to at least 1 before they are scaled, and scaling at most doubles what is left.
    let (negligible, mut active) =
        (limit.tolerance / (4 * core.len().max(1)) as f64, memory::zeroed::<u32>(core.len()));
    let converged = (0..limit.iterations).any(|_| {
        checkpoint();
        let count = core.iter().fold(0, |count, &v| {
            active[count] = v;
            count + usize::from(pending[v as usize] > negligible)
        });
        active[..count].iter().for_each(|&v| push(v as usize, &mut pending));
        count == 0
    });
    scores.iter_mut().zip(pending).for_each(|(score, rest)| *score += rest);
    let total: f64 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= total);
    Some(Scores { values: scores, converged, growth: 0.0 })
}
