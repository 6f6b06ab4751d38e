//! Shortest paths. An unreached vertex has an infinite distance, and `NONE` for a parent.

pub mod all_pairs;
pub mod bellman_ford;
pub mod bidirectional;
pub mod delta_stepping;
pub mod dijkstra;
pub mod exact;
mod min_plus;

use sieve_blas::{NONE, parallel};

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
