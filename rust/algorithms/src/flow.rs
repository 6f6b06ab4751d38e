//! A maximum flow's value and its minimum cut, by push-relabel from the highest label, with global relabelling and
//! gaps (Goldberg and Tarjan, 1988; Cherkassky and Goldberg, 1997).
//!
//! It pushes from the sink to the source, against the edges. The vertices that can then still reach the source are the
//! smallest side of a minimum cut, and no excess need be returned.

use std::ops::{AddAssign, SubAssign};
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Pod;
use sieve_blas::csr::rows_mut;
use sieve_blas::growth::{Grow, with_room};
use sieve_blas::runtime::{checkpoint, paced};
use sieve_blas::{Csr, Direction, NONE, View, memory, parallel, simd};

/// An integer wide enough for the sum of all capacities.
pub trait Amount: Pod + Send + Sync + Default + Ord + AddAssign + SubAssign {}
impl Amount for i64 {}
impl Amount for i128 {}

/// Its place in the list of its label, and in the stack of those there that have excess.
#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Links {
    before: u32,
    after: u32,
    next_active: u32,
    /// How many of its entries have been tried since it was labelled.
    tried: u32,
}

struct Network<A> {
    /// Each edge is an entry at both of its ends.
    rows: Csr,
    /// What each entry can still carry to its neighbour.
    room: Vec<A>,
    /// The place of each entry's opposite, within the neighbour's row. A loop has no room, and needs none.
    opposites: Vec<u32>,
    excess: Vec<A>,
    /// At most the distance to the goal, or `NONE` if there is no way.
    labels: Vec<u32>,
    links: Vec<Links>,
    /// For each label, the first of its vertices and the first active one.
    buckets: Vec<[u32; 2]>,
    highest_active: usize,
}

/// The flow's value, and 1 for the vertices on the source's side of a minimum cut.
pub fn max_flow<A: Amount>(
    view: &View,
    source: u32,
    sink: u32,
    capacity: impl Fn(usize) -> A + Sync,
) -> (A, Vec<u8>) {
    let mut network = Network::new(view, capacity);
    for entry in network.rows.span(sink as usize) {
        network.send(entry, network.room[entry]);
    }
    network.label_all(source, sink);
    while network.highest_active > 0 {
        network.discharge_for(6 * view.order() + network.rows.entries() / 2);
        network.label_all(source, sink);
    }
    (network.excess[source as usize], parallel::convert(&network.labels, |label| u8::from(label != NONE)))
}

/// The same for floats, which are turned into integers so that nothing is rounded on the way.
pub fn max_flow_of_floats(
    view: &View,
    source: u32,
    sink: u32,
    capacity: impl Fn(usize) -> f64 + Sync,
) -> (f64, Vec<u8>) {
    let edges = view.topology().edges();
    let shown = |edge: usize| if view.has_edge(edge) { capacity(edge) } else { 0.0 };
    let summaries = parallel::map(parallel::ranges(edges.entries(), parallel::grain()), |part| {
        part.map(shown).fold((0.0, true), |(most, whole), value| {
            (value.max(most), whole & (value as i64 as f64 == value))
        })
    });
    let mut ceiling = summaries.iter().fold(0.0, |most, part| part.0.max(most));
    if summaries.iter().all(|part| part.1) && ceiling * (edges.entries() as f64) < 2f64.powi(61) {
        let (value, side) = max_flow(view, source, sink, |edge| shown(edge) as i64);
        return (value as f64, side);
    }
    loop {
        // In two factors, since one could overflow. The largest capacity then has 92 bits.
        let shift = 91 - ceiling.log2().floor() as i32;
        let factors = [shift / 2, shift - shift / 2].map(|power| 2f64.powi(power));
        let scaled = |edge| match shown(edge) {
            0.0 => 0,
            value => ((value.min(ceiling) * factors[0] * factors[1]).ceil() as i128).max(1),
        };
        let side = max_flow(view, source, sink, scaled).1;
        let cut = edges.map_rows(|u| {
            let crosses = |v: u32| side[u] != side[v as usize] && (side[u] == 1 || !view.is_directed());
            edges.span(u).filter(|&edge| crosses(edges.neighbors[edge])).map(shown).sum::<f64>()
        });
        let value = cut.iter().sum::<f64>() + 0.0;
        if value == 0.0 || value >= ceiling / 1024.0 {
            return (value, side);
        }
        // A capacity far above the flow is in no minimum cut, and lowering it leaves more bits for the rest.
        ceiling = 2.0 * value;
    }
}

impl<A: Amount> Network<A> {
    fn new(view: &View, capacity: impl Fn(usize) -> A + Sync) -> Self {
        let (edges, both, n) = (view.topology().edges(), view.traced(Direction::Both), view.order());
        let rows = &both.csr;
        // Each edge has two arcs, of which the second leaves its source.
        let arc = |u: usize, entry: usize| {
            let edge = both.origin(entry);
            2 * edge + usize::from(edges.span(u).contains(&edge))
        };
        let mut places = memory::zeroed::<u32>(2 * edges.entries());
        let (shared, mut room) = (memory::atomic32(&mut places), memory::zeroed::<A>(rows.entries()));
        parallel::each(rows_mut(&rows.offsets, &mut room), |part| {
            for (u, row) in part {
                for (place, (entry, room)) in rows.span(u).zip(row).enumerate() {
                    let arc = arc(u, entry);
                    shared[arc].store(place as u32, Relaxed);
                    if rows.neighbors[entry] as usize != u && (arc % 2 == 0 || !view.is_directed()) {
                        *room = capacity(arc / 2);
                    }
                }
            }
        });
        let mut opposites = memory::zeroed::<u32>(rows.entries());
        parallel::each(rows_mut(&rows.offsets, &mut opposites), |part| {
            for (u, row) in part {
                rows.span(u).zip(row).for_each(|(entry, opposite)| *opposite = places[arc(u, entry) ^ 1]);
            }
        });
        let (excess, labels, links) = (memory::zeroed(n), memory::zeroed(n), memory::zeroed(n));
        Self {
            rows: both.csr,
            room,
            opposites,
            excess,
            labels,
            links,
            buckets: Vec::new(),
            highest_active: 0,
        }
    }

