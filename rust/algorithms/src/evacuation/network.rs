//! The time-expanded network, of which only the flows are stored. Its arcs are worked out from the streets.

use std::iter::repeat_with;
use std::ops::Range;

use sieve_blas::growth::{Gather, Grow};
use sieve_blas::random::Stream;
use sieve_blas::runtime::checkpoint;
use sieve_blas::{NONE, parallel};

use super::eras::{Era, Eras};
use super::streets::Streets;
use super::timeline::{Load, Timeline};

/// A vertex at a step; or, with `NONE` for a step, the inside of the shelter with that number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node {
    pub step: u32,
    pub vertex: u32,
}

/// How a move joins two nodes: by a street's arc, by waiting any number of steps, or by a shelter's door.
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
    /// Who enters, and when.
    door: Timeline,
    inside: Eras,
}

pub struct Network<'s> {
    pub streets: &'s Streets,
    pub shelters: Vec<Shelter>,
    shelter_at: Vec<u32>,
    eras: Vec<Eras>,
    /// The people who set out along each arc.
    pub walking: Vec<Timeline>,
    /// The people who wait at each vertex for the next step. While it has people left, no search needs that, and this
    /// holds those who set out.
    waiting: Vec<Timeline>,
    /// For each step, the sum of the earlier steps' random weights.
    weights_before: Vec<u64>,
    /// Without a limit on room, no arrival is sent elsewhere, and earlier cuts need not be told apart.
    is_limited: bool,
    searches: u32,
    /// How many have been visited, as a measure of work.
    pub runs: usize,
}

impl<'s> Network<'s> {
    pub fn new(streets: &'s Streets, rooms: &[[u32; 2]]) -> Self {
        let order = streets.leaving.rows();
        let (mut shelters, mut shelter_at) = (Vec::new(), parallel::filled(order, NONE));
        for &[vertex, room] in rooms {
            shelter_at[vertex as usize] = shelters.len() as u32;
            shelters.put(Shelter { vertex, room, door: Timeline::default(), inside: Eras::new(1) });
        }
        let timelines = |count| repeat_with(Timeline::default).take(count).gathered();
        Self {
            streets,
            is_limited: shelters.iter().any(|shelter| shelter.room != NONE),
            shelters,
            shelter_at,
            eras: repeat_with(|| Eras::new(0)).take(order).gathered(),
            walking: timelines(streets.arcs.len()),
            waiting: timelines(order),
            weights_before: Vec::new(),
            searches: 0,
            runs: 0,
        }
    }

    /// If every street and junction is in use.
    pub fn bytes_per_step(&self) -> usize {
        let eras = if self.is_limited { size_of::<Era>() * self.eras.len() } else { 0 };
        eras + 4 * (self.walking.len() + self.waiting.len() + self.shelters.len()) + 32
    }

    /// The last step so far.
    pub fn now(&self) -> u32 {
        self.weights_before.len() as u32 - 1
    }

    pub fn add_step(&mut self) {
        let weight =
            if self.is_limited { Stream::new(0).at(self.weights_before.len() as u64) << 1 } else { 0 };
        self.weights_before.put(self.weights_before.last().map_or(0, |last| last.wrapping_add(weight)));
    }

    #[inline(always)]
    fn era(&self, node: Node) -> &Era {
        match node.step {
            NONE => self.shelters[node.vertex as usize].inside.latest(),
            step => self.eras[node.vertex as usize].at(step),
        }
    }

    #[inline(always)]
    fn eras_mut(&mut self, node: Node) -> &mut Eras {
        match node.step {
            NONE => &mut self.shelters[node.vertex as usize].inside,
            _ => &mut self.eras[node.vertex as usize],
        }
    }

    pub fn entering(&self, shelter: u32, step: u32) -> u32 {
        self.shelters[shelter as usize].door.at(step)
    }

    /// Whether it lies beyond this step's minimum cut, where nobody who is left can get.
    #[inline(always)]
    pub fn is_settled(&self, node: Node) -> bool {
        self.era(node).history & 1 == 1
    }

    /// Whether it has been on the near side of every cut, as all later steps are.
    pub fn was_never_settled(&self, node: Node) -> bool {
        self.era(node).history == 0
    }

    /// Whether it has been beyond every cut.
    pub fn is_open(&self, shelter: u32) -> bool {
        self.shelters[shelter as usize].inside.latest().history == 1
    }

