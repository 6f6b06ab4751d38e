//! A graph's visible edges, roughly sorted by a number, so that those in a range are found without a scan.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::growth::Gather;
use crate::narrow::{self, Part};
use crate::numbers::Numbers;
use crate::random::Stream;
use crate::runtime::{paced, workers};
use crate::{View, memory, parallel};

/// As many as one pass can fill from the cache.
const BUCKET_BITS: u32 = 9;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Edge {
    number: u32,
    source: u32,
    target: u32,
    /// Its time on the [`Scale`].
    mark: u32,
}

/// Maps times to marks without ever falling. The highest bits of a mark are its bucket.
struct Scale {
    low: f64,
    per_unit: f64,
}

impl Scale {
    #[inline(always)]
    fn mark(&self, time: f64) -> u32 {
        ((time - self.low) * self.per_unit) as u32
    }
}

#[inline(always)]
fn bucket(mark: u32) -> usize {
    (mark >> (u32::BITS - BUCKET_BITS)) as usize
}

pub struct Timeline {
    times: Numbers,
    scale: Scale,
    starts: Vec<u64>,
    /// By bucket, and then by number.
    edges: Vec<Edge>,
}

impl Timeline {
    /// The view has an edge, and every visible edge a finite time.
    pub fn new(view: &View, times: Numbers) -> Self {
        let all = view.topology().edges();
        let visible = view.edge_mask().map(|mask| mask.map_ones(|edge| edge as u32));
        let edge = |rank: usize| visible.as_ref().map_or(rank, |visible| visible[rank] as usize);
        // A stray date in 1970 or 9999 must not stretch the buckets.
        let mut sample: Vec<f64> =
            (0..1024).map(|at| times.float(edge(Stream::new(0).below(at, view.edge_count())))).collect();
        sample.sort_unstable_by(f64::total_cmp);
        let (low, high) = (sample[2], sample[1021]);
        let scale =
            Scale { low, per_unit: if high > low { f64::from(u32::MAX) / (high - low) } else { 1.0 } };

        let tasks =
            parallel::ranges(view.edge_count(), view.edge_count().div_ceil(2 * workers()).min(1 << 22));
        let counts = parallel::map(tasks.clone(), |ranks| {
            let mut counts = vec![0; 1 << BUCKET_BITS];
            ranks.for_each(|rank| counts[bucket(scale.mark(times.float(edge(rank))))] += 1);
            counts
        });
        let mut edges = memory::zeroed::<Edge>(view.edge_count());
        let lengths = (0..1 << BUCKET_BITS).flat_map(|bucket| counts.iter().map(move |task| task[bucket]));
        let mut shares: Vec<Vec<_>> = counts.iter().map(|_| Vec::new()).collect();
        for (at, share) in parallel::split(&mut edges, lengths).enumerate() {
            shares[at % counts.len()].push(share.iter_mut());
        }
        parallel::each(tasks.zip(shares), |(ranks, mut shares)| {
            let mut row = all.row_of(edge(ranks.start));
            for number in ranks.map(edge) {
                while all.offsets[row + 1] as usize <= number {
                    row += 1;
                }
                let mark = scale.mark(times.float(number));
                *shares[bucket(mark)].next().expect("the bucket was counted") =
                    Edge { number: number as u32, source: row as u32, target: all.neighbors[number], mark };
            }
        });
        let starts =
            parallel::offsets(1 << BUCKET_BITS, |bucket| counts.iter().map(|task| task[bucket]).sum());
        Self { times, scale, starts, edges }
    }

    fn buckets_of(&self, first: u32, last: u32) -> Range<usize> {
        let start = self.starts[bucket(first)] as usize;
        start..(self.starts[bucket(last) + 1] as usize).max(start)
    }

    /// The edges with the least and the greatest time.
    pub fn extremes(&self) -> (u32, u32) {
        let beside =
            |edge: &Edge| self.edges[self.buckets_of(edge.mark, edge.mark)].iter().map(|edge| edge.number);
        let key = |&edge: &u32| self.times.key(edge as usize);
        let least = self.edges.first().and_then(|edge| beside(edge).min_by_key(key));
        (least.unwrap_or(0), self.edges.last().and_then(|edge| beside(edge).max_by_key(key)).unwrap_or(0))
    }

    /// At least as many as the edges whose times are from the first bound to the second, both included.
    pub fn estimate(&self, bounds: &Numbers) -> usize {
        self.buckets_of(self.scale.mark(bounds.float(0)), self.scale.mark(bounds.float(1))).len()
    }

    /// Those edges, as a small graph.
    pub fn part(&self, bounds: &Numbers, order: usize) -> Part {
        let [first, last] = [0, 1].map(|at| self.scale.mark(bounds.float(at)));
        let keys = bounds.key(0)..=bounds.key(1);
        let is_within = |edge: &&Edge| {
            let is_at_an_end = edge.mark == first || edge.mark == last;
            if is_at_an_end {
                keys.contains(&self.times.key(edge.number as usize))
            } else {
                first < edge.mark && edge.mark < last
            }
        };
        let mut edges =
            paced(&self.edges[self.buckets_of(first, last)]).filter(is_within).copied().gathered();
        sort_by_number(&mut edges);
        let [sources, targets] = [|edge: Edge| edge.source, |edge: Edge| edge.target]
            .map(|end| edges.iter().copied().map(end).gathered());
        narrow::of_edges(order, edges.iter().map(|edge| edge.number).gathered(), &sources, &targets)
    }
}

/// The edges are a few rising runs, one from each bucket, which are merged in pairs.
fn sort_by_number(edges: &mut Vec<Edge>) {
    let mut spare = memory::zeroed::<Edge>(edges.len());
    loop {
        let (mut runs, mut filled) = (edges.chunk_by(|a, b| a.number < b.number), 0);
        while let Some(mut left) = runs.next() {
            if left.len() == edges.len() {
                return;
            }
            let mut right = runs.next().unwrap_or_default();
            while let (Some(a), Some(b)) = (left.first(), right.first()) {
                let is_left = a.number < b.number;
                spare[filled] = *std::hint::select_unpredictable(is_left, a, b);
                (left, right, filled) =
                    (&left[usize::from(is_left)..], &right[usize::from(!is_left)..], filled + 1);
            }
            for rest in [left, right] {
                spare[filled..filled + rest.len()].copy_from_slice(rest);
                filled += rest.len();
            }
        }
        if filled == 0 {
            return;
        }
        std::mem::swap(edges, &mut spare);
    }
}
