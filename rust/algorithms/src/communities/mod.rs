//! Communities by modularity.

mod leiden;
mod level;
mod moving;

pub use leiden::leiden;
use sieve_blas::{View, memory, parallel};

/// Newman's modularity, and Leicht and Newman's if the graph is directed. `groups` are below `count`.
/// `None` if the edges weigh nothing.
pub fn modularity(
    view: &View,
    groups: &[u32],
    count: usize,
    weight: impl Fn(usize) -> f64 + Sync,
    resolution: f64,
) -> Option<f64> {
    let edges = view.topology().edges();
    let start = || (memory::zeroed::<[f64; 2]>(count), 0.0);
    let parts = parallel::fold(edges.tasks(), start, |(ends, inside), rows| {
        for u in rows {
            for edge in edges.span(u).filter(|&edge| view.has_edge(edge)) {
                let (from, to, weight) =
                    (groups[u] as usize, groups[edges.neighbors[edge] as usize] as usize, weight(edge));
                ends[from][0] += weight;
                ends[to][1] += weight;
                *inside += if from == to { weight } else { 0.0 };
            }
        }
    });
    let side = |group: usize, side: usize| parts.iter().map(|(ends, _)| ends[group][side]).sum::<f64>();
    let total: f64 = (0..count).map(|group| side(group, 0)).sum();
    let chance = |group: usize| {
        let (out, incoming) = (side(group, 0) / total, side(group, 1) / total);
        if view.is_directed() { out * incoming } else { (0.5 * (out + incoming)).powi(2) }
    };
    let inside: f64 = parts.iter().map(|(_, inside)| inside).sum();
    (total > 0.0).then(|| inside / total - resolution * (0..count).map(chance).sum::<f64>())
}