    #[inline(always)]
    fn opposite(&self, entry: usize) -> usize {
        self.rows.offsets[self.rows.neighbors[entry] as usize] as usize + self.opposites[entry] as usize
    }

    #[inline(always)]
    fn send(&mut self, entry: usize, amount: A) {
        let opposite = self.opposite(entry);
        self.room[entry] -= amount;
        self.room[opposite] += amount;
        self.excess[self.rows.neighbors[entry] as usize] += amount;
    }

    /// Sets each label to the distance to the `goal`, by ways that avoid the `start`.
    fn label_all(&mut self, goal: u32, start: u32) {
        self.labels.fill(NONE);
        (self.labels[goal as usize], self.labels[start as usize], self.highest_active) = (0, 0, 0);
        self.buckets.clear();
        self.buckets.put([NONE; 2]);
        let (mut queue, mut head, rows) = (with_room(self.labels.len()), 0, self.rows.clone());
        queue.push(goal);
        while let Some(&u) = queue.get(head) {
            head += 1;
            if head % 4096 == 0 {
                checkpoint();
            }
            queue
                .get(head + 8)
                .inspect(|&&later| simd::prefetch(&rows.neighbors, rows.offsets[later as usize] as usize));
            for (entry, &v) in rows.span(u as usize).zip(rows.row(u as usize)) {
                if self.labels[v as usize] == NONE && self.room[self.opposite(entry)] > A::default() {
                    self.labels[v as usize] = self.labels[u as usize] + 1;
                    queue.push(v);
                }
            }
        }
        self.labels[start as usize] = NONE;
        for &v in paced(&queue[1..]) {
            self.enlist(v);
            if self.excess[v as usize] > A::default() {
                self.activate(v);
            }
        }
    }

    fn enlist(&mut self, v: u32) {
        let label = self.labels[v as usize] as usize;
        if label == self.buckets.len() {
            self.buckets.put([NONE; 2]);
        }
        let after = std::mem::replace(&mut self.buckets[label][0], v);
        self.links[v as usize] = Links { before: NONE, after, next_active: NONE, tried: 0 };
        if after != NONE {
            self.links[after as usize].before = v;
        }
    }

    fn delist(&mut self, v: u32) {
        let Links { before, after, .. } = self.links[v as usize];
        match before {
            NONE => self.buckets[self.labels[v as usize] as usize][0] = after,
            _ => self.links[before as usize].after = after,
        }
        if after != NONE {
            self.links[after as usize].before = before;
        }
    }

    fn activate(&mut self, v: u32) {
        let label = self.labels[v as usize] as usize;
        self.links[v as usize].next_active = std::mem::replace(&mut self.buckets[label][1], v);
        self.highest_active = self.highest_active.max(label);
    }

    /// Goes on until no vertex is active, or relabelling has cost about `allowance` steps.
    fn discharge_for(&mut self, mut allowance: usize) {
        let mut turns = 0usize;
        while self.highest_active > 0 && allowance > 0 {
            let Some(&[_, u]) = self.buckets.get(self.highest_active).filter(|bucket| bucket[1] != NONE)
            else {
                self.highest_active -= 1;
                continue;
            };
            self.buckets[self.highest_active][1] = self.links[u as usize].next_active;
            while self.labels[u as usize] != NONE && !self.push_from(u) {
                allowance = allowance.saturating_sub(12 + self.rows.degree(u as usize));
                self.relabel(u);
            }
            turns += 1;
            if turns.is_multiple_of(1024) {
                checkpoint();
            }
        }
    }

    /// Whether all its excess could go.
    fn push_from(&mut self, u: u32) -> bool {
        let (span, below) = (self.rows.span(u as usize), self.labels[u as usize] - 1);
        for entry in span.start + self.links[u as usize].tried as usize..span.end {
            let v = self.rows.neighbors[entry];
            if self.labels[v as usize] != below {
                continue;
            }
            let amount = self.room[entry].min(self.excess[u as usize]);
            if amount > A::default() {
                if self.excess[v as usize] == A::default() && below > 0 {
                    self.activate(v);
                }
                self.send(entry, amount);
                self.excess[u as usize] -= amount;
                if self.excess[u as usize] == A::default() {
                    self.links[u as usize].tried = (entry - span.start) as u32;
                    return true;
                }
            }
        }
        false
    }

    fn relabel(&mut self, u: u32) {
        let label = self.labels[u as usize] as usize;
        self.delist(u);
        if self.buckets[label][0] == NONE {
            // Nothing above an empty label can reach the goal.
            for [mut v, _] in self.buckets.drain(label..) {
                while v != NONE {
                    (self.labels[v as usize], v) = (NONE, self.links[v as usize].after);
                }
            }
            return self.labels[u as usize] = NONE;
        }
        let (mut lowest, mut place, span) = (NONE, 0, self.rows.span(u as usize));
        for (entry, &v) in span.clone().zip(self.rows.row(u as usize)) {
            if self.labels[v as usize] < lowest && self.room[entry] > A::default() {
                (lowest, place) = (self.labels[v as usize], entry - span.start);
            }
        }
        self.labels[u as usize] = lowest.saturating_add(1);
        if lowest != NONE {
            self.enlist(u);
            self.links[u as usize].tried = place as u32;
        }
    }
}
