//! The quickest evacuation: the most people safe by step 0, then by step 1, and so on (Minieka, 1973).
//!
//! Each step adds a layer to the time-expanded network, and raises the flow already found to a maximum. Whatever can
//! reach a shelter but has no people left behind it is then *settled*, and is not searched for people again.
//!
//! Room in a full shelter can be made by sending earlier arrivals elsewhere, but that must not make any earlier step
//! worse. It does not exactly if the new path crosses none of the earlier steps' minimum cuts, as in rank-maximal
//! matching (Irving and others, 2006). A node's sides of all those cuts are kept as a sum of random 63-bit weights.

mod eras;
mod guesses;
mod network;
mod quest;
mod streets;
mod timeline;

use sieve_blas::growth::{Gather, Grow, copied};
use sieve_blas::runtime::{advance, checkpoint, expect_steps};
use sieve_blas::{NONE, memory};

use self::guesses::Guesses;
use self::network::{Move, Network, Node, Run};
use self::quest::Quest;
use self::streets::FAR;
pub use self::streets::Streets;

pub struct Plan {
    /// The people who arrive at each step, up to the last at which any do.
    pub arrivals: Vec<i64>,
    pub stranded: Vec<u32>,
    /// By step: an edge, the vertex that it is entered from, the step, and the number of people.
    pub flows: Vec<[u32; 4]>,
}

struct Planner<'s> {
    network: Network<'s>,
    left: Vec<u32>,
    /// For each shelter, the step whose arrivals could last be sent elsewhere.
    lucky_steps: Vec<u32>,
    guesses: Guesses,
}

/// `people` add up to less than `NONE`. Each shelter is a vertex and its room.
pub fn evacuate(streets: &Streets, people: &[u32], shelters: &[[u32; 2]]) -> Plan {
    let mut planner = Planner {
        network: Network::new(streets, shelters),
        left: copied(people),
        guesses: Guesses::default(),
        lucky_steps: memory::zeroed(shelters.len()),
    };
    expect_steps(people.iter().map(|&count| count as usize).sum());
    let (mut horizon, mut to_shelter) = (planner.least_horizon(), Vec::new());
    loop {
        memory::require(horizon * planner.network.bytes_per_step() as u128);
        planner.network.add_step();
        let (has_moved, has_closed) = planner.fill_step();
        if has_closed || to_shelter.is_empty() {
            to_shelter = streets.distances(planner.open_shelters().map(|at| shelters[at as usize][0]), true);
        }
        if (has_moved || has_closed || planner.network.now() == 0) && !planner.can_more_arrive(&to_shelter) {
            return planner.into_plan();
        }
        horizon = horizon.max(u128::from(planner.network.now()) + 2);
    }
}

