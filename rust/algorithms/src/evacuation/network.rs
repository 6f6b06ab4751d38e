//! The time-expanded network, of which only the flows are stored. Its arcs are worked out from the streets.

use sieve_blas::growth::Grow;
use sieve_blas::random::Stream;
use sieve_blas::{NONE, memory, parallel};

use super::streets::Streets;

/// A vertex at a step; or, with `NONE` for a step, the inside of the shelter with that number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node {
    pub step: u32,
    pub vertex: u32,
}

/// How a move joins two nodes: by a street's arc, or by one of the others.
pub type Way = u32;
const WAIT: Way = (1 << 31) - 1;
const ENTER: Way = WAIT - 1;
/// With this, the move takes back flow that goes the other way.
const UNDO: Way = 1 << 31;

/// A way from one node to another along which more people could be sent.
#[derive(Clone, Copy)]
pub struct Move {
    pub from: Node,
    pub to: Node,
    pub way: Way,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct State {
    /// The lowest bit says whether it is settled, and the rest stand for the steps at which it was.
    history: u64,
    /// The people who wait here for the next step.
    waiting: u32,
    /// The last search that came here.
    pub visit: u32,
}

struct Layer {
    states: Vec<State>,
    /// The people who set out along each arc, and then those who enter each shelter.
    flows: Vec<u32>,
    /// The sum of the earlier steps' random weights.
    weight_before: u64,
}

pub struct Shelter {
    pub vertex: u32,
    /// `NONE` is without limit, since there are fewer people.
    pub room: u32,
    state: State,
}

pub struct Network<'s> {
    pub streets: &'s Streets,
    pub shelters: Vec<Shelter>,
    shelter_at: Vec<u32>,
    layers: Vec<Layer>,
}

impl<'s> Network<'s> {
    pub fn new(streets: &'s Streets, rooms: impl Iterator<Item = (u32, u32)>) -> Self {
        let (mut shelters, mut shelter_at) = (Vec::new(), parallel::filled(streets.leaving.rows(), NONE));
        for (vertex, room) in rooms {
            shelter_at[vertex as usize] = shelters.len() as u32;
            shelters.put(Shelter { vertex, room, state: State { history: 1, waiting: 0, visit: 0 } });
        }
        Self { streets, shelters, shelter_at, layers: Vec::new() }
    }

    pub fn bytes_per_step(&self) -> usize {
        size_of::<State>() * self.shelter_at.len() + 4 * (self.streets.arcs.len() + self.shelters.len()) + 96
    }

    /// The last step so far.
    pub fn now(&self) -> u32 {
        self.layers.len() as u32 - 1
    }

    pub fn add_step(&mut self) {
        let weight = Stream::new(0).at(self.layers.len() as u64) << 1;
        self.layers.put(Layer {
            states: memory::zeroed(self.shelter_at.len()),
            flows: memory::zeroed(self.streets.arcs.len() + self.shelters.len()),
            weight_before: self.layers.last().map_or(0, |last| last.weight_before.wrapping_add(weight)),
        });
    }

    #[inline(always)]
    pub fn state(&self, node: Node) -> &State {
        match node.step {
            NONE => &self.shelters[node.vertex as usize].state,
            step => &self.layers[step as usize].states[node.vertex as usize],
        }
    }

    #[inline(always)]
    pub fn state_mut(&mut self, node: Node) -> &mut State {
        match node.step {
            NONE => &mut self.shelters[node.vertex as usize].state,
            step => &mut self.layers[step as usize].states[node.vertex as usize],
        }
    }

    /// Whether it lies beyond this step's minimum cut, where nobody who is left can get.
    #[inline(always)]
    pub fn is_settled(&self, node: Node) -> bool {
        self.state(node).history & 1 == 1
    }

    /// Whether it has been on the near side of every cut, as all later steps are.
    pub fn was_never_settled(&self, node: Node) -> bool {
        self.state(node).history == 0
    }

    /// Whether it has been beyond every cut.
    pub fn is_open(&self, shelter: u32) -> bool {
        self.shelters[shelter as usize].state.history == 1
    }

    pub fn forget_visits(&mut self) {
        let inside = self.shelters.iter_mut().map(|shelter| &mut shelter.state);
        self.layers
            .iter_mut()
            .flat_map(|layer| &mut layer.states)
            .chain(inside)
            .for_each(|state| state.visit = 0);
    }

    /// Moves a node to the other side of the cut, from this step on.
    pub fn turn_over(&mut self, node: Node) {
        let shift = self.layers[self.now() as usize].weight_before.wrapping_sub(1);
        let history = &mut self.state_mut(node).history;
        *history = if *history & 1 == 1 { history.wrapping_add(shift) } else { history.wrapping_sub(shift) };
    }

