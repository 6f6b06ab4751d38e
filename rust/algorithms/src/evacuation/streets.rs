//! The network that people walk, without time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sieve_blas::growth::{Gather, Grow};
use sieve_blas::runtime::checkpoint;
use sieve_blas::{Csr, View, build, memory, parallel};

pub const FAR: u64 = u64::MAX;

/// One direction of an edge.
#[derive(Clone, Copy)]
pub struct Arc {
    pub from: u32,
    pub to: u32,
    pub capacity: u32,
    pub steps: u32,
    pub edge: u32,
}

pub struct Streets {
    /// The two directions of an undirected edge are neighbours.
    pub arcs: Vec<Arc>,
    /// For each vertex, the numbers of the arcs that leave it, and of those that enter.
    pub leaving: Csr,
    pub entering: Csr,
}

impl Streets {
    /// Loops, and edges that admit nobody, are left out.
    pub fn of(view: &View, capacities: &[u32], steps: &[u32]) -> Self {
        let (edges, mut arcs) = (view.topology().edges(), Vec::new());
        for (edge, (from, &to)) in edges.expand_rows().into_iter().zip(edges.neighbors.iter()).enumerate() {
            if view.has_edge(edge) && from != to && capacities[edge] > 0 {
                let arc = Arc { from, to, capacity: capacities[edge], steps: steps[edge], edge: edge as u32 };
                arcs.put(arc);
                arcs.put_all((!view.is_directed()).then_some(Arc { from: to, to: from, ..arc }));
            }
        }
        let numbers = parallel::tabulate(arcs.len(), |arc| arc as u32);
        let by = |end: fn(Arc) -> u32| {
            build::from_edges(view.order(), &parallel::convert(&arcs, end), &numbers).csr
        };
        Self { leaving: by(|arc| arc.from), entering: by(|arc| arc.to), arcs }
    }

    /// The fewest steps from any of the `starts` to each vertex; or, `backwards`, from each vertex to any of them.
    pub fn distances(&self, starts: impl Iterator<Item = u32>, backwards: bool) -> Vec<u64> {
        let mut distances = parallel::filled(self.leaving.rows(), FAR);
        let starts = starts.map(|v| Reverse((0, v))).gathered();
        starts.iter().for_each(|&Reverse((_, v))| distances[v as usize] = 0);
        let (mut queue, mut turns) = (BinaryHeap::from(starts), 0usize);
        while let Some(Reverse((distance, u))) = queue.pop() {
            turns += 1;
            if turns.is_multiple_of(4096) {
                checkpoint();
            }
            let row = if backwards { &self.entering } else { &self.leaving }.row(u as usize);
            if distance > distances[u as usize] {
                continue;
            }
            for arc in row.iter().map(|&arc| self.arcs[arc as usize]) {
                let (v, offer) = (if backwards { arc.from } else { arc.to }, distance + u64::from(arc.steps));
                if offer < distances[v as usize] {
                    distances[v as usize] = offer;
                    memory::reserve_place(&mut queue);
                    queue.push(Reverse((offer, v)));
                }
            }
        }
        distances
    }
}
