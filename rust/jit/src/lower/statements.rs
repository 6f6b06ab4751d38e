//! The statements of a `def`.

use std::collections::BTreeSet;

use rustpython_parser::ast::{Expr, Operator, Ranged, Stmt, StmtAugAssign, StmtIf};

use super::derived::Native;
use super::expressions::{Frame, Locals};
use super::numbers::symbol;
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::{Callee, Description, Intrinsic};
use crate::ir::{FALSE, Node, TRUE};

/// Some elements on their way to a later statement, and their variables.
pub type Arrival = (Node, Locals);

/// The elements that have left a block early, each lot under the condition that took it there.
pub struct Exits {
    pub want: Want,
    pub returns: Vec<(Node, Value)>,
    pub breaks: Vec<Arrival>,
    pub continues: Vec<Arrival>,
}

impl Exits {
    pub fn new(want: Want) -> Self {
        Self { want, returns: Vec::new(), breaks: Vec::new(), continues: Vec::new() }
    }
}

/// Whether the text might add to the list or set that a variable holds.
fn may_grow(text: &str, name: &str) -> bool {
    let mut followers = text.match_indices(name).map(|(at, _)| text[at + name.len()..].trim_start());
    followers.any(|rest| {
        [".append", ".extend", ".add", ".update", "+=", "|="].iter().any(|change| rest.starts_with(change))
    })
}

impl Lowerer<'_> {
    pub(super) fn body(&mut self, frame: &mut Frame, statements: &[Stmt], want: Want) -> Lowered<Value> {
        let mut exits = Exits::new(want);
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
            Stmt::For(each) => return self.for_statement(frame, each, alive, exits),
            Stmt::While(whilst) => return self.while_statement(frame, whilst, alive, exits),
            Stmt::Match(choice) => return self.match_statement(frame, choice, alive, exits),
            Stmt::Try(attempt) => return self.try_statement(frame, attempt, alive, exits),
            Stmt::Assert(assertion) => {
                let holds = self.condition(frame, &assertion.test)?;
                let fails = self.ir.not(holds);
                self.fault_if(fails);
            }
            Stmt::Assign(assignment) => {
                let value = self.assigned_value(frame, &assignment.targets[0], &assignment.value)?;
                assignment.targets.iter().try_for_each(|target| self.assign(frame, target, value.clone()))?;
            }
            Stmt::AnnAssign(assignment) => {
                if let Some(value) = &assignment.value {
                    let value = self.assigned_value(frame, &assignment.target, value)?;
                    self.assign(frame, &assignment.target, value)?;
                }
            }
            Stmt::AugAssign(update) => self.update(frame, update)?,
            Stmt::FunctionDef(definition) => {
                let function = frame.inner_function(definition)?;
                frame.set(&definition.name, function);
            }
            Stmt::Expr(expression) => drop(self.value(frame, &expression.value)?),
            Stmt::Pass(_) => {}
            Stmt::Global(_) | Stmt::Nonlocal(_) => {
                return unsupported("it may change a variable outside itself");
            }
            _ => {
                return unsupported(
                    "this statement is not compiled. Use assignments, if, for, while and return",
                );
            }
        }
        Ok(alive)
    }

    /// A new list or set gets a buffer if the function may go on to add to it.
    fn assigned_value(&mut self, frame: &mut Frame, target: &Expr, expr: &Expr) -> Lowered<Value> {
        if let (Expr::Tuple(targets), Expr::Tuple(exprs)) = (target, expr)
            && targets.elts.len() == exprs.elts.len()
            && !exprs.elts.iter().any(Expr::is_starred_expr)
        {
            let items = targets
                .elts
                .iter()
                .zip(&exprs.elts)
                .map(|(target, expr)| self.assigned_value(frame, target, expr));
            return Ok(Atom::Tuple(items.collect::<Lowered<_>>()?).into());
        }
        let value = self.value(frame, expr)?;
        let kind = match expr {
            _ if !matches!(target, Expr::Name(name) if may_grow(frame.text, &name.id)) => return Ok(value),
            Expr::List(_) | Expr::ListComp(_) => Collection::List,
            Expr::Set(_) | Expr::SetComp(_) => Collection::Set,
            Expr::Call(call) => match self.named_callee(frame, &call.func)? {
                Some(Callee::Library { intrinsic: Some(Intrinsic::List | Intrinsic::Sorted), .. }) => {
                    Collection::List
                }
                Some(Callee::Library { intrinsic: Some(Intrinsic::Set), .. }) => Collection::Set,
                _ => return Ok(value),
            },
            _ => return Ok(value),
        };
        self.map(&value, |this, atom| match atom {
            Atom::Stored(_) | Atom::Missing => Ok(atom.clone().into()),
            _ => {
                let stored = this.new_stored(kind);
                this.extend(stored, &atom.clone().into()).map(|()| Atom::Stored(stored).into())
            }
        })
    }

    fn update(&mut self, frame: &mut Frame, update: &StmtAugAssign) -> Lowered<()> {
        let (old, change) = (self.value(frame, &update.target)?, self.value(frame, &update.value)?);
        if let Some(&Atom::Stored(stored)) = old.sole() {
            match (self.kind_of(stored), update.op, change.sole()) {
                (Collection::List, Operator::Add, _) => return self.extend(stored, &change),
                (Collection::Set, Operator::BitOr, Some(other)) if self.is_set(other)? => {
                    return self.extend(stored, &change);
                }
                _ => {}
            }
        }
        let old = self.typed_after(&old, |native| !matches!(native, Native::Text(_)))?;
        for (_, atom) in &old.0 {
            let is_object = self.description(atom)? == Some(Description::Other)
                || self.collection_kind(atom).is_some_and(Collection::is_mutable)
                || (atom.is_tabular() && !self.is_text(atom)?);
            if is_object && self.tuple_items(atom)?.is_none() {
                return unsupported(format!(
                    "it may change a list or another object in place. Write `x = x {} y`",
                    symbol(update.op)
                ));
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
        let old = frame.locals.get(name).cloned().unwrap_or_else(|| Atom::Unbound.into());
        if let Some(&Atom::Variable(shared)) = old.sole() {
            return self.set(shared, value);
        }
        let here = self.ir.beyond(self.path, self.whole_turn());
        let merged = self.on_path(self.whole_turn(), |this| this.choose(here, value, old))?;
        frame.set(name, merged);
        Ok(())
    }

    pub(super) fn assign(&mut self, frame: &mut Frame, target: &Expr, value: Value) -> Lowered<()> {
        let targets = match target {
            Expr::Name(name) => {
                frame.set(&name.id, value);
                return Ok(());
            }
            Expr::Tuple(tuple) => &tuple.elts,
            Expr::List(list) => &list.elts,
            _ => return unsupported("only local variables can be assigned"),
        };
        if targets.iter().any(Expr::is_starred_expr) {
            return unsupported("* in an assignment is not compiled. Index the parts");
        }
        let value = self.unpackable(&value)?;
        for (at, target) in targets.iter().enumerate() {
            let item = self.unpacked(&value, at, targets.len())?;
            self.assign(frame, target, item)?;
        }
        Ok(())
    }
}
