//! Every path measure from one search per source (Brandes, "On variants of shortest-path betweenness
//! centrality and their generic computation", 2008). [`super::betweenness`] is the tuned special case.

use sieve_blas::growth::Grow;
use sieve_blas::runtime::{advance, expect_steps, paced};
use sieve_blas::weighted::Weighted;
use sieve_blas::{memory, parallel};

use super::distances::Reach;
use super::path_count::{PathCount, Wide};
use super::summed;
use crate::paths::dijkstra;

/// Lengths this close, relative to their size, tie. Otherwise 0.1 + 0.2 would lose to 0.3.
pub const TIE: f64 = 1e-10;

#[derive(Clone, Copy)]
pub struct Wanted {
    /// Betweenness and stress, which need weights above zero.
    pub paths: bool,
    /// Those of the entries, in place of the vertices.
    pub of_edges: bool,
    pub distances: bool,
    pub all_weights_equal: bool,
}

/// The arrays that were not wanted are empty.
pub struct Measures {
    pub betweenness: Vec<f64>,
    pub stress: Vec<f64>,
    /// Of the distances to each vertex from the sources, and from each source to all vertices.
    pub arriving: Vec<Reach>,
    pub leaving: Vec<Reach>,
}

struct Worker {
    totals: Measures,
    distances: Vec<f64>,
    order: Vec<u32>,
    places: Vec<u32>,
    /// The entries that lie on shortest paths, with their rows, in the order of those.
    tight: Vec<(u32, usize)>,
    plain: Vec<[f64; 3]>,
    wide: Vec<[Wide; 3]>,
}

/// `graph` has no loops or parallel edges.
pub fn sweep(graph: &Weighted<f64>, sources: &[u32], wanted: Wanted) -> Measures {
    let n = graph.csr.rows();
    let scored = if wanted.of_edges { graph.csr.entries() } else { n } * usize::from(wanted.paths);
    let reached = n * usize::from(wanted.distances);
    let new_worker = || Worker {
        totals: Measures {
            betweenness: memory::zeroed(scored),
            stress: memory::zeroed(scored),
            arriving: memory::zeroed(reached),
            leaving: memory::zeroed(reached),
        },
        distances: parallel::filled(n, f64::INFINITY),
        order: Vec::new(),
        places: memory::zeroed(n),
        tight: Vec::new(),
        plain: memory::zeroed(n),
        wide: memory::zeroed(n),
    };
    expect_steps(sources.len());
    let workers = parallel::fold(sources.iter(), new_worker, |worker, &source| {
        worker.visit(graph, source, wanted);
        advance(1);
    });
    let parts: Vec<&Measures> = workers.iter().map(|worker| &worker.totals).collect();
    Measures {
        betweenness: summed(scored, &parts.iter().map(|part| &*part.betweenness).collect::<Vec<_>>()),
        stress: summed(scored, &parts.iter().map(|part| &*part.stress).collect::<Vec<_>>()),
        arriving: Reach::merged(reached, &parts.iter().map(|part| &*part.arriving).collect::<Vec<_>>()),
        leaving: Reach::merged(reached, &parts.iter().map(|part| &*part.leaving).collect::<Vec<_>>()),
    }
}

impl Worker {
    fn visit(&mut self, graph: &Weighted<f64>, source: u32, wanted: Wanted) {
        if wanted.all_weights_equal {
            self.search_by_levels(graph, source);
        } else {
            dijkstra::settle(graph, source, &mut self.distances, &mut self.order, |_, _| {});
        }
        for &v in paced(&self.order[1..]).filter(|_| wanted.distances) {
            self.totals.arriving[v as usize].add(self.distances[v as usize], 1.0);
            self.totals.leaving[source as usize].add(self.distances[v as usize], 1.0);
        }
        if wanted.paths {
            self.find_tight_entries(graph);
            let dag = Dag {
                neighbors: &graph.csr.neighbors,
                order: &self.order,
                tight: &self.tight,
                of_edges: wanted.of_edges,
            };
            _ = dag.add_scores(&mut self.plain, &mut self.totals)
                || dag.add_scores(&mut self.wide, &mut self.totals);
        }
        self.order.iter().for_each(|&v| self.distances[v as usize] = f64::INFINITY);
    }

