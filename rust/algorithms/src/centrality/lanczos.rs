//! The leading eigenvector of a symmetric matrix, by Lanczos's method (1950).
//!
//! Where power iteration takes k steps, this takes about the square root of k. It keeps no basis: the vectors are made
//! a second time to add up the result, so memory does not grow with the steps.

use sieve_blas::growth::{Gather, Grow, copied};
use sieve_blas::memory;
use sieve_blas::tiles::Matrix;

use super::spectral::update_all;

/// The matrix in the basis so far. `beside[k]` joins vectors `k` and `k + 1`.
#[derive(Default)]
struct Tridiagonal {
    diagonal: Vec<f64>,
    beside: Vec<f64>,
}

struct Walk<'a, M> {
    graph: &'a M,
    previous: Vec<f64>,
    current: Vec<f64>,
    coupling: f64,
}

impl<'a, M: Matrix> Walk<'a, M> {
    fn new(graph: &'a M, start: &[f64]) -> Self {
        Self { graph, previous: memory::zeroed(start.len()), current: copied(start), coupling: 0.0 }
    }

    /// Moves to the next vector, and gives the old one's entries in the tridiagonal matrix.
    fn step(&mut self) -> (f64, f64) {
        let (current, coupling) = (&self.current, self.coupling);
        let own = self.graph.multiply(current, &mut self.previous, |v, inflow, slot| {
            *slot = inflow - coupling * *slot;
            *slot * current[v]
        });
        let squares = update_all(&mut self.previous, |v, slot| {
            *slot -= own * current[v];
            *slot * *slot
        });
        self.coupling = self.graph.total(squares).sqrt();
        scale(&mut self.previous, 1.0 / self.coupling.max(f64::MIN_POSITIVE));
        std::mem::swap(&mut self.previous, &mut self.current);
        (own, self.coupling)
    }
}

fn scale(values: &mut [f64], factor: f64) {
    update_all(values, |_, slot| {
        *slot *= factor;
        0.0
    });
}

impl Tridiagonal {
    /// The pivots of `shift` times the identity, less this matrix. All are positive if `shift` is above every eigenvalue.
    fn pivots(&self, shift: f64) -> impl Iterator<Item = f64> {
        let couplings = std::iter::once(&0.0).chain(&self.beside);
        self.diagonal.iter().zip(couplings).scan(1.0, move |pivot, (own, coupling)| {
            *pivot = shift - own - coupling * coupling / *pivot;
            Some(*pivot)
        })
    }

    /// The largest eigenvalue, by bisection, and its unit eigenvector, by inverse iteration.
    fn leading(&self) -> (f64, Vec<f64>) {
        let largest = |values: &[f64]| values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let (mut below, mut above) =
            (0.0, 2.0 * largest(&self.diagonal) + 3.0 * largest(&self.beside) + 1e-100);
        for _ in 0..64 {
            let middle = (below + above) / 2.0;
            *if self.pivots(middle).all(|pivot| pivot > 0.0) { &mut above } else { &mut below } = middle;
        }
        let pivots = self.pivots(above * (1.0 + 4.0 * f64::EPSILON)).gathered();
        let mut vector = memory::zeroed::<f64>(pivots.len());
        vector[0] = 1.0;
        for _ in 0..3 {
            for at in 1..vector.len() {
                vector[at] += self.beside[at - 1] * vector[at - 1] / pivots[at - 1];
            }
            for at in (0..vector.len()).rev() {
                vector[at] =
                    (vector[at] + vector.get(at + 1).map_or(0.0, |next| self.beside[at] * next)) / pivots[at];
            }
            let length = vector.iter().map(|value| value * value).sum::<f64>().sqrt();
            vector.iter_mut().for_each(|value| *value /= length);
        }
        (above, vector)
    }
}

/// Improves a unit vector until its residual, relative to the eigenvalue, is below `tolerance`. Also gives the
/// number of steps, of which there are at most `most`.
pub fn refined(graph: &impl Matrix, start: &[f64], tolerance: f64, most: usize) -> (Vec<f64>, usize) {
    let (mut walk, mut matrix, mut next_look) = (Walk::new(graph, start), Tridiagonal::default(), 4);
    let shares = loop {
        let (own, coupling) = walk.step();
        matrix.diagonal.put(own);
        matrix.beside.put(coupling);
        let steps = matrix.diagonal.len();
        if steps >= next_look.min(most) || coupling <= 1e-8 * matrix.diagonal[0] {
            next_look = steps + 4 + steps / 16;
            let (value, shares) = matrix.leading();
            if steps >= most || coupling * shares[steps - 1].abs() <= value * tolerance.max(f64::EPSILON) {
                break shares;
            }
        }
    };
    let (mut result, mut squares) = (memory::zeroed::<f64>(start.len()), 0.0);
    walk = Walk::new(graph, start);
    for share in &shares {
        squares = update_all(&mut result, |v, slot| {
            *slot += share * walk.current[v];
            *slot * *slot
        });
        walk.step();
    }
    scale(&mut result, 1.0 / graph.total(squares).sqrt());
    (result, shares.len())
}