    /// A mark that no node has.
    pub fn begin_search(&mut self) -> u32 {
        checkpoint();
        if self.searches == u32::MAX {
            let inside = self.shelters.iter_mut().map(|shelter| &mut shelter.inside);
            self.eras.iter_mut().chain(inside).for_each(Eras::forget_searches);
        }
        self.searches = self.searches.checked_add(1).unwrap_or(1);
        self.searches
    }

    /// Marks are wiped when their numbers run out.
    pub fn has_visits_of(&self, search: u32) -> bool {
        search <= self.searches
    }

    #[inline(always)]
    pub fn has_met<const OUT: bool>(&self, node: Node, search: u32) -> bool {
        let era = self.era(node);
        era.search == search && (node.step == NONE || (node.step >= era.bound) == OUT)
    }

    /// Lets a search that goes backwards meet a run again, unless it has met later steps of its era since.
    pub fn forget_run(&mut self, run: Run) {
        let (era, _) = self.eras_mut(run.start()).span_mut(run.first);
        if run.first == NONE {
            era.search = 0;
        } else if era.bound == run.last + 1 {
            era.bound = run.first;
        }
    }

    /// Moves a run to the other side of the cut, from this step on.
    pub fn turn_over(&mut self, run: Run) {
        let (shift, old) =
            (self.weights_before[self.now() as usize].wrapping_sub(1), self.era(run.start()).history);
        let history = if old & 1 == 1 { old.wrapping_add(shift) } else { old.wrapping_sub(shift) };
        let (first, end) = if run.first == NONE { (0, NONE) } else { (run.first, run.last + 1) };
        self.eras_mut(run.start()).rewrite(first, end, history);
    }

    /// The sum of the weights of the earlier steps at which it was settled.
    fn potential(&self, node: Node) -> u64 {
        let history = self.era(node).history;
        (history & !1).wrapping_add((history & 1) * self.weights_before[self.now() as usize])
    }

    /// How far a shelter's potential is above that of a node at its door.
    fn gap(&self, shelter: u32, door: Node) -> u64 {
        self.potential(Node { step: NONE, vertex: shelter }).wrapping_sub(self.potential(door))
    }

    /// The move into a shelter at one step. It may be used if the shelter alone was settled before that step, and both
    /// or neither since.
    pub fn entrance(&self, shelter: u32, step: u32) -> Option<Move> {
        let (from, to) = (
            Node { step, vertex: self.shelters[shelter as usize].vertex },
            Node { step: NONE, vertex: shelter },
        );
        (self.gap(shelter, from) == self.weights_before[step as usize]).then_some(Move {
            from,
            to,
            way: ENTER,
        })
    }

    /// The move that takes people back out of a shelter, if any entered at that step.
    pub fn exit(&self, shelter: u32, step: u32) -> Option<Move> {
        self.entrance(shelter, step).map(Move::undone).filter(|&exit| self.room(exit) > 0)
    }

