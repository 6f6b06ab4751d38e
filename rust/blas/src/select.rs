//! Parts of a matrix's pattern: a block, an entry, and the entries that share a position.

use std::ops::Range;

use crate::bitmap::{self, block as word_block, low_bits, ones};
use crate::build::{Traced, pack, unpack};
use crate::csr::rows_mut;
use crate::growth::{Gather, copied};
use crate::rows::Rows;
use crate::{Bitmap, Csr, Direction, NONE, View, memory, parallel, simd, tuning};

/// A block, with each entry's element as its origin. Row `i` is `matrix`'s row `rows[i]`, or empty if that is
/// `NONE`. `becomes` lists the new columns that each old one turns into, and is `None` to keep them.
pub fn block(matrix: &Rows, rows: &[u32], becomes: Option<&Csr>) -> Traced {
    let span = |row: u32| if row == NONE { 0..0 } else { matrix.csr.span(row as usize) };
    let Some(becomes) = becomes else { return whole_rows(matrix, rows.len(), |at| span(rows[at])) };
    let used = Bitmap::from_fn(becomes.rows(), |old| becomes.degree(old) > 0);
    let parts = parallel::map(rows.chunks(tuning::grain(256)), |rows| {
        let (mut found, mut counts) = (Vec::<u64>::new(), Vec::with_capacity(rows.len()));
        for (at, &row) in rows.iter().enumerate() {
            rows.get(at + 4).inspect(|&&later| matrix.prefetch(span(later).start));
            let (before, start) = (found.len(), span(row).start);
            for (first, old) in (start..).step_by(64).zip(matrix.csr.neighbors[span(row)].chunks(64)) {
                for at in ones(simd::probe(used.words(), old)).filter(|at| matrix.is_visible(first + at)) {
                    let new = becomes.row(old[at] as usize);
                    memory::reserve(&mut found, new.len());
                    found.extend(new.iter().map(|&column| pack(column, matrix.edge(first + at) as u32)));
                }
            }
            found[before..].sort_unstable();
            counts.push((found.len() - before) as u64);
        }
        (found, counts)
    });
    let (found, counts): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
    let (found, counts) = (parallel::concat(found), parallel::concat(counts));
    let columns = parallel::tabulate(found.len(), |at| unpack(found[at]).0);
    let origins = parallel::tabulate(found.len(), |at| unpack(found[at]).1);
    let offsets = parallel::offsets(rows.len(), |row| counts[row] as usize);
    Traced { csr: Csr::new(offsets, columns), origins: Some(origins.into()) }
}

/// A row for each span, with its visible entries.
fn whole_rows(matrix: &Rows, height: usize, span: impl Fn(usize) -> Range<usize> + Sync) -> Traced {
    let is_masked = matrix.is_masked();
    let visible = |span: Range<usize>| span.map(|entry| usize::from(matrix.is_visible(entry))).sum();
    let counts = parallel::tabulate(height, |at| if is_masked { visible(span(at)) } else { span(at).len() });
    let offsets = parallel::offsets(height, |at| counts[at]);
    let entries = offsets[height] as usize;
    let (mut columns, mut origins) = (memory::zeroed::<u32>(entries), memory::zeroed::<u32>(entries));
    let tasks = rows_mut(&offsets, &mut columns).zip(rows_mut(&offsets, &mut origins));
    parallel::each(tasks, |(columns, origins)| {
        for ((at, columns), (_, origins)) in columns.zip(origins) {
            if at + 8 < height {
                matrix.prefetch(span(at + 8).start);
            }
            if !is_masked {
                columns.copy_from_slice(&matrix.csr.neighbors[span(at)]);
                origins.iter_mut().zip(span(at)).for_each(|(slot, entry)| *slot = matrix.edge(entry) as u32);
                continue;
            }
            // A hidden entry is written too, and then over, which saves a branch that cannot be foreseen.
            let (mut entry, mut filled) = (span(at).start, 0);
            while filled < columns.len() {
                (columns[filled], origins[filled]) = (matrix.csr.neighbors[entry], matrix.edge(entry) as u32);
                (entry, filled) = (entry + 1, filled + usize::from(matrix.is_visible(entry)));
            }
        }
    });
    Traced { csr: Csr::new(offsets, columns), origins: Some(origins.into()) }
}

