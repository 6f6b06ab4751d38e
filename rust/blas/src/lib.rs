//! Sparse structure, masks and the traversal primitives that algorithms are built from.

pub mod adjacency;
pub mod build;
pub mod cache;
pub mod csr;
pub mod elementwise;
pub mod mirror;
pub mod narrow;
pub mod ordered;
pub mod places;
pub mod product;
pub mod reshape;
pub mod rows;
pub mod search;
pub mod select;
#[cfg(test)]
mod testing;
pub mod tiles;
pub mod timeline;
pub mod topology;
pub mod tuning;
pub mod vector;
pub mod view;
pub mod weighted;

pub use csr::Csr;
pub use sieve_columns::{
    Bitmap, Buffer, NONE, bitmap, fork, groups, growth, memory, nodes, numbers, parallel, random, runtime,
    simd, sort,
};
pub use topology::{Direction, Topology};
pub use view::View;

/// Vertex numbers reach Python as `i32`.
pub const MAX_VERTICES: usize = i32::MAX as usize;
/// Edge numbers are `u32`.
pub const MAX_EDGES: usize = u32::MAX as usize;
