//! Generator expressions and comprehensions.

use std::ops::Range;
use std::rc::Rc;

use rustpython_parser::ast::{Comprehension, Expr, ExprCall, Ranged};

use super::closures::{Environment, words};
use super::expressions::Frame;
use super::iteration::{Body, Reading, Stream, not_iterable};
use super::value::Collection;
use super::{Atom, Failure, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::{Callee, Intrinsic, Refusal};
use crate::ir::{Node, TRUE};

pub struct Generator {
    environment: Rc<Environment>,
    element: Expr,
    clauses: Vec<Comprehension>,
    /// The first clause's iterable, which is evaluated at once.
    first: Value,
}

fn targets<'a>(target: &'a Expr, names: &mut Vec<&'a str>) {
    match target {
        Expr::Name(name) => names.push(&name.id),
        Expr::Tuple(tuple) => tuple.elts.iter().for_each(|inner| targets(inner, names)),
        Expr::List(list) => list.elts.iter().for_each(|inner| targets(inner, names)),
        _ => {}
    }
}

fn parts_of(expr: &Expr) -> (&Expr, &[Comprehension]) {
    match expr {
        Expr::GeneratorExp(whole) => (&whole.elt, &whole.generators),
        Expr::ListComp(whole) => (&whole.elt, &whole.generators),
        Expr::SetComp(whole) => (&whole.elt, &whole.generators),
        _ => unreachable!("it is a comprehension"),
    }
}

/// The names that `:=` may assign in a text.
fn assigned_in(text: &str) -> impl Iterator<Item = &str> {
    text.match_indices(":=").filter_map(|(at, _)| words(&text[..at]).last())
}

impl<'h> Lowerer<'h> {
    /// A list or set comprehension.
    pub(super) fn comprehension(
        &mut self,
        frame: &mut Frame,
        whole: &Expr,
        kind: Collection,
    ) -> Lowered<Value> {
        self.or_by_cpython(frame, whole, |this, frame| {
            this.with_generator(frame, whole, |this, items| this.collect(&items, kind))
        })
    }

    /// A generator expression that is not read at once.
    pub(super) fn generator_expression(&mut self, frame: &mut Frame, whole: &Expr) -> Lowered<Value> {
        if assigned_in(&frame.text[whole.range()]).next().is_some() {
            return unsupported("`:=` in a generator is compiled only where a call reads that at once");
        }
        self.or_by_cpython(frame, whole, |this, frame| this.generator(frame, whole))
    }

    /// Whether a call can read its first argument as the items are made, with no list of them.
    pub(super) fn is_fused(&mut self, frame: &mut Frame, call: &ExprCall) -> Lowered<bool> {
        Ok(match call.args.first() {
            Some(Expr::GeneratorExp(_)) => true,
            // Exceptions would come in another order, which a handler could tell.
            Some(Expr::ListComp(_)) if self.exceptions.caught_count() == 1 => {
                matches!(self.named_callee(frame, &call.func)?, Some(Callee::Library { intrinsic: Some(known), .. })
                    if known.reads_every_item() || known == Intrinsic::Len)
            }
            _ => false,
        })
    }

    pub(super) fn fused_call(&mut self, frame: &mut Frame, call: &ExprCall, whole: &Expr) -> Lowered<Value> {
        self.or_by_cpython(frame, whole, |this, frame| {
            let (owner, method) = this.callee_of(frame, call)?;
            let mut arguments = this.arguments(frame, &call.args[1..], &call.keywords)?;
            this.with_generator(frame, &call.args[0], |this, items| {
                arguments.positional.insert(0, items);
                this.call_either(&owner, method, &arguments, Want::Value)
            })
        })
    }

    /// CPython can run an expression whole if it reads only captured values and one text column, and does so once
    /// for each distinct value. That beats a loop for each element, and serves where there can be none.
    fn or_by_cpython(
        &mut self,
        frame: &mut Frame,
        whole: &Expr,
        natively: impl FnOnce(&mut Self, &mut Frame) -> Lowered<Value>,
    ) -> Lowered<Value> {
        let (fault, effects, uses) = (self.fault, self.loops.effects, self.graph.uses);
        match natively(self, frame) {
            Ok(value)
                if self.loops.effects > effects
                    && self.graph.uses == uses
                    && !self.walks_in(frame, whole) =>
            {
                let own = std::mem::replace(&mut self.fault, fault);
                self.opaque(frame, whole).or_else(|failure| {
                    self.fault = own;
                    if matches!(failure.reason, Refusal::Raised) { Err(failure) } else { Ok(value) }
                })
            }
            Err(first @ Failure { reason: Refusal::Unsupported(_), .. }) if self.graph.uses == uses => {
                self.opaque(frame, whole).map_err(|second| {
                    if matches!(second.reason, Refusal::Unsupported(_)) { first } else { second }
                })
            }
            other => other,
        }
    }

