//! A graph's visible edges, roughly sorted by a number, so that those in a range are found without a scan.

use crate::build::{self, Traced};
use crate::growth::Gather;
use crate::narrow::{self, Part};
use crate::numbers::Numbers;
use crate::random::Stream;
use crate::{Buffer, Csr, View, parallel};

const BUCKETS: usize = 1 << 12;

/// One edge: its number, its source and its target.
type Edge = [u32; 3];

pub struct Timeline {
    times: Numbers,
    scale: Scale,
    /// For each bucket, the sources and numbers of its edges, which rise.
    buckets: Traced,
    targets: Vec<u32>,
    /// The edges with the least and the greatest time.
    pub extremes: (u32, u32),
}

/// Maps times to buckets without ever falling.
struct Scale {
    low: f64,
    per_unit: f64,
}

impl Scale {
    #[inline(always)]
    fn bucket(&self, time: f64) -> usize {
        (((time - self.low) * self.per_unit) as usize).min(BUCKETS - 1)
    }
}

impl Timeline {
    /// The view has an edge, and every visible edge a finite time.
    pub fn new(view: &View, times: Numbers) -> Self {
        let all = view.topology().edges();
        let csr = view.edge_mask().map_or_else(|| all.clone(), |mask| all.select(mask));
        let numbers: Option<Buffer<u32>> =
            view.edge_mask().map(|mask| mask.map_ones(|edge| edge as u32).into());
        let edge = |entry: usize| numbers.as_ref().map_or(entry, |numbers| numbers[entry] as usize);

        // A stray date in 1970 or 9999 must not stretch the buckets.
        let mut sample: Vec<f64> =
            (0..1024).map(|at| times.float(edge(Stream::new(0).below(at, csr.entries())))).collect();
        sample.sort_unstable_by(f64::total_cmp);
        let (low, high) = (sample[2], sample[1021]);
        let scale = Scale { low, per_unit: if high > low { BUCKETS as f64 / (high - low) } else { 1.0 } };

        let keys = parallel::tabulate(csr.entries(), |entry| scale.bucket(times.float(edge(entry))) as u32);
        let mut buckets = build::transpose(&Csr::new(csr.offsets.clone(), keys), BUCKETS);
        let entries = buckets.origins.clone().expect("turned rows know their entries");
        let targets = parallel::gather(&csr.neighbors, &entries);
        buckets.origins =
            Some(numbers.map_or(entries.clone(), |numbers| parallel::gather(&numbers, &entries).into()));

        let edges_of =
            |entry: usize| buckets.csr.span(buckets.csr.row_of(entry)).map(|entry| buckets.origin(entry));
        let least = edges_of(0).min_by_key(|&edge| times.key(edge)).unwrap_or(0);
        let greatest = edges_of(csr.entries() - 1).max_by_key(|&edge| times.key(edge)).unwrap_or(0);
        Self { times, scale, buckets, targets, extremes: (least as u32, greatest as u32) }
    }

    /// The edges whose times are from the first bound to the second, both included, by rising number.
    fn within(&self, bounds: &Numbers) -> Vec<Edge> {
        let [first, last] = [0, 1].map(|at| self.scale.bucket(bounds.float(at)));
        let (csr, keys) = (&self.buckets.csr, bounds.key(0)..=bounds.key(1));
        let mut edges = (first..=last)
            .flat_map(|bucket| {
                let (is_inner, keys) = (first < bucket && bucket < last, &keys);
                csr.span(bucket).filter(move |&entry| {
                    is_inner || keys.contains(&self.times.key(self.buckets.origin(entry)))
                })
            })
            .map(|entry| [self.buckets.origin(entry) as u32, csr.neighbors[entry], self.targets[entry]])
            .gathered();
        sort_by_number(&mut edges);
        edges
    }

    /// Those edges as a small graph.
    pub fn part(&self, bounds: &Numbers, order: usize) -> Part {
        let edges = self.within(bounds);
        let [numbers, sources, targets] =
            [0, 1, 2].map(|field| parallel::convert(&edges, |edge| edge[field]));
        narrow::of_edges(order, numbers, &sources, &targets)
    }

    /// About how many edges that is.
    pub fn estimate(&self, bounds: &Numbers) -> usize {
        let [first, last] = [0, 1].map(|at| self.scale.bucket(bounds.float(at)));
        self.buckets.csr.offsets[last + 1].saturating_sub(self.buckets.csr.offsets[first]) as usize
    }
}

/// A radix sort: comparing is three times slower on a day's edges.
fn sort_by_number(edges: &mut Vec<Edge>) {
    const BITS: u32 = 9;
    let highest = edges.iter().fold(0, |most, edge| edge[0].max(most));
    let mut spare = crate::memory::zeroed::<Edge>(edges.len());
    for shift in (0..u32::BITS - highest.leading_zeros()).step_by(BITS as usize) {
        let digit = |edge: &Edge| (edge[0] >> shift) as usize % (1 << BITS);
        let mut next = [0; 1 << BITS];
        edges.iter().for_each(|edge| next[digit(edge)] += 1);
        next.iter_mut().fold(0, |total, slot| total + std::mem::replace(slot, total));
        for edge in crate::runtime::paced(edges) {
            spare[next[digit(edge)]] = *edge;
            next[digit(edge)] += 1;
        }
        std::mem::swap(edges, &mut spare);
    }
}
