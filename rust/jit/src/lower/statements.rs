//! The statements of a `def`.

use std::collections::BTreeSet;

use rustpython_parser::ast::{Expr, Ranged, Stmt, StmtAugAssign, StmtFor, StmtIf};

use super::derived::Native;
use super::expressions::{Frame, Locals};
use super::{Atom, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::Description;
use crate::ir::{FALSE, Node, TRUE};

/// Some elements on their way to a later statement, and their variables.
pub type Arrival = (Node, Locals);

/// The elements that have left a block early, each lot under the condition that took it there.
pub struct Exits {
    want: Want,
    pub returns: Vec<(Node, Value)>,
    pub breaks: Vec<Arrival>,
    pub continues: Vec<Arrival>,
}

impl Lowerer<'_> {
    pub(super) fn body(&mut self, frame: &mut Frame, statements: &[Stmt], want: Want) -> Lowered<Value> {
        let mut exits = Exits { want, returns: Vec::new(), breaks: Vec::new(), continues: Vec::new() };
        let falls_off = self.block(frame, statements, TRUE, &mut exits)?;
        if falls_off != FALSE {
            exits.returns.push((falls_off, self.literal("None")?));
        }
        self.join(exits.returns)
    }

    /// Runs the statements for the elements that are `alive`, and gives those that get to the end.
    pub(super) fn block(
        &mut self,
        frame: &mut Frame,
        statements: &[Stmt],
        mut alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        for statement in statements {
            let result = self.under(alive, |this| {
                this.nested(|this| this.statement(frame, statement, alive, exits).map(Some))
            });
            alive = frame.locate(statement.range(), result)?.unwrap_or(FALSE);
            alive = self.ir.and_not(alive, self.exceptions.in_flight);
        }
        Ok(alive)
    }

    fn statement(
        &mut self,
        frame: &mut Frame,
        statement: &Stmt,
        alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        match statement {
            Stmt::Return(exit) => {
                let value = match &exit.value {
                    Some(value) => self.expression(frame, value, exits.want)?,
                    None => self.literal("None")?,
                };
                exits.returns.push((alive, value));
                return Ok(FALSE);
            }
            Stmt::Raise(_) => {
                self.fault_if(TRUE);
                return Ok(FALSE);
            }
            Stmt::Break(_) | Stmt::Continue(_) => {
                let waiting =
                    if statement.is_break_stmt() { &mut exits.breaks } else { &mut exits.continues };
                waiting.push((alive, frame.locals.clone()));
                return Ok(FALSE);
            }
            Stmt::If(branch) => return self.branch(frame, branch, alive, exits),
            Stmt::For(each) => return self.for_loop(frame, each, alive, exits),
            Stmt::Match(choice) => return self.match_statement(frame, choice, alive, exits),
            Stmt::Try(attempt) => return self.try_statement(frame, attempt, alive, exits),
            Stmt::Assert(assertion) => {
                let holds = self.condition(frame, &assertion.test)?;
                let fails = self.ir.not(holds);
                self.fault_if(fails);
            }
            Stmt::Assign(assignment) => {
                let value = self.value(frame, &assignment.value)?;
                assignment.targets.iter().try_for_each(|target| self.assign(frame, target, value.clone()))?;
            }
            Stmt::AnnAssign(assignment) => {
                if let Some(value) = &assignment.value {
                    let value = self.value(frame, value)?;
                    self.assign(frame, &assignment.target, value)?;
                }
            }
            Stmt::AugAssign(update) => self.update(frame, update)?,
            Stmt::FunctionDef(definition) => {
                let function = frame.inner_function(definition)?;
                frame.set(&definition.name, function)?;
            }
            Stmt::Expr(expression) => drop(self.value(frame, &expression.value)?),
            Stmt::Pass(_) => {}
            Stmt::While(_) => {
                return unsupported(
                    "while loops are not compiled. Test membership with `in`, or look values up in a dict",
                );
            }
            Stmt::Global(_) | Stmt::Nonlocal(_) => {
                return unsupported("it may change a variable outside itself");
            }
            _ => return unsupported("this statement is not compiled. Use assignments, if, for and return"),
        }
        Ok(alive)
    }

    fn update(&mut self, frame: &mut Frame, update: &StmtAugAssign) -> Lowered<()> {
        let (old, change) = (self.value(frame, &update.target)?, self.value(frame, &update.value)?);
        let old = self.typed_after(&old, |native| !matches!(native, Native::Text(_)))?;
        for (_, atom) in &old.0 {
            let is_object = self.description(atom)? == Some(Description::Other)
                || matches!(atom, Atom::Display(..))
                || (atom.is_tabular() && !self.is_text(atom)?);
            if is_object && self.tuple_items(atom)?.is_none() {
                return unsupported("it may change a list or another object in place. Write `x = x + y`");
            }
        }
        let value = self.binary(update.op, old, change)?;
        self.assign(frame, &update.target, value)
    }

    fn branch(
        &mut self,
        frame: &mut Frame,
        branch: &StmtIf,
        alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        let condition = self.condition(frame, &branch.test)?;
        let (taken, skipped) = (self.ir.and(alive, condition), self.ir.and_not(alive, condition));
        let before = frame.locals.clone();
        let after_yes = self.block(frame, &branch.body, taken, exits)?;
        let yes_locals = std::mem::replace(&mut frame.locals, before);
        let after_no = self.block(frame, &branch.orelse, skipped, exits)?;
        if after_no == FALSE {
            frame.locals = yes_locals;
        } else if after_yes != FALSE {
            self.blend(condition, yes_locals, &mut frame.locals)?;
        }
        Ok(if (after_yes, after_no) == (taken, skipped) { alive } else { self.ir.or(after_yes, after_no) })
    }

    fn for_loop(
        &mut self,
        frame: &mut Frame,
        each: &StmtFor,
        mut alive: Node,
        exits: &mut Exits,
    ) -> Lowered<Node> {
        let iterable = self.value(frame, &each.iter)?;
        let Some(items) = self.iterated(&iterable)? else {
            return unsupported(
                "loops are not compiled, except over a short fixed sequence. Test membership with `in`, or look values up in a dict",
            );
        };
        let outer = (std::mem::take(&mut exits.breaks), std::mem::take(&mut exits.continues));
        self.repeated(items.len(), |this| {
            for (is_there, item) in items {
                exits.continues.push((this.ir.and_not(alive, is_there), frame.locals.clone()));
                let entering = this.ir.and(alive, is_there);
                this.under(entering, |this| this.assign(frame, &each.target, item))?;
                let through = this.block(frame, &each.body, entering, exits)?;
                alive = this.gather(frame, through, std::mem::take(&mut exits.continues))?;
            }
            Ok(())
        })?;
        let broken = std::mem::replace(&mut exits.breaks, outer.0);
        exits.continues = outer.1;
        let through = self.block(frame, &each.orelse, alive, exits)?;
        self.gather(frame, through, broken)
    }

    /// Lets `others` join the elements that are `alive`, whose variables the frame has. Gives them all.
    pub(super) fn gather(
        &mut self,
        frame: &mut Frame,
        mut alive: Node,
        others: Vec<Arrival>,
    ) -> Lowered<Node> {
        for (arriving, locals) in others.into_iter().rev().filter(|(arriving, _)| *arriving != FALSE) {
            if alive == FALSE {
                frame.locals = locals;
            } else {
                self.blend(arriving, locals, &mut frame.locals)?;
            }
            alive = self.ir.or(alive, arriving);
        }
        Ok(alive)
    }

    /// Gives the variables their values from `chosen`, where the condition holds.
    fn blend(&mut self, condition: Node, mut chosen: Locals, locals: &mut Locals) -> Lowered<()> {
        // Sorted, so that one function always gives one program.
        let names: BTreeSet<String> = chosen.keys().chain(locals.keys()).cloned().collect();
        for name in names {
            let [yes, no] = [&mut chosen, &mut *locals]
                .map(|side| side.remove(&name).unwrap_or_else(|| Atom::Unbound.into()));
            let merged = if yes == no { yes } else { self.choose(condition, yes, no)? };
            locals.insert(name, merged);
        }
        Ok(())
    }

    /// Assigns a variable for the elements that get here. The others keep its old value.
    pub(super) fn assign_here(&mut self, frame: &mut Frame, name: &str, value: Value) -> Lowered<()> {
        let old = frame.locals.remove(name).unwrap_or_else(|| Atom::Unbound.into());
        let here = std::mem::replace(&mut self.path, TRUE);
        let merged = self.choose(here, value, old);
        self.path = here;
        frame.set(name, merged?)
    }

    pub(super) fn assign(&mut self, frame: &mut Frame, target: &Expr, value: Value) -> Lowered<()> {
        let targets = match target {
            Expr::Name(name) => return frame.set(&name.id, value),
            Expr::Tuple(tuple) => &tuple.elts,
            Expr::List(list) => &list.elts,
            _ => return unsupported("only local variables can be assigned"),
        };
        if targets.iter().any(Expr::is_starred_expr) {
            return unsupported("* in an assignment is not compiled. Index the parts");
        }
        for (at, target) in targets.iter().enumerate() {
            let item = self.unpacked(&value, at, targets.len())?;
            self.assign(frame, target, item)?;
        }
        Ok(())
    }
}
