//! One shortest path, by Dijkstra's algorithm from both ends (Pohl, 1971). It reads only what it explores.

use std::collections::HashMap;

use sieve_blas::growth::{Gather, Grow};
use sieve_blas::rows::Rows;
use sieve_blas::runtime::checkpoint;
use sieve_blas::{Direction, View, memory};

use super::dijkstra::Queue;

struct Side {
    rows: Rows,
    /// Each vertex's distance, and the vertex before it.
    reached: HashMap<u32, (f64, u32)>,
    queue: Queue,
}

impl Side {
    fn new(rows: Rows, start: u32) -> Self {
        let mut queue = Queue::default();
        queue.push(0.0, start);
        Self { rows, reached: HashMap::from([(start, (0.0, start))]), queue }
    }

    fn way_back(&self, from: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(from), |v| Some(self.reached[v].1).filter(|before| before != v))
    }
}

/// The vertices from `source` to `target`, or none, and the length. `weight` takes an edge number, and is never negative.
pub fn shortest_path(
    view: &View,
    source: u32,
    target: u32,
    weight: impl Fn(usize) -> f64,
) -> (Vec<u32>, f64) {
    let mut sides = [(Direction::Out, source), (Direction::In, target)]
        .map(|(direction, start)| Side::new(view.stored_rows(direction), start));
    let (mut best, mut meeting) = if source == target { (0.0, Some(source)) } else { (f64::INFINITY, None) };
    while sides[0].queue.nearest() + sides[1].queue.nearest() < best {
        checkpoint();
        let [forward, backward] = &mut sides;
        let (side, other) = if forward.queue.len() <= backward.queue.len() {
            (forward, backward)
        } else {
            (backward, forward)
        };
        let Some((distance, u)) = side.queue.pop().filter(|(distance, u)| *distance == side.reached[u].0)
        else {
            continue;
        };
        for entry in side.rows.csr.span(u as usize).filter(|&entry| side.rows.is_visible(entry)) {
            let (v, offer) = (side.rows.csr.neighbors[entry], distance + weight(side.rows.edge(entry)));
            if offer < side.reached.get(&v).map_or(best, |known| known.0) {
                memory::reserve_entry(&mut side.reached);
                side.reached.insert(v, (offer, u));
                side.queue.push(offer, v);
                if let Some((rest, _)) = other.reached.get(&v).filter(|(rest, _)| offer + rest < best) {
                    (best, meeting) = (offer + rest, Some(v));
                }
            }
        }
    }
    let Some(meeting) = meeting else { return (Vec::new(), best) };
    let mut path: Vec<u32> = sides[0].way_back(meeting).gathered();
    path.reverse();
    path.put_all(sides[1].way_back(meeting).skip(1));
    (path, best)
}