    /// Whether the expression names a variable that holds a collection of machine code's own.
    fn walks_in(&self, frame: &Frame, whole: &Expr) -> bool {
        let mut cases = words(&frame.text[whole.range()])
            .filter_map(|name| frame.locals.get(name))
            .flat_map(|value| &value.0);
        cases.any(|(_, atom)| atom.has_any_length())
    }

    /// Lets `read` have the items. What `:=` assigns meanwhile belongs to the function around them.
    fn with_generator(
        &mut self,
        frame: &mut Frame,
        whole: &Expr,
        read: impl FnOnce(&mut Self, Value) -> Lowered<Value>,
    ) -> Lowered<Value> {
        let mut shared = Vec::new();
        for name in assigned_in(&frame.text[whole.range()]) {
            let old = frame.locals.get(name).cloned().unwrap_or_else(|| Atom::Unbound.into());
            if !matches!(old.sole(), Some(Atom::Variable(_))) {
                let variable = self.on_path(self.whole_turn(), |this| this.new_variable(name, old));
                frame.set(name, Atom::Variable(variable).into());
                shared.push((name, variable));
            }
        }
        let outcome = self.generator(frame, whole).and_then(|items| {
            let result = read(self, items.clone());
            if let (Some(Atom::Iterator(iterator)), [_, ..]) = (items.sole(), &shared[..]) {
                iterator.is_spent.set(true);
            }
            result
        });
        shared.into_iter().for_each(|(name, variable)| frame.set(name, self.get(variable)));
        outcome
    }

    fn generator(&mut self, frame: &mut Frame, whole: &Expr) -> Lowered<Value> {
        let ((element, clauses), mut own) = (parts_of(whole), Vec::new());
        let first = self.value(frame, &clauses[0].iter)?;
        let first = self.in_pieces(&first, true)?;
        for (_, atom) in first.0.iter().filter(|(_, atom)| *atom != Atom::Missing) {
            if clauses.iter().any(|clause| clause.is_async) || !self.is_iterable(atom)? {
                return frame.locate(clauses[0].iter.range(), not_iterable());
            }
        }
        clauses.iter().for_each(|clause| targets(&clause.target, &mut own));
        let (all, first_iterable) = (whole.range(), clauses[0].iter.range());
        let around = [
            all.start().into()..first_iterable.start().into(),
            first_iterable.end().into()..all.end().into(),
        ];
        let environment =
            frame.environment(&around.map(|part: Range<usize>| &frame.text[part]).join(" "), &own);
        let generator = Generator { environment, element: element.clone(), clauses: clauses.to_vec(), first };
        Ok(self.iterator(Stream::Generator(generator), whole.is_list_comp_expr()))
    }

    pub(super) fn generate(
        &mut self,
        generator: &Generator,
        how: (Reading, Want),
        body: Body<'_, 'h>,
    ) -> Lowered<Node> {
        let Generator { environment, element, clauses, first } = generator;
        let mut frame = self.enter(environment)?;
        self.clauses(&mut frame, (element, clauses), first, how, body)
    }

    fn clauses(
        &mut self,
        frame: &mut Frame,
        (element, clauses): (&Expr, &[Comprehension]),
        iterable: &Value,
        how: (Reading, Want),
        body: Body<'_, 'h>,
    ) -> Lowered<Node> {
        let (clause, inner, outer_locals) = (&clauses[0], &clauses[1..], frame.locals.clone());
        let stopped = self.each(iterable, how.0, &mut |this, item| {
            frame.locals.clone_from(&outer_locals);
            this.assign(frame, &clause.target, item)?;
            let passes = clause
                .ifs
                .iter()
                .try_fold(TRUE, |passes, test| this.and_then(passes, |this| this.condition(frame, test)))?;
            this.and_then(passes, |this| match inner.first() {
                Some(next) => {
                    let iterable = this.value(frame, &next.iter)?;
                    let iterable = this.in_pieces(&iterable, false)?;
                    this.clauses(frame, (element, inner), &iterable, how, body)
                }
                None => this.expression(frame, element, how.1).and_then(|item| body(this, item)),
            })
        });
        frame.locals = outer_locals;
        stopped
    }
}
