//! Random edge lists. An edge depends on the seed and its position alone.

use std::ops::Range;

use sieve_blas::random::Stream;
use sieve_blas::{memory, parallel, simd};

/// The probabilities of the first three quadrants.
pub const GRAPH500: [f64; 3] = [0.57, 0.19, 0.19];

/// A Kronecker (R-MAT) generator whose vertex numbers are scrambled.
pub struct Kronecker {
    scale: u32,
    thresholds: [u32; 3],
    quadrants: Stream,
    scramble_keys: Vec<u64>,
}

impl Kronecker {
    pub fn new(scale: u32, [a, b, c]: [f64; 3], seed: u64) -> Self {
        let quadrants = Stream::new(seed);
        let thresholds = [a, a + b, a + b + c].map(|share| (share * 2f64.powi(32)) as u32);
        Self {
            scale,
            thresholds,
            quadrants,
            scramble_keys: (0..3).map(|at| quadrants.fork(1).at(at)).collect(),
        }
    }

    /// Leaves vertex 0 the hub, and degrees falling with the number of ones in a vertex's number.
    pub fn unscrambled(self) -> Self {
        Self { scramble_keys: Vec::new(), ..self }
    }

    /// A seeded bijection of the vertex numbers, which needs no table.
    #[inline(always)]
    fn scramble(&self, v: u64) -> u64 {
        let mask = (1 << self.scale) - 1;
        self.scramble_keys.iter().fold(v, |v, key| {
            let v = v.wrapping_add(key >> 17).wrapping_mul(key | 1) & mask;
            v ^ v >> self.scale.div_ceil(2).max(1)
        })
    }

    /// Calls `emit(position, source, target)` for the edges at `positions`.
    pub fn edges(&self, positions: Range<u64>, mut emit: impl FnMut(u64, u64, u64)) {
        const LANES: usize = 64;
        let [a, ab, abc] = self.thresholds.map(u64::from);
        for first in positions.clone().step_by(LANES) {
            let (mut sources, mut targets) = ([0; LANES], [0; LANES]);
            simd::vectorized(
                #[inline(always)]
                || {
                    for level in 0..u64::from(self.scale) {
                        for lane in 0..LANES {
                            let draw = self.quadrants.at((first + lane as u64) << 6 | level) >> 32;
                            sources[lane] = sources[lane] << 1 | u64::from(draw >= ab);
                            targets[lane] =
                                targets[lane] << 1 | u64::from((draw >= a) ^ (draw >= ab) ^ (draw >= abc));
                        }
                    }
                    for lane in 0..LANES {
                        (sources[lane], targets[lane]) =
                            (self.scramble(sources[lane]), self.scramble(targets[lane]));
                    }
                },
            );
            for (position, lane) in (first..positions.end).zip(0..LANES) {
                emit(position, sources[lane], targets[lane]);
            }
        }
    }
}

/// Loops and repeats stay. The edges are independent draws, so their order is already random.
pub fn kronecker(generator: &Kronecker, positions: Range<u64>) -> (Vec<u32>, Vec<u32>) {
    let edges = (positions.end - positions.start) as usize;
    let (mut sources, mut targets) = (memory::zeroed::<u32>(edges), memory::zeroed::<u32>(edges));
    let size = parallel::grain();
    parallel::each(
        parallel::chunks(&mut sources, size).zip(targets.chunks_mut(size)),
        |((first, sources), targets)| {
            let first = positions.start as usize + first;
            generator.edges(first as u64..(first + sources.len()) as u64, |position, source, target| {
                let at = position as usize - first;
                (sources[at], targets[at]) = (source as u32, target as u32);
            });
        },
    );
    (sources, targets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scrambling_is_a_permutation() {
        for scale in 0..12 {
            let generator = Kronecker::new(scale, GRAPH500, u64::from(scale));
            let mut numbers: Vec<u64> = (0..1 << scale).map(|v| generator.scramble(v)).collect();
            numbers.sort_unstable();
            assert!(numbers.into_iter().eq(0..1 << scale));
        }
    }
}