    fn search_by_levels(&mut self, graph: &Weighted<f64>, source: u32) {
        self.order.clear();
        self.order.push(source);
        self.distances[source as usize] = 0.0;
        let mut next = 0;
        while let Some(&u) = self.order.get(next) {
            next += 1;
            if next.is_multiple_of(4096) {
                sieve_blas::runtime::checkpoint();
            }
            for (v, weight) in graph.row(u as usize) {
                if self.distances[v as usize] == f64::INFINITY {
                    self.distances[v as usize] = self.distances[u as usize] + weight;
                    self.order.put(v);
                }
            }
        }
    }

    fn find_tight_entries(&mut self, graph: &Weighted<f64>) {
        (0..).zip(&self.order).for_each(|(place, &v)| self.places[v as usize] = place);
        let mut count = 0;
        for (place, &u) in (0..).zip(paced(&self.order)) {
            let (entries, distance) = (graph.csr.span(u as usize), self.distances[u as usize]);
            if self.tight.len() < count + entries.len() {
                let more = 2 * (count + entries.len()) - self.tight.len();
                memory::reserve(&mut self.tight, more);
                self.tight.resize(2 * (count + entries.len()), (0, 0));
            }
            for (entry, (v, weight)) in entries.zip(graph.row(u as usize)) {
                self.tight[count] = (u, entry);
                // The order of settling keeps an edge lighter than the tolerance from making a cycle.
                count += usize::from(
                    (distance + weight <= self.distances[v as usize] * (1.0 + TIE))
                        & (self.places[v as usize] > place),
                );
            }
        }
        self.tight.truncate(count);
    }
}

struct Dag<'a> {
    neighbors: &'a [u32],
    order: &'a [u32],
    tight: &'a [(u32, usize)],
    of_edges: bool,
}

impl Dag<'_> {
    /// Returns `false`, with the totals unchanged, if the counts outgrow `C`.
    fn add_scores<C: PathCount>(&self, state: &mut [[C; 3]], totals: &mut Measures) -> bool {
        // For each vertex: the paths to it; its dependency over those; and the paths that go on from it.
        const PATHS: usize = 0;
        const SHARE: usize = 1;
        const ONWARD: usize = 2;
        self.order.iter().for_each(|&v| state[v as usize] = [C::ZERO; 3]);
        state[self.order[0] as usize][PATHS] = C::ONE;
        let arcs =
            || paced(self.tight).map(|&(u, entry)| (u as usize, self.neighbors[entry] as usize, entry));
        arcs().for_each(|(u, v, _)| state[v][PATHS] = state[v][PATHS] + state[u][PATHS]);
        if !self.order.iter().all(|&v| state[v as usize][PATHS].is_in_range()) {
            return false;
        }
        let mut score = |at: usize, paths: C, share: C, onward: C| {
            totals.betweenness[at] += (paths * share).to_f64();
            totals.stress[at] += (paths * onward).to_f64();
        };
        arcs().rev().for_each(|(u, v, entry)| {
            let (share, onward) = (C::ONE / state[v][PATHS] + state[v][SHARE], C::ONE + state[v][ONWARD]);
            (state[u][SHARE], state[u][ONWARD]) = (state[u][SHARE] + share, state[u][ONWARD] + onward);
            if self.of_edges {
                score(entry, state[u][PATHS], share, onward);
            }
        });
        for v in paced(&self.order[1..]).filter(|_| !self.of_edges).map(|&v| v as usize) {
            score(v, state[v][PATHS], state[v][SHARE], state[v][ONWARD]);
        }
        true
    }
}
