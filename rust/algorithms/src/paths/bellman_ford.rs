//! Bellman-Ford, for negative weights.
//!
//! While many vertices are changing, a round streams the whole edge list, sorted by target and then by
//! source, through vector minima. When few are, it follows only their edges.

use sieve_blas::growth::{Gather, Grow};
use sieve_blas::runtime::checkpoint;
use sieve_blas::tuning::{self, Step};
use sieve_blas::weighted::{Weight, Weighted};
use sieve_blas::{NONE, memory, parallel, simd};

use super::{NegativeCycle, Tree};

/// Distances from `root`; or, without one, from the nearest of all vertices, which gives Johnson's potentials.
pub fn bellman_ford<W: Weight>(
    out: &Weighted<W>,
    incoming: &Weighted<W>,
    root: Option<u32>,
) -> Result<Tree, NegativeCycle> {
    let n = out.csr.rows();
    let mut tree = Tree::unreached(n);
    let mut changed: Vec<u32> = root.map_or_else(|| (0..n as u32).gathered(), |root| vec![root]);
    changed.iter().for_each(|&v| tree.distances[v as usize] = 0.0);
    let (mut is_queued, mut work) = (memory::zeroed::<u8>(n), 0);
    while !changed.is_empty() {
        checkpoint();
        let edges: usize = changed.iter().map(|&v| out.csr.degree(v as usize)).sum();
        changed = if tuning::step().map_or(4 * edges > out.csr.entries() + n, |step| step == Step::Pull) {
            sweep(incoming, &mut tree)
        } else {
            follow(out, &changed, &mut tree, &mut is_queued)
        };
        // Sooner or later a negative cycle shows among the parents. Looking costs n, so it waits for that much work.
        work += edges + 1;
        if work > 2 * n || changed.is_empty() {
            work = 0;
            find_cycle(&tree.parents)?;
        }
    }
    root.inspect(|&root| tree.parents[root as usize] = root);
    Ok(tree)
}

fn follow<W: Weight>(out: &Weighted<W>, changed: &[u32], tree: &mut Tree, is_queued: &mut [u8]) -> Vec<u32> {
    let mut next = Vec::new();
    for &u in changed {
        for (v, weight) in out.row(u as usize) {
            let offer = tree.distances[u as usize] + weight;
            if offer < tree.distances[v as usize] {
                (tree.distances[v as usize], tree.parents[v as usize]) = (offer, u);
                next.put_all((std::mem::replace(&mut is_queued[v as usize], 1) == 0).then_some(v));
            }
        }
    }
    next.iter().for_each(|&v| is_queued[v as usize] = 0);
    next
}

fn sweep<W: Weight>(incoming: &Weighted<W>, tree: &mut Tree) -> Vec<u32> {
    let distances = &tree.distances;
    let improvements = parallel::map(incoming.csr.tasks(), |rows| {
        let mut found = Vec::new();
        for v in rows {
            let best =
                simd::least_sum(distances, incoming.csr.row(v), &incoming.weights[incoming.csr.span(v)]);
            if best < distances[v] {
                let parent = incoming.row(v).find(|&(u, weight)| distances[u as usize] + weight == best);
                found.put_all(parent.map(|(parent, _)| (v as u32, parent, best)));
            }
        }
        found
    });
    let apply = |(v, parent, distance): (u32, u32, f64)| {
        (tree.distances[v as usize], tree.parents[v as usize]) = (distance, parent);
        v
    };
    improvements.into_iter().flatten().map(apply).gathered()
}

pub(super) fn find_cycle(parents: &[u32]) -> Result<(), NegativeCycle> {
    let mut walk_of = parallel::filled(parents.len(), NONE);
    for start in 0..parents.len() as u32 {
        let mut v = start;
        while v != NONE && walk_of[v as usize] == NONE {
            walk_of[v as usize] = start;
            v = parents[v as usize];
        }
        if v != NONE && walk_of[v as usize] == start {
            let mut cycle: Vec<u32> =
                std::iter::successors(Some(v), |&u| Some(parents[u as usize]).filter(|&next| next != v))
                    .gathered();
            cycle.reverse();
            return Err(NegativeCycle(cycle));
        }
    }
    Ok(())
}