impl Planner<'_> {
    fn inside(shelter: u32) -> Node {
        Node { step: NONE, vertex: shelter }
    }

    /// Those that may yet take arrivals, if only in place of others.
    fn open_shelters(&self) -> impl Iterator<Item = u32> {
        let count = self.network.shelters.len() as u32;
        (0..count).filter(|&shelter| self.network.is_open(shelter))
    }

    /// Steps that the plan is sure to need, so that one too long for memory is refused at once.
    fn least_horizon(&self) -> u128 {
        let (streets, shelters) = (self.network.streets, &self.network.shelters);
        let boundless = shelters.iter().filter(|shelter| shelter.room == NONE).map(|shelter| shelter.vertex);
        let (certain, all) = (
            streets.distances(boundless, true),
            streets.distances(shelters.iter().map(|at| at.vertex), true),
        );
        let walkers =
            || (0..self.left.len()).filter(|&v| self.left[v] > 0 && certain[v] != FAR && all[v] > 0);
        let width = |arcs: &[u32]| {
            arcs.iter().map(|&arc| u64::from(streets.arcs[arc as usize].capacity)).sum::<u64>()
        };
        let doors: u64 =
            shelters.iter().map(|shelter| width(streets.entering.row(shelter.vertex as usize))).sum();
        // Someone will reach the nearest shelter that has any room.
        let roomy = streets.distances(shelters.iter().filter(|at| at.room > 0).map(|at| at.vertex), true);
        let first = (0..self.left.len())
            .filter(|&v| self.left[v] > 0)
            .map(|v| roomy[v])
            .min()
            .filter(|&steps| steps != FAR);
        let alone = walkers().map(|v| all[v] + u64::from(self.left[v]) / width(streets.leaving.row(v))).max();
        alone
            .max(first)
            .unwrap_or(0)
            .max(walkers().map(|v| u64::from(self.left[v])).sum::<u64>() / doors.max(1))
            .into()
    }

    /// Brings as many as can come at the last step. Says whether any did, and whether a shelter has closed.
    fn fill_step(&mut self) -> (bool, bool) {
        checkpoint();
        let (mut waiting, mut has_moved) = (self.open_shelters().gathered(), false);
        loop {
            // What one shelter's search settles may give a full one a way out.
            let (before, mut has_changed) = (waiting.len(), false);
            waiting.retain(|&shelter| !self.fill(shelter, &mut has_changed));
            has_moved |= has_changed;
            if waiting.is_empty() || waiting.len() == before && !has_changed {
                break;
            }
        }
        self.close(&waiting);
        (has_moved, !waiting.is_empty())
    }

    /// Returns `false` if people could still come, and there is no room for them.
    fn fill(&mut self, shelter: u32, has_moved: &mut bool) -> bool {
        let entrance = self.network.entrance(shelter, self.network.now()).expect("the shelter is open");
        while !self.network.is_settled(entrance.from) {
            if self.guesses.are_due(&self.network) {
                self.guesses.count(&mut self.network, &self.left);
            }
            let (mut quest, mut is_fresh) = (Quest::new(&mut self.network, entrance), true);
            while let Some((branch, start)) = quest.find(&mut self.network, &self.guesses, &self.left) {
                let path = quest.path(branch).gathered();
                is_fresh = false;
                if path.iter().all(|&step| self.network.room(step) > 0) {
                    if !self.bring(start, path, shelter) {
                        return false;
                    }
                    *has_moved = true;
                }
                if self.guesses.are_due(&self.network)
                    || !quest.mend(&mut self.network, &self.guesses, branch)
                {
                    break;
                }
            }
            // All that it met has no people behind it.
            if is_fresh {
                quest.runs().for_each(|run| self.network.turn_over(run));
            }
        }
        true
    }

    /// Sends as many as can go along a path to a shelter, unless no room can be made there.
    fn bring(&mut self, start: Node, mut path: Vec<Move>, shelter: u32) -> bool {
        let Some(last) = self.find_room(shelter, &mut path) else { return false };
        let (room, left) = (self.network.shelters[last as usize].room, &mut self.left[start.vertex as usize]);
        let count = path.iter().map(|&step| self.network.room(step)).fold(room.min(*left), u32::min);
        path.into_iter().for_each(|step| self.network.send(step, count));
        self.network.shelters[last as usize].room -= if room == NONE { 0 } else { count };
        *left -= count;
        self.network.set_out(start, count, *left == 0);
        advance(count as usize);
        true
    }

    /// A shelter with room. The moves to it from this one, all through what is settled, are added to `path`.
    fn find_room(&mut self, shelter: u32, path: &mut Vec<Move>) -> Option<u32> {
        let network = &mut self.network;
        if network.shelters[shelter as usize].room > 0 {
            return Some(shelter);
        }
        let (visit, steps, mut moves) = (network.begin_search(), network.now() + 1, Vec::new());
        network.visit_run::<true>(Self::inside(shelter), visit);
        // Each move comes with the place of the one before it.
        let (mut tree, mut head) = (Vec::<(Move, u32)>::new(), 0);
        let (mut full, mut turn) = (vec![(shelter, NONE)], 0);
        while let Some(&(shelter, before)) = full.get(turn) {
            turn += 1;
            // The cuts divide the past into thin parts, and the one that served last is likely to again.
            let lucky = self.lucky_steps[shelter as usize];
            for step in (0..steps).map(|back| (lucky + steps - back) % steps) {
                let exit = network.exit(shelter, step).filter(|exit| network.is_settled(exit.to));
                tree.put_all(exit.map(|exit| (exit, before)));
                while let Some(&(Move { to: node, .. }, _)) = tree.get(head) {
                    let at = head as u32;
                    head += 1;
                    let Some(run) = network.visit_run::<true>(node, visit) else { continue };
                    if node.step != NONE {
                        network.moves::<true>(run, &mut moves);
                        let onward = moves.iter().filter(|next| network.is_settled(next.to));
                        tree.put_all(onward.map(|&next| (next, at)));
                    } else if network.shelters[node.vertex as usize].room == 0 {
                        full.put((node.vertex, at));
                    } else {
                        self.lucky_steps[shelter as usize] = step;
                        let earlier = |link: &&(Move, u32)| tree.get(link.1 as usize);
                        for link in std::iter::successors(tree.get(at as usize), earlier) {
                            let arrival = earlier(&link).map_or(link.0.from, |before| before.0.to);
                            path.put_all(Move::wait(arrival, link.0.from).into_iter().chain([link.0]));
                        }
                        return Some(node.vertex);
                    }
                }
            }
        }
        None
    }

    /// All that the `starts` lead to through nodes that `passes` lets by.
    fn flood(&mut self, mut starts: Vec<Node>, passes: impl Fn(&Network, Node) -> bool) -> Vec<Run> {
        let network = &mut self.network;
        let (visit, mut runs, mut moves, mut head) = (network.begin_search(), Vec::new(), Vec::new(), 0);
        while let Some(&node) = starts.get(head) {
            head += 1;
            if let Some(run) = network.visit_run::<true>(node, visit) {
                runs.put(run);
                network.moves::<true>(run, &mut moves);
                starts.put_all(moves.iter().map(|step| step.to).filter(|&next| passes(network, next)));
            }
        }
        runs
    }

    /// People can reach these shelters and find no room, so they and all that they lead to leave the far side of the cut.
    fn close(&mut self, shelters: &[u32]) {
        let starts = shelters.iter().map(|&shelter| Self::inside(shelter)).gathered();
        for run in self.flood(starts, |network, node| network.is_settled(node)) {
            self.network.turn_over(run);
        }
    }

    fn can_more_arrive(&mut self, to_shelter: &[u64]) -> bool {
        let peopled = || (0..self.left.len() as u32).filter(|&v| self.left[v as usize] > 0);
        if peopled().any(|v| to_shelter[v as usize] != FAR) {
            return true;
        }
        // Those who are left may also take the place of someone who has another shelter to go to.
        let starts = peopled().map(|vertex| Node { step: 0, vertex }).gathered();
        let reached = self.flood(starts, |_, _| true);
        let can_go_on =
            |node: &Node| self.network.was_never_settled(*node) && to_shelter[node.vertex as usize] != FAR;
        reached
            .into_iter()
            .filter(|run| run.first != NONE)
            .any(|run| can_go_on(&Node { step: run.last, vertex: run.vertex }))
    }

    fn into_plan(self) -> Plan {
        let (network, mut arrivals, mut flows) = (&self.network, Vec::new(), Vec::new());
        let (arcs, shelters) = (&network.streets.arcs, 0..network.shelters.len() as u32);
        let taken = (0..arcs.len()).filter(|&at| network.walking[at].was_used()).gathered();
        for step in 0..=network.now() {
            checkpoint();
            arrivals.put(shelters.clone().map(|shelter| i64::from(network.entering(shelter, step))).sum());
            for &at in taken.iter().filter(|&&at| network.walking[at].at(step) > 0) {
                let arc = arcs[at];
                // People who would pass each other on a street may as well both wait, so its capacity is shared.
                let is_opposite = arcs.get(at ^ 1).is_some_and(|other| other.edge == arc.edge);
                let against = if is_opposite { network.walking[at ^ 1].at(step) } else { 0 };
                let net = network.walking[at].at(step).saturating_sub(against);
                flows.put_all((net > 0).then_some([arc.edge, arc.from, step, net]));
            }
        }
        arrivals.truncate(arrivals.iter().rposition(|&count| count > 0).unwrap_or(0) + 1);
        Plan { arrivals, stranded: self.left, flows }
    }
}
