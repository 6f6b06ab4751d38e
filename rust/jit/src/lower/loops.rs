//! Opens and closes the IR's loops. Whatever changes from turn to turn is kept in a *variable*, which the loop carries.
//!
//! The types that a variable takes are not known until the body has been lowered. So the body is lowered again with
//! the types that were found, until it finds no more.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::layout::{Flat, Layout};
use super::{Lowered, Lowerer, MAX_NODES, Value, unsupported};
use crate::ir::{FALSE, LoopId, Node, Reuse, TRUE, Turns};

const MAX_PASSES: usize = 10;
/// Passes that were thrown away count against this, and not against the limit on nodes.
const MAX_DISCARDED: usize = 20 * MAX_NODES;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Variable(usize);

struct Slot {
    value: Value,
    /// The path and the depth of loops at which it was made.
    home: (Node, usize),
    /// Only an element that is leaving the loop sets it, so no turn needs its value from the one before.
    is_final: bool,
    role: Rc<str>,
}

pub struct Open {
    id: LoopId,
    turn: Node,
    pub entry: Node,
    pub outer_fault: Node,
    /// How many variables there were when it opened.
    variables: usize,
    /// The values that those had, if they have been set since.
    before: BTreeMap<Variable, Value>,
    /// Its position among the entries of some rows, and how many those have.
    pub counter: Option<(Node, usize)>,
    /// How many derived values were waiting to be checked.
    pub derived: usize,
}

type Layouts = BTreeMap<Variable, Layout>;
/// With the variable's role.
type Hint = (Variable, Rc<str>, Layout);
type Changes = Vec<(Variable, Flat)>;

#[derive(Default)]
pub struct State {
    pub open: Vec<Open>,
    slots: Vec<Slot>,
    /// What an inner loop found on an earlier pass, by its depth and the number of variables before it. Without
    /// this, the passes would multiply with each level.
    hints: HashMap<(usize, usize), Vec<Hint>>,
    names: HashMap<LoopId, &'static str>,
    /// How many loops there have been, and writes to buffers.
    pub effects: usize,
    pub discarded: usize,
}

pub struct Plan {
    /// For `explain()`.
    pub over: &'static str,
    /// Whether there is a first turn.
    pub enters: Node,
    pub turns: Turns,
}

/// How a turn ends.
pub struct Ending {
    /// Whether there is another.
    pub more: Node,
    /// Whether the body has left the loop.
    pub stops: Node,
}

/// One of a function's loops, as `explain()` tells of it.
#[derive(Clone)]
pub struct LoopNote {
    pub over: &'static str,
    /// 0 for one that is in no other.
    pub depth: usize,
    pub reuse: Option<&'static str>,
}

/// A pass over a loop's body that need not be repeated.
struct Pass {
    again: Node,
    /// Each on the last turn, and if there is none: whether the body left, and faulted, and then the others.
    results: Vec<[Node; 2]>,
    changed: Vec<(Variable, Layout)>,
}

type Turn<'a, 'h> = &'a mut dyn FnMut(&mut Lowerer<'h>, LoopId) -> Lowered<Ending>;

impl<'h> Lowerer<'h> {
    pub(super) fn loop_depth(&self) -> usize {
        self.loops.open.len()
    }

    pub(super) fn innermost_loop(&self) -> Option<LoopId> {
        self.loops.open.last().map(|open| open.id)
    }

    /// The path of all elements that are on this turn, or of all if there is no loop.
    pub(super) fn whole_turn(&self) -> Node {
        self.loops.open.last().map_or(TRUE, |open| open.turn)
    }

    pub(super) fn new_variable(&mut self, role: &str, value: impl Into<Value>) -> Variable {
        let home = (self.path, self.loop_depth());
        self.loops.slots.push(Slot { value: value.into(), home, is_final: false, role: role.into() });
        Variable(self.loops.slots.len() - 1)
    }

    /// A variable that an element sets only as it leaves the loops that follow.
    pub(super) fn new_result(&mut self, value: impl Into<Value>) -> Variable {
        let variable = self.new_variable("result", value);
        self.loops.slots[variable.0].is_final = true;
        variable
    }

    pub(super) fn get(&self, variable: Variable) -> Value {
        self.loops.slots[variable.0].value.clone()
    }

    /// Of a variable that always holds one type of number.
    pub(super) fn get_number(&self, variable: Variable) -> Node {
        match self.loops.slots[variable.0].value.sole() {
            Some(&super::Atom::Number(node)) => node,
            other => unreachable!("{other:?} is not one number"),
        }
    }

