//! Random choices of vertices that a view, its copy and its distributed twin make alike.

use std::collections::HashMap;

use sieve_blas::growth::Gather;
use sieve_blas::random::Stream;
use sieve_blas::{View, memory};

/// `count` distinct numbers below `total`, or all of them, in rising order.
pub fn positions(total: usize, count: usize, seed: u64) -> Vec<usize> {
    if count >= total {
        return (0..total).gathered();
    }
    // A Fisher-Yates shuffle that stores only what has moved.
    let (stream, mut moved) = (Stream::new(seed), HashMap::new());
    let draw = |at: usize| {
        let other = at + stream.below(at as u64, total - at);
        let displaced = moved.get(&at).copied().unwrap_or(at);
        memory::reserve_entry(&mut moved);
        moved.insert(other, displaced).unwrap_or(other)
    };
    let mut chosen: Vec<usize> = (0..count).map(draw).gathered();
    chosen.sort_unstable();
    chosen
}

/// The visible vertices at those positions.
pub fn vertices(view: &View, count: usize, seed: u64) -> Vec<u32> {
    if view.vertex_mask().is_none() {
        return positions(view.order(), count, seed).into_iter().map(|v| v as u32).gathered();
    }
    let vertices = view.vertices();
    positions(vertices.len(), count, seed).into_iter().map(|at| vertices[at]).gathered()
}
