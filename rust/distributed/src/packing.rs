//! Puts items in the order of their destinations.

use sieve_blas::{memory, parallel};

/// The positions of `len` items, by destination and then as they were, and how many go to each of `count`.
pub fn by_destination(
    len: usize,
    count: usize,
    destination: impl Fn(usize) -> usize + Sync,
) -> (Vec<u32>, Vec<usize>) {
    let tasks = parallel::ranges(len, (4 * parallel::grain()).max(count));
    let counts = parallel::map(tasks.clone(), |items| {
        let mut counts = vec![0; count];
        items.for_each(|at| counts[destination(at)] += 1);
        counts
    });
    let mut order = memory::zeroed::<u32>(len);
    let mut shares: Vec<Vec<_>> = counts.iter().map(|_| Vec::new()).collect();
    let lengths = (0..count).flat_map(|to| counts.iter().map(move |task| task[to]));
    for (at, share) in parallel::split(&mut order, lengths).enumerate() {
        shares[at % counts.len()].push(share.iter_mut());
    }
    parallel::each(tasks.zip(shares), |(items, mut shares)| {
        items.for_each(|at| *shares[destination(at)].next().expect("it was counted") = at as u32);
    });
    (order, (0..count).map(|to| counts.iter().map(|task| task[to]).sum()).collect())
}
