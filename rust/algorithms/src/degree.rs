//! Degrees as NetworkX counts them: every parallel edge, and a loop at both of its ends.

use sieve_blas::numbers::Numbers;
use sieve_blas::{Direction, View, parallel};

/// One thread counts the ends of this many edges sooner than all can sort them by target.
const FEW_EDGES: usize = 1 << 22;

pub fn degrees(view: &View, direction: Direction) -> Vec<i64> {
    let wants_incoming = view.is_directed() && direction != Direction::Out;
    if wants_incoming && !view.topology().has_side(Direction::In) && view.edge_count() < FEW_EDGES {
        let out = view.compacted(Direction::Out);
        let counted = |v| if direction == Direction::Both { out.degree(v) as i64 } else { 0 };
        let mut degrees = parallel::tabulate(view.order(), counted);
        out.neighbors.iter().for_each(|&v| degrees[v as usize] += 1);
        return degrees;
    }
    let one_way = |direction| {
        let csr = view.compacted(direction);
        move |v: usize| csr.degree(v) + if view.is_directed() { 0 } else { csr.find(v, v as u32).len() }
    };
    if view.is_directed() && direction == Direction::Both {
        let (out, incoming) = (one_way(Direction::Out), one_way(Direction::In));
        return parallel::tabulate(view.order(), |v| (out(v) + incoming(v)) as i64);
    }
    let degree = one_way(direction);
    parallel::tabulate(view.order(), |v| degree(v) as i64)
}

/// The same with weights, added by `add`.
fn strengths<T: bytemuck::Pod + Send + Sync>(
    view: &View,
    direction: Direction,
    add: impl Fn(T, usize) -> T + Sync,
) -> Vec<T> {
    let counts_both = direction == Direction::Both || !view.is_directed();
    let sides: &[Direction] =
        if view.is_directed() && counts_both { &[Direction::Out, Direction::In] } else { &[direction] };
    let sides: Vec<_> = sides.iter().map(|&side| view.traced(side)).collect();
    sides[0].csr.map_rows(|v| {
        sides.iter().fold(T::zeroed(), |total, side| {
            let loops = if view.is_directed() { 0..0 } else { side.csr.find(v, v as u32) };
            side.csr.span(v).chain(loops).fold(total, |total, entry| add(total, side.origin(entry)))
        })
    })
}

pub fn float_strengths(view: &View, direction: Direction, weights: &Numbers) -> Vec<f64> {
    strengths(view, direction, |total: f64, edge| total + weights.float(edge))
}

/// `None` if one does not fit.
pub fn whole_strengths(view: &View, direction: Direction, weights: &Numbers) -> Option<Vec<i64>> {
    let wide = strengths(view, direction, |total: i128, edge| total + weights.int(edge));
    wide.iter()
        .all(|&total| i64::try_from(total).is_ok())
        .then(|| parallel::convert(&wide, |total| total as i64))
}
