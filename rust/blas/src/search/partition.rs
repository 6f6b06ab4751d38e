//! A search for several NUMA nodes (Yasui, Fujisawa and Goto, "NUMA-optimized parallel breadth-first search on
//! multicore single-node system", 2013).
//!
//! Each node owns a range of the vertices. It holds the edges into that range in its own memory, and writes only
//! there. All that the nodes share is the frontier, between levels.

use std::sync::atomic::Ordering::Relaxed;

use super::pull::{Before, Puller, Tally};
use super::push::for_each_span;
use super::{Found, Leads, Options, State, in_own_numbers, is_wide, placed};
use crate::csr::rows_mut;
use crate::growth::Grow;
use crate::memory::{self, atomic32, atomic64};
use crate::ordered::Ordered;
use crate::rows::Rows;
use crate::tuning::{self, Step};
use crate::{Csr, NONE, nodes, parallel};

/// The ordered index, with its vertices dealt out in turn. So each range has its share of the hubs, and has them first.
pub struct Partition {
    places: Vec<u32>,
    vertices: Vec<u32>,
    out_degrees: Vec<u32>,
    /// The places that a node owns: a multiple of 64.
    stride: usize,
    /// For each node, every vertex's edges into its range. Targets count from the start of that range.
    forward: Vec<Csr>,
    backward: Vec<Puller>,
    entries: usize,
    bytes: usize,
}

/// For each node's threads, the labels that they wrote in each node's range.
pub type Writes = Vec<Vec<usize>>;

/// For each node, `len` rows that its own threads write.
fn rows_by_node<I: Iterator<Item = u32>>(
    count: usize,
    len: usize,
    row: impl Fn(usize, usize) -> I + Sync,
) -> Vec<Csr> {
    let mut offsets: Vec<Vec<u64>> = (0..count).map(|_| memory::zeroed(len + 1)).collect();
    let queues = offsets.iter_mut().enumerate().map(|(node, offsets)| {
        parallel::chunks(&mut offsets[1..], tuning::grain(1 << 10)).map(move |chunk| (node, chunk))
    });
    let count_rows = |(): &mut (), (node, (first, lengths)): (usize, (usize, &mut [u64]))| {
        (first..).zip(lengths).for_each(|(at, length)| *length = row(node, at).count() as u64);
    };
    nodes::fold(queues, || (), count_rows);
    offsets.iter_mut().for_each(|offsets| (0..len).for_each(|at| offsets[at + 1] += offsets[at]));
    let mut neighbors: Vec<Vec<u32>> =
        offsets.iter().map(|offsets| memory::zeroed(offsets[len] as usize)).collect();
    let queues = offsets.iter().zip(&mut neighbors).enumerate();
    nodes::fold(
        queues.map(|(node, (offsets, neighbors))| rows_mut(offsets, neighbors).map(move |rows| (node, rows))),
        || (),
        |(), (node, rows)| {
            rows.for_each(|(at, slots)| slots.iter_mut().zip(row(node, at)).for_each(|(slot, v)| *slot = v));
        },
    );
    offsets.into_iter().zip(neighbors).map(|(offsets, neighbors)| Csr::new(offsets, neighbors)).collect()
}

impl Partition {
    pub fn of(index: &Ordered, count: usize) -> Self {
        let (ranks, turn) = (index.vertices.len(), count as u32);
        let stride = ranks.div_ceil(count).max(1).next_multiple_of(64);
        let place_of = |rank: u32| rank % turn * stride as u32 + rank / turn;
        let rank_at =
            |place: usize| Some(place % stride * count + place / stride).filter(|&rank| rank < ranks);
        let [out, incoming] = [&index.out, &index.incoming]
            .map(|rows| move |place: usize| rank_at(place).map_or(&[][..], |rank| rows.row(rank)));
        let forward = rows_by_node(count, count * stride, |node, place| {
            out(place).iter().filter(move |&rank| rank % turn == node as u32).map(|rank| rank / turn)
        });
        let backward = rows_by_node(count, stride, |node, own| {
            incoming(node * stride + own).iter().map(|&rank| place_of(rank))
        });
        let bytes = forward.iter().chain(&backward).map(Csr::bytes).sum::<usize>();
        let mut firsts: Vec<Vec<u32>> = (0..count).map(|_| memory::zeroed(stride)).collect();
        let queues = firsts.iter_mut().zip(&backward).map(std::iter::once);
        let take_firsts = |(): &mut (), (first, rows): (&mut Vec<u32>, &Csr)| {
            (0..stride).for_each(|own| first[own] = rows.row(own).first().copied().unwrap_or(0));
        };
        nodes::fold(queues, || (), take_firsts);
        let pullers = backward.iter().zip(firsts).enumerate().map(|(node, (rows, first))| {
            Puller::from_vertex(node * stride, Rows::all(rows), Some(Leads::new(rows, first)))
        });
        Self {
            places: parallel::convert(&index.places, |rank| if rank == NONE { NONE } else { place_of(rank) }),
            vertices: parallel::tabulate(count * stride, |place| {
                rank_at(place).map_or(NONE, |rank| index.vertices[rank])
            }),
            out_degrees: parallel::tabulate(count * stride, |place| out(place).len() as u32),
            stride,
            forward,
            backward: pullers.collect(),
            entries: index.out.entries(),
            bytes: bytes + 4 * (index.places.len() + 3 * count * stride),
        }
    }

