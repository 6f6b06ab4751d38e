//! The graph that Leiden works on, whose nodes are vertices at first and then groups of them.

use std::ops::{AddAssign, Range};
use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};
use sieve_blas::build::Traced;
use sieve_blas::csr::row_tasks;
use sieve_blas::growth::Grow;
use sieve_blas::runtime::lock;
use sieve_blas::{Bitmap, Direction, View, memory, parallel, simd};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Link {
    pub to: u32,
    /// Above zero.
    pub weight: f32,
}

/// Undirected, without loops or parallel links. A row is in no order.
pub struct Level {
    offsets: Vec<u64>,
    links: Vec<Link>,
    /// The weight of all edges at each node, those inside it too.
    pub strengths: Vec<f64>,
}

/// Adds up weights by label, in time that follows the labels met.
pub struct Tally<T> {
    sums: Vec<T>,
    met: Vec<u32>,
    count: usize,
}

impl<T: Pod + AddAssign + From<f32> + PartialEq> Tally<T> {
    pub fn new(labels: usize) -> Self {
        Self { sums: memory::zeroed(labels), met: memory::zeroed(labels + 1), count: 0 }
    }

    #[inline(always)]
    pub fn add(&mut self, links: &[Link], label_of: impl Fn(usize) -> u32) {
        let (sums, met, mut count) = (&mut self.sums[..], &mut self.met[..], self.count);
        for link in links {
            let label = label_of(link.to as usize);
            let sum = &mut sums[label as usize];
            met[count] = label;
            count += usize::from(*sum == T::zeroed());
            *sum += link.weight.into();
        }
        self.count = count;
    }

    #[inline(always)]
    pub fn of(&self, label: u32) -> T {
        self.sums[label as usize]
    }

    /// Visits each label's sum, in the order that they were met, and forgets them.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(u32, T)) {
        for &label in &self.met[..std::mem::take(&mut self.count)] {
            visit(label, std::mem::replace(&mut self.sums[label as usize], T::zeroed()));
        }
    }
}

/// Tallies that outlive a loop, since a loop may be far shorter than clearing one.
pub struct Tallies {
    labels: usize,
    spare: Mutex<Vec<Tally<f32>>>,
}

impl Tallies {
    pub fn new(labels: usize) -> Self {
        Self { labels, spare: Mutex::default() }
    }

    pub fn each<I: Iterator<Item: Send> + Send>(
        &self,
        items: I,
        step: impl Fn(&mut Tally<f32>, I::Item) + Sync,
    ) {
        let take = || lock(&self.spare).pop();
        let used = parallel::fold(items, || take().unwrap_or_else(|| Tally::new(self.labels)), step);
        lock(&self.spare).extend(used);
    }
}

/// Nodes listed by their label.
pub struct Members {
    offsets: Vec<u64>,
    nodes: Vec<u32>,
}

impl Members {
    /// Each label's nodes stay in this `order`.
    pub fn new(labels: &[u32], count: usize, order: impl Iterator<Item = u32>) -> Self {
        let mut offsets = memory::zeroed::<u64>(count + 2);
        labels.iter().for_each(|&label| offsets[label as usize + 2] += 1);
        (2..offsets.len()).for_each(|at| offsets[at] += offsets[at - 1]);
        let mut nodes = memory::zeroed(labels.len());
        for node in order {
            let next = &mut offsets[labels[node as usize] as usize + 1];
            nodes[*next as usize] = node;
            *next += 1;
        }
        offsets.pop();
        Self { offsets, nodes }
    }

    pub fn of(&self, labels: Range<usize>) -> &[u32] {
        &self.nodes[self.offsets[labels.start] as usize..self.offsets[labels.end] as usize]
    }

    /// Runs of labels with about equal work.
    pub fn tasks(&self, level: &Level) -> std::vec::IntoIter<Range<usize>> {
        let work = |label| self.of(label..label + 1).iter().map(|&node| level.row(node).len() + 4).sum();
        row_tasks(&parallel::offsets(self.offsets.len() - 1, work), 4)
    }
}

