//! A maximum flow and its minimum cut (Dinic, 1970).
//!
//! Every augmentation empties one arc exactly, so it ends on floating-point capacities too.

use std::collections::VecDeque;
use std::ops::{AddAssign, SubAssign};

use bytemuck::Pod;
use sieve_blas::growth::{Gather, Grow, copied, with_room};
use sieve_blas::runtime::checkpoint;
use sieve_blas::{Csr, Direction, NONE, View, parallel};

/// A float, or an integer wide enough for the sum of all capacities.
pub trait Amount: Pod + Send + Default + PartialOrd + AddAssign + SubAssign {}
impl Amount for f64 {}
impl Amount for i128 {}

struct Network<A> {
    rows: Csr,
    /// For each entry, its place in `room`. The opposite arc is the other of the pair.
    arcs: Vec<u64>,
    room: Vec<A>,
}

/// The flow's value, and 1 for the vertices on the source's side of a minimum cut.
pub fn max_flow<A: Amount>(
    view: &View,
    source: u32,
    sink: u32,
    capacity: impl Fn(usize) -> A + Sync,
) -> (A, Vec<u8>) {
    let (both, edges) = (view.traced(Direction::Both), view.topology().edges());
    let arc = |entry: usize| {
        2 * both.origin(entry) as u64
            + u64::from(edges.neighbors[both.origin(entry)] != both.csr.neighbors[entry])
    };
    let room = parallel::tabulate(2 * edges.entries(), |arc| {
        if arc % 2 == 1 && view.is_directed() { A::default() } else { capacity(arc / 2) }
    });
    let mut network = Network { arcs: parallel::tabulate(both.csr.entries(), arc), rows: both.csr, room };
    let mut value = A::default();
    loop {
        let mut levels = network.levels(source, sink);
        if levels[sink as usize] == NONE {
            return (value, levels.iter().map(|&level| u8::from(level != NONE)).gathered());
        }
        value += network.block(source, sink, &mut levels);
    }
}

impl<A: Amount> Network<A> {
    fn has_room(&self, entry: usize) -> bool {
        self.room[self.arcs[entry] as usize] > A::default()
    }

    /// Distances along arcs with room, as far as the sink.
    fn levels(&self, source: u32, sink: u32) -> Vec<u32> {
        let mut levels = parallel::filled(self.rows.rows(), NONE);
        levels[source as usize] = 0;
        let mut queue = VecDeque::from(with_room(levels.len()));
        queue.push_back(source as usize);
        while let Some(u) = queue.pop_front().filter(|_| levels[sink as usize] == NONE) {
            if u.is_multiple_of(1024) {
                checkpoint();
            }
            for (entry, &v) in self.rows.span(u).zip(self.rows.row(u)) {
                if levels[v as usize] == NONE && self.has_room(entry) {
                    levels[v as usize] = levels[u] + 1;
                    queue.push_back(v as usize);
                }
            }
        }
        levels
    }

    /// Fills every shortest path. It searches back from the sink, where nearly every step leads to the source.
    fn block(&mut self, source: u32, sink: u32, levels: &mut [u32]) -> A {
        let mut next_entry = copied(&self.rows.offsets);
        // The vertex that each step left, and the arc into it.
        let (mut path, mut at, mut total) = (Vec::<(usize, usize)>::new(), sink as usize, A::default());
        loop {
            if at == source as usize {
                checkpoint();
                let amount = path
                    .iter()
                    .map(|&(_, arc)| self.room[arc])
                    .reduce(|a, b| if b < a { b } else { a })
                    .unwrap_or_default();
                for &(_, arc) in &path {
                    self.room[arc] -= amount;
                    self.room[arc ^ 1] += amount;
                }
                total += amount;
                let first_full =
                    path.iter().position(|&(_, arc)| self.room[arc] <= A::default()).unwrap_or(0);
                at = path[first_full].0;
                path.truncate(first_full);
            }
            let leads_down = |&entry: &usize| {
                levels[self.rows.neighbors[entry] as usize] == levels[at] - 1
                    && self.room[self.arcs[entry] as usize ^ 1] > A::default()
            };
            if let Some(entry) = (next_entry[at] as usize..self.rows.span(at).end).find(leads_down) {
                next_entry[at] = entry as u64;
                path.put((at, self.arcs[entry] as usize ^ 1));
                at = self.rows.neighbors[entry] as usize;
            } else {
                levels[at] = NONE;
                let Some((before, _)) = path.pop() else { return total };
                at = before;
            }
        }
    }
}
