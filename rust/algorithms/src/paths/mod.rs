//! Shortest paths. An unreached vertex has an infinite distance, and `NONE` for a parent.

pub mod all_pairs;
pub mod bellman_ford;
pub mod bidirectional;
pub mod delta_stepping;
pub mod dijkstra;
pub mod exact;
pub mod min_plus;

use sieve_blas::{NONE, View, parallel};

pub struct Tree {
    pub distances: Vec<f64>,
    pub parents: Vec<u32>,
}

impl Tree {
    fn unreached(n: usize) -> Self {
        Self { distances: parallel::filled(n, f64::INFINITY), parents: parallel::filled(n, NONE) }
    }

    fn rooted(n: usize, root: u32) -> Self {
        let mut tree = Self::unreached(n);
        (tree.distances[root as usize], tree.parents[root as usize]) = (0.0, root);
        tree
    }
}

/// The vertices of a cycle of negative length, in the order of its edges.
pub struct NegativeCycle(pub Vec<u32>);

/// For each step of a path, the visible edge with the least key, and of those the first.
pub fn edges_along(view: &View, path: &[u32], key: impl Fn(usize) -> (u64, u32) + Sync) -> Vec<u32> {
    let rows = view.topology().edges();
    parallel::tabulate(path.len().saturating_sub(1), |step| {
        let (u, v) = (path[step], path[step + 1]);
        let back = if view.is_directed() { 0..0 } else { rows.find(v as usize, u) };
        let edges = rows.find(u as usize, v).chain(back).filter(|&edge| view.has_edge(edge));
        edges.min_by_key(|&edge| key(edge)).map_or(NONE, |edge| edge as u32)
    })
}
