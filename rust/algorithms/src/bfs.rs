//! Breadth-first trees, levels and neighbourhoods, and the check of a tree.

use foldhash::HashMap;
use sieve_blas::growth::{Gather, Grow, copied};
use sieve_blas::search::{Label, Options, search};
use sieve_blas::{Bitmap, Direction, NONE, View, bitmap, memory, parallel};

pub fn tree(view: &View, root: u32, direction: Direction) -> Vec<u32> {
    search(view, &[root], Options { direction, ..Options::new(Label::Parent) }).labels
}

/// Each vertex's distance from the nearest root, up to `max_depth`.
pub fn levels(view: &View, roots: &[u32], direction: Direction, max_depth: u32) -> Vec<u32> {
    search(view, roots, Options { direction, max_depth, ..Options::new(Label::Level) }).labels
}

/// The vertices within `max_depth` of the roots, rising, with their labels. It reads only what it reaches, and
/// gives up before reading more than `allowance` edges.
pub fn nearby(view: &View, roots: &[u32], options: Options, mut allowance: usize) -> Option<Vec<(u32, u32)>> {
    let rows = view.rows_at_hand(options.direction);
    let mut labels = HashMap::default();
    for &root in roots {
        memory::reserve_entry(&mut labels);
        labels.insert(root, options.label.of(root, 0));
    }
    let (mut frontier, mut depth) = (labels.keys().copied().gathered(), 0);
    while !frontier.is_empty() && depth < options.max_depth {
        allowance = allowance.checked_sub(frontier.iter().map(|&u| rows.csr.degree(u as usize)).sum())?;
        depth += 1;
        for u in std::mem::take(&mut frontier) {
            for v in rows.neighbors(u as usize) {
                memory::reserve_entry(&mut labels);
                labels.entry(v).or_insert_with(|| {
                    frontier.put(v);
                    options.label.of(u, depth)
                });
            }
        }
    }
    let mut reached: Vec<_> = labels.into_iter().gathered();
    reached.sort_unstable();
    Some(reached)
}

/// The vertices within `hops` edges of a source, rising. A source counts only if it is next to one.
pub fn neighbors(view: &View, sources: &[u32], hops: u32, direction: Direction) -> Vec<u32> {
    if hops == 0 {
        return Vec::new();
    }
    let rows = view.rows_at_hand(direction);
    let adjacent = || sources.iter().flat_map(|&source| rows.neighbors(source as usize));
    // Hashing a vertex costs about as much as passing over this many in an array.
    let allowance = view.order() / 64;
    let options = Options { direction, max_depth: hops, ..Options::new(Label::Level) };
    if sources.len() <= allowance
        && let Some(reached) = nearby(view, sources, options, allowance)
    {
        let mut near: Vec<u32> =
            reached.into_iter().filter(|&(_, level)| level > 1).map(|(v, _)| v).gathered();
        near.put_all(adjacent());
        near.sort_unstable();
        near.dedup();
        return near;
    }
    let mut words = if hops > 1 {
        let levels = levels(view, sources, direction, hops);
        copied(Bitmap::from_fn(levels.len(), |v| levels[v] != NONE && levels[v] != 0).words())
    } else {
        memory::zeroed(view.order().div_ceil(64))
    };
    adjacent().for_each(|v| bitmap::set_bit(&mut words, v as usize));
    Bitmap::new(words, view.order()).map_ones(|v| v as u32)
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
            path.put(v);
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
