//! Graph algorithms on a filtered [`sieve_blas::View`]. Results have a value for every vertex, hidden or not.

pub mod betweenness;
pub mod bfs;
pub mod degree;
pub mod generate;
pub mod mis;
mod path_count;
pub mod sample;
