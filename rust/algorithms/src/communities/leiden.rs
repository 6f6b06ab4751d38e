//! The Leiden algorithm (Traag, Waltman and van Eck, 2019).
//!
//! Nodes move between communities; each community is then rebuilt from connected parts; and the parts become the nodes
//! of the next level. The nodes of the last level are the answer, so every community is connected.

use std::hint::select_unpredictable;
use std::sync::atomic::Ordering::Relaxed;

use sieve_blas::build::{pack, unpack};
use sieve_blas::growth::copied;
use sieve_blas::random::Stream;
use sieve_blas::runtime::advance;
use sieve_blas::{NONE, View, memory, parallel, sort};

use super::level::{Level, Members, Tallies};
use super::moving::{LITTLE_WORK, move_nodes};

const MOST_ITERATIONS: usize = 10;

struct Search {
    /// The strength of the whole graph.
    total: f64,
    resolution: f64,
    tallies: Tallies,
}

/// Numbers the labels from 0, and counts them.
fn renumber(labels: &mut [u32], bound: usize) -> usize {
    let (mut numbers, mut count) = (parallel::filled(bound, NONE), 0);
    for label in labels {
        if numbers[*label as usize] == NONE {
            (numbers[*label as usize], count) = (count, count + 1);
        }
        *label = numbers[*label as usize];
    }
    count as usize
}

fn shuffled(level: &Level, random: Stream) -> Vec<u32> {
    let mut keys = parallel::tabulate(level.nodes(), |node| pack(random.at(node as u64) as u32, node as u32));
    sort::sort(&mut keys);
    parallel::convert(&keys, |key| unpack(key).1)
}

impl Search {
    /// Within each community, every node that is still alone joins the part that suits it best.
    /// A part is named by the node that it grew from.
    fn refine(&self, level: &Level, labels: &[u32], count: usize, order: &[u32]) -> Vec<u32> {
        let members = Members::new(labels, count, order.iter().copied());
        let (mut parts, mut joined) =
            (parallel::tabulate(level.nodes(), |node| node as u32), memory::zeroed::<u64>(level.nodes()));
        // A community's entries are written by one thread. Another may read them, but then ignores what it read.
        let (part_of, joined) = (memory::atomic32(&mut parts), memory::atomic64(&mut joined));
        let strength_joined = |part: u32| f64::from_bits(joined[part as usize].load(Relaxed));
        self.tallies.each(members.tasks(level), |tally, communities| {
            let nodes = members.of(communities);
            for (at, &node) in nodes.iter().enumerate().filter(|&(_, &node)| strength_joined(node) == 0.0) {
                if at % 4096 == 0 {
                    sieve_blas::runtime::checkpoint();
                }
                level.prefetch(&nodes[at..]);
                level.prefetch_neighbors(&nodes[at..], part_of);
                level.prefetch_neighbors(&nodes[at..], labels);
                let (strength, community) = (level.strengths[node as usize], labels[node as usize]);
                let (cost, mut best) = (self.resolution / self.total * strength, (0.0, node));
                // A link that leaves the community counts for the node itself, which is in cache and no candidate.
                tally.add(level.row(node), |other| {
                    select_unpredictable(labels[other] == community, part_of[other].load(Relaxed), node)
                });
                tally.drain(|part, links| {
                    if (f64::from(links) > best.0) & (part != node) {
                        let score = f64::from(links)
                            - cost * (level.strengths[part as usize] + strength_joined(part));
                        if score > best.0 {
                            best = (score, part);
                        }
                    }
                });
                if best.1 != node {
                    part_of[node as usize].store(best.1, Relaxed);
                    joined[best.1 as usize].store((strength_joined(best.1) + strength).to_bits(), Relaxed);
                }
            }
        });
        parts
    }

    fn quality(&self, level: &Level) -> f64 {
        let between: f64 = level.links().iter().map(|link| f64::from(link.weight)).sum();
        let chance: f64 = level.strengths.iter().map(|strength| (strength / self.total).powi(2)).sum();
        1.0 - between / self.total - self.resolution * chance
    }

    /// One pass through all levels, from these labels. Gives better ones, and their modularity.
    fn iteration(&self, base: &Level, mut labels: Vec<u32>, random: Stream) -> (Vec<u32>, f64) {
        let (mut node_of, mut coarse) = (parallel::tabulate(base.nodes(), |v| v as u32), None);
        for depth in 0.. {
            let level = coarse.as_ref().unwrap_or(base);
            let order = shuffled(level, random.fork(depth));
            move_nodes(level, &mut labels, &order, self.resolution / self.total, self.total, &self.tallies);
            let communities = renumber(&mut labels, level.nodes());
            let mut parts = self.refine(level, &labels, communities, &order);
            let count = renumber(&mut parts, level.nodes());
            if count == level.nodes() {
                break;
            }
            node_of = parallel::gather(&parts, &node_of);
            let mut inherited = memory::zeroed(count);
            parts.iter().zip(&labels).for_each(|(&part, &label)| inherited[part as usize] = label);
            (coarse, labels) = (Some(level.aggregated(&parts, count)), inherited);
            advance(1);
        }
        (node_of, self.quality(coarse.as_ref().unwrap_or(base)))
    }
}

/// The highest vertex of each visible vertex's community. Direction is ignored, and no weight is negative.
/// Without a number of `iterations`, there are two, or more on a graph so small that they cost little.
pub fn leiden(
    view: &View,
    weights: Option<&(dyn Fn(usize) -> f64 + Sync)>,
    resolution: f64,
    seed: u64,
    iterations: Option<usize>,
) -> Vec<u32> {
    let (base, vertices, total) = Level::of(view, weights);
    let search = Search { total, resolution, tallies: Tallies::new(base.nodes()) };
    let (mut best, mut quality) = (parallel::tabulate(base.nodes(), |node| node as u32), f64::NEG_INFINITY);
    let usual = (LITTLE_WORK / base.links().len().max(1)).clamp(2, MOST_ITERATIONS);
    for turn in 0..if base.nodes() == 0 { 0 } else { iterations.unwrap_or(usual) } {
        let (labels, reached) = search.iteration(&base, copied(&best), Stream::new(seed).fork(turn as u64));
        if reached > quality {
            (best, quality) = (labels, reached);
        }
    }
    let mut highest = memory::zeroed::<u32>(base.nodes());
    best.iter().zip(&vertices).for_each(|(&label, &v)| highest[label as usize] = v);
    let mut labels = parallel::tabulate(view.order(), |v| if view.has_vertex(v) { v as u32 } else { NONE });
    best.iter().zip(&vertices).for_each(|(&label, &v)| labels[v as usize] = highest[label as usize]);
    labels
}
