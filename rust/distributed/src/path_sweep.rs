//! Every path measure on the grid, from one search per source. Paths are counted along the edges that lie on shortest
//! ones, in rounds: a vertex goes once all its predecessors have.

use sieve_algorithms::centrality::distances::Reach;
use sieve_algorithms::centrality::path_sweep::{Measures, TIE, Wanted};
use sieve_blas::growth::{Gather, Grow};
use sieve_blas::runtime::{advance, expect_steps};
use sieve_blas::weighted::Weighted;
use sieve_blas::{Direction, NONE, View, memory, parallel};

use crate::betweenness::TOO_MANY_PATHS;
use crate::search::Search;
use crate::{Grid, shortest_paths};

type Note = [u64; 3];

fn note(vertex: u32, [a, b]: [f64; 2]) -> Note {
    [vertex.into(), a.to_bits(), b.to_bits()]
}

fn read([vertex, a, b]: Note) -> (usize, [f64; 2]) {
    (vertex as usize, [a, b].map(f64::from_bits))
}

/// Scores are for this rank's slots, or for the entries of `graph`, which is the view's without loops or repeats.
/// `None` if there are more paths than a float can count.
pub fn sweep(
    grid: &Grid,
    view: &View,
    direction: Direction,
    graph: &Weighted<f64>,
    sources: &[i64],
    wanted: Wanted,
) -> Option<Measures> {
    let scored = if wanted.of_edges { graph.csr.entries() } else { grid.stride } * usize::from(wanted.paths);
    let [betweenness, stress] = [scored; 2].map(memory::zeroed);
    let [arriving, leaving] = [grid.stride * usize::from(wanted.distances); 2].map(memory::zeroed::<Reach>);
    let mut totals = Measures { betweenness, stress, arriving, leaving };
    let step = shortest_paths::step_for(grid, graph);
    expect_steps(sources.len());
    for &source in sources {
        let root = grid.own_slot(source);
        let (distances, dag) = if wanted.all_weights_equal {
            let levels = Search::run(grid, view, root.as_slice(), direction, u32::MAX).levels;
            let dag = wanted.paths.then(|| {
                let levels = grid.spread(&levels);
                Dag::of(graph, |u| levels[u] != NONE, |u, v, _| levels[v] == levels[u] + 1)
            });
            let distance = |level| if level == NONE { f64::INFINITY } else { f64::from(level) };
            (parallel::convert(&levels[..grid.stride * usize::from(wanted.distances)], distance), dag)
        } else {
            let tree = shortest_paths::search(grid, graph, source, step);
            let dag = wanted.paths.then(|| {
                let (distances, parents) = (grid.spread(&tree.distances), grid.spread(&tree.parents));
                // An edge lighter than the tolerance must make no cycle.
                let is_onward =
                    |u: usize, v: usize| distances[u] < distances[v] || parents[v] == grid.number(u as u32);
                let is_tight = |u: usize, v: usize, entry: usize| {
                    distances[u] + graph.weights[entry] <= distances[v] * (1.0 + TIE) && is_onward(u, v)
                };
                Dag::of(graph, |u| distances[u] < f64::INFINITY, is_tight)
            });
            (tree.distances, dag)
        };
        if wanted.distances {
            add_distances(grid, &distances, root, &mut totals);
        }
        if let Some(dag) = dag {
            dag.add_scores(grid, root, wanted.of_edges, &mut totals)?;
        }
        advance(1);
    }
    Some(totals)
}

fn add_distances(grid: &Grid, distances: &[f64], root: Option<u32>, totals: &mut Measures) {
    let mut leaving: Reach = bytemuck::Zeroable::zeroed();
    for (slot, &distance) in
        (0..).zip(distances).filter(|&(slot, distance)| distance.is_finite() && Some(slot) != root)
    {
        totals.arriving[slot as usize].add(distance, 1.0);
        leaving.add(distance, 1.0);
    }
    let parts = grid.everyone.gather_even(&[leaving]);
    if let Some(root) = root {
        totals.leaving[root as usize] = Reach::merged(1, &parts.chunks(1).collect::<Vec<_>>())[0];
    }
}

/// The entries of this rank's graph that lie on shortest paths.
struct Dag {
    starts: Vec<u32>,
    /// Each one's target, and its number in the graph.
    arcs: Vec<[u32; 2]>,
}

