//! The quickest evacuation: the most people safe by step 0, then by step 1, and so on (Minieka, 1973).
//!
//! Each step adds a layer to the time-expanded network, and raises the flow already found to a maximum. Whatever can
//! reach a shelter but has no people left behind it is then *settled*, and is not searched for people again.
//!
//! Room in a full shelter can be made by sending earlier arrivals elsewhere, but that must not make any earlier step
//! worse. It does not exactly if the new path crosses none of the earlier steps' minimum cuts, as in rank-maximal
//! matching (Irving and others, 2006). A node's sides of all those cuts are kept as a sum of random 63-bit weights.

mod network;
mod streets;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sieve_blas::growth::{Gather, Grow, copied};
use sieve_blas::runtime::{advance, checkpoint, expect_steps};
use sieve_blas::{NONE, memory};

use self::network::{Move, Network, Node};
use self::streets::FAR;
pub use self::streets::Streets;

pub struct Plan {
    /// The people who arrive at each step, up to the last at which any do.
    pub arrivals: Vec<i64>,
    pub stranded: Vec<u32>,
    /// By step: an edge, the vertex that it is entered from, the step, and the number of people.
    pub flows: Vec<[u32; 4]>,
}

/// The nodes that a search has met, each with its move from or to an earlier one, and that one's place in this list.
#[derive(Default)]
struct Tree(Vec<(Node, Move, u32)>);

impl Tree {
    /// The moves between the last node and the first.
    fn path(&self, mut at: u32) -> impl Iterator<Item = Move> {
        std::iter::from_fn(move || {
            let &(_, step, above) = self.0.get(at as usize)?;
            at = above;
            Some(step)
        })
    }
}

struct Planner<'s> {
    network: Network<'s>,
    left: Vec<u32>,
    /// For each vertex, the steps from the nearest people who were left when the last of them was counted.
    from_people: Vec<u64>,
    are_distances_stale: bool,
    /// For each shelter, the step whose arrivals could last be sent elsewhere.
    lucky_steps: Vec<u32>,
    searches: u32,
    moves: Vec<Move>,
}

