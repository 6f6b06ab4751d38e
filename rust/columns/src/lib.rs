//! Columns of numbers, bits and text, and the threaded loops over them. It knows nothing of graphs.

pub mod allocator;
pub mod bitmap;
pub mod dictionary;
pub mod fork;
pub mod groups;
pub mod growth;
pub mod headroom;
pub mod memory;
pub mod nodes;
pub mod numbering;
pub mod numbers;
pub mod parallel;
mod pool;
pub mod random;
pub mod runtime;
pub mod simd;
pub mod sketch;
pub mod sort;
pub mod strings;
pub mod system;
pub mod text;
pub mod tuning;

pub use bitmap::Bitmap;
pub use memory::Buffer;

/// No position. Read as `i32` it is the -1 that results show for null.
pub const NONE: u32 = u32::MAX;

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: allocator::HugePages = allocator::HugePages;
