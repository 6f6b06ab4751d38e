//! Sparse structure, masks and the traversal primitives that algorithms are built from.

mod affinity;
pub mod allocator;
pub mod bitmap;
pub mod build;
pub mod cache;
pub mod csr;
pub mod memory;
pub mod merge;
pub mod mirror;
pub mod numbering;
pub mod ordered;
pub mod parallel;
mod pool;
pub mod product;
pub mod random;
pub mod runtime;
pub mod search;
pub mod simd;
pub mod tiles;
pub mod topology;
pub mod tuning;
pub mod view;
pub mod weighted;

pub use bitmap::Bitmap;
pub use csr::Csr;
pub use memory::Buffer;
pub use topology::{Direction, Topology};
pub use view::View;

/// No vertex. Read as `i32` it is the -1 that results show for null.
pub const NONE: u32 = u32::MAX;
/// Vertex numbers reach Python as `i32`.
pub const MAX_VERTICES: usize = i32::MAX as usize;
/// Edge numbers are `u32`.
pub const MAX_EDGES: usize = u32::MAX as usize;
