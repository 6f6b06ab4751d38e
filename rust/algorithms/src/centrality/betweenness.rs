//! Unweighted betweenness (Brandes, 2001), one source to a thread at a time.
//!
//! Neither sweep tests a neighbour's level. A level's values are published only when it is complete, so
//! the neighbours that do not count still hold zero, and each row is a plain sum.

use sieve_blas::growth::Grow;
use sieve_blas::ordered::Ordered;
use sieve_blas::runtime::{advance, checkpoint, expect_steps};
use sieve_blas::tuning::{self, Step};
use sieve_blas::{NONE, View, memory, parallel};

use super::path_count::{PathCount, Wide};

/// For each vertex, the sum over `sources` of its share of the shortest paths from them.
pub fn betweenness(view: &View, sources: &[u32]) -> Vec<f64> {
    let index = view.ordered();
    let n = index.vertices.len();
    expect_steps(sources.len());
    let new_worker = || (memory::zeroed::<f64>(n), Sweep::<f64>::new(n), None);
    let workers = parallel::fold(sources.iter(), new_worker, |(scores, plain, wide), &source| {
        let source = index.places[source as usize];
        if source != NONE && (wide.is_some() || !plain.add_scores(&index, source, scores)) {
            wide.get_or_insert_with(|| Sweep::<Wide>::new(n)).add_scores(&index, source, scores);
        }
        advance(1);
    });
    let scores: Vec<_> = workers.into_iter().map(|(scores, ..)| scores).collect();
    parallel::tabulate(view.order(), |v| match index.places[v] {
        NONE => 0.0,
        place => scores.iter().map(|scores| scores[place as usize]).sum(),
    })
}

struct Sweep<C> {
    /// Zero until a vertex is reached. Going back, it is its dependency plus one, over its paths.
    values: Vec<C>,
    /// The reached vertices, level by level, with one spare slot.
    order: Vec<u32>,
    /// Their path counts, in the same order.
    paths: Vec<C>,
    level_ends: Vec<usize>,
}

impl<C: PathCount> Sweep<C> {
    fn new(n: usize) -> Self {
        Self {
            values: memory::zeroed(n),
            order: memory::zeroed(n + 1),
            paths: memory::zeroed(n + 1),
            level_ends: Vec::new(),
        }
    }

    /// Returns `false`, with `scores` unchanged, if the counts outgrow `C`.
    fn add_scores(&mut self, index: &Ordered, source: u32, scores: &mut [f64]) -> bool {
        let in_range = self.count_paths(index, source);
        let reached = self.level_ends[self.level_ends.len() - 1];
        self.clear(reached);
        if in_range {
            self.accumulate(index, scores);
            self.clear(reached);
        }
        in_range
    }

    fn clear(&mut self, reached: usize) {
        self.order[..reached].iter().for_each(|&v| self.values[v as usize] = C::ZERO);
    }

    fn count_paths(&mut self, index: &Ordered, source: u32) -> bool {
        let (values, order, paths) = (&mut self.values[..], &mut self.order[..], &mut self.paths[..]);
        (order[0], paths[0], values[source as usize]) = (source, C::ONE, C::ONE);
        self.level_ends.clear();
        self.level_ends.push(1);
        let (mut level, mut unexplored) = (0..1, index.incoming.entries());
        while !level.is_empty() {
            checkpoint();
            let mut edges = 0;
            for &v in &order[level.clone()] {
                edges += index.out.degree(v as usize);
                unexplored -= index.incoming.degree(v as usize);
            }
            let mut end = level.end;
            if tuning::step().map_or(2 * edges > unexplored + 2 * values.len(), |step| step == Step::Pull) {
                for v in (0..values.len()).filter(|&v| values[v] == C::ZERO) {
                    (order[end], paths[end]) = (v as u32, sum_at(values, index.incoming.row(v)));
                    end += usize::from(paths[end] != C::ZERO);
                }
                (level.end..end).for_each(|at| values[order[at] as usize] = paths[at]);
            } else {
                // What is added to vertices of earlier levels is never read: their counts are in `paths`.
                for at in level.clone() {
                    let count = paths[at];
                    for &next in index.out.row(order[at] as usize) {
                        let before = values[next as usize];
                        values[next as usize] = before + count;
                        order[end] = next;
                        end += usize::from(before == C::ZERO);
                    }
                }
                (level.end..end).for_each(|at| paths[at] = values[order[at] as usize]);
            }
            level = level.end..end;
            self.level_ends.put(end);
            if !paths[level.clone()].iter().all(|count| count.is_in_range()) {
                return false;
            }
        }
        true
    }

    fn accumulate(&mut self, index: &Ordered, scores: &mut [f64]) {
        let (values, order, paths) = (&mut self.values[..], &self.order[..], &mut self.paths[..]);
        // The last end closes an empty level, and the deepest real level has nothing below it.
        for (from_bottom, ends) in self.level_ends.windows(2).rev().enumerate().skip(1) {
            checkpoint();
            for at in ends[0]..ends[1] {
                let v = order[at] as usize;
                let below = if from_bottom == 1 { C::ZERO } else { sum_at(values, index.out.row(v)) };
                scores[v] += (paths[at] * below).to_f64();
                paths[at] = C::ONE / paths[at] + below;
            }
            (ends[0]..ends[1]).for_each(|at| values[order[at] as usize] = paths[at]);
        }
    }
}

/// Four running sums hide the latency of floating-point addition.
#[inline(always)]
pub fn sum_at<C: PathCount>(values: &[C], positions: &[u32]) -> C {
    let (blocks, rest) = positions.as_chunks::<4>();
    let mut sums = [C::ZERO; 4];
    for block in blocks {
        sums = std::array::from_fn(|lane| sums[lane] + values[block[lane] as usize]);
    }
    rest.iter().fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, &at| sum + values[at as usize])
}
