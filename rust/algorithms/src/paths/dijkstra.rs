//! Dijkstra's algorithm (1959) on a binary heap, for weights that are not negative.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sieve_blas::growth::Grow;
use sieve_blas::memory;
use sieve_blas::runtime::checkpoint;
use sieve_blas::weighted::{Weight, Weighted};

use super::Tree;

/// Vertices by distance. The bits of a float that is not negative sort as the float does.
#[derive(Default)]
pub struct Queue(BinaryHeap<Reverse<u128>>);

impl Queue {
    #[inline(always)]
    pub fn push(&mut self, distance: f64, v: u32) {
        memory::reserve_place(&mut self.0);
        self.0.push(Reverse(u128::from(distance.to_bits()) << 64 | u128::from(v)));
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<(f64, u32)> {
        self.0.pop().map(|Reverse(key)| (f64::from_bits((key >> 64) as u64), key as u32))
    }

    pub fn nearest(&self) -> f64 {
        self.0.peek().map_or(f64::INFINITY, |Reverse(key)| f64::from_bits((key >> 64) as u64))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Fills `distances`, which must be infinite, and lists the reached vertices from near to far in `order`.
#[inline(always)]
pub fn settle<W: Weight>(
    graph: &Weighted<W>,
    root: u32,
    distances: &mut [f64],
    order: &mut Vec<u32>,
    mut improved: impl FnMut(u32, u32),
) {
    let mut queue = Queue::default();
    order.clear();
    distances[root as usize] = 0.0;
    queue.push(0.0, root);
    while let Some((distance, u)) = queue.pop() {
        if distance > distances[u as usize] {
            continue;
        }
        order.put(u);
        if order.len().is_multiple_of(4096) {
            checkpoint();
        }
        for (v, weight) in graph.row(u as usize) {
            if distance + weight < distances[v as usize] {
                distances[v as usize] = distance + weight;
                improved(v, u);
                queue.push(distance + weight, v);
            }
        }
    }
}

pub fn dijkstra<W: Weight>(graph: &Weighted<W>, root: u32) -> Tree {
    let Tree { mut distances, mut parents } = Tree::rooted(graph.csr.rows(), root);
    settle(graph, root, &mut distances, &mut Vec::new(), |v, parent| parents[v as usize] = parent);
    Tree { distances, parents }
}
