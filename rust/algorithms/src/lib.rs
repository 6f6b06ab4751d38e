//! Graph algorithms on a filtered [`sieve_blas::View`]. Results have a value for every vertex, hidden or not.

pub mod arrival;
pub mod bfs;
pub mod centrality;
pub mod communities;
pub mod components;
pub mod cores;
pub mod degree;
pub mod diameter;
pub mod evacuation;
pub mod flow;
pub mod forest;
pub mod generate;
pub mod graph500;
pub mod label_propagation;
pub mod markov;
pub mod mis;
pub mod paths;
pub mod sample;
pub mod strong_components;
pub mod triangles;
