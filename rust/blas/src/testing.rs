//! Operands for this crate's tests.

use crate::random::Stream;
use crate::{Csr, build};

/// About `count` distinct entries.
pub fn random_rows(seed: u64, rows: usize, width: usize, count: usize) -> Csr {
    let below = |purpose, at, bound| Stream::new(seed).fork(purpose).below(at, bound) as u32;
    let mut positions: Vec<_> =
        (0..count as u64).map(|at| (below(0, at, rows), below(1, at, width))).collect();
    positions.sort_unstable();
    positions.dedup();
    let (sources, targets): (Vec<_>, Vec<_>) = positions.into_iter().unzip();
    build::from_edges(rows, &sources, &targets).csr
}
