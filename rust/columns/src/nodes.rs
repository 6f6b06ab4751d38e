//! Loops in which each NUMA node's threads do that node's tasks, and no others.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use bytemuck::Pod;

use crate::runtime::{Start, checkpoint, is_pinned, lock, share, threads, worker, workers};
use crate::{fork, memory, parallel, system};

static PRETENDED: AtomicUsize = AtomicUsize::new(0);

/// Deals the processors out to this many nodes, so that a machine with one can test the rest. 0 ends that.
pub fn pretend(count: usize) {
    PRETENDED.store(count, Relaxed);
}

fn real() -> &'static [Vec<usize>] {
    static NODES: OnceLock<Vec<Vec<usize>>> = OnceLock::new();
    fork::get_or_make(&NODES, system::nodes).as_slice()
}

/// The nodes that work is divided among. It is 1 unless each can have a thread.
pub fn count() -> usize {
    let (real, pretended) = (real().len(), PRETENDED.load(Relaxed));
    Some(if pretended > 0 { pretended } else { real }).filter(|&count| count <= threads()).unwrap_or(1).max(1)
}

fn processors(node: usize, count: usize) -> Vec<usize> {
    if real().len() == count {
        return real()[node].clone();
    }
    let all = real().concat();
    all.iter().copied().cycle().take(all.len().max(count)).skip(node).step_by(count).collect()
}

/// A processor for each thread, on that thread's node.
pub(crate) fn seats() -> Vec<usize> {
    let (count, threads) = (count(), threads());
    let seated = |node: usize| (0..threads).filter(|worker| worker * count / threads == node).count();
    (0..count).flat_map(|node| processors(node, count).into_iter().cycle().take(seated(node))).collect()
}

/// Keeps this thread on a node until it is dropped. A pinned thread is there already.
struct Visit(Vec<usize>);

impl Visit {
    fn begin(node: usize, count: usize, is_pinned: bool) -> Option<Self> {
        let home = processors(node, count);
        (!is_pinned && !home.is_empty()).then(|| {
            let before = system::processors();
            system::confine(&home);
            Self(before)
        })
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        system::confine(&self.0);
    }
}

/// As [`parallel::fold`], with a queue for each node. Each state comes with the node whose thread had it.
///
/// A node that has no thread, as when the system refuses to start any, has its tasks done by the caller.
pub fn fold<I, S>(
    queues: impl Iterator<Item = I>,
    init: impl Fn() -> S + Sync,
    step: impl Fn(&mut S, I::Item) + Sync,
) -> Vec<(usize, S)>
where
    I: Iterator<Item: Send> + Send,
    S: Send,
{
    let queues: Vec<_> = queues.map(Mutex::new).collect();
    let (count, threads, is_pinned, states) = (queues.len(), workers(), is_pinned(), Mutex::new(Vec::new()));
    let serve = |own: usize, node: usize| {
        let (next, mut state) = (|| lock(&queues[node]).next(), None);
        while let Some(item) = next() {
            checkpoint();
            step(state.get_or_insert_with(&init), item);
        }
        lock(&states).extend(state.map(|state| (own, state)));
    };
    let serve_own = || {
        let node = worker() * count / threads;
        let _visit = Visit::begin(node, count, is_pinned);
        serve(node, node);
    };
    if threads > 1 {
        let lead = || {
            serve_own();
            false
        };
        share(threads, Start::Everyone, lead, &serve_own);
    }
    (0..count).for_each(|node| serve(0, node));
    std::mem::take(&mut *lock(&states))
}

/// `len` values, a multiple of `count`, of which each node writes an equal run, and so has that run in its own memory.
pub fn tabulate<T: Pod + Send>(count: usize, len: usize, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (mut values, size) = (memory::zeroed(len), len.div_ceil(count).max(1));
    let queues = parallel::chunks(&mut values, size).map(|(start, run)| {
        parallel::chunks(run, parallel::grain()).map(move |(first, chunk)| (start + first, chunk))
    });
    fold(queues, || (), |(), (first, chunk)| (first..).zip(chunk).for_each(|(at, slot)| *slot = value(at)));
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::{run, run_here};

    /// Each task's node, beside the node of the thread that did it.
    fn who_did_what(count: usize) -> Vec<(usize, usize)> {
        let states = fold((0..count).map(|node| std::iter::repeat_n(node, 50)), Vec::new, Vec::push);
        states.into_iter().flat_map(|(own, tasks)| tasks.into_iter().map(move |node| (node, own))).collect()
    }

    #[test]
    fn a_node_does_its_own_tasks_unless_it_has_no_thread() {
        let (count, before) = (threads().min(4), system::processors());
        let done = run(|| who_did_what(count), |_| true).unwrap();
        assert_eq!(done.iter().filter(|(node, own)| node == own).count(), 50 * count);
        assert_eq!(system::processors(), before);
        let alone = run_here(|| who_did_what(3)).unwrap();
        assert_eq!(alone.iter().filter(|(node, own)| node != own).count(), 100);
    }
}
