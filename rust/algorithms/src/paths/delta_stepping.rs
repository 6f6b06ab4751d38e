//! Delta-stepping (Meyer and Sanders, 2003): vertices wait in buckets of similar distance, and a whole
//! bucket is relaxed at once.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use sieve_blas::bitmap::{low_bits, ones};
use sieve_blas::growth::Grow;
use sieve_blas::memory::{atomic32, atomic64};
use sieve_blas::random::Stream;
use sieve_blas::runtime::checkpoint;
use sieve_blas::weighted::{Weight, Weighted};
use sieve_blas::{memory, parallel, simd, tuning};

use super::Tree;
use super::dijkstra::dijkstra;

/// Buckets come in pages, so that a few huge weights cost no memory.
const PAGE: u64 = 4096;
/// A step that suits the typical edge can make Bellman-Ford of a region with much lighter ones. Past this
/// many passes over the edges, Dijkstra takes over.
const MOST_PASSES: usize = 8;
const BATCH: usize = 128;

/// An improvement. It is stale if the vertex has improved again since.
#[derive(Clone, Copy)]
pub struct Offer {
    pub distance: f64,
    pub vertex: u32,
    pub parent: u32,
}

/// The weight of a typical edge, and a step at which a vertex has about one edge that stays inside its bucket.
fn choose_step<W: Weight>(graph: &Weighted<W>) -> (f64, f64) {
    if graph.csr.entries() == 0 {
        return (1.0, 1.0);
    }
    let sample = |count: u64| (0..count).map(|at| Stream::new(0).below(at, graph.csr.entries()));
    // Sampled by edge, because hubs hold most of the edges of a skewed graph.
    let degree =
        sample(64).map(|entry| graph.csr.degree(graph.csr.row_of(entry))).sum::<usize>() as f64 / 64.0;
    let mut weights: Vec<f64> =
        sample(255).map(|entry| graph.weights[entry].into()).filter(|weight| weight.is_normal()).collect();
    weights.sort_unstable_by(f64::total_cmp);
    let with_step = |&median: &f64| (median, (2.0 * median / degree).max(f64::MIN_POSITIVE));
    weights.get(weights.len() / 2).map_or((1.0, 1.0), with_step)
}

struct Buckets {
    per_distance: f64,
    page: u64,
    near: Vec<Vec<Offer>>,
    far: BTreeMap<u64, Vec<Offer>>,
    /// No near bucket before this one holds anything.
    next: usize,
}

impl Buckets {
    #[inline(always)]
    fn push(&mut self, offer: Offer) {
        let bucket = (offer.distance * self.per_distance) as u64;
        if bucket / PAGE == self.page {
            if self.near.len() <= (bucket % PAGE) as usize {
                self.near.resize_with((bucket % PAGE) as usize + 1, Vec::new);
            }
            let near = &mut self.near[(bucket % PAGE) as usize];
            // Too many buckets are being filled for the processor to follow them by itself.
            simd::prefetch(near, near.len() + 8);
            near.put(offer);
        } else {
            self.far.entry(bucket / PAGE).or_default().put(offer);
        }
    }

    /// The first bucket that may hold anything.
    fn nearest(&self) -> Option<u64> {
        let skipped = self.near.iter().skip(self.next).position(|bucket| !bucket.is_empty());
        let near = skipped.map(|skipped| self.page * PAGE + (self.next + skipped) as u64);
        near.or_else(|| Some(self.far.first_key_value()?.0 * PAGE))
    }

    /// Swaps a bucket's offers into `out`. All before it are empty, and stay so.
    fn pop(&mut self, bucket: u64, out: &mut Vec<Offer>) {
        if std::mem::replace(&mut self.page, bucket / PAGE) != self.page {
            self.far.remove(&self.page).into_iter().flatten().for_each(|offer| self.push(offer));
        }
        self.next = (bucket % PAGE) as usize;
        out.clear();
        self.near.get_mut(self.next).into_iter().for_each(|offers| std::mem::swap(out, offers));
    }
}

/// The tree, as threads share it.
struct Relaxer<'a, W> {
    graph: &'a Weighted<W>,
    distances: &'a [AtomicU64],
    parents: &'a [AtomicU32],
    /// Vertices known to be no further than the horizon, which runs a little ahead of the search. These bits stay in
    /// cache, and rule out most edges without a look at a distance.
    near: Vec<u64>,
    horizon: f64,
}

