//! Expressions of the syntax tree.

use std::collections::HashMap;
use std::ops::Range;

use rustpython_parser::ast::{self, Expr, Ranged};
use rustpython_parser::{Parse, text_size::TextRange};

use super::calls::Arguments;
use super::text::Operation;
use super::{Atom, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::{Callee, Object};
use crate::ir::{FALSE, TRUE};

/// One function being inlined.
pub struct Frame<'t> {
    pub text: &'t str,
    pub scope: Object,
    pub locals: HashMap<String, Value>,
}

impl Frame<'_> {
    /// Blames `range` for a failure that has no place yet.
    pub fn locate<T>(&self, range: TextRange, result: Lowered<T>) -> Lowered<T> {
        result.map_err(|mut failure| {
            failure.place.get_or_insert((self.scope, Range::<usize>::from(range)));
            failure
        })
    }
}

/// `_first, _first+1, ...`: the names of a template's operands.
pub fn placeholders(range: Range<usize>) -> String {
    range.map(|at| format!("_{at},")).collect()
}

impl Lowerer<'_> {
    pub(super) fn value(&mut self, frame: &mut Frame, expr: &Expr) -> Lowered<Value> {
        self.expression(frame, expr, Want::Value)
    }

    pub(super) fn condition(&mut self, frame: &mut Frame, expr: &Expr) -> Lowered<crate::ir::Node> {
        let value = self.expression(frame, expr, Want::Truth)?;
        self.truth(&value)
    }

    pub(super) fn expression(&mut self, frame: &mut Frame, expr: &Expr, want: Want) -> Lowered<Value> {
        let result = self.nested(|this| {
            let value = this.by_kind(frame, expr, want)?;
            if want == Want::Truth { this.truth(&value).map(Value::from) } else { Ok(value) }
        });
        frame.locate(expr.range(), result)
    }

    fn by_kind(&mut self, frame: &mut Frame, expr: &Expr, want: Want) -> Lowered<Value> {
        match expr {
            Expr::Name(name) => self.variable(frame, &name.id),
            Expr::Attribute(attribute) => {
                let owner = self.value(frame, &attribute.value)?;
                self.attribute(&owner, &attribute.attr)
            }
            Expr::BoolOp(logic) => self.short_circuit(frame, logic, want),
            Expr::UnaryOp(ast::ExprUnaryOp { op: ast::UnaryOp::Not, operand, .. }) => {
                let truth = self.condition(frame, operand)?;
                Ok(self.ir.not(truth).into())
            }
            Expr::UnaryOp(unary) => {
                let operand = self.value(frame, &unary.operand)?;
                self.unary(unary.op, operand)
            }
            Expr::BinOp(binary) => {
                let (left, right) = (self.value(frame, &binary.left)?, self.value(frame, &binary.right)?);
                self.binary(binary.op, left, right)
            }
            Expr::Compare(chain) => self.chain(frame, chain),
            Expr::IfExp(choice) => {
                let condition = self.condition(frame, &choice.test)?;
                let otherwise = self.ir.not(condition);
                let yes = self.under(condition, |this| this.expression(frame, &choice.body, want))?;
                let no = self.under(otherwise, |this| this.expression(frame, &choice.orelse, want))?;
                self.choose(condition, yes, no)
            }
            Expr::NamedExpr(named) => self.named(frame, named),
            Expr::Call(call) => self.call_syntax(frame, call, want),
            Expr::Subscript(ast::ExprSubscript { value, slice, .. }) if let Expr::Slice(ends) = &**slice => {
                let container = self.value(frame, value)?;
                let ends = self.slice_ends(frame, ends)?;
                self.sliced(container, ends)
            }
            Expr::Subscript(subscript) => {
                let (container, key) =
                    (self.value(frame, &subscript.value)?, self.value(frame, &subscript.slice)?);
                self.subscript(&container, &key)
            }
            Expr::Slice(slice) => {
                let ends = self.slice_ends(frame, slice)?;
                self.operate(Operation::Other, "slice(_0, _1, _2)", &ends, &mut |_, _| {
                    unsupported("a slice's ends must not come from a number column")
                })
            }
            Expr::Tuple(tuple) => self.display(frame, &tuple.elts, ['(', ')']),
            Expr::List(list) => self.display(frame, &list.elts, ['[', ']']),
            Expr::Set(set) => self.display(frame, &set.elts, ['{', '}']),
            Expr::Constant(constant) => self.literal(&frame.text[constant.range]),
            _ => self.opaque(frame, expr),
        }
    }

    pub(super) fn literal(&mut self, text: &str) -> Lowered<Value> {
        Ok(self.fold(text, &[])?.unwrap_or_default())
    }

    fn variable(&mut self, frame: &Frame, name: &str) -> Lowered<Value> {
        if let Some(value) = frame.locals.get(name) {
            value.share();
            return self.map(value, |this, atom| {
                Ok(if *atom == Atom::Unbound { this.faulted() } else { atom.clone().into() })
            });
        }
        Ok(match self.host.name(frame.scope, name)? {
            Some(object) => Atom::captured(object).into(),
            None => self.faulted(),
        })
    }

    fn named(&mut self, frame: &mut Frame, named: &ast::ExprNamedExpr) -> Lowered<Value> {
        let value = self.value(frame, &named.value)?;
        value.share();
        if let Expr::Name(name) = &*named.target {
            // It may sit in one arm of an `and`, so the elements that skip it keep the old value.
            let old = frame.locals.remove(name.id.as_str()).unwrap_or_else(|| Atom::Unbound.into());
            let here = std::mem::replace(&mut self.path, TRUE);
            let merged = self.choose(here, value.clone(), old);
            self.path = here;
            frame.locals.insert(name.id.to_string(), merged?);
        }
        Ok(value)
    }

    fn short_circuit(&mut self, frame: &mut Frame, logic: &ast::ExprBoolOp, want: Want) -> Lowered<Value> {
        let is_and = logic.op == ast::BoolOp::And;
        let (mut going, mut parts) = (TRUE, Vec::new());
        for (at, operand) in logic.values.iter().enumerate() {
            let value = self.under(going, |this| this.expression(frame, operand, want))?;
            if at + 1 == logic.values.len() && want == Want::Value {
                parts.push((going, value));
                return self.join(parts);
            }
            value.share();
            let truth = self.under(going, |this| this.truth(&value).map(Some))?.unwrap_or(FALSE);
            let goes_on = if is_and { truth } else { self.ir.not(truth) };
            if want == Want::Value {
                parts.push((self.ir.and_not(going, goes_on), value));
            }
            going = self.ir.and(going, goes_on);
        }
        Ok(if is_and { going } else { self.ir.not(going) }.into())
    }

    fn chain(&mut self, frame: &mut Frame, chain: &ast::ExprCompare) -> Lowered<Value> {
        let mut left = self.value(frame, &chain.left)?;
        if let ([op], [right]) = (&chain.ops[..], &chain.comparators[..]) {
            let right = self.value(frame, right)?;
            return self.comparison(*op, &left, &right);
        }
        let mut going = TRUE;
        for (op, right) in chain.ops.iter().zip(&chain.comparators) {
            let holds = self.under(going, |this| {
                let right = this.value(frame, right)?;
                right.share();
                let outcome = this.comparison(*op, &left, &right)?;
                left = right;
                this.truth(&outcome).map(Some)
            })?;
            going = self.ir.and(going, holds.unwrap_or(FALSE));
        }
        Ok(going.into())
    }

    /// The values of a list of expressions, with `*items` spread out.
    fn spread(&mut self, frame: &mut Frame, exprs: &[Expr]) -> Lowered<Vec<Value>> {
        let mut values = Vec::new();
        for expr in exprs {
            if let Expr::Starred(starred) = expr {
                let sequence = self.value(frame, &starred.value)?;
                values.extend(self.sole_items(&sequence)?);
            } else {
                values.push(self.value(frame, expr)?);
            }
        }
        Ok(values)
    }

    fn call_syntax(&mut self, frame: &mut Frame, call: &ast::ExprCall, want: Want) -> Lowered<Value> {
        if let [Expr::GeneratorExp(generator), ..] = &call.args[..] {
            return match self.quantifier(frame, call, generator)? {
                Some(value) => Ok(value),
                None => self.opaque(frame, &Expr::Call(call.clone())),
            };
        }
        let (owner, method) = match &*call.func {
            Expr::Attribute(attribute) => (self.value(frame, &attribute.value)?, Some(attribute)),
            other => (self.value(frame, other)?, None),
        };
        let mut arguments = Arguments { positional: self.spread(frame, &call.args)?, keywords: Vec::new() };
        for keyword in &call.keywords {
            let Some(name) = &keyword.arg else {
                return unsupported("** in a call is not compiled. Name the arguments");
            };
            arguments.keywords.push((name.to_string(), self.value(frame, &keyword.value)?));
        }
        match method {
            Some(attribute) => self.call_method(&owner, &attribute.attr, &arguments, want),
            None => self.call(&owner, &arguments, want),
        }
    }

    /// `any` or `all` of a generator over a few captured items, unrolled.
    fn quantifier(
        &mut self,
        frame: &mut Frame,
        call: &ast::ExprCall,
        generator: &ast::ExprGeneratorExp,
    ) -> Lowered<Option<Value>> {
        let ([clause], Expr::Name(_), 1) =
            (&generator.generators[..], &*call.func, call.args.len() + call.keywords.len())
        else {
            return Ok(None);
        };
        let [(_, Atom::Static { object, .. })] = self.value(frame, &call.func)?.0[..] else {
            return Ok(None);
        };
        let is_all = match self.host.callee(object)? {
            Callee::Builtin(name) if name == "all" || name == "any" => name == "all",
            _ => return Ok(None),
        };
        let [(_, iterable)] = &self.value(frame, &clause.iter)?.0[..] else { return Ok(None) };
        let Some(items) = self.items(iterable)? else { return Ok(None) };
        let mut inner = Frame { text: frame.text, scope: frame.scope, locals: frame.locals.clone() };
        let mut going = TRUE;
        for item in items {
            let decides = self.under(going, |this| {
                this.assign(&mut inner, &clause.target, item)?;
                let mut reached = TRUE;
                for (test, wanted) in
                    clause.ifs.iter().map(|test| (test, true)).chain([(&*generator.elt, !is_all)])
                {
                    let truth = this
                        .under(reached, |this| this.condition(&mut inner, test).map(Some))?
                        .unwrap_or(FALSE);
                    reached =
                        if wanted { this.ir.and(reached, truth) } else { this.ir.and_not(reached, truth) };
                }
                Ok(Some(reached))
            })?;
            going = self.ir.and_not(going, decides.unwrap_or(FALSE));
        }
        Ok(Some(if is_all { going } else { self.ir.not(going) }.into()))
    }

    fn slice_ends(&mut self, frame: &mut Frame, slice: &ast::ExprSlice) -> Lowered<Vec<Value>> {
        let mut ends = Vec::new();
        for end in [&slice.lower, &slice.upper, &slice.step] {
            ends.push(match end {
                Some(end) => self.value(frame, end)?,
                None => self.literal("None")?,
            });
        }
        Ok(ends)
    }

    fn display(&mut self, frame: &mut Frame, exprs: &[Expr], [open, close]: [char; 2]) -> Lowered<Value> {
        let items = self.spread(frame, exprs)?;
        let atoms: Option<Vec<Atom>> = items
            .iter()
            .map(|item| if let [(_, atom)] = &item.0[..] { Some(atom.clone()) } else { None })
            .collect();
        if let Some(atoms) = atoms
            && let Some(value) =
                self.fold(&format!("{open}{}{close}", placeholders(0..items.len())), &atoms)?
        {
            return Ok(value);
        }
        Ok(if open == '(' { Atom::Tuple(items.into()) } else { Atom::Display(items.into()) }.into())
    }

    /// Comprehensions, f-strings and the like: CPython runs them whole, if they read no number column.
    fn opaque(&mut self, frame: &mut Frame, expr: &Expr) -> Lowered<Value> {
        let is_record = |value: &Value| value.0.iter().any(|(_, atom)| matches!(atom, Atom::Record { .. }));
        let records: Vec<String> =
            frame.locals.iter().filter(|(_, value)| is_record(value)).map(|(name, _)| name.clone()).collect();
        let (template, texts) = self.host.abstract_over(&frame.text[expr.range()], &records)?;
        let mut operands = Vec::new();
        for text in &texts {
            let Ok(operand) = Expr::parse(text, "") else {
                return unsupported("its syntax is not understood");
            };
            let mut inner = Frame { text, scope: frame.scope, locals: frame.locals.clone() };
            // A place in the rewritten text would mean nothing to the user.
            operands.push(self.value(&mut inner, &operand).map_err(|failure| failure.reason)?);
        }
        self.operate(Operation::Other, &template, &operands, &mut |_, _| {
            unsupported("this kind of expression is compiled only on captured values and one text column. Write it out with and, or and comparisons")
        })
    }
}