    /// For the elements that get here. The others keep their old value.
    pub(super) fn set(&mut self, variable: Variable, value: impl Into<Value>) -> Lowered<()> {
        let (path, depth) = self.loops.slots[variable.0].home;
        let home = if depth == self.loop_depth() { path } else { self.whole_turn() };
        let (condition, old) = (self.ir.beyond(self.path, home), self.get(variable));
        let merged = self.on_path(home, |this| this.choose(condition, value.into(), old))?;
        self.replace(variable, merged);
        Ok(())
    }

    fn replace(&mut self, variable: Variable, value: Value) {
        let old = std::mem::replace(&mut self.loops.slots[variable.0].value, value);
        if let Some(open) = self.loops.open.last_mut().filter(|open| variable.0 < open.variables) {
            open.before.entry(variable).or_insert(old);
        }
    }

    /// Makes a loop of which `turn` lowers one turn. Gives whether the body left it.
    pub(super) fn repeat(&mut self, plan: Plan, turn: Turn<'_, 'h>) -> Lowered<Node> {
        // An element that has raised holds arbitrary values, on which a loop might never end.
        let has_raised = self.ir.or(self.fault, self.exceptions.in_flight);
        let here = self.ir.and(self.path, plan.enters);
        let entry = self.ir.and_not(here, has_raised);
        if entry == FALSE {
            return Ok(FALSE);
        }
        self.loops.effects += 1;
        let place = (self.loop_depth(), self.loops.slots.len());
        let mut layouts = self.hinted(place)?;
        for _ in 0..MAX_PASSES {
            let (size, discarded, steps, stored) =
                (self.ir.program.len(), self.loops.discarded, self.steps, self.stored.mark());
            let (id, pass) = self.pass(&plan, entry, &mut layouts, turn)?;
            if let Some(pass) = pass {
                let slots = &self.loops.slots;
                let hints = layouts
                    .into_iter()
                    .map(|(variable, layout)| (variable, slots[variable.0].role.clone(), layout));
                self.loops.hints.insert(place, hints.collect());
                self.loops.hints.retain(|_, _| place.0 > 0);
                self.loops.names.insert(id, plan.over);
                return self.close(id, pass);
            }
            self.stored.rewind(stored);
            (self.loops.discarded, self.steps) = (discarded + self.ir.program.len() - size, steps);
            if self.loops.discarded > MAX_DISCARDED {
                break;
            }
        }
        unsupported(
            "a variable takes ever new types or objects in this loop. Keep it a number, a time, or a column's text",
        )
    }

    fn hinted(&mut self, place: (usize, usize)) -> Lowered<Layouts> {
        let mut layouts = Layouts::new();
        for (variable, role, mut layout) in self.loops.hints.remove(&place).unwrap_or_default() {
            if self.loops.slots[variable.0].role == role {
                let first = self.flattened(&self.get(variable))?;
                layout.include(&self.ir, &first)?;
                layouts.insert(variable, layout);
            }
        }
        Ok(layouts)
    }

    /// Lowers the body once, and leaves the variables as they were. No [`Pass`] means that the `layouts` grew.
    fn pass(
        &mut self,
        plan: &Plan,
        entry: Node,
        layouts: &mut Layouts,
        turn: Turn<'_, 'h>,
    ) -> Lowered<(LoopId, Option<Pass>)> {
        let mut firsts = BTreeMap::new();
        for &variable in layouts.keys() {
            firsts.insert(variable, self.flattened(&self.get(variable))?);
        }
        let (id, whole_turn) = self.ir.open_loop(self.innermost_loop(), entry, plan.turns);
        let (variables, derived, text) = (self.loops.slots.len(), self.derived.len(), self.text.mark());
        let (outer_fault, caught) =
            (std::mem::replace(&mut self.fault, FALSE), self.exceptions.take_caught());
        let before = BTreeMap::new();
        self.loops.open.push(Open {
            id,
            turn: whole_turn,
            entry,
            outer_fault,
            variables,
            before,
            counter: None,
            derived,
        });

        let mut carried = BTreeMap::new();
        for (&variable, layout) in layouts.iter() {
            let lanes = layout.pack(&mut self.ir, &firsts[&variable]);
            let lanes: Vec<Node> = lanes
                .into_iter()
                .zip(layout.bounds())
                .map(|(first, bounds)| self.ir.carry(id, first, bounds))
                .collect();
            carried.insert(variable, lanes);
        }
        let outcome = self.on_path(whole_turn, |this| this.whole_body(id, layouts, &carried, turn));

        let open = self.loops.open.pop().expect("it was pushed above");
        let (fault, inner_caught) =
            (std::mem::replace(&mut self.fault, open.outer_fault), self.exceptions.take_caught());
        self.exceptions.add_caught(&mut self.ir, &caught);
        self.derived.truncate(derived);
        self.text.rewind(text);
        self.loops.slots.truncate(variables);
        open.before.into_iter().for_each(|(variable, value)| self.loops.slots[variable.0].value = value);
        let (Ending { more, stops }, nexts, mut has_grown) = outcome?;

        let (mut results, mut changed) = (vec![[stops, FALSE], [fault, FALSE]], Vec::new());
        if plan.turns == Turns::Any && fault == FALSE {
            // It may never end, so it must run even if nothing reads what it computes.
            results[1][0] = self.ir.not(whole_turn);
        }
        results.extend(inner_caught.iter().map(|&caught| [caught, FALSE]));
        for (variable, next) in nexts {
            let first = firsts.remove(&variable).map_or_else(|| self.flattened(&self.get(variable)), Ok)?;
            let mut layout = layouts.get(&variable).cloned().unwrap_or_default();
            let is_wider = layout.include(&self.ir, &first)? | layout.include(&self.ir, &next)?;
            let (firsts, nexts) = (layout.pack(&mut self.ir, &first), layout.pack(&mut self.ir, &next));
            if is_wider && !self.loops.slots[variable.0].is_final {
                has_grown = true;
                layouts.insert(variable, layout.clone());
            } else if let Some(lanes) = carried.get(&variable) {
                lanes.iter().zip(&nexts).for_each(|(&lane, &next)| self.ir.set_next(lane, next));
            }
            results.extend(nexts.into_iter().zip(firsts).map(|(next, first)| [next, first]));
            changed.push((variable, layout));
        }
        let leaves = [stops, fault, inner_caught[0]];
        let again = leaves.into_iter().fold(more, |again, leaves| self.ir.and_not(again, leaves));
        Ok((id, (!has_grown).then_some(Pass { again, results, changed })))
    }

