//! Degrees as NetworkX counts them: every parallel edge, and a loop at both of its ends.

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
