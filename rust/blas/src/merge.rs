//! The structure of element-wise operations and of indexing, apart from any values.

use crate::build::Traced;
use crate::{Csr, NONE, parallel};

/// For each key of the union or intersection, its position in each operand, or `NONE`.
#[derive(Default)]
pub struct Alignment {
    pub keys: Vec<i64>,
    pub left: Vec<u32>,
    pub right: Vec<u32>,
}

/// Merges two rising lists of keys. `keep` says whether a key of only the left, or only the right, stays.
pub fn align(left: &[i64], right: &[i64], keep: [bool; 2]) -> Alignment {
    let longer = if left.len() > right.len() { left } else { right };
    let cut = |keys: &[i64], at: usize| match longer.get(at) {
        _ if at == 0 => 0,
        Some(&bound) => keys.partition_point(|&key| key < bound),
        None => keys.len(),
    };
    let parts = parallel::map(parallel::ranges(longer.len(), parallel::grain()), |piece| {
        let (mut a, mut b) =
            (cut(left, piece.start)..cut(left, piece.end), cut(right, piece.start)..cut(right, piece.end));
        let mut part = Alignment::default();
        while (!a.is_empty() && (keep[0] || !b.is_empty())) || (!b.is_empty() && keep[1]) {
            let head = |keys: &[i64], rest: &std::ops::Range<usize>| {
                if rest.is_empty() { i64::MAX } else { keys[rest.start] }
            };
            let (x, y) = (head(left, &a), head(right, &b));
            if x == y || keep[usize::from(y < x)] {
                part.keys.push(x.min(y));
                part.left.push(if x <= y { a.start as u32 } else { NONE });
                part.right.push(if y <= x { b.start as u32 } else { NONE });
            }
            a.start += usize::from(x <= y);
            b.start += usize::from(y <= x);
        }
        (part.keys, (part.left, part.right))
    });
    let (keys, (left, right)): (Vec<_>, (Vec<_>, Vec<_>)) = parts.into_iter().unzip();
    Alignment { keys: parallel::concat(keys), left: parallel::concat(left), right: parallel::concat(right) }
}

/// The rows, columns and origins of a block. Row `i` is `matrix`'s row `rows[i]`, or empty if that is `NONE`;
/// `columns` lists the new columns that each old one becomes, and is `None` to keep them.
pub fn extract(matrix: &crate::view::Rows, rows: &[u32], columns: Option<&Csr>) -> [Vec<u32>; 3] {
    let parts = parallel::map(parallel::ranges(rows.len(), crate::tuning::grain(256)), |range| {
        let mut part: (Vec<u32>, (Vec<u32>, Vec<u32>)) = Default::default();
        for new_row in range.filter(|&row| rows[row] != NONE) {
            for entry in matrix.csr.span(rows[new_row] as usize).filter(|&entry| matrix.is_visible(entry)) {
                let old = &matrix.csr.neighbors[entry];
                let origin = matrix.edge(entry) as u32;
                let new_columns =
                    columns.map_or(std::slice::from_ref(old), |columns| columns.row(*old as usize));
                part.extend(new_columns.iter().map(|&column| (new_row as u32, (column, origin))));
            }
        }
        part
    });
    let (rows, (columns, origins)): (Vec<_>, (Vec<_>, Vec<_>)) = parts.into_iter().unzip();
    [rows, columns, origins].map(parallel::concat)
}

/// The rows, columns and origins of every entry.
pub fn triples(traced: &Traced) -> [crate::Buffer<u32>; 3] {
    let origins = traced
        .origins
        .clone()
        .unwrap_or_else(|| parallel::tabulate(traced.csr.entries(), |entry| entry as u32).into());
    [traced.csr.expand_rows().into(), traced.csr.neighbors.clone(), origins]
}
