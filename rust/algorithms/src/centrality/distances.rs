//! What closeness, harmonic and graph centrality need to know of the distances to each vertex.
//!
//! Without weights, many sources are searched at once, a bit for each (Then et al., "The More the Merrier", 2014).

use bytemuck::{Pod, Zeroable};
use sieve_blas::growth::Grow;
use sieve_blas::runtime::{advance, checkpoint, expect_steps, workers};
use sieve_blas::{Csr, memory, parallel, simd};

/// A summary of the finite distances between one vertex and others.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Reach {
    pub count: f64,
    pub total: f64,
    /// Of the distances that are not zero.
    pub reciprocals: f64,
    pub farthest: f64,
}

impl Reach {
    #[inline(always)]
    pub fn add(&mut self, distance: f64, times: f64) {
        self.merge(Self {
            count: times,
            total: times * distance,
            reciprocals: if distance > 0.0 { times / distance } else { 0.0 },
            farthest: distance,
        });
    }

    #[inline(always)]
    fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.total += other.total;
        self.reciprocals += other.reciprocals;
        self.farthest = self.farthest.max(other.farthest);
    }

    pub fn merged(len: usize, parts: &[&[Self]]) -> Vec<Self> {
        parallel::tabulate(len, |v| {
            let mut whole = Self::default();
            parts.iter().for_each(|part| whole.merge(part[v]));
            whole
        })
    }
}

/// For each vertex, the hop counts to it from the other `sources`.
pub fn hops_from(out: &Csr, sources: &[u32]) -> Vec<Reach> {
    expect_steps(sources.len());
    let fills_wide_batches =
        sources.len() >= 1024 * workers() && 192 * out.rows() * workers() < memory::limit() / 8;
    if fills_wide_batches { in_batches::<8>(out, sources) } else { in_batches::<1>(out, sources) }
}

fn in_batches<const WORDS: usize>(out: &Csr, sources: &[u32]) -> Vec<Reach>
where
    [u64; WORDS]: Pod,
{
    let n = out.rows();
    let new_worker = || {
        (
            memory::zeroed::<Reach>(n),
            [(); 2].map(|()| memory::zeroed::<[u64; WORDS]>(n)),
            memory::zeroed::<u8>(n),
        )
    };
    let workers = parallel::fold(
        sources.chunks(64 * WORDS),
        new_worker,
        |(reach, [seen, arriving], is_listed), batch| {
            seen.fill([0; WORDS]);
            let mut frontier: Vec<(u32, [u64; WORDS])> = Vec::new();
            for (bit, &source) in batch.iter().enumerate() {
                seen[source as usize][bit / 64] = 1 << (bit % 64);
                frontier.push((source, seen[source as usize]));
            }
            let (mut touched, mut level) = (Vec::new(), 0.0);
            while !frontier.is_empty() {
                checkpoint();
                level += 1.0;
                simd::vectorized(
                    #[inline(always)]
                    || {
                        for (u, searches) in frontier.drain(..) {
                            for &v in out.row(u as usize) {
                                arriving[v as usize]
                                    .iter_mut()
                                    .zip(searches)
                                    .for_each(|(word, bits)| *word |= bits);
                                if std::mem::replace(&mut is_listed[v as usize], 1) == 0 {
                                    touched.put(v as usize);
                                }
                            }
                        }
                        for v in touched.drain(..) {
                            let fresh: [u64; WORDS] =
                                std::array::from_fn(|word| arriving[v][word] & !seen[v][word]);
                            (arriving[v], is_listed[v]) = ([0; WORDS], 0);
                            if let count @ 1.. = fresh.iter().map(|word| word.count_ones()).sum::<u32>() {
                                seen[v].iter_mut().zip(fresh).for_each(|(word, bits)| *word |= bits);
                                reach[v].add(level, count.into());
                                frontier.put((v as u32, fresh));
                            }
                        }
                    },
                );
            }
            advance(batch.len());
        },
    );
    Reach::merged(n, &workers.iter().map(|worker| &*worker.0).collect::<Vec<_>>())
}
