//! The one way to go through a collection. A short fixed one is unrolled, and any other becomes a loop.
//!
//! Iterators are lazy, as in Python: their work is lowered inside the loop of whatever reads them.

use std::cell::Cell;
use std::rc::Rc;

use rustpython_parser::ast::Operator;

use super::comprehensions::Generator;
use super::indexed::{Sequence, Source};
use super::sequences::{Items, always, unconditional};
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, MAX_NODES, Value, Want, unsupported};
use crate::ir::{Binary, FALSE, Node, TRUE, Test, Ty};

/// How many copies of one piece of code unrolling may make.
const MAX_REPEATS: usize = 256;

/// Takes an item, and gives whether to stop there.
pub type Body<'a, 'h> = &'a mut dyn FnMut(&mut Lowerer<'h>, Value) -> Lowered<Node>;

/// What a reader needs of the items. Only CPython knows the order of a set of values.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    InOrder,
    AnyOrder,
    /// In any order, and it does no harm if some come twice.
    Members,
    /// The same, and only whether each is true.
    Truths,
}

pub enum Stream {
    Over(Value),
    Generator(Generator),
    /// A function and an iterable, as for the next.
    Map(Value, Value),
    Filter(Value, Value),
    /// An iterable, and the first number.
    Enumerate(Value, Value),
}

pub struct Iterator {
    stream: Stream,
    /// It stands for a list comprehension, whose items are all made whoever reads them.
    pub is_list: bool,
    depth: usize,
    pub is_spent: Cell<bool>,
}

compared_by_address!(Iterator);

pub fn not_iterable<T>() -> Lowered<T> {
    unsupported(
        "loops are not compiled over this. They are over edges, neighbours, ranges and short sequences. Test membership with `in`, or look values up in a dict",
    )
}

impl<'h> Lowerer<'h> {
    pub(super) fn iterator(&self, stream: Stream, is_list: bool) -> Value {
        Atom::Iterator(Rc::new(Iterator {
            stream,
            is_list,
            depth: self.loop_depth(),
            is_spent: Cell::new(false),
        }))
        .into()
    }

    pub(super) fn is_iterable(&mut self, atom: &Atom) -> Lowered<bool> {
        Ok(match atom {
            Atom::Tuple(_) | Atom::Display(..) | Atom::Sequence(_) | Atom::Stored(_) | Atom::Iterator(_) => {
                true
            }
            Atom::Static { .. } => {
                self.items(atom)?.is_some() || self.is_surely("type(_0) is range", atom)?
            }
            _ => false,
        })
    }

    pub(super) fn are_iterable(&mut self, value: &Value) -> Lowered<bool> {
        value.0.iter().try_fold(true, |all, (_, atom)| Ok(all && self.is_iterable(atom)?))
    }

    /// Lowers `body` for each item. Gives whether it stopped.
    pub(super) fn each(&mut self, iterable: &Value, reading: Reading, body: Body<'_, 'h>) -> Lowered<Node> {
        iterable.0.iter().try_fold(FALSE, |stopped, (guard, atom)| {
            let stops =
                self.and_then(*guard, |this| this.nested(|this| this.each_of(atom, reading, body)))?;
            Ok(self.ir.or(stopped, stops))
        })
    }

    /// As [`Self::each`], for a reader that takes every item.
    pub(super) fn for_each(
        &mut self,
        iterable: &Value,
        reading: Reading,
        mut body: impl FnMut(&mut Self, Value) -> Lowered<()>,
    ) -> Lowered<()> {
        self.each(iterable, reading, &mut |this, item| body(this, item).map(|()| FALSE)).map(drop)
    }

    fn each_of(&mut self, atom: &Atom, reading: Reading, body: Body<'_, 'h>) -> Lowered<Node> {
        match atom {
            Atom::Sequence(sequence) => self.each_in_sequence(sequence, body),
            &Atom::Dict { column, position } => {
                let keys = self.view_of_dict(column, position, "keys")?;
                self.unrolled(keys, body)
            }
            Atom::Iterator(iterator) => self.each_from(iterator, reading, body),
            &Atom::Stored(list) if !self.kind_of(list).is_set() => self.each_stored(list, body),
            Atom::Display(_, items) if items.len() == 1 => self.unrolled(items.to_vec(), body),
            Atom::Stored(_) | Atom::Display(Collection::Set | Collection::FrozenSet, _) => {
                self.each_member(atom, reading, body)
            }
            Atom::Display(_, items) => self.unrolled(items.to_vec(), body),
            Atom::Missing if self.would_catch(&["TypeError"])? => {
                self.fault_if(TRUE);
                Ok(FALSE)
            }
            Atom::Missing => Ok(FALSE),
            _ => match (self.items(atom)?, self.static_range(atom)?) {
                (Some(items), Some(range)) if self.repeats * items.len() <= MAX_REPEATS => {
                    self.each_in_short_range(items, &range, body)
                }
                (_, Some(range)) => self.each_in_sequence(&range, body),
                (Some(items), None) => self.unrolled(always(items), body),
                (None, None) => not_iterable(),
            },
        }
    }

