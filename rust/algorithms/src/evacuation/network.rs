//! The time-expanded network, of which only the flows are stored. Its arcs are worked out from the streets.

use sieve_blas::growth::Grow;
use sieve_blas::random::Stream;
use sieve_blas::runtime::checkpoint;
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
#[repr(C, packed(4))]
pub struct State {
    /// The lowest bit says whether it is settled, and the rest stand for the steps at which it was.
    history: u64,
    /// The people who wait here for the next step. While the vertex has people left, no search needs that, and it holds
    /// those who set out at this step.
    waiting: u32,
    /// The last search that came here.
    pub visit: u32,
    /// How many streets lay between it and people when that was last counted. It only orders searches.
    pub guess: u32,
}

/// Searches go along a vertex's or an arc's steps, so these lie together, in blocks of this many.
const BLOCK: usize = 16;

struct Block {
    states: Vec<[State; BLOCK]>,
    /// The people who set out along each arc, and then those who enter each shelter.
    flows: Vec<[u32; BLOCK]>,
}

/// Steps of one vertex, from `first` to `last`.
#[derive(Clone, Copy)]
pub struct Run {
    pub vertex: u32,
    pub first: u32,
    pub last: u32,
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
    blocks: Vec<Block>,
    /// For each step, the sum of the earlier steps' random weights.
    weights_before: Vec<u64>,
    searches: u32,
    /// How many have been visited, as a measure of work.
    pub runs: usize,
}

impl<'s> Network<'s> {
    pub fn new(streets: &'s Streets, rooms: impl Iterator<Item = (u32, u32)>) -> Self {
        let (mut shelters, mut shelter_at) = (Vec::new(), parallel::filled(streets.leaving.rows(), NONE));
        for (vertex, room) in rooms {
            shelter_at[vertex as usize] = shelters.len() as u32;
            shelters.put(Shelter {
                vertex,
                room,
                state: State { history: 1, waiting: 0, visit: 0, guess: 0 },
            });
        }
        Self {
            streets,
            shelters,
            shelter_at,
            blocks: Vec::new(),
            weights_before: Vec::new(),
            searches: 0,
            runs: 0,
        }
    }

    pub fn bytes_per_step(&self) -> usize {
        size_of::<State>() * self.shelter_at.len() + 4 * (self.streets.arcs.len() + self.shelters.len()) + 32
    }

    /// The last step so far.
    pub fn now(&self) -> u32 {
        self.weights_before.len() as u32 - 1
    }

    pub fn add_step(&mut self) {
        let step = self.weights_before.len();
        if step.is_multiple_of(BLOCK) {
            self.blocks.put(Block {
                states: memory::zeroed(self.shelter_at.len()),
                flows: memory::zeroed(self.streets.arcs.len() + self.shelters.len()),
            });
        }
        let weight = Stream::new(0).at(step as u64) << 1;
        self.weights_before.put(self.weights_before.last().map_or(0, |last| last.wrapping_add(weight)));
    }

    #[inline(always)]
    pub fn state(&self, node: Node) -> &State {
        match node.step {
            NONE => &self.shelters[node.vertex as usize].state,
            step => &self.blocks[step as usize / BLOCK].states[node.vertex as usize][step as usize % BLOCK],
        }
    }

    #[inline(always)]
    pub fn state_mut(&mut self, node: Node) -> &mut State {
        match node.step {
            NONE => &mut self.shelters[node.vertex as usize].state,
            step => {
                &mut self.blocks[step as usize / BLOCK].states[node.vertex as usize][step as usize % BLOCK]
            }
        }
    }

    /// Those who set out along an arc. The numbers after the arcs' are of the shelters' doors.
    #[inline(always)]
    pub fn flow(&self, arc: usize, step: u32) -> u32 {
        self.blocks[step as usize / BLOCK].flows[arc][step as usize % BLOCK]
    }

