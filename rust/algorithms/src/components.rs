//! Connected components by hooking and shortcutting (Shiloach and Vishkin, 1982), with neighbour sampling
//! (Afforest: Sutton, Ben-Nun and Barak, 2018). Direction is ignored.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use sieve_blas::memory::atomic32;
use sieve_blas::random::Stream;
use sieve_blas::{Direction, NONE, View, parallel};

/// Each vertex is first joined to this many neighbours, which is enough to form the giant component.
const SAMPLED: usize = 2;

/// A forest in which every vertex points to a higher one, so a root is the highest of its tree.
#[derive(Clone, Copy)]
pub struct Forest<'a>(pub &'a [AtomicU32]);

impl Forest<'_> {
    #[inline(always)]
    pub fn parent(self, v: u32) -> u32 {
        self.0[v as usize].load(Relaxed)
    }

    #[inline(always)]
    pub fn root(self, mut v: u32) -> u32 {
        loop {
            let (parent, above) = (self.parent(v), self.parent(self.parent(v)));
            if parent == above {
                return parent;
            }
            self.0[v as usize].store(above, Relaxed);
            v = above;
        }
    }

    /// Whether they were apart.
    #[inline(always)]
    pub fn hook(self, mut u: u32, mut v: u32) -> bool {
        loop {
            (u, v) = (self.root(u), self.root(v));
            if u == v
                || self.0[u.min(v) as usize].compare_exchange(u.min(v), u.max(v), Relaxed, Relaxed).is_ok()
            {
                return u != v;
            }
        }
    }

    /// The root of every vertex.
    pub fn roots(self) -> Vec<u32> {
        parallel::tabulate(self.0.len(), |v| self.root(v as u32))
    }
}

/// The highest vertex of each vertex's component.
pub fn components(view: &View) -> Vec<u32> {
    let n = view.order();
    let mut parents = parallel::tabulate(n, |v| v as u32);
    let forest = Forest(atomic32(&mut parents));
    // Only rows that list every edge at both ends allow the giant component's rows to be skipped.
    let is_symmetric = view.topology().has_side(Direction::Both);
    let rows = view.rows(if is_symmetric { Direction::Both } else { Direction::Out });
    parallel::each(parallel::ranges(n, parallel::grain()), |range| {
        for v in range.rev() {
            rows.prefetch(rows.csr.offsets[v.saturating_sub(24)] as usize);
            rows.neighbors(v).take(SAMPLED).for_each(|u| _ = forest.hook(u, v as u32));
        }
    });
    let mut sample: Vec<u32> =
        (0..n.min(255) as u64).map(|at| forest.root(Stream::new(0).below(at, n) as u32)).collect();
    sample.sort_unstable();
    let giant =
        sample.chunk_by(u32::eq).max_by_key(|run| run.len()).filter(|_| is_symmetric).map(|run| run[0]);
    parallel::each(rows.csr.tasks(), |range| {
        for v in range.filter(|&v| {
            (rows.csr.degree(v) > SAMPLED)
                & giant.is_none_or(|giant| forest.root(v as u32) != forest.root(giant))
        }) {
            rows.neighbors(v).skip(SAMPLED).for_each(|u| _ = forest.hook(u, v as u32));
        }
    });
    parallel::tabulate(n, |v| if view.has_vertex(v) { forest.root(v as u32) } else { NONE })
}