    pub fn nodes(&self) -> usize {
        self.forward.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Searches along out-edges, and answers in the graph's own vertex numbers.
    pub fn search(&self, roots: &[u32], options: Options) -> Found {
        let labels = nodes::tabulate(self.nodes(), self.vertices.len(), |_| NONE);
        let mut state = State::with_labels(labels, &placed(roots, &self.places), options);
        let (mut unexplored, mut writes) = (self.entries, vec![vec![0; self.nodes()]; self.nodes()]);
        while !state.is_done() {
            let degrees = |part: &[u32]| part.iter().map(|&v| self.out_degrees[v as usize] as usize).sum();
            let edges = parallel::sum(state.frontier.chunks(4096), degrees);
            if options.only.map_or(is_wide(edges, unexplored, self.vertices.len()), |step| step == Step::Pull)
            {
                unexplored = state.pull_levels(|before, after, labels| {
                    self.pull(before, after, labels, options.trace.then_some(&mut writes))
                });
            } else {
                unexplored = unexplored.saturating_sub(edges);
                state.timed_push(edges, |state| self.push(state, edges, &mut writes));
            }
        }
        Found { writes, ..in_own_numbers(state, roots, &self.places, &self.vertices) }
    }

    fn push(&self, state: &mut State, edges: usize, writes: &mut Writes) {
        let (label, depth, frontier) = (state.options.label, state.depth, &state.frontier);
        let task = (frontier.len() * tuning::grain(4096) / edges.max(1)).max(1);
        let ranges = atomic64(&mut state.seen)
            .chunks(self.stride / 64)
            .zip(atomic32(&mut state.labels).chunks(self.stride));
        let queues = ranges.enumerate().map(|range| frontier.chunks(task).map(move |part| (range, part)));
        let found = nodes::fold(queues, Vec::new, |next, ((node, (seen, labels)), part)| {
            let rows = Rows::all(&self.forward[node]);
            for_each_span(&rows, part, |u, span| {
                for &own in &rows.csr.neighbors[span] {
                    let (word, flag) = (&seen[own as usize / 64], 1 << (own % 64));
                    if word.load(Relaxed) & flag == 0 && word.fetch_or(flag, Relaxed) & flag == 0 {
                        labels[own as usize].store(label.of(u, depth), Relaxed);
                        next.put((node * self.stride) as u32 + own);
                    }
                }
            });
        });
        state.frontier.clear();
        for (node, next) in found {
            if state.options.trace {
                next.iter().for_each(|&place| writes[node][place as usize / self.stride] += 1);
            }
            state.frontier.put_slice(&next);
        }
    }

    fn pull(
        &self,
        before: Before,
        after: &mut [u64],
        labels: &mut [u32],
        writes: Option<&mut Writes>,
    ) -> Tally {
        let ranges = after.chunks_mut(self.stride / 64).zip(labels.chunks_mut(self.stride));
        let queues = self.backward.iter().zip(ranges).enumerate().map(|(node, (puller, (after, labels)))| {
            puller.tasks(after, labels).map(move |task| (node, task))
        });
        let start = || (Tally::default(), vec![0; self.nodes()]);
        let tallies = nodes::fold(queues, start, |(tally, written), (node, task)| {
            let earlier = tally.found;
            self.backward[node].run(before, task, tally);
            written[node] += tally.found - earlier;
        });
        if let Some(writes) = writes {
            for (node, (_, written)) in &tallies {
                writes[*node].iter_mut().zip(written).for_each(|(total, count)| *total += count);
            }
        }
        tallies.into_iter().map(|(_, (tally, _))| tally).sum()
    }
}