impl<W: Weight> Relaxer<'_, W> {
    #[inline(always)]
    fn note(&mut self, offer: &Offer) {
        self.near[offer.vertex as usize / 64] |=
            u64::from(offer.distance <= self.horizon) << (offer.vertex % 64);
    }

    /// Settles each offer's vertex, for now, and visits it with its row's entries.
    #[inline(always)]
    fn each_row(&self, offers: &[Offer], mut visit: impl FnMut(&Offer, Range<usize>)) {
        let Weighted { csr, weights } = self.graph;
        for (at, offer) in offers.iter().enumerate() {
            offers.get(at + 12).inspect(|far| simd::prefetch(&csr.offsets, far.vertex as usize));
            if let Some(later) = offers.get(at + 4) {
                simd::prefetch(self.parents, later.vertex as usize);
                for entry in csr.span(later.vertex as usize).step_by(16).take(4) {
                    simd::prefetch(&csr.neighbors, entry);
                    simd::prefetch(weights, entry);
                }
            }
            self.parents[offer.vertex as usize].store(offer.parent, Relaxed);
            visit(offer, csr.span(offer.vertex as usize));
        }
    }

    fn relax_alone(&self, offers: &[Offer], buckets: &mut Buckets) {
        self.each_row(offers, |from, _| {
            for (vertex, weight) in self.graph.row(from.vertex as usize) {
                let (slot, distance) = (&self.distances[vertex as usize], from.distance + weight);
                if distance.to_bits() < slot.load(Relaxed) {
                    slot.store(distance.to_bits(), Relaxed);
                    buckets.push(Offer { distance, vertex, parent: from.vertex });
                }
            }
        });
    }

    /// The edges that may help are listed first, so that the loads of their distances can overlap.
    fn relax_together(&self, offers: &[Offer], found: &mut Vec<Offer>) {
        let (mut hopes, mut count) = ([Offer { distance: 0.0, vertex: 0, parent: 0 }; BATCH + 64], 0);
        let Weighted { csr, weights } = self.graph;
        simd::vectorized(
            #[inline(always)]
            || {
                self.each_row(
                    offers,
                    #[inline(always)]
                    |from, span| {
                        for (vertices, weights) in
                            csr.neighbors[span.clone()].chunks(64).zip(weights[span].chunks(64))
                        {
                            for at in ones(self.may_help(from.distance, vertices, weights)) {
                                simd::prefetch(self.distances, vertices[at] as usize);
                                let distance = from.distance + weights[at].into();
                                hopes[count] = Offer { distance, vertex: vertices[at], parent: from.vertex };
                                count += 1;
                            }
                            if count >= BATCH {
                                self.try_hopes(&hopes[..std::mem::take(&mut count)], found);
                            }
                        }
                    },
                );
            },
        );
        self.try_hopes(&hopes[..count], found);
    }

    /// A bit for each of up to 64 edges.
    #[inline(always)]
    fn may_help(&self, distance: f64, vertices: &[u32], weights: &[W]) -> u64 {
        let mut long = 0;
        for (at, &weight) in weights.iter().enumerate() {
            long |= u64::from(distance + weight.into() >= self.horizon) << at;
        }
        !(long & simd::probe(&self.near, vertices)) & low_bits(vertices.len())
    }

    fn try_hopes(&self, hopes: &[Offer], found: &mut Vec<Offer>) {
        for &hope in hopes {
            let (slot, bits) = (&self.distances[hope.vertex as usize], hope.distance.to_bits());
            if bits < slot.load(Relaxed) && bits < slot.fetch_min(bits, Relaxed) {
                found.put(hope);
            }
        }
    }

    /// Drops the stale offers, and gives the number of the others' edges.
    fn keep_fresh(&self, offers: &mut Vec<Offer>) -> usize {
        let size = tuning::grain(1024);
        if offers.len() <= 2 * size {
            let (count, edges) = self.fresh_to_front(offers);
            offers.truncate(count);
            return edges;
        }
        let (parts, mut kept) = (parallel::map(offers.chunks_mut(size), |part| self.fresh_to_front(part)), 0);
        for (part, (count, _)) in parts.iter().enumerate() {
            offers.copy_within(part * size..part * size + count, kept);
            kept += count;
        }
        offers.truncate(kept);
        parts.iter().map(|(_, edges)| edges).sum()
    }

    /// The number of fresh offers, and of their edges.
    fn fresh_to_front(&self, offers: &mut [Offer]) -> (usize, usize) {
        let mut count = 0;
        for at in 0..offers.len() {
            offers.get(at + 24).inspect(|later| simd::prefetch(self.distances, later.vertex as usize));
            let offer = offers[at];
            offers[count] = offer;
            count +=
                usize::from(offer.distance.to_bits() == self.distances[offer.vertex as usize].load(Relaxed));
        }
        (count, offers[..count].iter().map(|offer| self.graph.csr.degree(offer.vertex as usize)).sum())
    }
}

