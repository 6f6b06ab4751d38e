//! The built-in functions that read a collection. Each is a fold, so it serves any that [`Lowerer::each`] does.

use rustpython_parser::ast::Operator;

use super::calls::Arguments;
use super::compare::Relation;
use super::iteration::{Reading, Stream};
use super::sequences::always;
use super::value::Collection;
use super::{Atom, Cause, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::Intrinsic;
use crate::ir::{Binary, FALSE, Node, TRUE, Ty, Unary};
use crate::scratch::Routine;

impl Lowerer<'_> {
    /// `None` leaves the call to others.
    pub(super) fn sequence_builtin(
        &mut self,
        function: &Intrinsic,
        arguments: &Arguments,
    ) -> Lowered<Option<Value>> {
        use Intrinsic::*;
        let known: &[&str] = match function {
            Min | Max => &["key", "default"],
            Sorted => &["key", "reverse"],
            Sum | Prod | Enumerate => &["start"],
            Zip => &["strict"],
            _ if function.reads_every_item()
                || matches!(function, Len | Next | Iter | Map | Filter | Reversed) =>
            {
                &[]
            }
            _ => return Ok(None),
        };
        let (positional, keyword) = (&arguments.positional[..], |name| arguments.keyword(name));
        if !arguments.keywords.iter().all(|(name, _)| known.contains(&&**name)) {
            return Ok(None);
        }
        let key = match keyword("key") {
            Some(key)
                if let Some(atom) = key.sole()
                    && self.is_surely("_0 is None", atom)? =>
            {
                None
            }
            key => key,
        };
        let (iterable, others) = match (function, positional) {
            (Min | Max, [_, _, ..]) if keyword("default").is_none() => {
                let items = Atom::Display(Collection::List, always(positional.to_vec()).into()).into();
                return self.extreme(*function == Min, &items, key, None).map(Some);
            }
            (Zip, [_, ..]) => {
                let are_iterable = positional
                    .iter()
                    .try_fold(true, |all, value| Lowered::Ok(all && self.are_iterable(value)?))?;
                return are_iterable.then(|| self.zipped(positional, keyword("strict"))).transpose();
            }
            (Map | Filter, [_, iterable]) => (iterable, &[][..]),
            (Map | Filter, _) | (_, []) => return Ok(None),
            (Enumerate | Reversed | Iter, [iterable, others @ ..]) => (iterable, others),
            // CPython reads a captured one at once.
            (_, [iterable, ..]) if matches!(iterable.sole(), Some(Atom::Static { .. })) && key.is_none() => {
                return Ok(None);
            }
            (_, [iterable, others @ ..]) => (iterable, others),
        };
        let is_lazy = matches!(function, Map | Filter | Enumerate);
        let iterable = &if is_lazy { self.in_pieces(iterable, true)? } else { iterable.clone() };
        if !self.are_iterable(iterable)? {
            return Ok(None);
        }
        let second = match (others, keyword("start")) {
            ([], start) => start,
            ([second], None) if *function != Prod => Some(second),
            _ => return Ok(None),
        };
        let iterator =
            if let Some(Atom::Iterator(iterator)) = iterable.sole() { Some(iterator) } else { None };
        Ok(Some(match (function, second) {
            (Any | All, None) => self.quantified(*function == Any, iterable)?.into(),
            (Min | Max, None) => self.extreme(*function == Min, iterable, key, keyword("default"))?,
            (Sum, start) => self.total(iterable, start)?,
            (Prod, start) => self.product(iterable, start)?,
            (ExactSum | Mean, None) => self.exact_total(iterable, *function == Mean)?,
            (Next, default) if iterator.is_some() => self.first(iterable, default)?,
            (Len, None) if iterator.is_some_and(|iterator| iterator.is_list) => {
                self.count(iterable, |_, _| Ok(TRUE))?
            }
            (Len, None) => self.map(iterable, Self::size_of)?,
            (List, None) => self.collect(iterable, Collection::List)?,
            (Tuple, None) => self.collect(iterable, Collection::Tuple)?,
            (Set, None) => self.collect(iterable, Collection::Set)?,
            (FrozenSet, None) => self.collect(iterable, Collection::FrozenSet)?,
            (Sorted, None) => self.sorted(iterable, key, keyword("reverse"))?,
            (Median | MedianLow | MedianHigh, None) => self.median(function, iterable)?,
            (Reversed, None) => return self.reversed(iterable),
            (Enumerate, start) => self.enumerated(iterable, start)?,
            (Iter, None) => self.iterator(Stream::Over(iterable.clone()), false),
            (Map, _) => self.iterator(Stream::Map(positional[0].clone(), iterable.clone()), false),
            (Filter, _) => self.iterator(Stream::Filter(positional[0].clone(), iterable.clone()), false),
            _ => return Ok(None),
        }))
    }

    /// `any`, or else `all`.
    fn quantified(&mut self, wanted: bool, iterable: &Value) -> Lowered<Node> {
        let found = self.each(iterable, Reading::Truths, &mut |this, item| {
            let truth = this.truth(&item)?;
            Ok(if wanted { truth } else { this.ir.not(truth) })
        })?;
        Ok(if wanted { found } else { self.ir.not(found) })
    }

    /// How many items pass a test.
    pub(super) fn count(
        &mut self,
        iterable: &Value,
        test: impl Fn(&mut Self, &Value) -> Lowered<Node>,
    ) -> Lowered<Value> {
        let zero = self.ir.int(0);
        let count = self.new_variable("count of items", zero);
        self.for_each(iterable, Reading::AnyOrder, |this, item| {
            let passes = test(this, &item)?;
            let one = this.ir.widen(passes);
            // Counting to 2^63 would take centuries.
            let next = this.ir.binary(Binary::Add, this.get_number(count), one);
            this.set(count, next)
        })?;
        Ok(self.get(count))
    }

    fn first(&mut self, iterator: &Value, default: Option<&Value>) -> Lowered<Value> {
        let first = self.new_result(Value::default());
        let found =
            self.each(iterator, Reading::InOrder, &mut |this, item| this.set(first, item).map(|()| TRUE))?;
        self.or_default(found, self.get(first), default, "StopIteration")
    }

    fn or_default(
        &mut self,
        found: Node,
        value: Value,
        default: Option<&Value>,
        error: &str,
    ) -> Lowered<Value> {
        let is_empty = self.ir.not(found);
        let otherwise =
            self.under(is_empty, |this| default.cloned().map_or_else(|| this.raised(&[error]), Ok))?;
        self.choose(found, value, otherwise)
    }

    fn extreme(
        &mut self,
        is_least: bool,
        iterable: &Value,
        key: Option<&Value>,
        default: Option<&Value>,
    ) -> Lowered<Value> {
        let relation = if is_least { Relation::Lt } else { Relation::Gt };
        let (found, best) = (self.new_variable("found", FALSE), self.new_variable("best", Value::default()));
        let best_rank = if key.is_some() { self.new_variable("best rank", Value::default()) } else { best };
        let (unordered, depth) = (self.unordered, self.loop_depth());
        self.for_each(
            iterable,
            if key.is_some() { Reading::InOrder } else { Reading::Members },
            |this, item| {
                item.share();
                let rank =
                    key.map_or_else(|| Ok(item.clone()), |key| this.call_with(key, vec![item.clone()]))?;
                // The interpreter warns of a missing value.
                if this.unordered > unordered || this.loop_depth() > depth {
                    this.require_total_order(&rank, this.unordered > unordered)?;
                }
                let is_contested = this.get_number(found);
                let is_better =
                    this.and_then(is_contested, |this| this.holds(relation, &rank, &this.get(best_rank)))?;
                let is_first = this.ir.not(is_contested);
                let wins = this.ir.or(is_first, is_better);
                this.under(wins, |this| {
                    this.set(best_rank, rank)?;
                    if key.is_some() { this.set(best, item) } else { Ok(()) }
                })?;
                this.set(found, TRUE)
            },
        )?;
        self.or_default(self.get_number(found), self.get(best), default, "ValueError")
    }

    /// Faults on what neither wins nor loses a comparison, since its place among the items would then decide.
    fn require_total_order(&mut self, item: &Value, of_nan_too: bool) -> Lowered<()> {
        for (guard, atom) in &item.0 {
            let is_unordered = match *atom {
                Atom::Number(node) if of_nan_too && self.ir.ty(node) == Ty::Float => self.ir.is_nan(node),
                Atom::Missing => TRUE,
                Atom::Tuple(ref items) => {
                    items.iter().try_for_each(|item| {
                        self.under(*guard, |this| this.require_total_order(item, of_nan_too))
                    })?;
                    FALSE
                }
                _ => FALSE,
            };
            let here = self.ir.and(*guard, is_unordered);
            self.fault_for(Cause::Order, here);
        }
        Ok(())
    }

    /// Refuses floats that come from a set, whose sum or product would depend on their order.
    fn require_exact(&mut self, operands: &[Atom], unordered: usize) -> Lowered<()> {
        for atom in operands.iter().filter(|_| self.unordered > unordered).collect::<Vec<_>>() {
            if self.number(atom)?.is_some_and(|node| self.ir.ty(node) == Ty::Float) {
                return unsupported(
                    "the rounding depends on the order of a set, which is Python's own. Use `sorted(...)` of it, or math.fsum",
                );
            }
        }
        Ok(())
    }

    fn product(&mut self, iterable: &Value, start: Option<&Value>) -> Lowered<Value> {
        let start = start.cloned().map_or_else(|| self.literal("1"), Ok)?;
        let (product, unordered) = (self.new_variable("product", start), self.unordered);
        self.for_each(iterable, Reading::AnyOrder, |this, item| {
            let item = this.typed(&item)?;
            let next = this.map_all(&[this.get(product), item], &mut |this, atoms| {
                this.require_exact(atoms, unordered)?;
                this.binary(Operator::Mult, atoms[0].clone().into(), atoms[1].clone().into())
            })?;
            this.set(product, next)
        })?;
        Ok(self.get(product))
    }

    /// Since 3.12, `sum` carries what rounding loses from one float to the next (Neumaier, 1974).
    fn total(&mut self, iterable: &Value, start: Option<&Value>) -> Lowered<Value> {
        let start = start.cloned().map_or_else(|| self.literal("0"), Ok)?;
        let mut carries = |middle: &str| {
            let probe = self.literal(&format!("sum((1e100, {middle}, -1e100)) == 1"))?;
            Lowered::Ok(self.truth(&probe)? == TRUE)
        };
        let (for_floats, for_integers, zero) = (carries("1.0")?, carries("1")?, self.ir.float(0.0));
        let (total, lost, unordered) =
            (self.new_variable("total", start), self.new_variable("lost", zero), self.unordered);
        self.for_each(iterable, Reading::AnyOrder, |this, item| {
            let item = this.typed(&item)?;
            let next = this.map_all(&[this.get(total), item], &mut |this, atoms| {
                this.require_exact(atoms, unordered)?;
                if this.is_text(&atoms[0])? {
                    return Ok(this.faulted());
                } else if let (Some(a), Some(b)) = (this.number(&atoms[0])?, this.number(&atoms[1])?)
                    && this.ir.ty(a) == Ty::Float
                    && (if this.ir.ty(b) == Ty::Float { for_floats } else { for_integers })
                {
                    let b = this.ir.as_float(b);
                    let error = this.two_sum(a, b)[1];
                    let more = this.ir.binary(Binary::Add, this.get_number(lost), error);
                    this.set(lost, more)?;
                }
                this.binary(Operator::Add, atoms[0].clone().into(), atoms[1].clone().into())
            })?;
            this.set(total, next)
        })?;
        let (total, lost) = (self.get(total), self.get_number(lost));
        self.map(&total, |this, atom| match *atom {
            Atom::Number(sum) if lost != zero && this.ir.ty(sum) == Ty::Float => {
                Ok(this.corrected(sum, lost).into())
            }
            _ => Ok(atom.clone().into()),
        })
    }

    fn corrected(&mut self, sum: Node, lost: Node) -> Node {
        let (is_nothing, is_known, is_finite) =
            (self.ir.is_zero(lost), self.ir.is_finite(lost), self.ir.is_finite(sum));
        // Beside the very largest float, finding the error can overflow where CPython's way does not.
        let has_overflowed = self.ir.and_not(is_finite, is_known);
        self.fault_for(Cause::Overflow, has_overflowed);
        let (counts, corrected) =
            (self.ir.and_not(is_known, is_nothing), self.ir.binary(Binary::Add, sum, lost));
        self.ir.select(counts, corrected, sum)
    }

    /// A sum of floats, and what rounding took from it (Knuth's two-sum).
    fn two_sum(&mut self, a: Node, b: Node) -> [Node; 2] {
        let sum = self.ir.binary(Binary::Add, a, b);
        let from_b = self.ir.binary(Binary::Sub, sum, a);
        let from_a = self.ir.binary(Binary::Sub, sum, from_b);
        let (lost_of_a, lost_of_b) =
            (self.ir.binary(Binary::Sub, a, from_a), self.ir.binary(Binary::Sub, b, from_b));
        [sum, self.ir.binary(Binary::Add, lost_of_a, lost_of_b)]
    }

    /// `math.fsum`, or `statistics.fmean`. Two floats nearly always hold the sum exactly, and a buffer takes the rest.
    fn exact_total(&mut self, iterable: &Value, is_mean: bool) -> Lowered<Value> {
        let (zero, none, rest) = (self.ir.float(0.0), self.ir.int(0), self.ir.buffer(self.innermost_loop()));
        let [high, low] = ["high part", "low part"].map(|role| self.new_variable(role, zero));
        let [state, count] = ["state", "count of items"].map(|role| self.new_variable(role, none));
        let has_gap = self.new_variable("has a gap", FALSE);
        self.for_each(iterable, Reading::AnyOrder, |this, item| {
            let item = this.typed(&item)?;
            let term = this.map(&item, |this, atom| match this.float_of(atom)? {
                Some(term) => Ok(term.into()),
                None if *atom == Atom::Missing && !this.would_catch(&["TypeError"])? => {
                    this.set(has_gap, TRUE).map(|()| zero.into())
                }
                None => Ok(this.faulted()),
            })?;
            let Some(&Atom::Number(term)) = term.sole() else { return Ok(()) };
            let [sum, error] = this.two_sum(this.get_number(high), term);
            let [errors, error] = this.two_sum(this.get_number(low), error);
            let (is_exact, bits) = (this.ir.is_zero(error), this.ir.unary(Unary::Bitcast, error));
            let is_inexact = this.ir.not(is_exact);
            this.under(is_inexact, |this| this.write(Routine::Push, rest, state, &[bits]))?;
            let next = this.ir.with(Binary::Add, this.get_number(count), 1);
            [(high, sum), (low, errors), (count, next)]
                .into_iter()
                .try_for_each(|(variable, node)| this.set(variable, node))
        })?;
        let [sum, error] = self
            .two_sum(self.get_number(high), self.get_number(low))
            .map(|part| self.ir.unary(Unary::Bitcast, part));
        let (state, count, has_gap) =
            (self.get_number(state), self.get_number(count), self.get_number(has_gap));
        let is_exact = self.ir.is_zero(state);
        let has_more = self.ir.and_not(self.path, is_exact);
        let bits = self.ir.run(Routine::ExactSum, Some(rest), has_more, &[sum, state, error]);
        let mut total = self.ir.unary(Unary::Bitcast, bits);
        let is_finite = self.ir.is_finite(total);
        let is_special = self.ir.not(is_finite);
        self.fault_for(Cause::NotFinite, is_special);
        if is_mean {
            let (is_empty, count) = (self.ir.is_zero(count), self.ir.as_float(count));
            self.raise_if(&["StatisticsError"], is_empty)?;
            total = self.ir.binary(Binary::Div, total, count);
        }
        self.choose(has_gap, Atom::Missing.into(), total.into())
    }

    pub(super) fn call_with(&mut self, function: &Value, positional: Vec<Value>) -> Lowered<Value> {
        self.call(function, &Arguments { positional, keywords: Vec::new() }, Want::Value)
    }
}
