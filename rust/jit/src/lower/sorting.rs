//! `sorted` and medians. Each key becomes words that compare as it does, and a buffer of those and of positions is sorted.

use rustpython_parser::ast::Operator;

use super::compare::Relation;
use super::indexed::{Sequence, Source};
use super::iteration::Reading;
use super::layout::{Flat, merged_words};
use super::sequences::{always, unconditional};
use super::value::Collection;
use super::{Atom, Cause, Lowered, Lowerer, Value, unsupported};
use crate::host::{Intrinsic, TimeKind};
use crate::ir::{Binary, FALSE, Node, TRUE, Test, Ty, Unary};
use crate::scratch::Routine;

/// Keys of one family can be compared with each other.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    Number,
    Text,
    Time(TimeKind),
    Tuple(usize),
}

impl Lowerer<'_> {
    pub(super) fn sorted(
        &mut self,
        iterable: &Value,
        key: Option<&Value>,
        reverse: Option<&Value>,
    ) -> Lowered<Value> {
        let is_reversed = reverse.map_or(Ok(FALSE), |reverse| self.truth(reverse))?;
        for (guard, atom) in reverse.iter().flat_map(|reverse| &reverse.0) {
            // What else it takes depends on CPython's version.
            if self.number(atom)?.is_none_or(|node| self.ir.ty(node) == Ty::Float) {
                self.fault_if(*guard);
            }
        }
        if key.is_none()
            && is_reversed == FALSE
            && let Some([a, b]) = self.iterated(iterable)?.and_then(unconditional).as_deref()
        {
            let swapped = self.holds(Relation::Lt, b, a)?;
            let items =
                [self.choose(swapped, b.clone(), a.clone())?, self.choose(swapped, a.clone(), b.clone())?];
            return Ok(Atom::Display(Collection::List, always(items).into()).into());
        }
        // Items with equal keys stay in their order.
        let base =
            self.sequence_of(iterable, if key.is_some() { Reading::InOrder } else { Reading::AnyOrder })?;
        let (empty, flip) = (self.ir.int(0), self.ir.widen(is_reversed));
        let (buffer, flip) = (self.ir.buffer(self.innermost_loop()), self.ir.unary(Unary::Negate, flip));
        let (state, mut at) = (self.new_variable("state", empty), 0);
        self.for_each(&base.clone().into(), Reading::InOrder, |this, item| {
            let rank = key.map_or_else(|| Ok(item.clone()), |key| this.call_with(key, vec![item.clone()]))?;
            let rank = this.storable(&rank)?;
            let mut words = this.sort_words(rank)?;
            if is_reversed != FALSE {
                words.iter_mut().for_each(|word| *word = this.ir.binary(Binary::Xor, *word, flip));
            }
            let position = this.ir.length(this.get_number(state));
            // A pass that was thrown away may have had more words. The position is the last in any case.
            at = at.max(words.len());
            words.resize(at, empty);
            this.write(Routine::Push, buffer, state, &[&words[..], &[position]].concat())
        })?;
        let filled = self.get_number(state);
        let state = self.once(|this, turn| this.ir.run(Routine::Sort, Some(buffer), turn, &[filled]));
        let len = base.len;
        let sorted: Sequence = self.whole_sequence(
            Source::Sorted { base: base.into(), order: (buffer, state), at },
            len,
            Collection::List,
        );
        Ok(sorted.into())
    }

    /// It is missing if an item is.
    pub(super) fn median(&mut self, which: &Intrinsic, iterable: &Value) -> Lowered<Value> {
        let (list, has_gap) = (self.new_stored(Collection::List), self.new_variable("has a gap", FALSE));
        self.for_each(iterable, Reading::AnyOrder, |this, item| {
            let each = |this: &mut Self, atom: &Atom| match atom {
                Atom::Missing if this.would_catch(&["TypeError"])? => Ok(this.faulted()),
                Atom::Missing => this.set(has_gap, TRUE).map(|()| Value::default()),
                _ => this.add(list, &atom.clone().into()).map(|()| Value::default()),
            };
            this.map(&item, each).map(drop)
        })?;
        let is_whole = self.ir.not(self.get_number(has_gap));
        let median = self.under(is_whole, |this| {
            let sorted = this.sorted(&Atom::Stored(list).into(), None, None)?;
            let sorted = this.sequence_of(&sorted, Reading::InOrder)?;
            let (is_empty, last) = (this.ir.is_zero(sorted.len), this.ir.with(Binary::Sub, sorted.len, 1));
            this.raise_if(&["StatisticsError"], is_empty)?;
            let [low, high] = [last, sorted.len].map(|end| this.ir.with(Binary::ShiftRight, end, 1));
            let middle = this.nth(&sorted, if *which == Intrinsic::MedianLow { low } else { high })?;
            let is_between =
                if *which == Intrinsic::Median { this.ir.compare(Test::Lt, low, high) } else { FALSE };
            let is_between = this.ir.and_not(is_between, is_empty);
            let mean = this.under(is_between, |this| {
                let (lower, two) = (this.nth(&sorted, low)?, this.literal("2")?);
                let sum = this.binary(Operator::Add, lower, middle.clone())?;
                this.binary(Operator::Div, sum, two)
            })?;
            this.choose(is_between, mean, middle)
        })?;
        self.choose(is_whole, median, Atom::Missing.into())
    }

    fn family_of(&mut self, atom: &Atom) -> Lowered<Option<Family>> {
        Ok(Some(match atom {
            Atom::Number(_) | Atom::High(_) => Family::Number,
            Atom::Time(time) if !time.wall_clock => Family::Time(time.kind),
            Atom::Tuple(items) => Family::Tuple(items.len()),
            _ if self.is_none(atom)? => return Ok(None),
            _ if self.is_text(atom)? => Family::Text,
            _ => {
                return unsupported(
                    "sorting is compiled by numbers, text, times and tuples of those. Give it a key=",
                );
            }
        }))
    }

    /// Keys of any other family than the first one fault.
    fn sort_words(&mut self, keys: Flat) -> Lowered<Vec<Node>> {
        let (mut family, mut cases) = (None, Flat::new());
        for (guard, atom) in keys {
            let own = self.family_of(&atom)?;
            family = family.or(own);
            if own.is_some() && own == family {
                cases.push((guard, atom))
            } else {
                self.fault_for(Cause::Order, guard)
            }
        }
        let words: Vec<Vec<Node>> = match family {
            None => return Ok(Vec::new()),
            Some(Family::Tuple(len)) => {
                let mut words = Vec::new();
                for at in 0..len {
                    let item = |(guard, tuple): &(Node, Atom)| match tuple {
                        Atom::Tuple(items) => (*guard, items[at].0[0].1.clone()),
                        _ => unreachable!("all are tuples"),
                    };
                    words.extend(self.sort_words(cases.iter().map(item).collect())?);
                }
                return Ok(words);
            }
            Some(Family::Text) => {
                let texts: Vec<Atom> = cases.iter().map(|(_, atom)| atom.clone()).collect();
                self.text_ranks(&texts)?.into_iter().map(|rank| vec![rank]).collect()
            }
            Some(family) => {
                let unit = cases
                    .iter()
                    .filter_map(|(_, atom)| if let Atom::Time(time) = atom { Some(time.unit) } else { None })
                    .min();
                let has = |test: &dyn Fn(&Atom) -> bool| {
                    family == Family::Number && cases.iter().any(|(_, atom)| test(atom))
                };
                let has_floats =
                    has(&|atom| matches!(*atom, Atom::Number(node) if self.ir.ty(node) == Ty::Float));
                let has_high = has(&|atom| matches!(atom, Atom::High(_)));
                let words = |(guard, atom): &(Node, Atom)| {
                    self.under(*guard, |this| {
                        Ok(match *atom {
                            Atom::Time(time) => vec![this.rescaled(time, unit.unwrap_or(time.unit))],
                            _ if has_floats => vec![this.float_word(atom)?],
                            Atom::High(bits) => vec![this.ir.int(1), bits],
                            Atom::Number(node) if has_high => vec![this.ir.int(0), this.ir.widen(node)],
                            Atom::Number(node) => vec![this.ir.widen(node)],
                            _ => unreachable!("all are numbers or times"),
                        })
                    })
                };
                cases.iter().map(words).collect::<Lowered<_>>()?
            }
        };
        Ok(merged_words(&mut self.ir, cases.iter().map(|(guard, _)| *guard).zip(words).collect()))
    }

    /// A number as a float, in bits that rise with it.
    fn float_word(&mut self, number: &Atom) -> Lowered<Node> {
        let (zero, float) = (self.ir.float(0.0), self.float_of(number)?.expect("it is a number"));
        if matches!(*number, Atom::Number(node) if node == float) {
            let is_nan = self.ir.is_nan(float);
            self.fault_for(Cause::Order, is_nan);
        } else {
            let is_exact = self.ir.is_smaller(float, 2f64.powi(53));
            let is_rounded = self.ir.not(is_exact);
            self.fault_for(Cause::Overflow, is_rounded);
        }
        let unsigned_zero = self.ir.binary(Binary::Add, float, zero);
        let bits = self.ir.unary(Unary::Bitcast, unsigned_zero);
        let sign = self.ir.with(Binary::ShiftRight, bits, 63);
        let flip = self.ir.with(Binary::UnsignedShiftRight, sign, 1);
        Ok(self.ir.binary(Binary::Xor, bits, flip))
    }
}
