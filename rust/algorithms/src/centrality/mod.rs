//! Centralities, as raw sums. Scaling is left to the caller.

pub mod betweenness;
pub mod distances;
pub mod lanczos;
pub mod pagerank;
mod path_count;
pub mod path_sweep;
pub mod spectral;

use sieve_blas::parallel;

/// Adds up the threads' arrays. `sum` would give -0 if there are none.
fn summed(len: usize, parts: &[&[f64]]) -> Vec<f64> {
    parallel::tabulate(len, |at| parts.iter().fold(0.0, |total, part| total + part[at]))
}
