//! Breadth-first trees, levels and neighbourhoods, and the check of a tree.

use sieve_blas::search::{Label, Options, search};
use sieve_blas::{Direction, NONE, View, memory, parallel};

pub fn tree(view: &View, root: u32, direction: Direction) -> Vec<u32> {
    search(view, &[root], Options { direction, ..Options::new(Label::Parent) }).labels
}

/// Each vertex's distance from the nearest root, up to `max_depth`.
pub fn levels(view: &View, roots: &[u32], direction: Direction, max_depth: u32) -> Vec<u32> {
    search(view, roots, Options { direction, max_depth, ..Options::new(Label::Level) }).labels
}

/// 1 for the vertices within `hops` edges of a source. A source counts only if it is next to one.
pub fn neighbors(view: &View, sources: &[u32], hops: u32, direction: Direction) -> Vec<u8> {
    let mut near = if hops > 1 {
        let levels = levels(view, sources, direction, hops);
        parallel::tabulate(levels.len(), |v| u8::from(levels[v] != NONE && levels[v] != 0))
    } else {
        memory::zeroed(view.order())
    };
    if hops > 0 {
        let rows = view.rows_at_hand(direction);
        sources.iter().flat_map(|&source| rows.neighbors(source as usize)).for_each(|v| near[v as usize] = 1);
    }
    near
}

/// Each vertex's depth under `parents`, or `None` if they are not a tree that hangs from `root`.
pub fn depths(parents: &[u32], root: u32) -> Option<Vec<u32>> {
    if parents[root as usize] != root {
        return None;
    }
    let mut depths = parallel::filled(parents.len(), NONE);
    depths[root as usize] = 0;
    let mut path = Vec::new();
    for start in (0..parents.len()).filter(|&v| parents[v] != NONE) {
        let mut v = start;
        while *depths.get(v)? == NONE {
            if path.len() == parents.len() {
                return None;
            }
            path.push(v);
            v = parents[v] as usize;
        }
        for (depth, below) in (depths[v] + 1..).zip(path.drain(..).rev()) {
            depths[below] = depth;
        }
    }
    Some(depths)
}

/// Checks the properties of a breadth-first tree, without searching: any valid tree passes.
pub fn is_tree(view: &View, root: u32, parents: &[u32], direction: Direction) -> bool {
    let Some(depths) = depths(parents, root) else { return false };
    let rows = view.rows_at_hand(direction);
    let is_sound = |v: usize| {
        depths[v] == NONE
            || (v == root as usize || rows.has_edge(parents[v] as usize, v as u32))
                && !rows.any(v, |next| depths[next as usize] > depths[v] + 1)
    };
    parallel::sum(rows.csr.tasks(), |mut task| usize::from(!task.all(is_sound))) == 0
}