    /// Runs code that is repeated `count` times.
    fn repeated<T>(&mut self, count: usize, body: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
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

    fn unrolled(&mut self, items: Items, body: Body<'_, 'h>) -> Lowered<Node> {
        let going = self.repeated(items.len(), |this| {
            items.into_iter().try_fold(TRUE, |going, (is_there, item)| {
                let here = this.ir.and(going, is_there);
                let stops = this.and_then(here, |this| body(this, item))?;
                Ok(this.ir.and_not(going, stops))
            })
        })?;
        Ok(self.ir.not(going))
    }

    /// Unrolls it, unless its turns prove to be large or to have loops in them. The rest are then a loop.
    fn each_in_short_range(
        &mut self,
        items: Vec<Value>,
        range: &Sequence,
        body: Body<'_, 'h>,
    ) -> Lowered<Node> {
        let (count, mut going) = (items.len(), TRUE);
        for (done, item) in (1..).zip(items) {
            let (size, effects) = (self.size(), self.loops.effects);
            let stops = self.repeated(count, |this| this.and_then(going, |this| body(this, item)))?;
            going = self.ir.and_not(going, stops);
            let is_large = done > 1 && self.size() + (self.size() - size) * (count - done) > MAX_NODES;
            if count - done > 1 && (is_large || self.loops.effects > effects) {
                let skipped = self.ir.with(Binary::Mul, range.step, done as i64);
                let (start, len) =
                    (self.ir.binary(Binary::Add, range.start, skipped), self.ir.int((count - done) as i64));
                let rest = Sequence { start, len, ..range.clone() };
                let stops = self.and_then(going, |this| this.each_in_sequence(&rest, body))?;
                going = self.ir.and_not(going, stops);
                break;
            }
        }
        Ok(self.ir.not(going))
    }

    fn each_member(&mut self, set: &Atom, reading: Reading, body: Body<'_, 'h>) -> Lowered<Node> {
        if let Some(vertices) = self.rising_vertices(set)? {
            let before = self.size_of(set)?;
            return self.each_in_sequence(&vertices, &mut |this, item| {
                let stops = body(this, item)?;
                this.require_same_size(set, &before).map(|()| stops)
            });
        } else if reading == Reading::InOrder {
            return unsupported("the order of a set is Python's own. Go through `sorted(...)` of it");
        }
        // CPython might meet an exception before an item that decides, or after. So all are tried, and none is caught.
        let was_early = std::mem::replace(&mut self.exceptions.is_early, true);
        self.unordered += 1;
        let stopped = self.exhaust(body, |this, body| match set {
            Atom::Display(_, items) if reading == Reading::AnyOrder => {
                let items = this.distinct(items)?;
                this.unrolled(items, body)
            }
            Atom::Display(_, items) => this.unrolled(items.to_vec(), body),
            &Atom::Stored(set) => this.each_stored(set, body),
            _ => unreachable!("it is a set"),
        });
        self.unordered -= 1;
        self.exceptions.is_early = was_early;
        stopped
    }

    /// Makes every item, although `body` may ask to stop. Gives whether it did.
    fn exhaust(
        &mut self,
        body: Body<'_, 'h>,
        go: impl FnOnce(&mut Self, Body<'_, 'h>) -> Lowered<Node>,
    ) -> Lowered<Node> {
        let stopped = self.new_variable("stopped", FALSE);
        go(self, &mut |this, item| {
            let stops = body(this, item)?;
            this.under(stops, |this| this.set(stopped, TRUE)).map(|()| FALSE)
        })?;
        Ok(self.get_number(stopped))
    }

    fn each_from(&mut self, iterator: &Iterator, reading: Reading, body: Body<'_, 'h>) -> Lowered<Node> {
        if iterator.is_spent.replace(true) || iterator.depth != self.loop_depth() {
            return unsupported("an iterator can be read only once. Make it a tuple or a set first");
        }
        let of_values = if reading == Reading::Truths { Reading::Members } else { reading };
        match &iterator.stream {
            Stream::Over(iterable) => self.each(iterable, reading, body),
            Stream::Generator(generator) => {
                let want = if reading == Reading::Truths { Want::Truth } else { Want::Value };
                if !iterator.is_list {
                    return self.generate(generator, (of_values, want), body);
                }
                self.exhaust(body, |this, body| this.generate(generator, (of_values, want), body))
            }
            Stream::Map(function, iterable) => self.each(iterable, of_values, &mut |this, item| {
                let result = this.call_with(function, vec![item])?;
                body(this, result)
            }),
            Stream::Filter(function, iterable) => self.each(iterable, of_values, &mut |this, item| {
                item.share();
                let is_plain =
                    function.sole().map_or(Ok(false), |atom| this.is_surely("_0 is None", atom))?;
                let verdict =
                    if is_plain { item.clone() } else { this.call_with(function, vec![item.clone()])? };
                let passes = this.truth(&verdict)?;
                this.and_then(passes, |this| body(this, item))
            }),
            Stream::Enumerate(iterable, start) => {
                let (count, one) = (self.new_variable("count", start.clone()), self.literal("1")?);
                self.each(iterable, Reading::InOrder, &mut |this, item| {
                    let number = this.get(count);
                    let next = this.binary(Operator::Add, number.clone(), one.clone())?;
                    this.set(count, next)?;
                    body(this, Atom::Tuple([number, item].into()).into())
                })
            }
        }
    }

    /// The items, if there are a few whose number is the same for all elements, and no work is left in making them.
    fn fixed_items(&mut self, iterable: &Value) -> Lowered<Option<Vec<Value>>> {
        Ok(match iterable.sole() {
            Some(Atom::Iterator(iterator)) if let Stream::Over(inner) = &iterator.stream => {
                let items = if iterator.is_spent.get() { None } else { self.fixed_items(inner)? };
                items.filter(|_| iterator.depth == self.loop_depth()).inspect(|_| iterator.is_spent.set(true))
            }
            Some(Atom::Iterator(_)) | None => None,
            Some(atom) => self.items(atom)?,
        })
    }

    fn over_items(&self, items: impl IntoIterator<Item = Value>) -> Value {
        self.iterator(Stream::Over(Atom::Display(Collection::List, always(items).into()).into()), false)
    }

    pub(super) fn enumerated(&mut self, iterable: &Value, start: Option<&Value>) -> Lowered<Value> {
        let start = start.cloned().map_or_else(|| self.literal("0"), Ok)?;
        if start
            .sole()
            .map_or(Ok(None), |start| self.number(start))?
            .is_none_or(|node| self.ir.ty(node) != Ty::Int)
        {
            return unsupported("enumerate must start at an integer");
        }
        let Some(items) = self.fixed_items(iterable)? else {
            return Ok(self.iterator(Stream::Enumerate(iterable.clone(), start), false));
        };
        let mut pairs = Vec::new();
        for (at, item) in items.into_iter().enumerate() {
            let step = self.literal(&at.to_string())?;
            pairs.push(Atom::Tuple([self.binary(Operator::Add, start.clone(), step)?, item].into()).into());
        }
        Ok(self.over_items(pairs))
    }

    pub(super) fn reversed(&mut self, iterable: &Value) -> Lowered<Option<Value>> {
        let is_reversible = match iterable.sole() {
            Some(Atom::Iterator(_)) | None => false,
            Some(atom) => !self.is_set(atom)?,
        };
        if !is_reversible {
            return Ok(None);
        } else if let Some(items) = self.fixed_items(iterable)? {
            return Ok(Some(self.over_items(items.into_iter().rev())));
        }
        let sequence = self.sequence_of(iterable, Reading::InOrder)?;
        let reversed = self.reversed_sequence(&sequence);
        Ok(Some(self.iterator(Stream::Over(reversed.into()), false)))
    }

    pub(super) fn zipped(&mut self, iterables: &[Value], strict: Option<&Value>) -> Lowered<Value> {
        let is_strict = strict.map_or(Ok(FALSE), |strict| self.truth(strict))?;
        let lists: Vec<Value> =
            iterables.iter().map(|iterable| self.unpackable(iterable)).collect::<Lowered<_>>()?;
        let mut columns = Vec::new();
        for list in &lists {
            columns.extend(self.iterated(list)?.and_then(unconditional));
        }
        if columns.len() == lists.len() {
            if columns.iter().any(|column| column.len() != columns[0].len()) {
                self.fault_if(is_strict);
            }
            let row =
                |at: usize| Atom::Tuple(columns.iter().map(|column| column[at].clone()).collect()).into();
            return Ok(self.over_items((0..columns.iter().map(Vec::len).min().unwrap_or(0)).map(row)));
        }
        let parts: Rc<[Sequence]> =
            lists.iter().map(|list| self.sequence_of(list, Reading::InOrder)).collect::<Lowered<_>>()?;
        let mut len = parts[0].len;
        for part in &parts[1..] {
            let (is_shorter, is_equal) =
                (self.ir.compare(Test::Lt, part.len, len), self.ir.compare(Test::Eq, part.len, len));
            let raises = self.ir.and_not(is_strict, is_equal);
            self.fault_if(raises);
            len = self.ir.select(is_shorter, part.len, len);
        }
        let rows = self.whole_sequence(Source::Zip(parts), len, Collection::List);
        Ok(self.iterator(Stream::Over(rows.into()), false))
    }

    /// The value, with each iterator read into a list.
    pub(super) fn without_iterators(&mut self, value: &Value) -> Lowered<Value> {
        if !value.0.iter().any(|(_, atom)| matches!(atom, Atom::Iterator(_))) {
            return Ok(value.clone());
        }
        self.map(value, |this, atom| match atom {
            Atom::Iterator(_) => this.listed(&atom.clone().into()),
            _ => Ok(atom.clone().into()),
        })
    }
}