/// A search that is taken a bucket at a time, so that a grid of processes can exchange offers in between.
pub struct Stepper<'a, W> {
    relaxer: Relaxer<'a, W>,
    buckets: Buckets,
    median: f64,
    unchecked: usize,
}

impl<'a, W: Weight> Stepper<'a, W> {
    pub fn new(graph: &'a Weighted<W>, tree: &'a mut Tree, step: Option<f64>) -> Self {
        let (median, own_step) = choose_step(graph);
        let relaxer = Relaxer {
            graph,
            distances: atomic64(bytemuck::cast_slice_mut(&mut tree.distances)),
            parents: atomic32(&mut tree.parents),
            near: memory::zeroed(graph.csr.rows().div_ceil(64)),
            horizon: 0.0,
        };
        let per_distance = 1.0 / step.map_or(own_step, |step| step.clamp(f64::MIN_POSITIVE, f64::MAX));
        let buckets = Buckets { per_distance, page: 0, near: Vec::new(), far: BTreeMap::new(), next: 0 };
        Self { relaxer, buckets, median, unchecked: 0 }
    }

    pub fn nearest_bucket(&self) -> Option<u64> {
        self.buckets.nearest()
    }

    /// Puts a bucket's fresh offers in `offers`, and gives the number of their edges.
    pub fn take(&mut self, bucket: u64, offers: &mut Vec<Offer>) -> usize {
        self.buckets.pop(bucket, offers);
        self.relaxer.keep_fresh(offers)
    }

    /// Takes in offers that were found elsewhere, and gives the number of their edges.
    pub fn accept(&mut self, offers: &mut Vec<Offer>) -> usize {
        for offer in offers.iter() {
            let slot = &self.relaxer.distances[offer.vertex as usize];
            slot.store(slot.load(Relaxed).min(offer.distance.to_bits()), Relaxed);
        }
        self.relaxer.keep_fresh(offers)
    }

    #[inline]
    pub fn relax(&mut self, offers: &[Offer], edges: usize) {
        let Self { relaxer, buckets, .. } = self;
        if edges > tuning::grain(4096) {
            relaxer.horizon = relaxer.horizon.max(offers[0].distance + self.median / 4.0);
            offers.iter().for_each(|offer| relaxer.note(offer));
            let size = tuning::grain((edges / 32).clamp(1024, 1 << 15));
            let tasks = offers.chunks((offers.len() * size / edges).max(1));
            let found = parallel::fold(tasks, Vec::new, |found, task| relaxer.relax_together(task, found));
            for &offer in found.iter().flatten() {
                relaxer.note(&offer);
                buckets.push(offer);
            }
        } else {
            relaxer.relax_alone(offers, buckets);
            self.unchecked += edges;
            if self.unchecked > 1 << 16 {
                self.unchecked = 0;
                checkpoint();
            }
        }
    }
}

pub fn delta_stepping<W: Weight>(graph: &Weighted<W>, root: u32) -> Tree {
    let mut tree = Tree::rooted(graph.csr.rows(), root);
    let mut stepper = Stepper::new(graph, &mut tree, None);
    stepper.buckets.push(Offer { distance: 0.0, vertex: root, parent: root });
    let (mut offers, mut relaxed) = (Vec::new(), 0);
    while let Some(bucket) = stepper.nearest_bucket() {
        let edges = stepper.take(bucket, &mut offers);
        relaxed += edges;
        if relaxed > MOST_PASSES * graph.csr.entries() {
            return dijkstra(graph, root);
        }
        stepper.relax(&offers, edges);
    }
    tree
}
