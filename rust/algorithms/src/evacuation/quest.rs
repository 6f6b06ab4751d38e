//! The search back from a shelter's door for people who are left.
//!
//! Many paths cross one region, so the search goes on after each, less the branch that the path has cut off (Boykov and
//! Kolmogorov, 2004). It may then miss a way, so only a fresh one can show that there is none.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sieve_blas::growth::Grow;
use sieve_blas::{NONE, memory};

use super::guesses::Guesses;
use super::network::{Move, Network, Node, Run};

/// Any path will do, so nearness to people counts for far more than the length so far.
const GREED: u32 = 16;

#[derive(Clone, Copy)]
enum Stage {
    Queued,
    /// Its node belongs to another branch's run.
    Spare,
    Grown(Run),
    Cut,
}

#[derive(Clone, Copy)]
struct Branch {
    step: Move,
    /// The place of the branch that it leads to.
    above: u32,
    depth: u32,
    stage: Stage,
}

pub struct Quest {
    branches: Vec<Branch>,
    queue: BinaryHeap<(Reverse<u32>, u32)>,
    moves: Vec<Move>,
    visit: u32,
    cut: usize,
}

impl Quest {
    pub fn new(network: &mut Network, entrance: Move) -> Self {
        let root = Branch { step: entrance, above: NONE, depth: 0, stage: Stage::Queued };
        let (queue, visit) = (BinaryHeap::from([(Reverse(0), 0)]), network.begin_search());
        Self { branches: vec![root], queue, moves: Vec::new(), visit, cut: 0 }
    }

    fn enqueue(&mut self, guesses: &Guesses, at: usize) {
        let branch = &mut self.branches[at];
        let guess = guesses.of(branch.step.from).saturating_mul(GREED);
        branch.stage = Stage::Queued;
        memory::reserve_place(&mut self.queue);
        self.queue.push((Reverse(guess.saturating_add(branch.depth)), at as u32));
    }

    fn grow(&mut self, network: &Network, guesses: &Guesses, above: usize, run: Run) {
        let (mut moves, depth) = (std::mem::take(&mut self.moves), self.branches[above].depth + 1);
        network.moves::<false>(run, &mut moves);
        for &step in moves.iter().filter(|step| !network.is_settled(step.from)) {
            self.branches.put(Branch { step, above: above as u32, depth, stage: Stage::Spare });
            if !network.has_met::<false>(step.from, self.visit) {
                self.enqueue(guesses, self.branches.len() - 1);
            }
        }
        self.moves = moves;
    }

    /// The next branch that starts where people are, and that node.
    pub fn find(&mut self, network: &mut Network, guesses: &Guesses, left: &[u32]) -> Option<(u32, Node)> {
        while let Some((_, at)) = self.queue.pop() {
            let branch = &mut self.branches[at as usize];
            let node = branch.step.from;
            if !matches!(branch.stage, Stage::Queued) {
                continue;
            } else if node.step != NONE && left[node.vertex as usize] > 0 {
                return Some((at, node));
            }
            let run = network.visit_run::<false>(node, self.visit);
            branch.stage = run.map_or(Stage::Spare, Stage::Grown);
            run.into_iter().for_each(|run| self.grow(network, guesses, at as usize, run));
        }
        None
    }

    /// The branches from this one to the door, each with its move and the wait that follows it.
    fn links(&self, at: u32) -> impl Iterator<Item = (u32, Move, Option<Move>)> {
        let above = |at: u32| Some(self.branches[at as usize].above).filter(|&above| above != NONE);
        std::iter::successors(Some(at), move |&at| above(at)).map(move |at| {
            let step = self.branches[at as usize].step;
            let next = above(at).map_or(step.to, |above| self.branches[above as usize].step.from);
            (at, step, Move::wait(step.to, next))
        })
    }

    /// The moves from a branch to the door. An earlier path may have left one of them without room.
    pub fn path(&self, at: u32) -> impl Iterator<Item = Move> {
        self.links(at).flat_map(|(_, step, wait)| wait.into_iter().chain([step]))
    }

    /// Cuts off what no longer leads to the door along this branch. Says whether it is worth going on.
    pub fn mend(&mut self, network: &mut Network, guesses: &Guesses, at: u32) -> bool {
        let broken = self.links(at).filter_map(|(at, step, wait)| {
            let is_run_broken = wait.is_some_and(|wait| network.room(wait) == 0);
            if is_run_broken {
                Some(self.branches[at as usize].above)
            } else {
                (network.room(step) == 0).then_some(at)
            }
        });
        let Some(first) = broken.last().map(|first| first as usize) else {
            self.enqueue(guesses, at as usize);
            return network.has_visits_of(self.visit);
        };
        if first == 0 || !network.has_visits_of(self.visit) {
            return false;
        }
        let mut lost = Vec::new();
        for at in first..self.branches.len() {
            let Branch { above, stage, .. } = self.branches[at];
            let is_orphan = matches!(self.branches[above as usize].stage, Stage::Cut);
            if (at == first || is_orphan) && !matches!(stage, Stage::Cut) {
                if let Stage::Grown(run) = stage {
                    lost.put(run);
                }
                (self.branches[at].stage, self.cut) = (Stage::Cut, self.cut + 1);
            }
        }
        // An era forgets only its latest run.
        lost.sort_unstable_by_key(|run| Reverse(run.first));
        lost.into_iter().for_each(|run| network.forget_run(run));
        for at in 0..self.branches.len() {
            let Branch { step, stage, .. } = self.branches[at];
            if matches!(stage, Stage::Spare) && !network.has_met::<false>(step.from, self.visit) {
                self.enqueue(guesses, at);
            }
        }
        // The same street may have room at another step.
        let above = self.branches[first].above as usize;
        if let Stage::Grown(run) = self.branches[above].stage {
            self.grow(network, guesses, above, run);
        }
        4 * self.cut < 3 * self.branches.len() + 256
    }

    pub fn runs(&self) -> impl Iterator<Item = Run> {
        self.branches
            .iter()
            .filter_map(|branch| if let Stage::Grown(run) = branch.stage { Some(run) } else { None })
    }
}
