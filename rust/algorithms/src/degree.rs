//! Degrees as NetworkX counts them: every parallel edge, and a loop at both of its ends.

use sieve_blas::{Direction, View, parallel};

pub fn degrees(view: &View, direction: Direction) -> Vec<i64> {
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
