//! New structure from old: parallel edges as groups, and rows with more entries.

use crate::bitmap::set_bit;
use crate::build::Traced;
use crate::csr::rows_mut;
use crate::groups::Groups;
use crate::growth::{Grow, copied};
use crate::{Bitmap, Csr, Direction, NONE, View, memory, parallel, sort};

/// The visible edges between each pair of vertices. On an undirected graph, both ways round are one pair.
pub fn parallel_edges(view: &View) -> Groups {
    let Traced { mut csr, mut origins } = view.traced(Direction::Out);
    if !view.is_directed() {
        let rows = csr.expand_rows();
        let once = Bitmap::from_fn(rows.len(), |entry| rows[entry] <= csr.neighbors[entry]);
        (csr, origins) = (csr.select(&once), origins.map(|origins| once.select(&origins).into()));
    }
    let (count, neighbors) = (csr.entries(), &*csr.neighbors);
    let changes =
        Bitmap::from_fn(count + 1, |at| at == 0 || at == count || neighbors[at] != neighbors[at - 1]);
    let mut starts = copied(changes.words());
    csr.offsets.iter().for_each(|&start| set_bit(&mut starts, start as usize));
    Groups { offsets: Bitmap::new(starts, count + 1).map_ones(|start| start as u64).into(), members: origins }
}

/// The rows of `old`, whose vertices get the rising `numbers`, together with those of `new`.
/// An entry's origin is its position in `old`, or after those its origin in `new`.
pub fn merged(old: &Csr, numbers: Option<&[u32]>, more: &Traced) -> Traced {
    let new = &more.csr;
    let old_rows = numbers.map(|numbers| sort::ranks(numbers.len(), new.rows(), |row| numbers[row]));
    let span = |row: usize| {
        let old_row = old_rows.as_ref().zip(numbers).map_or(row as u32, |(old_rows, numbers)| {
            if numbers.get(old_rows[row] as usize) == Some(&(row as u32)) { old_rows[row] } else { NONE }
        });
        if old_row == NONE { 0..0 } else { old.span(old_row as usize) }
    };
    let renumbered = numbers.map(|numbers| parallel::gather(numbers, &old.neighbors));
    let earlier = renumbered.as_deref().unwrap_or(&old.neighbors);
    let offsets = parallel::offsets(new.rows(), |row| span(row).len() + new.degree(row));
    let [mut neighbors, mut origins] = [(); 2].map(|()| memory::zeroed::<u32>(old.entries() + new.entries()));
    parallel::each(
        rows_mut(&offsets, &mut neighbors).zip(rows_mut(&offsets, &mut origins)),
        |(left, right)| {
            let mut slots = Vec::new();
            for ((row, neighbors), (_, origins)) in left.zip(right) {
                let (span, mut done) = (span(row), 0);
                let own = &earlier[span.clone()];
                slots.clear();
                slots.put_all(new.row(row).iter().map(|&v| own.partition_point(|&u| u <= v)));
                for (added, &end) in slots.iter().chain(&[own.len()]).enumerate() {
                    neighbors[done + added..end + added].copy_from_slice(&own[done..end]);
                    let stretch = origins[done + added..end + added].iter_mut().zip(span.start + done..);
                    stretch.for_each(|(origin, entry)| *origin = entry as u32);
                    if let Some(&v) = new.row(row).get(added) {
                        neighbors[end + added] = v;
                        origins[end + added] =
                            (old.entries() + more.origin(new.span(row).start + added)) as u32;
                    }
                    done = end;
                }
            }
        },
    );
    Traced { csr: Csr::new(offsets, neighbors), origins: Some(origins.into()) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::build::from_edges;
    use crate::random::Stream;

    #[test]
    fn merging_equals_building_afresh() {
        let ends =
            |seed, count, n| (0..count).map(|at| Stream::new(seed).below(at, n) as u32).collect::<Vec<_>>();
        let (old, new) = (
            from_edges(9, &ends(1, 80, 9), &ends(2, 80, 9)),
            from_edges(20, &ends(3, 50, 20), &ends(4, 50, 20)),
        );
        let numbers: Vec<u32> = (0..9).map(|v| 2 * v + 1).collect();
        let all = |old: &[u32], new: &[u32]| [parallel::gather(&numbers, old), new.to_vec()].concat();
        let sources = all(&old.csr.expand_rows(), &new.csr.expand_rows());
        let expected = from_edges(20, &sources, &all(&old.csr.neighbors, &new.csr.neighbors));
        let found = merged(&old.csr, Some(&numbers), &Traced { csr: new.csr, origins: None });
        assert_eq!(
            (&*found.csr.offsets, &*found.csr.neighbors),
            (&*expected.csr.offsets, &*expected.csr.neighbors)
        );
        assert_eq!(found.origins.as_deref(), expected.origins.as_deref());
    }
}