/// `people` add up to less than `NONE`. Each shelter is a vertex and its room.
pub fn evacuate(streets: &Streets, people: &[u32], shelters: &[[u32; 2]]) -> Plan {
    let mut planner = Planner {
        network: Network::new(streets, shelters.iter().map(|&[vertex, room]| (vertex, room))),
        left: copied(people),
        from_people: Vec::new(),
        are_distances_stale: true,
        lucky_steps: memory::zeroed(shelters.len()),
        searches: 0,
        moves: Vec::new(),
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
        if std::mem::take(&mut self.are_distances_stale) {
            let peopled = (0..).zip(&self.left).filter(|&(_, &count)| count > 0).map(|(v, _)| v);
            self.from_people = self.network.streets.distances(peopled, false);
        }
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
        while let Some((start, mut path)) = self.find_people(entrance) {
            let Some((last, onward)) = self.find_room(shelter) else { return false };
            path.put_slice(&onward);
            let room = &self.network.shelters[last as usize].room;
            let rooms = path.iter().map(|&step| self.network.room(step));
            let count = rooms.fold(self.left[start.vertex as usize].min(*room), u32::min);
            path.into_iter().for_each(|step| self.network.send(step, count));
            self.network.wait_for(start, count);
            let room = &mut self.network.shelters[last as usize].room;
            *room -= if *room == NONE { 0 } else { count };
            self.left[start.vertex as usize] -= count;
            self.are_distances_stale |= self.left[start.vertex as usize] == 0;
            *has_moved = true;
            advance(count as usize);
        }
        true
    }

    fn begin_search(&mut self) {
        checkpoint();
        if self.searches == u32::MAX {
            self.network.forget_visits();
        }
        self.searches = self.searches.checked_add(1).unwrap_or(1);
    }

    fn is_new(&mut self, node: Node) -> bool {
        std::mem::replace(&mut self.network.state_mut(node).visit, self.searches) != self.searches
    }

    /// Searches back from an entrance, towards the nearest people first. If there are none, all that it met is settled.
    fn find_people(&mut self, entrance: Move) -> Option<(Node, Vec<Move>)> {
        if self.network.is_settled(entrance.from) {
            return None;
        }
        self.begin_search();
        self.is_new(entrance.from);
        let (mut tree, mut queue) =
            (Tree(vec![(entrance.from, entrance, NONE)]), BinaryHeap::from([(Reverse(0), 0)]));
        let mut moves = std::mem::take(&mut self.moves);
        while let Some((_, at)) = queue.pop() {
            let node = tree.0[at as usize].0;
            if node.step != NONE && self.left[node.vertex as usize] > 0 {
                self.moves = moves;
                return Some((node, tree.path(at).gathered()));
            }
            if at % 4096 == 4095 {
                checkpoint();
            }
            self.network.moves::<false>(node, &mut moves);
            for &step in &moves {
                if !self.network.is_settled(step.from) && self.is_new(step.from) {
                    let distance = if step.from.step == NONE {
                        FAR
                    } else {
                        self.from_people[step.from.vertex as usize]
                    };
                    memory::reserve_place(&mut queue);
                    queue.push((Reverse(distance), tree.0.len() as u32));
                    tree.0.put((step.from, step, at));
                }
            }
        }
        tree.0.into_iter().for_each(|(node, ..)| self.network.turn_over(node));
        None
    }

    /// A shelter with room, and the moves to it from this one, all through what is settled.
    fn find_room(&mut self, shelter: u32) -> Option<(u32, Vec<Move>)> {
        if self.network.shelters[shelter as usize].room > 0 {
            return Some((shelter, Vec::new()));
        }
        self.begin_search();
        self.is_new(Self::inside(shelter));
        let (mut tree, mut full, mut head) = (Tree::default(), vec![(shelter, NONE)], 0);
        let (steps, mut moves, mut turn) = (self.network.now() + 1, Vec::new(), 0);
        while let Some(&(shelter, above)) = full.get(turn) {
            turn += 1;
            // The cuts divide the past into thin parts, and the one that served last is likely to again.
            let lucky = self.lucky_steps[shelter as usize];
            for step in (0..steps).map(|back| (lucky + steps - back) % steps) {
                let exit = self.network.exit(shelter, step);
                let exit = exit.filter(|exit| self.network.is_settled(exit.to) && self.is_new(exit.to));
                tree.0.put_all(exit.map(|exit| (exit.to, exit, above)));
                while let Some(&(node, ..)) = tree.0.get(head) {
                    let at = head as u32;
                    head += 1;
                    if head % 4096 == 0 {
                        checkpoint();
                    }
                    if node.step == NONE && self.network.shelters[node.vertex as usize].room > 0 {
                        self.lucky_steps[shelter as usize] = step;
                        return Some((node.vertex, tree.path(at).gathered()));
                    } else if node.step == NONE {
                        full.put((node.vertex, at));
                        continue;
                    }
                    self.network.moves::<true>(node, &mut moves);
                    for &next in &moves {
                        if self.network.is_settled(next.to) && self.is_new(next.to) {
                            tree.0.put((next.to, next, at));
                        }
                    }
                }
            }
        }
        None
    }

    /// Visits all that the `starts` lead to through nodes that `passes` lets by.
    fn flood(&mut self, starts: Vec<Node>, passes: impl Fn(&Network, Node) -> bool) -> Vec<Node> {
        self.begin_search();
        let (mut met, mut moves, mut head) = (starts, Vec::new(), 0);
        met.iter().for_each(|&node| _ = self.is_new(node));
        while let Some(&node) = met.get(head) {
            head += 1;
            if head % 4096 == 0 {
                checkpoint();
            }
            self.network.moves::<true>(node, &mut moves);
            met.put_all(
                moves
                    .iter()
                    .map(|step| step.to)
                    .filter(|&next| passes(&self.network, next) && self.is_new(next)),
            );
        }
        met
    }

    /// People can reach these shelters and find no room, so they and all that they lead to leave the far side of the cut.
    fn close(&mut self, shelters: &[u32]) {
        let starts = shelters.iter().map(|&shelter| Self::inside(shelter)).gathered();
        for node in self.flood(starts, |network, node| network.is_settled(node)) {
            self.network.turn_over(node);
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
        reached.iter().filter(|node| node.step != NONE).any(can_go_on)
    }

    fn into_plan(self) -> Plan {
        let (arcs, mut arrivals, mut flows) = (&self.network.streets.arcs, Vec::new(), Vec::new());
        for (step, (walking, entering)) in (0..).zip(self.network.flows()) {
            checkpoint();
            arrivals.put(entering.iter().map(|&count| i64::from(count)).sum());
            for (at, (arc, &count)) in
                arcs.iter().zip(walking).enumerate().filter(|(_, (_, count))| **count > 0)
            {
                // People who would pass each other on a street may as well both wait, so its capacity is shared.
                let is_opposite = arcs.get(at ^ 1).is_some_and(|other| other.edge == arc.edge);
                let net = count.saturating_sub(if is_opposite { walking[at ^ 1] } else { 0 });
                flows.put_all((net > 0).then_some([arc.edge, arc.from, step, net]));
            }
        }
        arrivals.truncate(arrivals.iter().rposition(|&count| count > 0).unwrap_or(0) + 1);
        Plan { arrivals, stranded: self.left, flows }
    }
}
