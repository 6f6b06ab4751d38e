//! Random choices of vertices that a view and its copy make alike.

use sieve_blas::View;
use sieve_blas::random::Stream;

/// `count` distinct visible vertices, or all of them, in rising order.
pub fn vertices(view: &View, count: usize, seed: u64) -> Vec<u32> {
    let mut vertices = view.vertices();
    if count < vertices.len() {
        Stream::new(seed).shuffle(&mut vertices, count);
        vertices.truncate(count);
        vertices.sort_unstable();
    }
    vertices
}
