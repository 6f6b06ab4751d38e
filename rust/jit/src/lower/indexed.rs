//! Sequences whose length is known only at run time, and whose items can be reached by position.

use std::rc::Rc;

use super::iteration::{Body, Reading};
use super::loops::{Ending, Plan};
use super::stored::Stored;
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::host::{Description, Object};
use crate::ir::{ANY_INT, Binary, BufferId, FALSE, Node, Op, Test, Turns, Ty, Unary};

/// `len` items of a source, from `start` on, by `step`.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequence {
    pub source: Source,
    pub start: Node,
    pub step: Node,
    pub len: Node,
    pub kind: Collection,
}

/// A buffer, and its state.
pub type Filled = (BufferId, Node);

#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// Each position stands for itself.
    Integers,
    /// The entries of some rows, as reached from the `near` vertex.
    Edges {
        walk: usize,
        near: Node,
    },
    /// The same, as the vertices that they lead to. They rise, as do the next.
    Neighbors {
        walk: usize,
        near: Node,
    },
    Vertices(Object, Filled),
    /// The items of a column of lists.
    Column {
        items: Object,
        count: usize,
    },
    /// The items of a list or a set, when its buffer had this state.
    Items(Stored, Node),
    /// Word `at` of each item of the buffer is a position in `base`.
    Sorted {
        base: Rc<Sequence>,
        order: Filled,
        at: usize,
    },
    Zip(Rc<[Sequence]>),
    /// The characters of a text, or the parts of one.
    Pieces(Value),
}

impl Source {
    pub fn is_in_a_buffer(&self) -> bool {
        !matches!(self, Self::Integers | Self::Edges { .. } | Self::Neighbors { .. } | Self::Column { .. })
    }
}

impl From<Sequence> for Value {
    fn from(sequence: Sequence) -> Self {
        Atom::Sequence(Rc::new(sequence)).into()
    }
}

impl<'h> Lowerer<'h> {
    pub(super) fn whole_sequence(&mut self, source: Source, len: Node, kind: Collection) -> Sequence {
        Sequence { source, start: self.ir.int(0), step: self.ir.int(1), len, kind }
    }

    /// What a loop over the value gets, by position. What has no positions is read now, into a list.
    pub(super) fn sequence_of(&mut self, value: &Value, reading: Reading) -> Lowered<Sequence> {
        let list = match value.sole() {
            Some(Atom::Sequence(sequence)) => return Ok(Sequence::clone(sequence)),
            Some(&Atom::Stored(list)) if !self.kind_of(list).is_set() => list,
            Some(atom) if let Some(range) = self.static_range(atom)? => return Ok(range),
            _ => self.stored_from(value, Collection::List, reading)?,
        };
        Ok(self.items_so_far(list))
    }

    fn position_of(&mut self, sequence: &Sequence, index: Node) -> Node {
        let offset = self.ir.binary(Binary::Mul, index, sequence.step);
        if self.ir.program.constant(offset) == Some(0) {
            return sequence.start;
        }
        self.ir.binary(Binary::Add, offset, sequence.start)
    }

    pub(super) fn nth(&mut self, sequence: &Sequence, index: Node) -> Lowered<Value> {
        let position = self.position_of(sequence, index);
        self.item_of_source(&sequence.source, position)
    }

    fn item_of_source(&mut self, source: &Source, position: Node) -> Lowered<Value> {
        Ok(match *source {
            Source::Integers => position.into(),
            Source::Edges { walk, near } => self.edge_at(walk, near, position).into(),
            Source::Neighbors { walk, .. } => self.neighbor_at(walk, position).into(),
            Source::Vertices(record, filled) => {
                let position = self.ir.fetch_vertex(filled, position);
                self.ir.note_vertex(position, crate::ir::VertexRole::Other);
                Atom::Record { record, position }.into()
            }
            Source::Column { items, .. } => self.inner_value(items, position)?,
            Source::Items(list, state) => self.stored_item(list, state, position)?,
            Source::Sorted { ref base, order, at } => {
                let index = self.ir.fetch(order, position, at);
                self.nth(base, index)?
            }
            Source::Pieces(ref whole) => self.subscript(whole, &position.into())?,
            Source::Zip(ref parts) => {
                Atom::Tuple(parts.iter().map(|part| self.nth(part, position)).collect::<Lowered<_>>()?).into()
            }
        })
    }

    /// The first of so many entries that a sequence has, and the end of them. Neither is beyond those.
    pub(super) fn entries_of(&mut self, sequence: &Sequence, entries: usize) -> [Node; 2] {
        let end = match self.ir.op(sequence.len) {
            Op::Binary(Binary::Sub, end, start) if start == sequence.start => end,
            _ => self.ir.binary(Binary::Add, sequence.start, sequence.len),
        };
        [sequence.start, end].map(|end| {
            if self.ir.is_below(end, entries + 1) {
                return end;
            }
            let limit = self.ir.known(entries as u64, Ty::Int, false);
            self.ir.node(Op::Binary(Binary::UnsignedMin, end, limit), Ty::Int)
        })
    }

