//! Divides the elements of a scan among threads.

use std::cmp::Reverse;
use std::ops::Range;

use sieve_blas::growth::{Gather, Grow};
use sieve_blas::{Buffer, parallel, runtime, tuning};

/// No task has more elements.
pub const LONGEST: usize = 1 << 17;

/// Runs of `size` whole blocks of 64 elements, and then the part of a block that ends `len`.
pub fn of_blocks(len: usize, size: usize) -> Vec<Range<usize>> {
    let whole = parallel::ranges(len / 64, size).map(|blocks| 64 * blocks.start..64 * blocks.end);
    whole.chain((!len.is_multiple_of(64)).then_some(len / 64 * 64..len)).gathered()
}

/// What is known of the time that each element takes.
#[derive(Clone, Default)]
pub struct Costs {
    /// The offsets of rows that the elements, which are vertices, walk.
    pub rows: Vec<Buffer<u64>>,
    /// Whether it may be far more than those rows tell.
    pub are_uneven: bool,
}

impl Costs {
    /// Runs of about equal cost. A hub is a task by itself, and those start first, so that none is left to run alone
    /// at the end.
    pub fn tasks(&self, len: usize) -> Vec<Range<usize>> {
        let before = |element: usize| {
            2 * element + self.rows.iter().map(|offsets| offsets[element] as usize).sum::<usize>()
        };
        let (shares, least) = if self.are_uneven { (256, 1) } else { (32, tuning::grain(1 << 13)) };
        let size = (before(len) / (shares * runtime::workers())).max(least);
        let (mut tasks, mut start) = (Vec::new(), 0);
        while start < len {
            let (mut end, mut too_far) = (start + 1, len.min(start + LONGEST) + 1);
            while end + 1 < too_far {
                let middle = end.midpoint(too_far);
                *if before(middle) - before(start) <= size { &mut end } else { &mut too_far } = middle;
            }
            tasks.put(start..end);
            start = end;
        }
        tasks.sort_by_key(|task| Reverse((before(task.end) - before(task.start)).max(size)));
        tasks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hubs_come_first_and_alone_and_every_element_once() {
        let degree = |v: usize| {
            if v == 700 {
                90_000
            } else if v == 701 {
                500_000
            } else {
                v % 5
            }
        };
        let tasks =
            Costs { rows: vec![parallel::offsets(5000, degree).into()], are_uneven: false }.tasks(5000);
        assert_eq!(tasks[..2], [701..702, 700..701]);
        let mut elements: Vec<usize> = tasks.into_iter().flatten().collect();
        elements.sort();
        assert!(elements.into_iter().eq(0..5000));
    }
}
