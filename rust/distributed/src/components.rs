//! The first rounds of finding components, which settle all of a graph that is not deep.

use sieve_blas::growth::Gather;
use sieve_blas::{View, parallel};

use crate::Grid;

const ROUNDS: usize = 4;

/// For each slot, a vertex of its component whose number is no less; and pairs of those that must yet be joined.
///
/// Each rank finds the components of its own edges. Each of those then takes the largest label among its vertices.
pub fn first_labels(grid: &Grid, view: &View) -> (Vec<i64>, Vec<[i64; 2]>) {
    let roots = sieve_algorithms::components::components(view);
    let mut labels = parallel::tabulate(grid.order(), |v| grid.number(v as u32));
    for round in 0.. {
        let mut largest = sieve_blas::growth::copied(&labels);
        for (&root, &label) in roots.iter().zip(&labels) {
            if label > largest[root as usize] {
                largest[root as usize] = label;
            }
        }
        let raised = parallel::gather(&largest, &roots);
        if round == ROUNDS || grid.everyone.max([(raised != labels).into()]) == [0.0] {
            let pairs =
                labels.iter().zip(raised).map(|(&old, new)| [old, new]).filter(|[old, new]| old != new);
            return (labels[grid.own()].iter().copied().gathered(), pairs.gathered());
        }
        labels = grid.spread(&grid.fold(&raised, i64::max));
    }
    unreachable!("the rounds are counted")
}