    pub(super) fn each_in_sequence(&mut self, sequence: &Sequence, body: Body<'_, 'h>) -> Lowered<Node> {
        let (over, entries) = match sequence.source {
            Source::Edges { walk, .. } | Source::Neighbors { walk, .. } => {
                (self.graph.walks[walk].name, Some(self.graph.walks[walk].csr.entries()))
            }
            Source::Column { count, .. } => ("a list", Some(count)),
            Source::Integers => ("a range", None),
            Source::Vertices(..) => ("a set", None),
            Source::Pieces(_) => ("a text", None),
            _ => ("a list", None),
        };
        let entries = entries.filter(|_| self.ir.program.constant(sequence.step) == Some(1));
        let [first, end] = match entries {
            Some(entries) => self.entries_of(sequence, entries),
            None => [self.ir.int(0), sequence.len],
        };
        let turns =
            if sequence.source == Source::Integers { Turns::Any } else { Turns::AtMost(sequence.len) };
        let bounds =
            (0, if entries.is_some() { u32::MAX.into() } else { (self.ir.bounds(end).1 - 1).max(1) });
        let plan = Plan { over, enters: self.ir.compare(Test::Lt, first, end), turns };
        self.repeat(plan, &mut |this, id| {
            let counter = this.ir.carry(id, first, bounds);
            let next = this.ir.with(Binary::Add, counter, 1);
            this.ir.set_next(counter, next);
            let item = match entries {
                Some(entries) => {
                    // SAFETY: it counts up from `first` while it is below `end`, and neither is above `entries`.
                    unsafe { this.ir.assume_below(counter, entries) };
                    this.loops.open.last_mut().expect("the loop is open").counter = Some((counter, entries));
                    this.item_of_source(&sequence.source, counter)?
                }
                None => this.nth(sequence, counter)?,
            };
            Ok(Ending { stops: body(this, item)?, more: this.ir.compare(Test::Lt, next, end) })
        })
    }

    /// `range(...)`, of arguments that are not all static.
    pub(super) fn range(&mut self, arguments: &[Atom]) -> Lowered<Value> {
        if arguments.contains(&Atom::Missing) {
            return Ok(Atom::Missing.into());
        }
        Ok(self.range_of(arguments)?.map_or_else(|| self.faulted(), Value::from))
    }

    pub(super) fn static_range(&mut self, atom: &Atom) -> Lowered<Option<Sequence>> {
        if self.description(atom)? != Some(Description::Other)
            || !self.is_surely("type(_0) is range", atom)?
        {
            return Ok(None);
        }
        let mut parts = Vec::new();
        // A step of 1 is a constant even if the ends are captured.
        let is_by_one = self.is_surely("_0.step == 1", atom)?;
        for template in ["_0.start", "_0.stop", "_0.step"].into_iter().take(3 - usize::from(is_by_one)) {
            parts.extend(
                self.fold(template, std::slice::from_ref(atom))?.as_ref().and_then(Value::sole).cloned(),
            );
        }
        self.range_of(&parts)?
            .map_or_else(|| unsupported("this range goes beyond 64 bits"), |range| Ok(Some(range)))
    }

    fn as_integer(&mut self, atom: &Atom) -> Lowered<Option<Node>> {
        Ok(self.number(atom)?.filter(|&node| self.ir.ty(node) != Ty::Float).map(|node| self.ir.widen(node)))
    }

    fn range_of(&mut self, arguments: &[Atom]) -> Lowered<Option<Sequence>> {
        let (zero, one) = (self.ir.int(0), self.ir.int(1));
        let given: Option<Vec<Node>> =
            arguments.iter().map(|atom| self.as_integer(atom)).collect::<Lowered<_>>()?;
        let (start, stop, step) = match given.as_deref() {
            Some(&[stop]) => (zero, stop, one),
            Some(&[start, stop]) => (start, stop, one),
            Some(&[start, stop, step]) => (start, stop, step),
            _ => return Ok(None),
        };
        let (stands_still, falls) = (self.ir.is_zero(step), self.ir.is_negative(step));
        self.fault_if(stands_still);
        let (low, high) = (self.ir.select(falls, stop, start), self.ir.select(falls, start, stop));
        let span = self.checked(Binary::Sub, high, low);
        let size = if falls == FALSE { step } else { self.signed(Unary::Abs, step) };
        Ok(Some(Sequence {
            source: Source::Integers,
            start,
            step,
            len: self.steps_in(span, size),
            kind: Collection::Range,
        }))
    }

