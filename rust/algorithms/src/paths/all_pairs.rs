//! Distances between all pairs: min-plus products for a dense graph, and a search per source for a sparse one.

use sieve_blas::runtime::{advance, expect_steps};
use sieve_blas::tuning::{self, Step};
use sieve_blas::weighted::Weighted;
use sieve_blas::{NONE, memory, parallel};

use super::{Tree, dijkstra, min_plus};

/// Row after row. With negative weights, `potentials` are Johnson's (1977), from Bellman-Ford.
pub fn all_pairs(graph: &Weighted<f64>, potentials: Option<&[f64]>, with_parents: bool) -> Tree {
    let n = graph.csr.rows();
    // In steps of a min-plus product, a search spends about 25 on an edge and 2,000 on a vertex.
    let is_dense = 25 * graph.csr.entries() + 2000 * n > n * n;
    if n > 0 && !with_parents && tuning::step().map_or(is_dense, |step| step == Step::Pull) {
        return Tree { distances: min_plus::distances(graph), parents: Vec::new() };
    }
    let lifted = potentials.map(|height| {
        let sources = graph.csr.expand_rows();
        let lift = |entry: usize| {
            graph.weights[entry] + height[sources[entry] as usize]
                - height[graph.csr.neighbors[entry] as usize]
        };
        Weighted {
            csr: graph.csr.clone(),
            weights: parallel::tabulate(sources.len(), |entry| lift(entry).max(0.0)).into(),
        }
    });
    let (mut distances, mut parents) =
        (memory::zeroed(n * n), memory::zeroed(if with_parents { n * n } else { 0 }));
    let parent_rows = parents.chunks_mut(n.max(1)).chain(std::iter::repeat_with(Default::default));
    expect_steps(n);
    parallel::fold(
        distances.chunks_mut(n.max(1)).zip(parent_rows).enumerate(),
        Vec::new,
        |order, (source, (distances, parents))| {
            distances.fill(f64::INFINITY);
            parents.fill(NONE);
            let mut adopt =
                |v: u32, parent: u32| parents.get_mut(v as usize).into_iter().for_each(|slot| *slot = parent);
            adopt(source as u32, source as u32);
            dijkstra::settle(lifted.as_ref().unwrap_or(graph), source as u32, distances, order, adopt);
            if let Some(height) = potentials {
                distances
                    .iter_mut()
                    .zip(height)
                    .for_each(|(distance, end)| *distance += end - height[source]);
            }
            advance(1);
        },
    );
    Tree { distances, parents }
}
