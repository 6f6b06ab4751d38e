//! The statements of a `def`.

use rustpython_parser::ast::{Expr, Ranged, Stmt, StmtIf};

use super::expressions::Frame;
use super::{Atom, Lowered, Lowerer, Value, Want, unsupported};
use crate::ir::{FALSE, Node, TRUE};

/// What a body has returned so far, each under the condition that reached it.
struct Returns {
    values: Vec<(Node, Value)>,
    want: Want,
}

impl Lowerer<'_> {
    pub(super) fn body(&mut self, frame: &mut Frame, statements: &[Stmt], want: Want) -> Lowered<Value> {
        let mut returns = Returns { values: Vec::new(), want };
        let falls_off = self.block(frame, statements, TRUE, &mut returns)?;
        if falls_off != FALSE {
            returns.values.push((falls_off, self.literal("None")?));
        }
        self.join(returns.values)
    }

    /// Runs the statements for the elements that are `alive`, and gives those that have not returned.
    fn block(
        &mut self,
        frame: &mut Frame,
        statements: &[Stmt],
        mut alive: Node,
        returns: &mut Returns,
    ) -> Lowered<Node> {
        for statement in statements {
            let result = self.under(alive, |this| {
                this.nested(|this| this.statement(frame, statement, alive, returns).map(Some))
            });
            alive = frame.locate(statement.range(), result)?.unwrap_or(FALSE);
        }
        Ok(alive)
    }

    fn statement(
        &mut self,
        frame: &mut Frame,
        statement: &Stmt,
        alive: Node,
        returns: &mut Returns,
    ) -> Lowered<Node> {
        match statement {
            Stmt::Return(exit) => {
                let value = match &exit.value {
                    Some(value) => self.expression(frame, value, returns.want)?,
                    None => self.literal("None")?,
                };
                returns.values.push((alive, value));
                return Ok(FALSE);
            }
            Stmt::Raise(_) => {
                self.fault_if(TRUE);
                return Ok(FALSE);
            }
            Stmt::If(branch) => return self.branch(frame, branch, alive, returns),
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
            Stmt::AugAssign(update) => {
                let (old, change) = (self.value(frame, &update.target)?, self.value(frame, &update.value)?);
                for (_, atom) in &old.0 {
                    if self.description(atom)? == Some(crate::host::Description::Other) {
                        return unsupported("it may change a captured object in place");
                    }
                }
                let value = self.binary(update.op, old, change)?;
                self.assign(frame, &update.target, value)?;
            }
            Stmt::Expr(expression) => drop(self.value(frame, &expression.value)?),
            Stmt::Pass(_) => {}
            Stmt::For(_) | Stmt::While(_) => {
                return unsupported(
                    "loops are not compiled. Test membership with `in`, or look values up in a dict",
                );
            }
            Stmt::Try(_) => {
                return unsupported(
                    "try is not compiled. Guard the operation with a condition, as in `e.b != 0 and ...`",
                );
            }
            Stmt::Global(_) | Stmt::Nonlocal(_) => {
                return unsupported("it may change a variable outside itself");
            }
            _ => return unsupported("this statement is not compiled. Use assignments, if and return"),
        }
        Ok(alive)
    }

    fn branch(
        &mut self,
        frame: &mut Frame,
        branch: &StmtIf,
        alive: Node,
        returns: &mut Returns,
    ) -> Lowered<Node> {
        let condition = self.condition(frame, &branch.test)?;
        let (taken, skipped) = (self.ir.and(alive, condition), self.ir.and_not(alive, condition));
        let before = frame.locals.clone();
        let after_yes = self.block(frame, &branch.body, taken, returns)?;
        let mut yes_locals = std::mem::replace(&mut frame.locals, before);
        let after_no = self.block(frame, &branch.orelse, skipped, returns)?;
        if after_no == FALSE {
            frame.locals = yes_locals;
        } else if after_yes != FALSE {
            // Sorted, so that one function always gives one program.
            let names: std::collections::BTreeSet<String> =
                yes_locals.keys().chain(frame.locals.keys()).cloned().collect();
            for name in names {
                let [yes, no] = [&mut yes_locals, &mut frame.locals]
                    .map(|locals| locals.remove(&name).unwrap_or_else(|| Atom::Unbound.into()));
                let merged = if yes == no { yes } else { self.choose(condition, yes, no)? };
                frame.locals.insert(name, merged);
            }
        }
        Ok(if (after_yes, after_no) == (taken, skipped) { alive } else { self.ir.or(after_yes, after_no) })
    }

    pub(super) fn assign(&mut self, frame: &mut Frame, target: &Expr, value: Value) -> Lowered<()> {
        let targets = match target {
            Expr::Name(name) => {
                frame.locals.insert(name.id.to_string(), value);
                return Ok(());
            }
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