    /// How many steps of a positive size start within a span, which may be negative.
    fn steps_in(&mut self, span: Node, size: Node) -> Node {
        let (zero, most) = (self.ir.int(0), self.ir.bounds(span).1.max(0));
        let mut steps = span;
        if self.ir.program.constant(size) != Some(1) {
            let last = self.ir.with(Binary::Sub, span, 1);
            let whole = self.ir.binary(Binary::FloorDiv, last, size);
            steps = self.ir.with(Binary::Add, whole, 1);
        }
        let has_any = self.ir.compare(Test::Lt, zero, span);
        self.ir.bounded(Op::Select(has_any, steps, zero), Ty::Int, (0, most.min(ANY_INT.1)))
    }

    /// `sequence[key]`.
    pub(super) fn indexed_item(&mut self, sequence: &Sequence, key: &Atom) -> Lowered<Value> {
        if *key == Atom::Missing && !sequence.kind.is_set() {
            return Ok(Atom::Missing.into());
        }
        let found = self.offset_in(key, sequence.len, true, true)?.filter(|_| !sequence.kind.is_set());
        let Some((index, outside)) = found else {
            let is_object = self.description(key)? == Some(Description::Other);
            return if is_object {
                unsupported("this index is not compiled. Use an integer, or a slice")
            } else {
                Ok(self.faulted())
            };
        };
        self.raise_if(&["IndexError"], outside)?;
        self.nth(sequence, index)
    }

    /// `sequence[start:stop:step]`.
    pub(super) fn slice_of_sequence(&mut self, sequence: &Sequence, parts: &[Atom]) -> Lowered<Value> {
        let is_none = |this: &mut Self, atom: &Atom| {
            Lowered::Ok(*atom == Atom::Missing || this.description(atom)? == Some(Description::None))
        };
        let step = match self.description(&parts[2])? {
            Some(Description::Int { value, .. }) if value != 0 && value.abs() < 1 << 20 => value as i64,
            _ if is_none(self, &parts[2])? => 1,
            _ => return unsupported("a slice's step must be a small fixed integer here"),
        };
        let lowest = self.ir.int(step.signum().min(0));
        let highest = self.ir.binary(Binary::Add, sequence.len, lowest);
        let mut ends = if step > 0 { [lowest, highest] } else { [highest, lowest] };
        for (end, given) in ends.iter_mut().zip(parts) {
            if is_none(self, given)? {
                continue;
            }
            let Some((offset, _)) = self.offset_in(given, sequence.len, true, true)? else {
                return Ok(self.faulted());
            };
            let (is_low, is_high) =
                (self.ir.compare(Test::Lt, offset, lowest), self.ir.compare(Test::Lt, highest, offset));
            let capped = self.ir.select(is_high, highest, offset);
            *end = self.ir.select(is_low, lowest, capped);
        }
        if sequence.kind.is_set() {
            return Ok(self.faulted());
        }
        let [low, high] = if step > 0 { ends } else { [ends[1], ends[0]] };
        let (span, size) = (self.ir.binary(Binary::Sub, high, low), self.ir.int(step.abs()));
        let (start, len, factor) =
            (self.position_of(sequence, ends[0]), self.steps_in(span, size), self.ir.int(step));
        let step = if step == 1 { sequence.step } else { self.checked(Binary::Mul, sequence.step, factor) };
        Ok(Sequence { start, len, step, ..sequence.clone() }.into())
    }

    pub(super) fn reversed_sequence(&mut self, sequence: &Sequence) -> Sequence {
        let last = self.ir.with(Binary::Sub, sequence.len, 1);
        Sequence {
            start: self.position_of(sequence, last),
            step: self.signed(Unary::Negate, sequence.step),
            ..sequence.clone()
        }
    }

    /// Whether an integer is in a range. `None` for other sequences and items.
    pub(super) fn is_in_range(&mut self, sequence: &Sequence, item: &Atom) -> Lowered<Option<Node>> {
        let Some(item) = self.as_integer(item)?.filter(|_| sequence.source == Source::Integers) else {
            return Ok(None);
        };
        let distance = self.checked(Binary::Sub, item, sequence.start);
        let (index, rest) = (
            self.ir.binary(Binary::FloorDiv, distance, sequence.step),
            self.ir.modulo(distance, sequence.step),
        );
        let (on_step, is_before) = (self.ir.is_zero(rest), self.ir.is_negative(index));
        let is_within = self.ir.compare(Test::Lt, index, sequence.len);
        let is_inside = self.ir.and_not(is_within, is_before);
        Ok(Some(self.ir.and(on_step, is_inside)))
    }
}