    pub fn entering(&self, shelter: u32, step: u32) -> u32 {
        self.flow(self.streets.arcs.len() + shelter as usize, step)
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

    /// A mark that no node has.
    pub fn begin_search(&mut self) -> u32 {
        checkpoint();
        if self.searches == u32::MAX {
            let inside = self.shelters.iter_mut().map(|shelter| &mut shelter.state);
            let states = self.blocks.iter_mut().flat_map(|block| block.states.as_flattened_mut());
            states.chain(inside).for_each(|state| state.visit = 0);
        }
        self.searches = self.searches.checked_add(1).unwrap_or(1);
        self.searches
    }

    /// Marks are wiped when their numbers run out.
    pub fn has_visits_of(&self, search: u32) -> bool {
        search <= self.searches
    }

    pub fn forget_guesses(&mut self) {
        for step in (0..=self.now() as usize).step_by(BLOCK) {
            let count = BLOCK.min(self.now() as usize + 1 - step);
            let states = self.blocks[step / BLOCK].states.iter_mut().flat_map(|states| &mut states[..count]);
            states.for_each(|state| state.guess = NONE);
        }
    }

    pub fn forget_run(&mut self, run: Run) {
        run.nodes().for_each(|node| self.state_mut(node).visit = 0);
    }

    /// Moves a node to the other side of the cut, from this step on.
    pub fn turn_over(&mut self, node: Node) {
        let shift = self.weights_before[self.now() as usize].wrapping_sub(1);
        let state = self.state_mut(node);
        let history = state.history;
        state.history =
            if history & 1 == 1 { history.wrapping_add(shift) } else { history.wrapping_sub(shift) };
    }

    /// The sum of the weights of the earlier steps at which it was settled.
    fn potential(&self, node: Node) -> u64 {
        let history = self.state(node).history;
        (history & !1).wrapping_add((history & 1) * self.weights_before[self.now() as usize])
    }

    /// The move into a shelter at one step. It may be used if the shelter alone was settled before that step, and both
    /// or neither since.
    pub fn entrance(&self, shelter: u32, step: u32) -> Option<Move> {
        let (from, to) = (
            Node { step, vertex: self.shelters[shelter as usize].vertex },
            Node { step: NONE, vertex: shelter },
        );
        let gap = self.potential(to).wrapping_sub(self.potential(from));
        (gap == self.weights_before[step as usize]).then_some(Move { from, to, way: ENTER })
    }

    /// The move that takes people back out of a shelter, if any entered at that step.
    pub fn exit(&self, shelter: u32, step: u32) -> Option<Move> {
        self.entrance(shelter, step).map(Move::undone).filter(|&exit| self.room(exit) > 0)
    }

    /// Marks a new node, and its vertex's other steps from which waiting more or less leads to it; or, if `OUT`, to
    /// which that leads from it.
    pub fn visit_run<const OUT: bool>(&mut self, node: Node, visit: u32) -> Option<Run> {
        if std::mem::replace(&mut self.state_mut(node).visit, visit) == visit {
            return None;
        }
        self.runs += 1;
        if self.runs.is_multiple_of(4096) {
            checkpoint();
        }
        let (vertex, history, now) = (node.vertex, self.state(node).history, self.now());
        let mut run = Run { vertex, first: node.step, last: node.step };
        if node.step == NONE {
            return Some(run);
        }
        while run.first > 0 {
            let state = self.state_mut(Node { step: run.first - 1, vertex });
            if state.history != history || state.visit == visit || OUT && state.waiting == 0 {
                break;
            }
            (state.visit, run.first) = (visit, run.first - 1);
        }
        while run.last < now && (OUT || self.state(Node { step: run.last, vertex }).waiting > 0) {
            let state = self.state_mut(Node { step: run.last + 1, vertex });
            if state.history != history || state.visit == visit {
                break;
            }
            (state.visit, run.last) = (visit, run.last + 1);
        }
        Some(run)
    }

    /// Lists moves with room that lead out of a run, or into it, and that cross no earlier cut.
    ///
    /// A vertex's steps with one history follow each other. So of the moves along a street, only the one that arrives
    /// first is needed, or the one that sets out last: waiting leads to the rest.
    pub fn moves<const OUT: bool>(&self, run: Run, moves: &mut Vec<Move>) {
        moves.clear();
        let Run { vertex, first, last } = run;
        let door = |shelter, step, enters| {
            if enters { self.entrance(shelter, step) } else { self.exit(shelter, step) }
        };
        if first == NONE {
            return moves.put_all((0..=self.now()).filter_map(|step| door(vertex, step, !OUT)));
        }
        let history = self.state(Node { step: first, vertex }).history;
        for (arcs, leaves) in [(&self.streets.leaving, true), (&self.streets.entering, false)] {
            for &way in arcs.row(vertex as usize) {
                let arc = self.streets.arcs[way as usize];
                // The steps at which those who touch the run would set out.
                let departures = match leaves {
                    true => first..(last + 1).min((self.now() + 1).saturating_sub(arc.steps)),
                    false => first.saturating_sub(arc.steps)..(last + 1).saturating_sub(arc.steps),
                };
                let blocked = if leaves == OUT { arc.capacity } else { 0 };
                let walk = |step| Move {
                    from: Node { step, vertex: arc.from },
                    to: Node { step: step + arc.steps, vertex: arc.to },
                    way,
                };
                let is_usable = |&step: &u32| {
                    let other = if leaves { walk(step).to } else { walk(step).from };
                    self.flow(way as usize, step) != blocked && self.state(other).history == history
                };
                let mut usable = departures.filter(is_usable);
                let found = if OUT { usable.next() } else { usable.next_back() }.map(walk);
                moves.put_all(found.map(|walk| if leaves == OUT { walk } else { walk.undone() }));
            }
        }
        let shelter = self.shelter_at[vertex as usize];
        if shelter != NONE {
            moves.put_all((first..=last).filter_map(|step| door(shelter, step, OUT)));
        }
    }

    #[inline(always)]
    pub fn room(&self, step: Move) -> u32 {
        let (arc, is_undone) = step.carrier();
        match (arc.way, is_undone) {
            (WAIT | ENTER, false) => NONE,
            (WAIT, true) => self.state(arc.from).waiting,
            (ENTER, true) => self.entering(arc.to.vertex, arc.from.step),
            (way, true) => self.flow(way as usize, arc.from.step),
            (way, false) => self.streets.arcs[way as usize].capacity - self.flow(way as usize, arc.from.step),
        }
    }

    pub fn send(&mut self, step: Move, people: u32) {
        let (arc, is_undone) = step.carrier();
        let (block, at) = (&mut self.blocks[arc.from.step as usize / BLOCK], arc.from.step as usize % BLOCK);
        let flow = match arc.way {
            WAIT => &mut block.states[arc.from.vertex as usize][at].waiting,
            ENTER => &mut block.flows[self.streets.arcs.len() + arc.to.vertex as usize][at],
            way => &mut block.flows[way as usize][at],
        };
        *flow = if is_undone { *flow - people } else { *flow + people };
    }

    pub fn set_out(&mut self, node: Node, people: u32, are_the_last: bool) {
        self.state_mut(node).waiting += people;
        if are_the_last {
            let mut later = 0;
            for step in (0..=self.now()).rev() {
                later += std::mem::replace(&mut self.state_mut(Node { step, ..node }).waiting, later);
            }
        }
    }
}

impl Run {
    pub fn nodes(self) -> impl Iterator<Item = Node> {
        (self.first..=self.last).map(move |step| Node { step, vertex: self.vertex })
    }
}

impl Move {
    /// The moves between two nodes of one vertex, in any order.
    pub fn waits(from: Node, to: Node) -> impl Iterator<Item = Self> {
        (from.step.min(to.step)..from.step.max(to.step)).map(move |step| {
            let wait = Self { from: Node { step, ..from }, to: Node { step: step + 1, ..from }, way: WAIT };
            if from.step < to.step { wait } else { wait.undone() }
        })
    }

    fn undone(self) -> Self {
        Self { from: self.to, to: self.from, way: self.way ^ UNDO }
    }

    /// The arc that carries this move's flow, and whether the move goes against it.
    #[inline(always)]
    fn carrier(self) -> (Self, bool) {
        if self.way & UNDO == 0 { (self, false) } else { (self.undone(), true) }
    }
}
