//! Strong components by forward-backward search with trimming (Fleischer, Hendrickson and Pınar, 2000).
//!
//! One round finds the giant component. Further rounds could each peel off just one small cycle, so what
//! is left goes to Tarjan's linear algorithm, as in Multistep (Slota, Rajamanickam and Madduri, 2014).

use sieve_blas::growth::Grow;
use sieve_blas::runtime::checkpoint;
use sieve_blas::search::{Label, Options, search};
use sieve_blas::{Bitmap, Csr, Direction, NONE, View, bitmap, parallel};

/// The backward search and the trimming are sweeps over out-edges, so no transpose is built. A graph too
/// deep for this many of them is left to Tarjan.
const MOST_SWEEPS: usize = 16;

/// The highest vertex of each vertex's component.
pub fn strong_components(view: &View) -> Vec<u32> {
    let (n, out) = (view.order(), view.compacted(Direction::Out));
    let Some(pivot) = (0..n).max_by_key(|&v| out.degree(v)) else { return Vec::new() };
    let reached = search(view, &[pivot as u32], Options::new(Label::Level)).labels;
    let leads_back =
        |set: &Bitmap, v: usize| reached[v] != NONE && out.row(v).iter().any(|&u| set.get(u as usize));
    let (giant, is_complete) = grown(Bitmap::from_fn(n, |v| v == pivot), MOST_SWEEPS, leads_back);
    let giant = if is_complete { giant } else { Bitmap::from_words(n, |_| 0) };
    let is_dead_end = |done: &Bitmap, v: usize| out.row(v).iter().all(|&u| done.get(u as usize));
    let (done, _) = grown(giant.clone(), 3, is_dead_end);
    let highest = giant.iter().last().map_or(NONE, |v| v as u32);
    let mut labels = parallel::tabulate(n, |v| {
        if giant.get(v) {
            highest
        } else if done.get(v) {
            v as u32
        } else {
            NONE
        }
    });
    tarjan(&out, &mut labels);
    parallel::tabulate(n, |v| if view.has_vertex(v) { labels[v] } else { NONE })
}

/// Adds the vertices that `joins` accepts until there are none, and says whether it got that far.
fn grown(mut set: Bitmap, sweeps: usize, joins: impl Fn(&Bitmap, usize) -> bool + Sync) -> (Bitmap, bool) {
    for _ in 0..sweeps {
        let larger = Bitmap::from_words(set.len(), |word| {
            let outside = !set.words()[word] & bitmap::low_bits(set.len() - word * 64);
            bitmap::ones(outside)
                .filter(|at| joins(&set, word * 64 + at))
                .fold(set.words()[word], |bits, at| bits | 1 << at)
        });
        if **larger.words() == **set.words() {
            return (set, true);
        }
        set = larger;
    }
    (set, false)
}

/// Labels the vertices that have no label yet (Tarjan, 1972), without recursion.
fn tarjan(out: &Csr, labels: &mut [u32]) {
    struct Visit {
        vertex: u32,
        next_entry: usize,
        /// The lowest place on `open` that it reaches.
        lowest: u32,
    }
    let mut place = parallel::filled(labels.len(), NONE);
    let (mut open, mut path) = (Vec::<u32>::new(), Vec::<Visit>::new());
    for start in 0..labels.len() as u32 {
        let mut entering = (labels[start as usize] == NONE).then_some(start);
        while entering.is_some() || !path.is_empty() {
            if let Some(vertex) = entering.take() {
                if vertex.is_multiple_of(1024) {
                    checkpoint();
                }
                place[vertex as usize] = open.len() as u32;
                path.put(Visit {
                    vertex,
                    next_entry: out.span(vertex as usize).start,
                    lowest: open.len() as u32,
                });
                open.put(vertex);
            }
            let Some(visit) = path.last_mut() else { break };
            while entering.is_none() && visit.next_entry < out.span(visit.vertex as usize).end {
                let v = out.neighbors[visit.next_entry];
                visit.next_entry += 1;
                if labels[v as usize] == NONE {
                    visit.lowest = visit.lowest.min(place[v as usize]);
                    entering = (place[v as usize] == NONE).then_some(v);
                }
            }
            if let Some(Visit { vertex, lowest, .. }) = path.pop_if(|_| entering.is_none()) {
                if lowest == place[vertex as usize] {
                    let highest = open[lowest as usize..].iter().fold(vertex, |highest, &v| highest.max(v));
                    open.drain(lowest as usize..).for_each(|v| labels[v as usize] = highest);
                } else if let Some(parent) = path.last_mut() {
                    parent.lowest = parent.lowest.min(lowest);
                }
            }
        }
    }
}
