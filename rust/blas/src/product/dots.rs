//! A masked product as dot products: for each wanted entry, a row of the left meets a column of the right.
//!
//! Only the meeting is done here. Each pair that meets becomes a run for the loop that merges rows, in the same
//! order, so both ways give the same result to the last bit.

use super::Matrix;
use crate::bitmap::{ones, set_bit};
use crate::growth::Grow;
use crate::tuning::{self, Step};
use crate::{Csr, memory, parallel, simd};

/// A column this many times longer than the row is searched, and not read.
const SEARCH_RATIO: usize = 24;
/// The costs, against that of passing over one entry, of starting on a pair and of sorting an entry into its column.
const PAIR_COST: usize = 16;
const TURNING_COST: usize = 12;

pub fn pair_cost(row: usize, column: usize) -> usize {
    PAIR_COST + column.min(SEARCH_RATIO * row)
}

/// The length of each row, counted from the columns if the rows are not at hand.
fn lengths(matrix: Matrix) -> Vec<u32> {
    if matrix.has_rows() {
        let rows = matrix.view.compacted(matrix.direction);
        return parallel::tabulate(rows.rows(), |row| rows.degree(row) as u32);
    }
    let mut lengths = memory::zeroed::<u32>(matrix.shape().0);
    matrix
        .view
        .compacted(matrix.direction.reversed())
        .neighbors
        .iter()
        .for_each(|&row| lengths[row as usize] += 1);
    lengths
}

/// Whether dot products are less work than merging the rows of `right`.
pub fn are_cheaper(left: &Csr, right: Matrix, mask: &Csr) -> bool {
    if let Some(step) = tuning::step() {
        return step == Step::Pull;
    }
    let size = right.view.edge_count();
    let turning = |matrix: Matrix| if matrix.has_rows() { 0 } else { TURNING_COST * size };
    let total = |cost: &(dyn Fn(usize) -> usize + Sync)| {
        parallel::sum(mask.tasks(), |rows| rows.filter(|&row| mask.degree(row) > 0).map(cost).sum())
    };
    let rows = lengths(right);
    let merged = total(&|row| left.row(row).iter().map(|&k| rows[k as usize] as usize).sum());
    // Merging tests the mask for each entry, and branches on it.
    let (merging, setting_up) = (2 * merged + turning(right), size + turning(right.transposed()));
    merging > setting_up && {
        let columns = lengths(right.transposed());
        let cost = |row: usize, j: u32| pair_cost(left.degree(row), columns[j as usize] as usize);
        merging > setting_up + total(&|row| mask.row(row).iter().map(|&j| cost(row, j)).sum())
    }
}

/// One row of the left operand, spread out.
pub struct Spread {
    present: Vec<u64>,
    /// The first entry at each column that is present.
    entries: Vec<u32>,
}

impl Spread {
    pub fn new(width: usize) -> Self {
        Self { present: memory::zeroed(width.div_ceil(64)), entries: memory::zeroed(width) }
    }

    /// Appends the runs of `columns`' entries that meet this row of `left`, for each of the `wanted` columns.
    #[inline(always)]
    pub fn meet(&mut self, left: &Csr, row: usize, columns: &Csr, wanted: &[u32], runs: &mut Vec<[u64; 3]>) {
        let (own, inner) = (left.span(row), &*columns.neighbors);
        for entry in own.clone().rev() {
            set_bit(&mut self.present, left.neighbors[entry] as usize);
            self.entries[left.neighbors[entry] as usize] = entry as u32;
        }
        let distinct = wanted.chunk_by(u32::eq).map(|same| same[0] as usize);
        for (at, column) in distinct.enumerate() {
            wanted
                .get(at + 2)
                .inspect(|&&later| simd::prefetch(inner, columns.offsets[later as usize] as usize));
            let span = columns.span(column);
            if span.len() > SEARCH_RATIO * own.len() {
                for outer in own.clone() {
                    let same = columns.find(column, left.neighbors[outer]);
                    memory::reserve(runs, 1);
                    runs.put_all(
                        (!same.is_empty()).then_some([same.start, same.end, outer].map(|at| at as u64)),
                    );
                }
                continue;
            }
            let mut done = span.start;
            for (first, block) in span.clone().step_by(64).zip(inner[span.clone()].chunks(64)) {
                for start in ones(simd::probe(&self.present, block)).map(|at| first + at) {
                    if start < done {
                        continue;
                    }
                    // Either operand may have parallel entries.
                    let k = inner[start];
                    done = (start + 1..span.end).find(|&entry| inner[entry] != k).unwrap_or(span.end);
                    for outer in (self.entries[k as usize] as usize..own.end)
                        .take_while(|&outer| left.neighbors[outer] == k)
                    {
                        memory::reserve(runs, 1);
                        runs.put([start as u64, done as u64, outer as u64]);
                    }
                }
            }
        }
        left.row(row).iter().for_each(|&k| self.present[k as usize / 64] = 0);
    }
}