impl Level {
    /// `fill` appends a row's links, and gives its strength.
    fn from_rows<S: Send>(
        tasks: std::vec::IntoIter<Range<usize>>,
        scratch: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, usize, &mut Vec<Link>) -> f64 + Sync,
    ) -> Self {
        let rows = tasks.clone().next_back().map_or(0, |task| task.end);
        let (mut lengths, mut strengths) = (memory::zeroed::<u32>(rows), memory::zeroed::<f64>(rows));
        let sizes = || tasks.clone().map(|task| task.len());
        let pieces = tasks
            .clone()
            .zip(parallel::split(&mut lengths, sizes()).zip(parallel::split(&mut strengths, sizes())));
        let start = || (scratch(), Vec::new());
        let parts = parallel::map_with(pieces, start, |(scratch, links), (task, (lengths, strengths))| {
            links.clear();
            for ((row, length), strength) in task.zip(lengths).zip(strengths) {
                let before = links.len();
                *strength = fill(scratch, row, links);
                *length = (links.len() - before) as u32;
            }
            sieve_blas::growth::copied(links)
        });
        Self {
            offsets: parallel::offsets(rows, |row| lengths[row] as usize),
            links: parallel::concat(parts),
            strengths,
        }
    }

    /// The vertices that have a neighbour, which are also listed; and the strength of all vertices.
    /// So a filtered graph gives the same level as its copy.
    pub fn of(view: &View, weights: Option<&(dyn Fn(usize) -> f64 + Sync)>) -> (Self, Vec<u32>, f64) {
        let graph = match weights {
            Some(_) => view.traced(Direction::Both),
            None => Traced { csr: view.compacted(Direction::Both), origins: None },
        };
        let csr = &graph.csr;
        // Shares of the heaviest fit an f32, whatever the unit.
        let heaviest = weights.map_or(1.0, |weight| {
            let of_rows =
                csr.map_rows(|v| csr.span(v).map(|entry| weight(graph.origin(entry))).fold(0.0, f64::max));
            of_rows.into_iter().fold(f64::MIN_POSITIVE, f64::max)
        });
        let weight = |entry: usize| weights.map_or(1.0, |weight| weight(graph.origin(entry)) / heaviest);
        let is_linked = Bitmap::from_fn(csr.rows(), |v| {
            csr.span(v).any(|entry| csr.neighbors[entry] as usize != v && weight(entry) > 0.0)
        });
        let vertices = is_linked.map_ones(|v| v as u32);
        let nodes = sieve_blas::sort::ranks(vertices.len(), csr.rows(), |node| vertices[node]);
        let work = parallel::offsets(vertices.len(), |node| csr.degree(vertices[node] as usize));
        let level = Self::from_rows(
            row_tasks(&work, 4),
            || (),
            |(), node, links| {
                let (v, mut strength) = (vertices[node], 0.0);
                let mut entry = csr.span(v as usize).start;
                for run in csr.row(v as usize).chunk_by(u32::eq) {
                    let sum: f64 = (entry..entry + run.len()).map(weight).sum();
                    entry += run.len();
                    strength += if run[0] == v { 2.0 * sum } else { sum };
                    if run[0] != v && sum > 0.0 {
                        links.put(Link {
                            to: nodes[run[0] as usize],
                            weight: (sum as f32).max(f32::MIN_POSITIVE),
                        });
                    }
                }
                strength
            },
        );
        let lone_loops = (0..csr.rows()).filter(|&v| !is_linked.get(v)).flat_map(|v| csr.span(v)).map(weight);
        let total = level.strengths.iter().sum::<f64>() + 2.0 * lone_loops.sum::<f64>();
        (level, vertices, total)
    }

    pub fn nodes(&self) -> usize {
        self.strengths.len()
    }

    /// Each is counted at both of its ends.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    #[inline(always)]
    pub fn row(&self, node: u32) -> &[Link] {
        &self.links[self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize]
    }

    /// Starts loading the rows of the nodes that come a little after the first of these.
    #[inline(always)]
    pub fn prefetch(&self, coming: &[u32]) {
        if let Some(&far) = coming.get(6) {
            simd::prefetch(&self.offsets, far as usize);
            simd::prefetch(&self.strengths, far as usize);
        }
        if let Some(&near) = coming.get(3) {
            let start = self.offsets[near as usize] as usize;
            [0, 8, 16].into_iter().for_each(|line| simd::prefetch(&self.links, start + line));
        }
    }

    /// Starts loading the labels around the next of these nodes. A long row hides the wait by itself.
    #[inline(always)]
    pub fn prefetch_neighbors<T>(&self, coming: &[u32], labels: &[T]) {
        if let Some(&next) = coming.get(1) {
            self.row(next).iter().take(24).for_each(|link| simd::prefetch(labels, link.to as usize));
        }
    }

    /// A node for each of the `count` parts.
    pub fn aggregated(&self, parts: &[u32], count: usize) -> Self {
        let members = Members::new(parts, count, 0..self.nodes() as u32);
        Self::from_rows(
            members.tasks(self),
            || Tally::<f64>::new(count),
            |tally, part, links| {
                let (nodes, coming) = (members.of(part..part + 1), members.of(part..count));
                for (at, &node) in nodes.iter().enumerate() {
                    self.prefetch(&coming[at..]);
                    self.prefetch_neighbors(&coming[at..], parts);
                    tally.add(self.row(node), |other| parts[other]);
                }
                tally.drain(|to, weight| {
                    if to as usize != part {
                        links.put(Link { to, weight: weight as f32 });
                    }
                });
                nodes.iter().map(|&node| self.strengths[node as usize]).sum()
            },
        )
    }
}
