//! The visible edges at each vertex, in the order in which a user's function walks them.

use crate::bitmap::set_shared_bit;
use crate::build::Traced;
use crate::cache::{self, Cached};
use crate::csr::rows_mut;
use crate::mirror::Mirrors;
use crate::{Bitmap, Buffer, Csr, Direction, View, memory, parallel};

/// Rows of visible edges, by the other end and then in the order that the edges were given.
#[derive(Clone)]
pub struct Adjacency {
    pub rows: Traced,
    direction: Direction,
    mirrors: Mirrors,
}

/// What a view keeps for its adjacencies.
#[derive(Default)]
pub(crate) struct Kept {
    /// The edge numbers of an undirected graph's rows, unless they were in order already.
    reordered: Cached<Option<Buffer<u32>>>,
    mirrors: Mirrors,
    /// Rows without repeats, unless there were none.
    distinct: [Cached<Option<Csr>>; 3],
}

impl Kept {
    pub fn bytes(&self) -> usize {
        self.reordered.bytes() + self.distinct.iter().map(Cached::bytes).sum::<usize>()
    }
}

impl Adjacency {
    /// An edge column in the entries' order, for elements of `bits` bits. `None` if the cache has no room for it.
    pub fn aligned(&self, column: &Buffer<u8>, bits: usize) -> Option<Buffer<u8>> {
        let Some(order) = &self.rows.origins else { return Some(column.clone()) };
        (bits * order.len() / 8 <= cache::budget() / 2)
            .then(|| self.mirrors.get(column, bits, self.direction, order))
    }
}

impl View {
    /// `given` has each edge's place in the user's table, unless that is its number. It is the same in every call.
    pub fn adjacency(&self, direction: Direction, given: Option<&[u32]>) -> Adjacency {
        let (mut rows, direction) = (self.traced(direction), self.topology().resolve(direction));
        let mut mirrors = self.mirrors();
        // Edges that were given with the same ends are in order already. Those given the other way round are not.
        if let (Direction::Both, Some(given), Some(edges)) = (direction, given, &rows.origins) {
            let build = || in_given_order(&rows.csr, edges, given);
            let bytes = |found: &Option<Buffer<u32>>| found.as_ref().map_or(0, |edges| size_of_val(&**edges));
            if let Some(reordered) = &*self.adjacencies.reordered.get_or_build(build, bytes) {
                (rows.origins, mirrors) = (Some(reordered.clone()), &self.adjacencies.mirrors);
            }
        }
        Adjacency { rows, direction, mirrors: mirrors.clone() }
    }

    /// Each vertex's visible neighbours, once each.
    pub fn distinct_neighbors(&self, direction: Direction) -> Csr {
        let slot = &self.adjacencies.distinct[self.topology().resolve(direction) as usize];
        let build = || without_repeats(&self.compacted(direction));
        let found = slot.get_or_build(build, |found| found.as_ref().map_or(0, Csr::bytes));
        Option::clone(&found).unwrap_or_else(|| self.compacted(direction))
    }
}

fn in_given_order(rows: &Csr, edges: &[u32], given: &[u32]) -> Option<Buffer<u32>> {
    let is_misplaced = |entry: usize| {
        rows.neighbors[entry - 1] == rows.neighbors[entry]
            && given[edges[entry - 1] as usize] > given[edges[entry] as usize]
    };
    let misplaced = parallel::sum(rows.tasks(), |mut task| {
        task.any(|row| rows.span(row).skip(1).any(is_misplaced)).into()
    });
    (misplaced > 0).then(|| {
        let mut sorted = parallel::tabulate(edges.len(), |entry| edges[entry]);
        parallel::each(rows_mut(&rows.offsets, &mut sorted), |task| {
            for (row, mut edges) in task {
                for run in rows.row(row).chunk_by(u32::eq) {
                    let parallel_edges =
                        edges.split_off_mut(..run.len()).expect("a row has an edge for each entry");
                    parallel_edges.sort_unstable_by_key(|&edge| given[edge as usize]);
                }
            }
        });
        sorted.into()
    })
}

fn without_repeats(rows: &Csr) -> Option<Csr> {
    let (neighbors, len) = (&*rows.neighbors, rows.entries());
    let mut words = parallel::tabulate(len.div_ceil(64), |word| {
        let (first, end) = ((64 * word).max(1), len.min(64 * word + 64));
        let pairs = neighbors[first - 1..end].iter().zip(&neighbors[first..end]);
        pairs.rev().fold(0, |changes, (a, b)| changes << 1 | u64::from(a != b)) << (first % 64)
    });
    let shared = memory::atomic64(&mut words);
    parallel::each(rows.offsets.chunks(parallel::grain()), |starts| {
        let starts = starts.iter().map(|&start| start as usize).filter(|&start| start < len);
        starts.for_each(|start| set_shared_bit(shared, start));
    });
    let firsts = Bitmap::new(words, len);
    (firsts.count() < len).then(|| rows.select(&firsts))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::random::Stream;
    use crate::{Topology, build};

    #[test]
    fn rows_equal_a_plain_sort_of_the_given_edges() {
        for (directed, kept) in [(true, 1), (true, 3), (true, 40), (false, 1), (false, 3), (false, 40)] {
            let ends = |seed| (0..900).map(|at| Stream::new(seed).below(at, 12) as u32).collect::<Vec<_>>();
            let (sources, targets) = (ends(1), ends(2));
            let Traced { csr, origins } = build::from_edges(13, &sources, &targets);
            let given = origins.expect("random edges are not sorted");
            let view = View::whole(Arc::new(Topology::new(csr, directed)))
                .with_edges(Bitmap::from_fn(900, |edge| given[edge] % kept == 0), None);
            for (direction, near, far) in
                [(Direction::Out, &sources, &targets), (Direction::In, &targets, &sources)]
            {
                let (rows, distinct) =
                    (view.adjacency(direction, Some(&given)).rows, view.distinct_neighbors(direction));
                for v in 0..13 {
                    let other_end = |row: usize| {
                        (near[row] == v)
                            .then_some(far[row])
                            .or((!directed && far[row] == v).then_some(near[row]))
                    };
                    let visible = (0..900).step_by(kept as usize);
                    let mut expected: Vec<_> =
                        visible.filter_map(|row| Some((other_end(row)?, row as u32))).collect();
                    expected.sort();
                    let found =
                        rows.csr.span(v as usize).map(|at| (rows.csr.neighbors[at], given[rows.origin(at)]));
                    assert_eq!(found.collect::<Vec<_>>(), expected);
                    expected.dedup_by_key(|(w, _)| *w);
                    assert!(distinct.row(v as usize).iter().eq(expected.iter().map(|(w, _)| w)));
                }
            }
        }
    }
}
