//! Delta-stepping (Meyer and Sanders, 2003): vertices wait in buckets of similar distance, and a whole
//! bucket is relaxed at once.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use sieve_blas::growth::Grow;
use sieve_blas::memory::{atomic32, atomic64};
use sieve_blas::random::Stream;
use sieve_blas::runtime::checkpoint;
use sieve_blas::weighted::{Weight, Weighted};
use sieve_blas::{parallel, simd, tuning};

use super::Tree;
use super::dijkstra::dijkstra;

/// Buckets come in pages, so that a few huge weights cost no memory.
const PAGE: u64 = 1024;
/// A step that suits the typical edge can make Bellman-Ford of a region with much lighter ones. Past this
/// many passes over the edges, Dijkstra takes over.
const MOST_PASSES: usize = 8;

/// An improvement. It is stale if the vertex has improved again since.
#[derive(Clone, Copy)]
struct Offer {
    distance: f64,
    vertex: u32,
    parent: u32,
}

/// A step at which a vertex has about one edge that stays inside its bucket.
fn choose_step<W: Weight>(graph: &Weighted<W>) -> f64 {
    let sample = |count: u64| (0..count).map(|at| Stream::new(0).below(at, graph.csr.entries()));
    // Sampled by edge, because hubs hold most of the edges of a skewed graph.
    let degree =
        sample(64).map(|entry| graph.csr.degree(graph.csr.row_of(entry))).sum::<usize>() as f64 / 64.0;
    let mut weights: Vec<f64> =
        sample(255).map(|entry| graph.weights[entry].into()).filter(|weight| weight.is_normal()).collect();
    weights.sort_unstable_by(f64::total_cmp);
    weights.get(weights.len() / 2).map_or(1.0, |median| (2.0 * median / degree).max(f64::MIN_POSITIVE))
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
            self.near[(bucket % PAGE) as usize].put(offer);
        } else {
            self.far.entry(bucket / PAGE).or_default().put(offer);
        }
    }

    /// Swaps the nearest offers into `out`.
    fn pop(&mut self, out: &mut Vec<Offer>) -> bool {
        out.clear();
        loop {
            if let Some(skipped) = self.near[self.next..].iter().position(|bucket| !bucket.is_empty()) {
                self.next += skipped;
                std::mem::swap(out, &mut self.near[self.next]);
                return true;
            }
            let Some((page, offers)) = self.far.pop_first() else { return false };
            (self.page, self.next) = (page, 0);
            offers.into_iter().for_each(|offer| self.push(offer));
        }
    }
}

/// With `SHARED`, other threads are relaxing too.
#[inline(always)]
fn relax<W: Weight, const SHARED: bool>(
    graph: &Weighted<W>,
    offers: &[Offer],
    distances: &[AtomicU64],
    parents: &[AtomicU32],
    mut offer: impl FnMut(Offer),
) {
    for (at, &Offer { distance, vertex: parent, parent: above }) in offers.iter().enumerate() {
        if let Some(later) = offers.get(at + 4) {
            let entry = graph.csr.offsets[later.vertex as usize] as usize;
            simd::prefetch(&graph.csr.neighbors, entry);
            simd::prefetch(&graph.weights, entry);
        }
        parents[parent as usize].store(above, Relaxed);
        for (vertex, weight) in graph.row(parent as usize) {
            let (slot, bits) = (&distances[vertex as usize], (distance + weight).to_bits());
            if bits < slot.load(Relaxed) && (!SHARED || bits < slot.fetch_min(bits, Relaxed)) {
                if !SHARED {
                    slot.store(bits, Relaxed);
                }
                offer(Offer { distance: distance + weight, vertex, parent });
            }
        }
    }
}

pub fn delta_stepping<W: Weight>(graph: &Weighted<W>, root: u32) -> Tree {
    let mut tree = Tree::rooted(graph.csr.rows(), root);
    if graph.csr.entries() == 0 {
        return tree;
    }
    let (distances, parents) =
        (atomic64(bytemuck::cast_slice_mut(&mut tree.distances)), atomic32(&mut tree.parents));
    let near = vec![Vec::new(); PAGE as usize];
    let mut buckets =
        Buckets { per_distance: 1.0 / choose_step(graph), page: 0, near, far: BTreeMap::new(), next: 0 };
    buckets.push(Offer { distance: 0.0, vertex: root, parent: root });
    let (mut offers, mut relaxed, mut checked) = (Vec::new(), 0, 0);
    while buckets.pop(&mut offers) {
        offers.retain(|offer| offer.distance.to_bits() == distances[offer.vertex as usize].load(Relaxed));
        let edges: usize = offers.iter().map(|offer| graph.csr.degree(offer.vertex as usize)).sum();
        relaxed += edges;
        if relaxed > MOST_PASSES * graph.csr.entries() {
            return dijkstra(graph, root);
        } else if edges > tuning::grain(4096) {
            let tasks = offers.chunks((offers.len() * tuning::grain(1024) / edges).max(1));
            let found = parallel::fold(tasks, Vec::new, |found, task| {
                relax::<W, true>(graph, task, distances, parents, |offer| found.put(offer))
            });
            found.into_iter().flatten().for_each(|offer| buckets.push(offer));
        } else {
            relax::<W, false>(graph, &offers, distances, parents, |offer| buckets.push(offer));
            if relaxed - checked > 1 << 16 {
                checked = relaxed;
                checkpoint();
            }
        }
    }
    tree
}
