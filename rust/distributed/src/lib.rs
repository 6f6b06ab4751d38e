//! The process grid, and the kernels that are tuned for it. Every rank makes every call.

pub mod all_pairs;
pub mod betweenness;
pub mod components;
pub mod grid;
pub mod group;
pub mod link;
pub mod mis;
pub mod packing;
pub mod path_sweep;
pub mod product;
pub mod search;
pub mod shortest_paths;
#[cfg(test)]
mod testing;
pub mod world;

pub use grid::Grid;
pub use group::Group;
pub use world::World;
