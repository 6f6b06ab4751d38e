//! Comprehensions and generator expressions over short fixed sequences, unrolled.

use rustpython_parser::ast::{Comprehension, Expr, ExprCall, ExprGeneratorExp};

use super::calls::Arguments;
use super::expressions::Frame;
use super::value::Collection;
use super::{Atom, Failure, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::{Callee, Intrinsic, Refusal};
use crate::ir::{Node, TRUE};

/// How many copies of one piece of code unrolling may make.
const MAX_REPEATS: usize = 256;

/// Where the reader of a generator stops.
#[derive(Clone, Copy, PartialEq)]
enum Until {
    End,
    First,
    Truth(bool),
}

struct Unrolling<'a> {
    element: &'a Expr,
    until: Until,
    /// The elements whose reader has not stopped.
    going: Node,
    items: Vec<(Node, Value)>,
}

fn targets<'a>(target: &'a Expr, names: &mut Vec<&'a str>) {
    match target {
        Expr::Name(name) => names.push(&name.id),
        Expr::Tuple(tuple) => tuple.elts.iter().for_each(|inner| targets(inner, names)),
        Expr::List(list) => list.elts.iter().for_each(|inner| targets(inner, names)),
        _ => {}
    }
}

impl Lowerer<'_> {
    /// Runs the body of a loop that has `count` turns.
    pub(super) fn repeated(
        &mut self,
        count: usize,
        body: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let outer = self.repeats;
        if outer * count > MAX_REPEATS {
            return unsupported(format!(
                "its loops have more than {MAX_REPEATS} turns. Look values up in a set or dict"
            ));
        }
        self.repeats *= count;
        let result = body(self);
        self.repeats = outer;
        result
    }

    /// A list or set comprehension.
    pub(super) fn comprehension(
        &mut self,
        frame: &mut Frame,
        whole: &Expr,
        kind: Collection,
        (element, clauses): (&Expr, &[Comprehension]),
    ) -> Lowered<Value> {
        let unrolled =
            self.unrolled(frame, element, clauses, Until::End).and_then(|items| self.collected(kind, items));
        self.or_opaque(frame, whole, unrolled)
    }

    /// A call whose first argument is a generator expression.
    pub(super) fn call_on_generator(
        &mut self,
        frame: &mut Frame,
        call: &ExprCall,
        generator: &ExprGeneratorExp,
    ) -> Lowered<Value> {
        let unrolled = self.reading_generator(frame, call, generator);
        self.or_opaque(frame, &Expr::Call(call.clone()), unrolled)
    }

    /// What cannot be unrolled CPython may still run whole, once per value of a text.
    fn or_opaque(&mut self, frame: &mut Frame, whole: &Expr, unrolled: Lowered<Value>) -> Lowered<Value> {
        match unrolled {
            Err(first @ Failure { reason: Refusal::Unsupported(_), .. }) => self
                .opaque(frame, whole)
                .map_err(|second| if matches!(second.reason, Refusal::Raised) { second } else { first }),
            other => other,
        }
    }

    fn reading_generator(
        &mut self,
        frame: &mut Frame,
        call: &ExprCall,
        generator: &ExprGeneratorExp,
    ) -> Lowered<Value> {
        let function = self.value(frame, &call.func)?;
        let callee = match function.sole() {
            Some(&Atom::Static { object, .. }) => Some(self.host.callee(object)?),
            _ => None,
        };
        let intrinsic = if let Some(Callee::Library { intrinsic, .. }) = callee { intrinsic } else { None };
        let until = match intrinsic {
            Some(Intrinsic::Any) => Until::Truth(true),
            Some(Intrinsic::All) => Until::Truth(false),
            Some(Intrinsic::Next) => Until::First,
            Some(known)
                if !known.is_textual()
                    && !matches!(known, Intrinsic::Enumerate | Intrinsic::Zip | Intrinsic::Bool) =>
            {
                Until::End
            }
            _ => return unsupported("only built-in functions can read a generator here. Make it a tuple"),
        };
        // The other arguments are evaluated before any item is.
        let mut arguments: Arguments = self.arguments(frame, &call.args[1..], &call.keywords)?;
        let items = self.unrolled(frame, &generator.elt, &generator.generators, until)?;
        arguments.positional.insert(0, Atom::Display(Collection::Iterator, items.into()).into());
        self.call(&function, &arguments, Want::Value)
    }

    /// The items that the reader gets.
    fn unrolled(
        &mut self,
        frame: &mut Frame,
        element: &Expr,
        clauses: &[Comprehension],
        until: Until,
    ) -> Lowered<Vec<(Node, Value)>> {
        let mut names = Vec::new();
        clauses.iter().for_each(|clause| targets(&clause.target, &mut names));
        let hidden: Vec<_> = names.iter().map(|name| frame.locals.get(*name).cloned()).collect();
        let mut state = Unrolling { element, until, going: TRUE, items: Vec::new() };
        let outcome = self.unroll(frame, clauses, TRUE, &mut state);
        // Its own variables end with it. One that `:=` assigns belongs to the function.
        for (name, old) in names.into_iter().zip(hidden) {
            frame.locals.remove(name);
            frame.locals.extend(old.map(|old| (name.to_owned(), old)));
        }
        outcome.map(|()| state.items)
    }

    fn unroll(
        &mut self,
        frame: &mut Frame,
        clauses: &[Comprehension],
        reached: Node,
        state: &mut Unrolling,
    ) -> Lowered<()> {
        let here = self.ir.and(reached, state.going);
        let Some((clause, inner)) = clauses.split_first() else { return self.yield_item(frame, here, state) };
        let items = self.under(here, |this| {
            let iterable = this.value(frame, &clause.iter)?;
            match this.iterated(&iterable)? {
                Some(items) if !clause.is_async => Ok(items),
                _ => unsupported("comprehensions are compiled only over a short fixed sequence, or on one text column. Use `in`, or a dict"),
            }
        })?;
        self.repeated(items.len(), |this| {
            for (is_there, item) in items {
                let turn = this.ir.and(reached, is_there);
                let mut passes = this.ir.and(turn, state.going);
                this.under(passes, |this| this.assign(frame, &clause.target, item))?;
                for test in &clause.ifs {
                    passes = this.and_then(passes, |this| this.condition(frame, test))?;
                }
                this.unroll(frame, inner, passes, state)?;
            }
            Ok(())
        })
    }

    fn yield_item(&mut self, frame: &mut Frame, here: Node, state: &mut Unrolling) -> Lowered<()> {
        let want = if matches!(state.until, Until::Truth(_)) { Want::Truth } else { Want::Value };
        let Some(item) = self.under(here, |this| this.expression(frame, state.element, want).map(Some))?
        else {
            return Ok(());
        };
        let stops = match state.until {
            Until::End => None,
            Until::First => Some(TRUE),
            Until::Truth(wanted) => {
                let truth = self.truth(&item)?;
                Some(if wanted { truth } else { self.ir.not(truth) })
            }
        };
        if let Some(stops) = stops {
            let stopping = self.ir.and(here, stops);
            state.going = self.ir.and_not(state.going, stopping);
        }
        state.items.push((here, item));
        Ok(())
    }
}
