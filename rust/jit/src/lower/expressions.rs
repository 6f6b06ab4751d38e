//! Expressions of the syntax tree.

use std::collections::HashMap;
use std::ops::Range;

use rustpython_parser::ast::{self, Expr, Ranged};
use rustpython_parser::text_size::TextRange;

use super::calls::Arguments;
use super::closures::Assignments;
use super::sequences::always;
use super::text::Operation;
use super::value::{Collection, lost};
use super::{Atom, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::{Callee, Object};
use crate::ir::{FALSE, TRUE};

pub type Locals = HashMap<String, Value>;

/// One function being inlined.
pub struct Frame<'t> {
    pub text: &'t str,
    pub scope: Object,
    pub locals: Locals,
    pub assigned: Assignments,
    /// Of an inner function or a generator: as its environment's marks.
    pub outer: Vec<(Assignments, usize)>,
}

impl<'t> Frame<'t> {
    pub fn new(text: &'t str, scope: Object, locals: Locals) -> Self {
        Self { text, scope, locals, assigned: Assignments::default(), outer: Vec::new() }
    }

    pub fn set(&mut self, name: &str, value: Value) {
        self.assigned.borrow_mut().push(name.to_owned());
        self.locals.insert(name.to_owned(), value);
    }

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
                match place_in_iso_date(attribute) {
                    Some(at)
                        if owner.0.iter().all(|case| matches!(case.1, Atom::Tuple(_) | Atom::Missing)) =>
                    {
                        let at = self.literal(&at.to_string())?;
                        self.subscript(&owner, &at)
                    }
                    _ => self.attribute(&owner, &attribute.attr),
                }
            }
            Expr::BoolOp(logic) => self.short_circuit(frame, logic, want),
            Expr::UnaryOp(ast::ExprUnaryOp { op: ast::UnaryOp::Not, operand, .. }) => {
                let truth = self.condition(frame, operand)?;
                Ok(self.ir.not(truth).into())
            }
            Expr::UnaryOp(ast::ExprUnaryOp { op: ast::UnaryOp::Invert, operand, .. })
                if self.is_numpy_test(frame, operand)? =>
            {
                let outcome = self.value(frame, operand)?;
                self.map(&outcome, |this, atom| match *atom {
                    Atom::Number(truth) => Ok(this.ir.not(truth).into()),
                    _ => this.unary(ast::UnaryOp::Invert, atom.clone().into()),
                })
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
            Expr::Call(call) if self.is_fused(frame, call)? => self.fused_call(frame, call, expr),
            Expr::Call(call) => {
                let (owner, method) = self.callee_of(frame, call)?;
                let arguments = self.arguments(frame, &call.args, &call.keywords)?;
                self.call_either(&owner, method, &arguments, want)
            }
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
            Expr::Tuple(tuple) => self.spread(frame, &tuple.elts).and_then(|items| self.tuple_of(items)),
            Expr::List(ast::ExprList { elts, .. }) | Expr::Set(ast::ExprSet { elts, .. }) => {
                let items = always(self.spread(frame, elts)?);
                self.collected(if expr.is_set_expr() { Collection::Set } else { Collection::List }, items)
            }
            Expr::ListComp(_) => self.comprehension(frame, expr, Collection::List),
            Expr::SetComp(_) => self.comprehension(frame, expr, Collection::Set),
            Expr::GeneratorExp(_) => self.generator_expression(frame, expr),
            Expr::JoinedStr(_) => self.f_string(frame, expr),
            Expr::Lambda(lambda) => frame.inner_lambda(lambda),
            Expr::Constant(constant) => self.literal(&frame.text[constant.range]),
            _ => self.opaque(frame, expr),
        }
    }

    pub(super) fn literal(&mut self, text: &str) -> Lowered<Value> {
        Ok(self.fold(text, &[])?.unwrap_or_default())
    }

    fn variable(&mut self, frame: &Frame, name: &str) -> Lowered<Value> {
        if let Some(value) = frame.locals.get(name) {
            let value =
                if let Some(&Atom::Variable(shared)) = value.sole() { &self.get(shared) } else { value };
            value.share();
            return self.map(value, |this, atom| match atom {
                Atom::Unbound => Ok(this.faulted()),
                Atom::Lost => lost(),
                _ => Ok(atom.clone().into()),
            });
        }
        Ok(match self.host.name(frame.scope, name)? {
            Some(object) => self.static_value(object, false)?,
            None => self.faulted(),
        })
    }

    /// Whether it is a call such as `np.isnan(x)`.
    fn is_numpy_test(&mut self, frame: &mut Frame, expr: &Expr) -> Lowered<bool> {
        let Expr::Call(call) = expr else { return Ok(false) };
        Ok(matches!(self.named_callee(frame, &call.func)?, Some(Callee::Library { is_numpy_test: true, .. })))
    }

    /// What a captured name such as `sum` or `np.isnan` calls. Looking does no harm, as it might for other expressions.
    pub(super) fn named_callee(&mut self, frame: &mut Frame, function: &Expr) -> Lowered<Option<Callee>> {
        let owner = if let Expr::Attribute(attribute) = function { &attribute.value } else { function };
        if !matches!(owner, Expr::Name(name) if !frame.locals.contains_key(name.id.as_str())) {
            return Ok(None);
        }
        let Some(&Atom::Static { object, .. }) = self.value(frame, function)?.sole() else { return Ok(None) };
        self.ask_callee(object).map(Some)
    }

    fn named(&mut self, frame: &mut Frame, named: &ast::ExprNamedExpr) -> Lowered<Value> {
        let value = self.value(frame, &named.value)?;
        value.share();
        if let Expr::Name(name) = &*named.target {
            self.assign_here(frame, &name.id, value.clone())?;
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
            let written = |side: &Expr| frame.text[side.range()].replace([' ', '"', '\''], "");
            let is_nan_test = matches!(op, ast::CmpOp::Eq | ast::CmpOp::NotEq)
                && written(&chain.left) == written(right)
                && !right.is_constant_expr();
            let right = self.value(frame, right)?;
            if !is_nan_test {
                return self.comparison(*op, &left, &right);
            }
            return self.map(&left, |this, atom| match atom {
                Atom::Missing => Ok(this.ir.truth(*op == ast::CmpOp::NotEq).into()),
                _ => this.comparison(*op, &atom.clone().into(), &right),
            });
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

    /// The function, or else the owner of a method and its name.
    pub(super) fn callee_of<'c>(
        &mut self,
        frame: &mut Frame,
        call: &'c ast::ExprCall,
    ) -> Lowered<(Value, Option<&'c str>)> {
        Ok(match &*call.func {
            Expr::Attribute(attribute) => (self.value(frame, &attribute.value)?, Some(&attribute.attr)),
            other => (self.value(frame, other)?, None),
        })
    }

    pub(super) fn call_either(
        &mut self,
        owner: &Value,
        method: Option<&str>,
        arguments: &Arguments,
        want: Want,
    ) -> Lowered<Value> {
        match method {
            Some(name) => self.call_method(owner, name, arguments, want),
            None => self.call(owner, arguments, want),
        }
    }

    pub(super) fn arguments(
        &mut self,
        frame: &mut Frame,
        positional: &[Expr],
        keywords: &[ast::Keyword],
    ) -> Lowered<Arguments> {
        let mut arguments = Arguments { positional: self.spread(frame, positional)?, keywords: Vec::new() };
        for keyword in keywords {
            let Some(name) = &keyword.arg else {
                return unsupported("** in a call is not compiled. Name the arguments");
            };
            arguments.keywords.push((name.to_string(), self.value(frame, &keyword.value)?));
        }
        Ok(arguments)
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

    /// What has no form of its own: CPython runs it whole, if it reads no number column.
    pub(super) fn opaque(&mut self, frame: &mut Frame, expr: &Expr) -> Lowered<Value> {
        let is_record = |value: &Value| value.0.iter().any(|(_, atom)| atom.is_record());
        let records: Vec<String> =
            frame.locals.iter().filter(|(_, value)| is_record(value)).map(|(name, _)| name.clone()).collect();
        let (template, texts) = self.host.abstract_over(&frame.text[expr.range()], &records)?;
        let operands = texts.iter().map(|text| self.rewritten(frame, text)).collect::<Lowered<Vec<_>>>()?;
        self.operate(Operation::Other, &template, &operands, &mut |_, _| {
            unsupported("this kind of expression is compiled only on captured values and one text column. Write it out with and, or and comparisons")
        })
    }
}

/// For `t.isocalendar().week` and its kin, since the compiler's tuples have no names.
fn place_in_iso_date(attribute: &ast::ExprAttribute) -> Option<usize> {
    let method = attribute.value.as_call_expr()?.func.as_attribute_expr()?;
    let place = ["year", "week", "weekday"].iter().position(|name| *name == attribute.attr.as_str());
    place.filter(|_| method.attr.as_str() == "isocalendar")
}
