//! How many streets lay between each node and people when that was last counted. It only orders searches.

use sieve_blas::NONE;
use sieve_blas::growth::{Gather, Grow};

use super::network::{Network, Node, Run};

/// Searches may do this many times the work of a count before the next.
const PATIENCE: usize = 2;
/// Passing over this many vertices takes about as long as visiting a run.
const VERTICES_PER_RUN: usize = 16;

#[derive(Default)]
pub struct Guesses {
    /// By vertex and step, each with its guess.
    runs: Vec<(Run, u32)>,
    /// Where each vertex's runs start, and after those each shelter's.
    starts: Vec<u32>,
    vertices: u32,
    /// The work after which they are counted anew.
    due: usize,
}

impl Guesses {
    pub fn are_due(&self, network: &Network) -> bool {
        network.runs > self.due
    }

    /// As global relabelling does for push-relabel.
    pub fn count(&mut self, network: &mut Network, left: &[u32]) {
        let (search, before, mut moves, mut head) = (network.begin_search(), network.runs, Vec::new(), 0);
        let peopled = (0..).zip(left).filter(|&(_, &count)| count > 0);
        let mut queue = peopled.map(|(vertex, _)| (Node { step: 0, vertex }, 0)).gathered();
        self.runs.clear();
        self.vertices = left.len() as u32;
        while let Some(&(node, depth)) = queue.get(head) {
            head += 1;
            let Some(run) = network.visit_run::<true>(node, search) else { continue };
            // Steps that are added later are as near as the last one.
            let last = if run.last == network.now() { NONE } else { run.last };
            self.runs.put((Run { vertex: self.row(node), last, ..run }, depth));
            network.moves::<true>(run, &mut moves);
            let is_new = |&next: &Node| !network.is_settled(next) && !network.has_met::<true>(next, search);
            queue.put_all(moves.iter().map(|step| step.to).filter(is_new).map(|next| (next, depth + 1)));
        }
        self.runs.sort_unstable_by_key(|(run, _)| (run.vertex, run.first));
        self.starts.clear();
        self.starts.put_all(std::iter::repeat_n(0, left.len() + network.shelters.len() + 1));
        self.runs.iter().for_each(|(run, _)| self.starts[run.vertex as usize + 1] += 1);
        (1..self.starts.len()).for_each(|row| self.starts[row] += self.starts[row - 1]);
        self.due = network.runs + PATIENCE * (network.runs - before + left.len() / VERTICES_PER_RUN);
    }

    fn row(&self, node: Node) -> u32 {
        node.vertex + if node.step == NONE { self.vertices } else { 0 }
    }

    pub fn of(&self, node: Node) -> u32 {
        if self.starts.is_empty() {
            return 0;
        }
        let [start, end] = [0, 1].map(|next| self.starts[self.row(node) as usize + next]);
        let runs = &self.runs[start as usize..end as usize];
        let found = runs.get(runs.partition_point(|(run, _)| run.last < node.step));
        found.filter(|(run, _)| run.first <= node.step).map_or(NONE, |&(_, guess)| guess)
    }
}
