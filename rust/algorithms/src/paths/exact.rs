//! Shortest paths in 128-bit integers, for lengths that floats would round, such as times in nanoseconds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sieve_blas::build::Traced;
use sieve_blas::growth::Grow;
use sieve_blas::runtime::{advance, checkpoint, expect_steps};
use sieve_blas::{NONE, memory, parallel};

use super::bellman_ford::find_cycle;
use super::{NegativeCycle, Tree};

pub const UNREACHED: i128 = i128::MAX;

/// Rows whose origins are edge numbers, and the weight of each edge.
pub struct Network<F> {
    pub rows: Traced,
    pub weight: F,
    pub has_negatives: bool,
}

pub struct ExactTree {
    pub distances: Vec<i128>,
    pub parents: Vec<u32>,
}

pub fn nearest_float(distance: i128) -> f64 {
    if distance == UNREACHED { f64::INFINITY } else { distance as f64 }
}

impl<F: Fn(usize) -> i128 + Sync> Network<F> {
    pub fn search(&self, root: u32) -> Result<ExactTree, NegativeCycle> {
        let n = self.rows.csr.rows();
        let mut tree =
            ExactTree { distances: parallel::filled(n, UNREACHED), parents: parallel::filled(n, NONE) };
        tree.distances[root as usize] = 0;
        if self.has_negatives {
            self.in_rounds(root, &mut tree)?
        } else {
            self.nearest_first(root, &mut tree)
        }
        tree.parents[root as usize] = root;
        Ok(tree)
    }

    fn relax(&self, u: u32, tree: &mut ExactTree, mut improved: impl FnMut(u32, i128)) {
        for (entry, &v) in self.rows.csr.span(u as usize).zip(self.rows.csr.row(u as usize)) {
            let offer = tree.distances[u as usize] + (self.weight)(self.rows.origin(entry));
            if offer < tree.distances[v as usize] {
                (tree.distances[v as usize], tree.parents[v as usize]) = (offer, u);
                improved(v, offer);
            }
        }
    }

    fn nearest_first(&self, root: u32, tree: &mut ExactTree) {
        let (mut queue, mut steps) = (BinaryHeap::from([Reverse((0, root))]), 0usize);
        while let Some(Reverse((distance, u))) = queue.pop() {
            steps += 1;
            if steps.is_multiple_of(1024) {
                checkpoint();
            }
            if distance == tree.distances[u as usize] {
                self.relax(u, tree, |v, offer| {
                    memory::reserve_place(&mut queue);
                    queue.push(Reverse((offer, v)));
                });
            }
        }
    }

    fn in_rounds(&self, root: u32, tree: &mut ExactTree) -> Result<(), NegativeCycle> {
        let n = tree.parents.len();
        let (mut changed, mut is_queued, mut work) = (vec![root], memory::zeroed::<u8>(n), 0);
        while !changed.is_empty() {
            for some in std::mem::take(&mut changed).chunks(1024) {
                checkpoint();
                for &u in some {
                    is_queued[u as usize] = 0;
                    work += 1 + self.rows.csr.degree(u as usize);
                    self.relax(u, tree, |v, _| {
                        changed.put_all((std::mem::replace(&mut is_queued[v as usize], 1) == 0).then_some(v));
                    });
                }
            }
            if work > 2 * n || changed.is_empty() {
                work = 0;
                find_cycle(&tree.parents)?;
            }
        }
        Ok(())
    }

    /// Row after row, with each distance as the float nearest to it.
    pub fn all_pairs(&self, with_parents: bool) -> Result<Tree, NegativeCycle> {
        let n = self.rows.csr.rows();
        let (mut distances, mut parents) =
            (memory::zeroed(n * n), memory::zeroed(n * n * usize::from(with_parents)));
        let parent_rows = parents.chunks_mut(n.max(1)).chain(std::iter::repeat_with(Default::default));
        expect_steps(n);
        let rows = (0..).zip(distances.chunks_mut(n.max(1)).zip(parent_rows));
        let outcomes = parallel::map(rows, |(source, (distances, parents))| {
            let tree = self.search(source)?;
            distances.iter_mut().zip(tree.distances).for_each(|(slot, exact)| *slot = nearest_float(exact));
            parents.iter_mut().zip(tree.parents).for_each(|(slot, parent)| *slot = parent);
            advance(1);
            Ok(())
        });
        outcomes.into_iter().collect::<Result<(), _>>().map(|()| Tree { distances, parents })
    }
}