    /// Marks a new node, and its vertex's other new steps from which waiting more or less leads to it; or, if `OUT`, to
    /// which that leads from it.
    pub fn visit_run<const OUT: bool>(&mut self, node: Node, search: u32) -> Option<Run> {
        let (Node { step, vertex }, now) = (node, self.now());
        let eras = if step == NONE {
            &mut self.shelters[vertex as usize].inside
        } else {
            &mut self.eras[vertex as usize]
        };
        let (era, end) = eras.span_mut(step);
        let (is_new, end) = (std::mem::replace(&mut era.search, search) != search, end.min(now + 1));
        if step == NONE {
            // Its moves are one for each step.
            self.runs += usize::from(is_new) * now as usize;
            return is_new.then_some(Run { vertex, first: NONE, last: NONE });
        }
        let waiting = &self.waiting[vertex as usize];
        if is_new {
            era.bound = if OUT { end } else { era.first };
        }
        let (first, last) = if OUT && step < era.bound {
            let first = waiting.find::<false>(era.first..step, Load::Unused).map_or(era.first, |gap| gap + 1);
            (first, std::mem::replace(&mut era.bound, first) - 1)
        } else if !OUT && step >= era.bound {
            let last = waiting.find::<true>(step..end, Load::Unused).unwrap_or(end - 1);
            (std::mem::replace(&mut era.bound, last + 1), last)
        } else {
            return None;
        };
        self.runs += 1;
        if self.runs.is_multiple_of(4096) {
            checkpoint();
        }
        Some(Run { vertex, first, last })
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
        let history = self.era(run.start()).history;
        for (arcs, leaves) in [(&self.streets.leaving, true), (&self.streets.entering, false)] {
            for &way in arcs.row(vertex as usize) {
                let arc = self.streets.arcs[way as usize];
                // The steps at which those who touch the run would set out.
                let (departures, other, delay) = match leaves {
                    true => {
                        (first..(last + 1).min((self.now() + 1).saturating_sub(arc.steps)), arc.to, arc.steps)
                    }
                    false => {
                        (first.saturating_sub(arc.steps)..(last + 1).saturating_sub(arc.steps), arc.from, 0)
                    }
                };
                let load = if leaves == OUT { Load::NotFull } else { Load::Used };
                let found = self.departure::<OUT>(
                    way,
                    departures,
                    load,
                    Node { vertex: other, step: delay },
                    history,
                );
                let walk = found.map(|step| Move {
                    from: Node { step, vertex: arc.from },
                    to: Node { step: step + arc.steps, vertex: arc.to },
                    way,
                });
                moves.put_all(walk.map(|walk| if leaves == OUT { walk } else { walk.undone() }));
            }
        }
        let shelter = self.shelter_at[vertex as usize];
        if shelter != NONE {
            let gap = self.gap(shelter, run.start());
            let steps = (first..=last).filter(|&step| self.weights_before[step as usize] == gap);
            moves.put_all(steps.filter_map(|step| door(shelter, step, OUT)));
        }
    }

    /// The last of these steps, or the `FIRST`, at which an arc has this load and its other end this history. `other` is
    /// that end for those who set out at step 0.
    #[inline(always)]
    fn departure<const FIRST: bool>(
        &self,
        way: Way,
        mut steps: Range<u32>,
        load: Load,
        other: Node,
        history: u64,
    ) -> Option<u32> {
        let eras = &self.eras[other.vertex as usize];
        if history == 0 {
            steps.start = steps.start.max(eras.latest().first.saturating_sub(other.step));
        }
        loop {
            let step = self.walking[way as usize].find::<FIRST>(steps.clone(), load)?;
            match eras.span(step + other.step) {
                (era, _) if era.history == history => return Some(step),
                (_, end) if FIRST => steps.start = end - other.step,
                (era, _) => steps.end = era.first.saturating_sub(other.step),
            }
        }
    }

    #[inline(always)]
    pub fn room(&self, step: Move) -> u32 {
        let (Move { from, to, way }, is_undone) = step.carrier();
        match (way, is_undone) {
            (WAIT | ENTER, false) => NONE,
            (WAIT, true) => self.waiting[from.vertex as usize].least(from.step..to.step),
            (ENTER, true) => self.entering(to.vertex, from.step),
            (way, true) => self.walking[way as usize].at(from.step),
            (way, false) => {
                self.streets.arcs[way as usize].capacity - self.walking[way as usize].at(from.step)
            }
        }
    }

    pub fn send(&mut self, step: Move, people: u32) {
        let (Move { from, to, way }, is_undone) = step.carrier();
        let (timeline, end, capacity) = match way {
            WAIT => (&mut self.waiting[from.vertex as usize], to.step, NONE),
            ENTER => (&mut self.shelters[to.vertex as usize].door, from.step + 1, NONE),
            way => (&mut self.walking[way as usize], from.step + 1, self.streets.arcs[way as usize].capacity),
        };
        timeline.add(from.step..end, if is_undone { people.wrapping_neg() } else { people }, capacity);
    }

    pub fn set_out(&mut self, node: Node, people: u32, are_the_last: bool) {
        let waiting = &mut self.waiting[node.vertex as usize];
        waiting.add(node.step..node.step + 1, people, NONE);
        if are_the_last {
            waiting.sum_later();
        }
    }
}

impl Run {
    fn start(self) -> Node {
        Node { step: self.first, vertex: self.vertex }
    }
}

impl Move {
    /// The move between two nodes of one vertex, in any order, unless they are the same.
    pub fn wait(from: Node, to: Node) -> Option<Self> {
        (from != to).then_some(Self { from, to, way: if from.step < to.step { WAIT } else { WAIT | UNDO } })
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