impl Dag {
    fn of(
        graph: &Weighted<f64>,
        is_reached: impl Fn(usize) -> bool + Sync,
        is_tight: impl Fn(usize, usize, usize) -> bool + Sync,
    ) -> Self {
        let (rows, mut starts) = (&graph.csr, memory::zeroed::<u32>(graph.csr.rows() + 1));
        let counts = parallel::split(&mut starts[1..], rows.tasks().map(|task| task.len()));
        let parts = parallel::map(rows.tasks().zip(counts), |(task, counts)| {
            let mut arcs = memory::zeroed((rows.offsets[task.end] - rows.offsets[task.start]) as usize);
            let mut kept = 0;
            for (u, count) in task.zip(counts).filter(|&(u, _)| is_reached(u)) {
                let before = kept;
                for (entry, &v) in rows.span(u).zip(rows.row(u)) {
                    arcs[kept] = [v, entry as u32];
                    kept += usize::from(is_tight(u, v as usize, entry));
                }
                *count = (kept - before) as u32;
            }
            arcs.truncate(kept);
            arcs
        });
        (1..starts.len()).for_each(|u| starts[u] += starts[u - 1]);
        Self { starts, arcs: parallel::concat(parts) }
    }

    fn from(&self, u: usize) -> &[[u32; 2]] {
        &self.arcs[self.starts[u] as usize..self.starts[u + 1] as usize]
    }

    /// Each round's vertices in this rank's graph, with the number of paths to each; and its own slots among them.
    fn count_paths(&self, grid: &Grid, root: Option<u32>) -> Option<Vec<[Vec<Note>; 2]>> {
        let mut arcs_in = memory::zeroed::<u32>(grid.order());
        self.arcs.iter().for_each(|&[v, _]| arcs_in[v as usize] += 1);
        let (mut awaited, mut paths) =
            (grid.fold(&arcs_in, |a, b| a + b), memory::zeroed::<f64>(grid.stride));
        let (mut arrived, mut rounds) = (memory::zeroed::<[f64; 2]>(grid.order()), Vec::new());
        let mut ready = root.iter().map(|&slot| note(slot, [1.0, 0.0])).gathered();
        loop {
            let [most] = grid.everyone.max([ready.iter().fold(0.0, |most, &note| read(note).1[0].max(most))]);
            if !(1.0..TOO_MANY_PATHS).contains(&most) {
                return (most == 0.0).then_some(rounds);
            }
            let (spread, mut touched) = (grid.spread_notes(&ready), Vec::new());
            for (u, [count, _]) in spread.iter().copied().map(read) {
                for &[v, _] in self.from(u) {
                    let [paths, arcs] = &mut arrived[v as usize];
                    touched.put_all((*arcs == 0.0).then_some(v));
                    (*paths, *arcs) = (*paths + count, *arcs + 1.0);
                }
            }
            rounds.put([spread, std::mem::take(&mut ready)]);
            let notes = touched.iter().map(|&v| note(v, std::mem::take(&mut arrived[v as usize]))).gathered();
            for (slot, [count, arcs]) in grid.fold_notes(&notes).into_iter().map(read) {
                (paths[slot], awaited[slot]) = (paths[slot] + count, awaited[slot] - arcs as u32);
                ready.put_all((awaited[slot] == 0).then(|| note(slot as u32, [paths[slot], 0.0])));
            }
        }
    }

    fn add_scores(
        &self,
        grid: &Grid,
        root: Option<u32>,
        of_edges: bool,
        totals: &mut Measures,
    ) -> Option<()> {
        let rounds = self.count_paths(grid, root)?;
        // What a vertex adds to each predecessor: its dependency for each path to it, and the paths that go on.
        let (mut offers, mut sums) =
            (memory::zeroed::<[f64; 2]>(grid.order()), memory::zeroed::<[f64; 2]>(grid.stride));
        let mut score = |at: usize, paths: f64, [share, onward]: [f64; 2]| {
            totals.betweenness[at] += paths * share;
            totals.stress[at] += paths * onward;
        };
        for (round, [spread, own]) in rounds.iter().enumerate().rev() {
            let mut notes = Vec::new();
            for (u, [paths, _]) in spread.iter().copied().map(read).filter(|&(u, _)| !self.from(u).is_empty())
            {
                let mut sum = [0.0; 2];
                for &[v, entry] in self.from(u) {
                    let offer = offers[v as usize];
                    sum = [sum[0] + offer[0], sum[1] + offer[1]];
                    if of_edges {
                        score(entry as usize, paths, offer);
                    }
                }
                notes.put(note(u as u32, sum));
            }
            if round == 0 {
                break;
            }
            for (slot, [share, onward]) in grid.fold_notes(&notes).into_iter().map(read) {
                sums[slot] = [sums[slot][0] + share, sums[slot][1] + onward];
            }
            let finish = |(slot, [paths, _]): (usize, [f64; 2])| {
                if !of_edges {
                    score(slot, paths, sums[slot]);
                }
                note(slot as u32, [1.0 / paths + sums[slot][0], 1.0 + sums[slot][1]])
            };
            let finished = own.iter().copied().map(read).map(finish).gathered();
            grid.spread_notes(&finished).into_iter().map(read).for_each(|(v, offer)| offers[v] = offer);
        }
        Some(())
    }
}
