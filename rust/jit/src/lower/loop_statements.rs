//! The statements `for` and `while`.

use std::collections::{BTreeSet, HashSet};

use rustpython_parser::ast::{Ranged, Stmt, StmtFor, StmtWhile};
use rustpython_parser::text_size::TextSize;

use super::closures::words;
use super::expressions::{Frame, Locals};
use super::iteration::Reading;
use super::loops::{Ending, Plan, Variable};
use super::statements::Exits;
use super::{Atom, Lowered, Lowerer, Value, Want};
use crate::ir::{FALSE, Node, TRUE, Turns};

struct Local<'t> {
    name: &'t str,
    variable: Variable,
    /// It has no value before the loop, and nothing names it after. So no loop need carry it: a turn that reads it
    /// before setting it faults.
    is_temporary: bool,
}

/// What the turns of one statement share.
struct Shared<'t> {
    /// Every name in the statement, since any might be assigned.
    locals: Vec<Local<'t>>,
    before: Locals,
    depth: usize,
    want: Want,
    returned: Variable,
    has_returned: Variable,
    has_broken: Variable,
}

impl<'h> Lowerer<'h> {
    pub(super) fn for_statement(
        &mut self,
        frame: &mut Frame,
        each: &StmtFor,
        alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        let iterable = self.value(frame, &each.iter)?;
        let iterable = self.in_pieces(&iterable, false)?;
        let shared = self.shared(frame, each.start(), &each.body, exits.want);
        self.watching_captures(frame, |this, frame| {
            this.each(&iterable, Reading::InOrder, &mut |this, item| {
                this.turn(frame, &shared, &each.body, |this, frame| {
                    this.assign(frame, &each.target, item).map(|()| TRUE)
                })
            })
        })?;
        self.after_loop(frame, &shared, &each.orelse, alive, exits)
    }

    pub(super) fn while_statement(
        &mut self,
        frame: &mut Frame,
        whilst: &StmtWhile,
        alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        // An exception that has not been looked for yet must end the function before this might run for ever.
        self.check_unused()?;
        let shared = self.shared(frame, whilst.start(), &whilst.body, exits.want);
        self.watching_captures(frame, |this, frame| {
            this.repeat(Plan { over: "while", enters: TRUE, turns: Turns::Any }, &mut |this, _| {
                let stops = this
                    .turn(frame, &shared, &whilst.body, |this, frame| this.condition(frame, &whilst.test))?;
                Ok(Ending { more: TRUE, stops })
            })
        })?;
        self.after_loop(frame, &shared, &whilst.orelse, alive, exits)
    }

    fn shared<'t>(&mut self, frame: &Frame<'t>, start: TextSize, body: &[Stmt], want: Want) -> Shared<'t> {
        let end = body.last().map_or(start, Ranged::end);
        let later: HashSet<&str> = words(&frame.text[end.into()..]).collect();
        let local = |name: &'t str| {
            let value = frame.locals.get(name).filter(|value| value.sole() != Some(&Atom::Unbound));
            let is_temporary = value.is_none() && !later.contains(name);
            Local {
                name,
                variable: self.new_variable(name, value.cloned().unwrap_or_else(|| Atom::Unbound.into())),
                is_temporary,
            }
        };
        Shared {
            locals: words(&frame.text[start.into()..end.into()])
                .collect::<BTreeSet<_>>()
                .into_iter()
                .map(local)
                .collect(),
            before: frame.locals.clone(),
            depth: self.loop_depth(),
            want,
            returned: self.new_result(Value::default()),
            has_returned: self.new_result(FALSE),
            has_broken: self.new_result(FALSE),
        }
    }

    fn load_locals(&self, frame: &mut Frame, shared: &Shared) {
        frame.locals.clone_from(&shared.before);
        let values = shared.locals.iter().map(|local| (local.name.to_owned(), self.get(local.variable)));
        frame.locals.extend(values.filter(|(_, value)| value.sole() != Some(&Atom::Unbound)));
    }

    /// `start` gives the elements that run the body. Gives those that have no further turn.
    fn turn(
        &mut self,
        frame: &mut Frame,
        shared: &Shared,
        body: &[Stmt],
        start: impl FnOnce(&mut Self, &mut Frame) -> Lowered<Node>,
    ) -> Lowered<Node> {
        self.load_locals(frame, shared);
        let (enters, mut exits) = (start(self, frame)?, Exits::new(shared.want));
        let skipping = (self.ir.not(enters), frame.locals.clone());
        let through = self.block(frame, body, enters, &mut exits)?;
        let goes_on = self.gather(frame, through, exits.continues)?;
        for &(breaking, _) in &exits.breaks {
            self.under(breaking, |this| this.set(shared.has_broken, TRUE))?;
        }
        for (returning, value) in exits.returns {
            self.under(returning, |this| {
                this.set(shared.returned, value).and_then(|()| this.set(shared.has_returned, TRUE))
            })?;
        }
        exits.breaks.push(skipping);
        if self.gather(frame, goes_on, exits.breaks)? != FALSE {
            let is_unrolled = self.loop_depth() == shared.depth;
            for local in shared.locals.iter().filter(|local| is_unrolled || !local.is_temporary) {
                if let Some(value) =
                    frame.locals.remove(local.name).filter(|value| *value != self.get(local.variable))
                {
                    self.set(local.variable, value)?;
                }
            }
        }
        Ok(self.ir.not(goes_on))
    }

    fn after_loop(
        &mut self,
        frame: &mut Frame,
        shared: &Shared,
        orelse: &[Stmt],
        alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        self.load_locals(frame, shared);
        let [returning, broken] =
            [shared.has_returned, shared.has_broken].map(|flag| self.ir.and(alive, self.get_number(flag)));
        exits.returns.extend((returning != FALSE).then(|| (returning, self.get(shared.returned))));
        let staying = self.ir.and_not(alive, self.get_number(shared.has_returned));
        if orelse.is_empty() {
            return Ok(staying);
        }
        let (ended, locals) =
            (self.ir.and_not(staying, self.get_number(shared.has_broken)), frame.locals.clone());
        let through = self.block(frame, orelse, ended, exits)?;
        self.gather(frame, through, vec![(broken, locals)])
    }
}
