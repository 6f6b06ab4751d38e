//! `try`. A few exceptions reach their handler in machine code. Any other is a fault, as it is outside a `try`.

use rustpython_parser::ast::{ExceptHandler, Expr, Stmt, StmtTry};

use super::expressions::Frame;
use super::statements::Exits;
use super::{Atom, Cause, Lowered, Lowerer, Value, unsupported};
use crate::ir::{Builder, FALSE, Node, TRUE};

/// The classes that an `except` names, and the elements that it has caught.
struct Handler {
    classes: Atom,
    caught: Node,
}

pub struct State {
    /// Those of each `try` whose body is being lowered, the innermost last.
    handlers: Vec<Vec<Handler>>,
    /// The elements on their way to a handler. Nothing that they compute meanwhile counts.
    pub in_flight: Node,
    pub has_been_tried: bool,
    /// Whether items are being made sooner than CPython makes them, if it ever does.
    pub is_early: bool,
}

impl Default for State {
    fn default() -> Self {
        Self { handlers: Vec::new(), in_flight: FALSE, has_been_tried: false, is_early: false }
    }
}

impl State {
    /// The elements in flight, and then those that each handler has caught.
    fn caught(&mut self) -> impl Iterator<Item = &mut Node> {
        let handlers = self.handlers.iter_mut().flatten().map(|handler| &mut handler.caught);
        std::iter::once(&mut self.in_flight).chain(handlers)
    }

    pub fn caught_count(&self) -> usize {
        1 + self.handlers.iter().map(Vec::len).sum::<usize>()
    }

    /// A loop counts its own, from none.
    pub fn take_caught(&mut self) -> Vec<Node> {
        self.caught().map(|caught| std::mem::replace(caught, FALSE)).collect()
    }

    pub fn add_caught(&mut self, ir: &mut Builder, more: &[Node]) {
        self.caught().zip(more).for_each(|(caught, &more)| *caught = ir.or(*caught, more));
    }
}

impl Lowerer<'_> {
    /// The `try` and the handler that would catch an exception of all these classes.
    fn handler_for(&mut self, exception: &[&str]) -> Lowered<Option<(usize, usize)>> {
        for depth in (0..self.exceptions.handlers.len()).rev() {
            for at in 0..self.exceptions.handlers[depth].len() {
                let classes = self.exceptions.handlers[depth][at].classes.clone();
                for name in exception {
                    let class = Atom::captured(self.host.exception_class(name)?);
                    let catches = self.fold("issubclass(_0, _1)", &[class, classes.clone()])?;
                    if self.truth(&catches.unwrap_or_default())? == TRUE {
                        return Ok(Some((depth, at)));
                    }
                }
            }
        }
        Ok(None)
    }

    pub(super) fn would_catch(&mut self, exception: &[&str]) -> Lowered<bool> {
        Ok(self.handler_for(exception)?.is_some())
    }

    /// The elements that get here and meet `condition` raise an exception of these classes.
    pub(super) fn raise_if(&mut self, exception: &[&str], condition: Node) -> Lowered<()> {
        match self.handler_for(exception)? {
            Some((depth, at)) if !self.exceptions.is_early => {
                let here = self.ir.and(self.path, condition);
                let raising = self.ir.and_not(here, self.exceptions.in_flight);
                let handler = &mut self.exceptions.handlers[depth][at];
                handler.caught = self.ir.or(handler.caught, raising);
                self.exceptions.in_flight = self.ir.or(self.exceptions.in_flight, raising);
            }
            _ => self.fault_if(condition),
        }
        Ok(())
    }

    /// The value of an operation that always raises.
    pub(super) fn raised(&mut self, exception: &[&str]) -> Lowered<Value> {
        self.raise_if(exception, TRUE).map(|()| Value::default())
    }

    pub(super) fn raise_if_zero(&mut self, divisor: Node) -> Lowered<()> {
        let zero = self.ir.is_zero(divisor);
        if zero != FALSE && self.host.saw_numpy()? {
            self.fault_for(Cause::NumPy, zero);
            return Ok(());
        }
        self.raise_if(&["ZeroDivisionError"], zero)
    }

    pub(super) fn try_statement(
        &mut self,
        frame: &mut Frame,
        attempt: &StmtTry,
        alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        if !attempt.finalbody.is_empty() {
            return unsupported("finally is not compiled. Put its statements after the try");
        }
        let clauses: Vec<_> =
            attempt.handlers.iter().map(|ExceptHandler::ExceptHandler(clause)| clause).collect();
        let mut handlers = Vec::new();
        for clause in &clauses {
            let classes = match &clause.type_ {
                Some(classes) => self.value(frame, classes)?,
                None => self.literal("BaseException")?,
            };
            let Some(classes @ Atom::Static { .. }) = classes.sole().cloned() else {
                return unsupported("what is caught must not depend on a column");
            };
            handlers.push(Handler { classes, caught: FALSE });
        }

        let (mut before, first_assigned) = (frame.locals.clone(), frame.assigned.borrow().len());
        let marks = [exits.returns.len(), exits.breaks.len(), exits.continues.len()];
        let in_flight = self.exceptions.in_flight;
        let is_outermost = self.exceptions.handlers.is_empty();
        self.exceptions.has_been_tried = true;
        self.exceptions.handlers.push(handlers);
        let through = self.block(frame, &attempt.body, alive, exits);
        let handlers = self.exceptions.handlers.pop().unwrap_or_default();
        let through = through?;
        let caught = handlers.iter().fold(FALSE, |any, handler| self.ir.or(any, handler.caught));
        self.exceptions.in_flight =
            if is_outermost { in_flight } else { self.ir.and_not(self.exceptions.in_flight, caught) };
        let left = (exits.returns[marks[0]..].iter_mut().map(|exit| &mut exit.0)).chain(
            exits.breaks[marks[1]..]
                .iter_mut()
                .chain(&mut exits.continues[marks[2]..])
                .map(|exit| &mut exit.0),
        );
        left.for_each(|leaving| *leaving = self.ir.and_not(*leaving, caught));

        // A handler cannot tell how far the body got, so reading what that assigns is left to the interpreter.
        let assigned = frame.assigned.borrow()[first_assigned..].to_vec();
        let never_done = usize::from(through != FALSE && attempt.body.last().is_some_and(ends_by_assigning));
        for name in &assigned[..assigned.len().saturating_sub(never_done)] {
            before.insert(name.clone(), Atom::Unbound.into());
        }
        let through = self.block(frame, &attempt.orelse, through, exits)?;
        let (unharmed, mut handled) = (std::mem::take(&mut frame.locals), Vec::new());
        for (clause, handler) in clauses.into_iter().zip(handlers) {
            frame.locals = before.clone();
            frame.locals.extend(clause.name.iter().map(|name| (name.to_string(), Atom::Unbound.into())));
            let entering = self.ir.and(alive, handler.caught);
            let leaving = self.block(frame, &clause.body, entering, exits)?;
            handled.push((leaving, std::mem::take(&mut frame.locals)));
        }
        frame.locals = unharmed;
        self.gather(frame, through, handled)
    }
}

fn ends_by_assigning(statement: &Stmt) -> bool {
    match statement {
        Stmt::Assign(assignment) => matches!(assignment.targets[..], [Expr::Name(_)]),
        _ => statement.is_aug_assign_stmt(),
    }
}
