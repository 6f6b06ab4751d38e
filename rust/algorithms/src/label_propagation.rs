//! Label propagation as LDBC Graphalytics defines it: in each round every vertex takes the commonest label
//! among its neighbours, the smallest on a tie. Each edge is a vote, whatever its direction; loops are not.

use sieve_blas::growth::{Grow, copied};
use sieve_blas::runtime::{advance, expect_steps};
use sieve_blas::{Direction, NONE, View, memory, parallel};

pub fn label_propagation(view: &View, rounds: usize) -> Vec<u32> {
    let (n, rows) = (view.order(), view.compacted(Direction::Both));
    let mut labels = parallel::tabulate(n, |v| if view.has_vertex(v) { v as u32 } else { NONE });
    expect_steps(rounds);
    for _ in 0..rounds {
        let mut next = copied(&labels);
        let pieces = parallel::split(&mut next, rows.tasks().map(|task| task.len()));
        parallel::fold(
            rows.tasks().zip(pieces),
            || (memory::zeroed::<u32>(n), Vec::new()),
            |(votes, heard), (task, piece)| {
                for (v, label) in task.zip(piece) {
                    heard.clear();
                    heard.put_all(
                        rows.row(v).iter().filter(|&&u| u as usize != v).map(|&u| labels[u as usize]),
                    );
                    heard.iter().for_each(|&label| votes[label as usize] += 1);
                    let counted =
                        heard.iter().map(|&label| (std::mem::take(&mut votes[label as usize]), !label));
                    *label = counted.max().map_or(*label, |(_, flipped)| !flipped);
                }
            },
        );
        if next == labels {
            break;
        }
        labels = next;
        advance(1);
    }
    labels
}