/// The entries that are `among` those given, and lie in these rows and columns. `None` is all.
pub fn within(
    matrix: &Csr,
    among: Option<&Bitmap>,
    rows: Option<&Bitmap>,
    columns: Option<&Bitmap>,
) -> Bitmap {
    let mut words = memory::zeroed::<u64>(matrix.entries().div_ceil(64));
    parallel::each(parallel::chunks(&mut words, bitmap::grain()), |(first, chunk)| {
        let entries = first * 64..matrix.entries().min((first + chunk.len()) * 64);
        let mut mark = |mut span: Range<usize>| {
            while !span.is_empty() {
                let count = span.len().min(64 - span.start % 64);
                chunk[span.start / 64 - first] |= low_bits(count) << (span.start % 64);
                span.start += count;
            }
        };
        match rows {
            Some(rows) => {
                let met = matrix.row_of(entries.start)..matrix.row_of(entries.end - 1) + 1;
                for span in rows.iter_within(met).map(|row| matrix.span(row)) {
                    mark(span.start.max(entries.start)..span.end.min(entries.end));
                }
            }
            None => mark(entries),
        }
        for (word, bits) in (first..).zip(chunk) {
            *bits &= among.map_or(u64::MAX, |mask| mask.words()[word]);
            if let (1.., Some(columns)) = (*bits, columns) {
                *bits &= simd::probe(columns.words(), word_block(&matrix.neighbors, word));
            }
        }
    });
    Bitmap::new(words, matrix.entries())
}

/// The visible elements at one position. It needs no rows that the view does not have already.
pub fn elements_at(view: &View, direction: Direction, row: u32, column: u32) -> Vec<u32> {
    let (row, column) = if direction == Direction::In { (column, row) } else { (row, column) };
    let stored = view.topology().side(Direction::Out);
    let elements = stored.csr.find(row as usize, column).map(|entry| stored.origin(entry));
    elements.filter(|&element| view.has_edge(element)).map(|element| element as u32).gathered()
}

/// If some position has several entries: the pattern with one for each, and rows that group the entries by position.
pub fn repeats(matrix: &Csr) -> Option<[Csr; 2]> {
    let columns = &*matrix.neighbors;
    let mut words =
        copied(Bitmap::from_fn(columns.len(), |at| at == 0 || columns[at - 1] != columns[at]).words());
    let starts = matrix.offsets.iter().map(|&start| start as usize).filter(|&start| start < columns.len());
    starts.for_each(|start| bitmap::set_bit(&mut words, start));
    let firsts = Bitmap::new(words, columns.len());
    (firsts.count() < columns.len()).then(|| {
        let mut offsets = firsts.map_ones(|entry| entry as u64);
        memory::reserve(&mut offsets, 1);
        offsets.push(columns.len() as u64);
        [matrix.select(&firsts), Csr::new(offsets, memory::zeroed::<u32>(columns.len()))]
    })
}

/// The rows, columns and origins of every entry.
pub fn triples(traced: &Traced) -> [crate::Buffer<u32>; 3] {
    let origins = traced
        .origins
        .clone()
        .unwrap_or_else(|| parallel::tabulate(traced.csr.entries(), |entry| entry as u32).into());
    [traced.csr.expand_rows().into(), traced.csr.neighbors.clone(), origins]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::build;
    use crate::testing::random_rows;

    #[test]
    fn a_block_has_what_looking_up_each_position_finds() {
        let matrix = random_rows(1, 40, 300, 9000);
        let (rows, columns) = ([7, NONE, 7, 39, 0], [299, 5, 5, 0, 64, 17]);
        let becomes = build::from_edges(300, &columns, &[0, 1, 2, 3, 4, 5]).csr;
        let hidden = Rows {
            mask: Some(Bitmap::from_fn(matrix.entries(), |entry| entry % 3 > 0)),
            ..Rows::all(&matrix)
        };
        for source in [Rows::all(&matrix), hidden] {
            for (becomes, columns) in [(Some(&becomes), columns.to_vec()), (None, (0..300).collect())] {
                let found = block(&source, &rows, becomes);
                for (i, &row) in rows.iter().enumerate() {
                    for (j, &column) in (0..).zip(&columns) {
                        let entries = if row == NONE { 0..0 } else { matrix.find(row as usize, column) };
                        let expected = entries.filter(|&entry| source.is_visible(entry));
                        assert!(found.csr.find(i, j).map(|entry| found.origin(entry)).eq(expected));
                    }
                }
            }
        }
    }

    #[test]
    fn entries_within_rows_and_columns_are_marked() {
        let matrix = random_rows(2, 3000, 200, 100_000);
        let (rows, columns) =
            (Bitmap::from_fn(3000, |row| row % 5 == 1), Bitmap::from_fn(200, |column| column < 77));
        let sources = matrix.expand_rows();
        let expected = (0..matrix.entries()).filter(|&at| sources[at] % 5 == 1 && matrix.neighbors[at] < 77);
        assert!(within(&matrix, None, Some(&rows), Some(&columns)).iter().eq(expected));
        assert_eq!(within(&matrix, None, None, None).count(), matrix.entries());
    }

    #[test]
    fn equal_columns_repeat_only_within_a_row() {
        assert!(repeats(&Csr::new(vec![0, 1, 1, 2], vec![4, 4])).is_none());
        let [pattern, groups] = repeats(&Csr::new(vec![0, 3, 3, 5], vec![1, 4, 4, 4, 4])).unwrap();
        assert_eq!((&*pattern.offsets, &*pattern.neighbors), (&[0, 2, 2, 3][..], &[1, 4, 4][..]));
        assert_eq!(*groups.offsets, [0, 1, 3, 5]);
    }
}
