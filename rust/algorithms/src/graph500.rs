//! Graph500's edge tuples, and the validation of a search against them.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use sieve_blas::memory::{self, atomic32};
use sieve_blas::{Bitmap, NONE, parallel, simd};

use crate::bfs::depths;
use crate::generate::{GRAPH500, Kronecker};

/// The specification wants 48 bits for a vertex: here, 32 and 16 more.
pub struct Tuples {
    pub sources: Vec<u32>,
    pub targets: Vec<u32>,
    high_bits: Vec<[u16; 2]>,
}

/// The rule that a result breaks, numbered as in the specification, and a vertex where it does.
#[derive(Debug, PartialEq)]
pub struct Violation {
    pub rule: u8,
    pub vertex: u32,
}

impl Tuples {
    pub fn new(sources: Vec<u32>, targets: Vec<u32>) -> Self {
        Self { high_bits: memory::zeroed(sources.len()), sources, targets }
    }

    pub fn generate(scale: u32, count: usize, seed: u64) -> Self {
        let (generator, size) = (Kronecker::new(scale, GRAPH500, seed), parallel::grain());
        let mut tuples = Self::new(memory::zeroed(count), memory::zeroed(count));
        let pieces = parallel::chunks(&mut tuples.sources, size)
            .zip(tuples.targets.chunks_mut(size))
            .zip(tuples.high_bits.chunks_mut(size));
        parallel::each(pieces, |(((first, sources), targets), high_bits)| {
            generator.edges(first as u64..(first + sources.len()) as u64, |position, source, target| {
                let at = position as usize - first;
                (sources[at], targets[at], high_bits[at]) =
                    (source as u32, target as u32, [(source >> 32) as u16, (target >> 32) as u16]);
            });
        });
        tuples
    }

    /// One more than the highest vertex, which kernel 1 must find for itself.
    pub fn vertex_count(&self) -> usize {
        let highest = parallel::map(parallel::ranges(self.sources.len(), parallel::grain()), |range| {
            let whole = |low: u32, high: u16| usize::from(high) << 32 | low as usize;
            range
                .map(|at| {
                    whole(self.sources[at], self.high_bits[at][0])
                        .max(whole(self.targets[at], self.high_bits[at][1]))
                })
                .max()
        });
        highest.into_iter().flatten().max().map_or(0, |v| v + 1)
    }

    /// Checks a search over the `visible` tuples, and returns how many lie in the component that it spans.
    /// Without `weights` each tuple weighs 1, and without `distances` they are the depths in the tree.
    pub fn validate(
        &self,
        visible: Option<&Bitmap>,
        weights: Option<&[f32]>,
        root: u32,
        parents: &[u32],
        distances: Option<&[f64]>,
    ) -> Result<usize, Violation> {
        const SEEN: u32 = 1;
        const TIGHT: u32 = 2;
        let depths = depths(parents, root).ok_or(Violation { rule: 1, vertex: root })?;
        let distance = |v: usize| {
            if depths[v] == NONE {
                f64::INFINITY
            } else {
                distances.map_or(depths[v].into(), |distances| distances[v])
            }
        };
        let vertices = parallel::tabulate(parents.len(), |v| [distance(v).to_bits(), parents[v].into()]);
        let mut tree_edges = memory::zeroed::<u32>(parents.len());
        let (marks, [stretched, left_out]) = (atomic32(&mut tree_edges), [NONE; 2].map(AtomicU32::new));
        let inside = parallel::sum(parallel::ranges(self.sources.len(), parallel::grain()), |range| {
            let mut inside = 0;
            for at in range.filter(|&at| visible.is_none_or(|visible| visible.get(at))) {
                // Each end misses the cache, and the branches below would keep the misses from overlapping.
                for ends in [&self.sources, &self.targets] {
                    ends.get(at + 24).inspect(|&&v| simd::prefetch(&vertices, v as usize));
                }
                let (ends, weight) =
                    ([self.sources[at], self.targets[at]], weights.map_or(1.0, |weights| weights[at].into()));
                let [near, far] = ends
                    .map(|v| vertices[v as usize])
                    .map(|[bits, parent]| (f64::from_bits(bits), parent as u32));
                let slack = 1e-9 * near.0.min(far.0).max(1.0);
                match (near.1 != NONE, far.1 != NONE) {
                    (false, false) => continue,
                    (true, true) if (near.0 - far.0).abs() <= weight + slack => inside += 1,
                    (true, true) => stretched.store(ends[1], Relaxed),
                    _ => left_out.store(ends[usize::from(far.1 == NONE)], Relaxed),
                }
                for (child, parent, below, above) in
                    [(ends[0], ends[1], near, far), (ends[1], ends[0], far, near)]
                {
                    if below.1 == parent {
                        marks[child as usize].fetch_or(
                            if (below.0 - above.0 - weight).abs() <= slack { SEEN | TIGHT } else { SEEN },
                            Relaxed,
                        );
                    }
                }
            }
            inside
        });
        let lacking = |mark: u32| {
            (0..parents.len() as u32)
                .find(|&v| v != root && parents[v as usize] != NONE && tree_edges[v as usize] & mark == 0)
        };
        let found = |slot: AtomicU32| Some(slot.into_inner()).filter(|&v| v != NONE);
        let wrong_root = (distance(root as usize) != 0.0).then_some(root);
        let checks = [
            (5, lacking(SEEN)),
            (2, lacking(TIGHT).or(wrong_root)),
            (4, found(left_out)),
            (3, found(stretched)),
        ];
        checks
            .into_iter()
            .find_map(|(rule, vertex)| vertex.map(|vertex| Violation { rule, vertex }))
            .map_or(Ok(inside), Err)
    }
}
