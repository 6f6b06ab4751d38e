//! A few of a graph's edges as a small graph of their own, so that work on them costs what they are.

use crate::bitmap::{self, set_bit};
use crate::growth::copied;
use crate::tuning::{self, Layout};
use crate::{Bitmap, Csr, View, memory, parallel, simd};

/// A graph this small costs little whatever is visible.
const SMALL_GRAPH: usize = 1 << 12;

/// Vertices and edges keep their order, so every tie is broken as in the whole graph.
pub struct Part {
    pub rows: Csr,
    /// The number that each vertex has in the whole graph.
    pub vertices: Vec<u32>,
    /// The same for each edge.
    pub edges: Vec<u32>,
}

/// Whether the view shows so few of the edges, or so few for its vertices, that [`touched`] pays.
pub fn is_narrow(view: &View) -> bool {
    let (visible, total) = (view.edge_count(), view.topology().edges().entries());
    let pays = (32 * visible <= total || 4 * visible <= view.order()) && view.order() + total > SMALL_GRAPH;
    tuning::layout().map_or(pays, |layout| layout == Layout::Narrow)
}

/// The visible edges and the vertices that they touch. One more row, the last, is a vertex without edges.
pub fn touched(view: &View) -> Part {
    let all = view.topology().edges();
    let edges = match view.edge_mask() {
        Some(mask) => mask.map_ones(|edge| edge as u32),
        None => parallel::tabulate(all.entries(), |edge| edge as u32),
    };
    let (mut sources, targets) =
        (memory::zeroed::<u32>(edges.len()), parallel::gather(&all.neighbors, &edges));
    let size = tuning::grain(1 << 11);
    parallel::each(edges.chunks(size).zip(sources.chunks_mut(size)), |(edges, sources)| {
        simd::vectorized(
            #[inline(always)]
            || {
                let mut row = all.row_of(edges[0] as usize);
                for (source, &edge) in sources.iter_mut().zip(edges) {
                    simd::prefetch(&all.offsets, row + 256);
                    row = all.row_from(row, edge as usize);
                    *source = row as u32;
                }
            },
        );
    });
    of_edges(view.order(), edges, &sources, &targets)
}

/// As [`touched`], for these rising edges of a graph with `order` vertices.
pub fn of_edges(order: usize, edges: Vec<u32>, sources: &[u32], targets: &[u32]) -> Part {
    let mut words = bitmap::words_at(targets, order);
    sources.iter().for_each(|&source| set_bit(&mut words, source as usize));
    let used = Bitmap::new(words, order);
    let (vertices, number) = (used.map_ones(|v| v as u32), used.ranks());

    let mut offsets = memory::zeroed::<u64>(vertices.len() + 2);
    (1..).zip(sources).for_each(|(end, &source)| offsets[number(source as usize) + 1] = end);
    offsets.iter_mut().fold(0, |end, slot| {
        *slot = end.max(*slot);
        *slot
    });
    let neighbors = parallel::tabulate(edges.len(), |at| number(targets[at] as usize) as u32);
    Part { rows: Csr::new(offsets, neighbors), vertices, edges }
}

/// These vertices, which are distinct and rising, and the visible edges among them.
pub fn induced(view: &View, vertices: &[u32]) -> Part {
    let all = view.topology().edges();
    let chosen = Bitmap::new(bitmap::words_at(vertices, view.order()), view.order());
    let kept = |v: u32| {
        all.span(v as usize).filter(|&edge| chosen.get(all.neighbors[edge] as usize) && view.has_edge(edge))
    };
    let offsets = parallel::offsets(vertices.len(), |at| kept(vertices[at]).count());
    let mut edges = memory::zeroed::<u32>(offsets[vertices.len()] as usize);
    parallel::each(crate::csr::rows_mut(&offsets, &mut edges), |rows| {
        for (at, row) in rows {
            row.iter_mut().zip(kept(vertices[at])).for_each(|(slot, edge)| *slot = edge as u32);
        }
    });
    let number = chosen.ranks();
    let neighbors =
        parallel::tabulate(edges.len(), |at| number(all.neighbors[edges[at] as usize] as usize) as u32);
    Part { rows: Csr::new(offsets, neighbors), vertices: copied(vertices), edges }
}