    /// The sum of the weights of the earlier steps at which it was settled.
    fn potential(&self, node: Node) -> u64 {
        let history = self.state(node).history;
        (history & !1).wrapping_add((history & 1) * self.layers[self.now() as usize].weight_before)
    }

    /// The move into a shelter at one step. It may be used if the shelter alone was settled before that step, and both
    /// or neither since.
    pub fn entrance(&self, shelter: u32, step: u32) -> Option<Move> {
        let (from, to) = (
            Node { step, vertex: self.shelters[shelter as usize].vertex },
            Node { step: NONE, vertex: shelter },
        );
        let gap = self.potential(to).wrapping_sub(self.potential(from));
        (gap == self.layers[step as usize].weight_before).then_some(Move { from, to, way: ENTER })
    }

    /// The move that takes people back out of a shelter, if any entered at that step.
    pub fn exit(&self, shelter: u32, step: u32) -> Option<Move> {
        self.entrance(shelter, step).map(Move::undone).filter(|&exit| self.room(exit) > 0)
    }

    /// Lists the moves with room that lead out of a node, or into it, and that cross no earlier cut.
    #[inline(always)]
    pub fn moves<const OUT: bool>(&self, node: Node, moves: &mut Vec<Move>) {
        moves.clear();
        // Each is offered as the arc that carries the flow.
        let mut offer = |arc: Move| {
            let oriented = if (arc.from == node) == OUT { arc } else { arc.undone() };
            let is_within = arc.way == ENTER || self.state(arc.from).history == self.state(arc.to).history;
            if is_within && self.room(oriented) > 0 {
                moves.put(oriented);
            }
        };
        let Node { step, vertex } = node;
        if step == NONE {
            return (0..=self.now()).filter_map(|step| self.entrance(vertex, step)).for_each(offer);
        }
        let later = |steps: u32| step.checked_add(steps).filter(|&later| later <= self.now());
        for &way in self.streets.leaving.row(vertex as usize) {
            let arc = &self.streets.arcs[way as usize];
            later(arc.steps)
                .into_iter()
                .for_each(|step| offer(Move { from: node, to: Node { step, vertex: arc.to }, way }));
        }
        later(1)
            .into_iter()
            .for_each(|step| offer(Move { from: node, to: Node { step, vertex }, way: WAIT }));
        step.checked_sub(1)
            .into_iter()
            .for_each(|step| offer(Move { from: Node { step, vertex }, to: node, way: WAIT }));
        for &way in self.streets.entering.row(vertex as usize) {
            let arc = &self.streets.arcs[way as usize];
            let earlier = step.checked_sub(arc.steps).into_iter();
            earlier.for_each(|step| offer(Move { from: Node { step, vertex: arc.from }, to: node, way }));
        }
        if self.shelter_at[vertex as usize] != NONE {
            self.entrance(self.shelter_at[vertex as usize], step).into_iter().for_each(offer);
        }
    }

    #[inline(always)]
    pub fn room(&self, step: Move) -> u32 {
        let (arc, is_undone) = step.carrier();
        let layer = &self.layers[arc.from.step as usize];
        match (arc.way, is_undone) {
            (WAIT | ENTER, false) => NONE,
            (WAIT, true) => layer.states[arc.from.vertex as usize].waiting,
            (ENTER, true) => layer.flows[self.streets.arcs.len() + arc.to.vertex as usize],
            (way, true) => layer.flows[way as usize],
            (way, false) => self.streets.arcs[way as usize].capacity - layer.flows[way as usize],
        }
    }

    pub fn send(&mut self, step: Move, people: u32) {
        let (arc, is_undone) = step.carrier();
        let layer = &mut self.layers[arc.from.step as usize];
        let flow = match arc.way {
            WAIT => &mut layer.states[arc.from.vertex as usize].waiting,
            ENTER => &mut layer.flows[self.streets.arcs.len() + arc.to.vertex as usize],
            way => &mut layer.flows[way as usize],
        };
        *flow = if is_undone { *flow - people } else { *flow + people };
    }

    /// Has people wait at a node's vertex from the start until its step.
    pub fn wait_for(&mut self, node: Node, people: u32) {
        self.layers[..node.step as usize]
            .iter_mut()
            .for_each(|layer| layer.states[node.vertex as usize].waiting += people);
    }

    /// For each step, the people who set out along each arc, and those who enter each shelter.
    pub fn flows(&self) -> impl Iterator<Item = (&[u32], &[u32])> {
        self.layers.iter().map(|layer| layer.flows.split_at(self.streets.arcs.len()))
    }
}

impl Move {
    fn undone(self) -> Self {
        Self { from: self.to, to: self.from, way: self.way ^ UNDO }
    }

    /// The arc that carries this move's flow, and whether the move goes against it.
    #[inline(always)]
    fn carrier(self) -> (Self, bool) {
        if self.way & UNDO == 0 { (self, false) } else { (self.undone(), true) }
    }
}