    /// How the turn ends, what it leaves in the variables that it changes, and whether it has read a list whose
    /// items it then gave more types.
    fn whole_body(
        &mut self,
        id: LoopId,
        layouts: &Layouts,
        carried: &BTreeMap<Variable, Vec<Node>>,
        turn: Turn<'_, 'h>,
    ) -> Lowered<(Ending, Changes, bool)> {
        let stored = self.stored.mark();
        for (&variable, lanes) in carried {
            let cases = layouts[&variable].unpack(&mut self.ir, lanes);
            let value = self.join(cases)?;
            self.replace(variable, value);
        }
        let (ending, mut nexts) = (turn(self, id)?, Vec::new());
        for (variable, before) in self.loops.open.last().map(|open| open.before.clone()).unwrap_or_default() {
            let value = self.get(variable);
            if value != before || carried.contains_key(&variable) {
                nexts.push((variable, self.flattened(&value)?));
            }
        }
        self.check_unused()?;
        Ok((ending, nexts, self.stored.has_grown_since(stored)))
    }

    fn close(&mut self, id: LoopId, Pass { again, results, changed }: Pass) -> Lowered<Node> {
        let afters = self.ir.close_loop(id, again, &results);
        let (caught, mut lanes) = afters[2..].split_at(self.exceptions.caught_count());
        self.fault = self.ir.or(self.fault, afters[1]);
        self.exceptions.add_caught(&mut self.ir, caught);
        for (variable, layout) in changed {
            let own = lanes.split_off(..layout.bounds().len()).expect("each lane has a result");
            let cases = layout.unpack(&mut self.ir, own);
            let value = self.on_path(self.whole_turn(), |this| this.join(cases))?;
            self.replace(variable, value);
        }
        Ok(afters[0])
    }

    /// The state that one routine leaves, for the elements that get here, and 0 for others. As a loop of one turn,
    /// it can be reused like any other. `run` gets the condition for the routine.
    pub(super) fn once(&mut self, run: impl FnOnce(&mut Self, Node) -> Node) -> Node {
        let (id, turn) = self.ir.open_loop(self.innermost_loop(), self.path, Turns::One);
        let results = [[run(self, turn), self.ir.int(0)]];
        self.loops.effects += 1;
        self.ir.close_loop(id, FALSE, &results)[0]
    }

    pub fn notes_on_loops(&self, nodes: &[Node]) -> Vec<LoopNote> {
        let note = |id: LoopId| {
            let found = self.ir.program.get_loop(id);
            let reuse = match found.reuse {
                Reuse::Never => None,
                Reuse::Latest => Some("latest"),
                Reuse::ByVertex(_) => Some("vertex"),
            };
            Some(LoopNote { over: self.loops.names.get(&id)?, depth: found.depth - 1, reuse })
        };
        self.ir.program.loops_among(nodes).into_iter().filter_map(note).collect()
    }
}
