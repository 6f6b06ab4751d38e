//! Connected components by hooking and shortcutting (Shiloach and Vishkin, 1982), with neighbour sampling
//! (Afforest: Sutton, Ben-Nun and Barak, 2018). Direction is ignored.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use sieve_blas::memory::atomic32;
use sieve_blas::random::Stream;
use sieve_blas::{Direction, NONE, View, memory, parallel, simd};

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
    // Only rows that list every edge at both ends allow the giant component's rows to be skipped.
    let is_symmetric = view.topology().has_side(Direction::Both);
    let rows = view.rows(if is_symmetric { Direction::Both } else { Direction::Out });
    // A row ends with its highest neighbour, and pointing there makes a forest without any atomic step.
    let mut firsts = memory::zeroed::<u32>(n);
    let mut parents = memory::zeroed::<u32>(n);
    let pieces = parallel::chunks(&mut parents, parallel::grain()).zip(firsts.chunks_mut(parallel::grain()));
    parallel::each(pieces, |((start, parents), firsts)| {
        for ((v, parent), first) in (start..).zip(parents).zip(firsts) {
            rows.prefetch(rows.csr.offsets[n.min(v + 48)] as usize);
            let highest = rows.csr.span(v).next_back().filter(|&entry| rows.is_visible(entry));
            *parent = highest.map_or(v as u32, |entry| rows.csr.neighbors[entry].max(v as u32));
            *first = rows.neighbors(v).next().unwrap_or(v as u32);
        }
    });
    let forest = Forest(atomic32(&mut parents));
    parallel::each(parallel::ranges(n, parallel::grain()), |range| {
        for v in range {
            simd::prefetch(forest.0, firsts[(v + 16).min(n - 1)] as usize);
            simd::prefetch(forest.0, forest.parent((v + 16).min(n - 1) as u32) as usize);
            if firsts[v] != v as u32 {
                forest.hook(firsts[v], v as u32);
            }
        }
    });
    // Two neighbours each are enough to form the giant component.
    let mut sample: Vec<u32> =
        (0..n.min(255) as u64).map(|at| forest.root(Stream::new(0).below(at, n) as u32)).collect();
    sample.sort_unstable();
    let giant =
        sample.chunk_by(u32::eq).max_by_key(|run| run.len()).filter(|_| is_symmetric).map(|run| run[0]);
    parallel::each(rows.csr.tasks(), |range| {
        for v in range.filter(|&v| {
            (rows.csr.degree(v) > 1) & giant.is_none_or(|giant| forest.root(v as u32) != forest.root(giant))
        }) {
            rows.neighbors(v).skip(1).for_each(|u| _ = forest.hook(u, v as u32));
        }
    });
    parallel::tabulate(n, |v| if view.has_vertex(v) { forest.root(v as u32) } else { NONE })
}
