//! Lists and sets of any length, in a thread's scratch buffers. They can grow, and all names for one see that.

use super::indexed::{Sequence, Source};
use super::iteration::{Body, Reading};
use super::layout::{Flat, Layout, merged_words};
use super::loops::{Ending, Plan, Variable};
use super::sequences::{Items, unconditional};
use super::value::Collection;
use super::{Atom, Cause, Lowered, Lowerer, Value, unsupported};
use crate::host::{Description, TimeKind};
use crate::ir::{Binary, BufferId, FALSE, Node, Test, Turns, Ty, Unary};
use crate::scratch::{DirectKeys, MOST_DIRECT_KEYS, Routine};

/// Larger values than this are seldom dense, as the numbers of vertices are.
const MOST_DIRECT_VALUES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stored(usize);

struct Contents {
    kind: Collection,
    /// A buffer, and the variable that has its state. A set's is never filled unless something reads its items.
    items: (BufferId, Variable),
    /// Of a set: words that are equal where its items are.
    keys: Option<(BufferId, Variable)>,
    layout: Layout,
}

#[derive(Default)]
pub struct State {
    all: Vec<Contents>,
    /// For each read of items, how many types of them were known.
    reads: Vec<(Stored, usize)>,
}

/// How many collections and reads there have been.
#[derive(Clone, Copy)]
pub struct Mark(usize, usize);

impl State {
    pub fn mark(&self) -> Mark {
        Mark(self.all.len(), self.reads.len())
    }

    pub fn rewind(&mut self, mark: Mark) {
        self.all.truncate(mark.0);
        self.reads.truncate(mark.1);
    }

    /// Whether a collection from before the mark has got a new type of item since it was read.
    pub fn has_grown_since(&self, mark: Mark) -> bool {
        self.reads[mark.1..]
            .iter()
            .any(|&(Stored(at), known)| at < mark.0 && known < self.all[at].layout.len())
    }
}

/// The first word of a key.
#[derive(Clone, Copy)]
enum Family {
    None = 1,
    Integer,
    High,
    Float,
    Text,
    Record,
    Tuple,
    /// And one more for each other kind of time.
    Time,
}

impl<'h> Lowerer<'h> {
    pub(super) fn new_stored(&mut self, kind: Collection) -> Stored {
        let mut buffer = || {
            let empty = self.ir.int(0);
            (self.ir.buffer(self.innermost_loop()), self.new_variable("state", empty))
        };
        let contents =
            Contents { kind, items: buffer(), keys: kind.is_set().then(buffer), layout: Layout::default() };
        self.stored.all.push(contents);
        Stored(self.stored.all.len() - 1)
    }

    pub(super) fn kind_of(&self, stored: Stored) -> Collection {
        self.stored.all[stored.0].kind
    }

    /// The types of the items so far. A loop that then adds another is lowered again.
    pub(super) fn layout_of(&mut self, stored: Stored) -> Layout {
        let layout = self.stored.all[stored.0].layout.clone();
        self.stored.reads.push((stored, layout.len()));
        layout
    }

    /// The buffer that has a set's keys, or else a list's items, and its state.
    fn filled(&self, stored: Stored) -> (BufferId, Node) {
        let contents = &self.stored.all[stored.0];
        let (buffer, state) = contents.keys.unwrap_or(contents.items);
        (buffer, self.get_number(state))
    }

    pub(super) fn buffer_of_items(&self, stored: Stored) -> (BufferId, Node) {
        let (buffer, state) = self.stored.all[stored.0].items;
        (buffer, self.get_number(state))
    }

    pub(super) fn stored_len(&mut self, stored: Stored) -> Node {
        self.ir.length(self.filled(stored).1)
    }

    /// Runs a routine that adds to a buffer, for the elements that get here.
    pub(super) fn write(
        &mut self,
        routine: Routine,
        buffer: BufferId,
        state: Variable,
        words: &[Node],
    ) -> Lowered<()> {
        let (here, before) = (self.ir.and_not(self.path, self.exceptions.in_flight), self.get_number(state));
        self.loops.effects += 1;
        let after = self.ir.run(routine, Some(buffer), here, &[&[before], words].concat());
        // The routine leaves the state of other elements as it is.
        self.on_path(self.whole_turn(), |this| this.set(state, after))
    }

    /// `append`, or `add`.
    pub(super) fn add(&mut self, stored: Stored, item: &Value) -> Lowered<()> {
        let item = self.storable(item)?;
        let contents = &mut self.stored.all[stored.0];
        contents.layout.include(&self.ir, &item)?;
        let (words, (items, state), keys) =
            (contents.layout.words(&mut self.ir, &item), contents.items, contents.keys);
        let Some((keys, known)) = keys else { return self.write(Routine::Push, items, state, &words) };
        let (key, before) = (self.key_of(stored, &item)?, self.get_number(known));
        self.write(Routine::Insert, keys, known, &key)?;
        let is_old = self.ir.compare(Test::Eq, before, self.get_number(known));
        let is_new = self.ir.not(is_old);
        self.under(is_new, |this| this.write(Routine::Push, items, state, &words))
    }

    /// The cases that the elements on this path may have.
    pub(super) fn storable(&mut self, item: &Value) -> Lowered<Flat> {
        let item = self.typed(item)?;
        let mut flat = self.flattened(&item)?;
        flat.retain(|(guard, _)| !self.ir.excludes(self.path, *guard));
        let mut is_lost = false;
        Value(flat.clone()).walk(&mut |atom| is_lost |= *atom == Atom::Lost);
        if is_lost {
            return unsupported(
                "a list or set of any length cannot hold other collections, or text made from several columns. Use tuples",
            );
        }
        Ok(flat)
    }

    pub(super) fn stored_from(
        &mut self,
        iterable: &Value,
        kind: Collection,
        reading: Reading,
    ) -> Lowered<Stored> {
        let stored = self.new_stored(kind);
        self.for_each(iterable, reading, |this, item| this.add(stored, &item)).map(|()| stored)
    }

    /// `list(iterable)`, `set(iterable)` or one of their kin.
    pub(super) fn collect(&mut self, iterable: &Value, kind: Collection) -> Lowered<Value> {
        match iterable.sole() {
            Some(Atom::Sequence(sequence)) if sequence.kind.is_set() || !kind.is_set() => {
                return Ok(Sequence { kind, ..Sequence::clone(sequence) }.into());
            }
            Some(&Atom::Stored(list)) if !(kind.is_set() || self.kind_of(list).is_set()) => {
                return Ok(Sequence { kind, ..self.items_so_far(list) }.into());
            }
            _ => {}
        }
        Ok(match (self.gathered(iterable, kind)?, kind) {
            (Ok(items), Collection::Tuple) if let Some(items) = unconditional(items.clone()) => {
                self.tuple_of(items)?
            }
            (Ok(items), Collection::Tuple) => {
                let list = Atom::Display(Collection::List, items.into()).into();
                Atom::Stored(self.stored_from(&list, kind, Reading::InOrder)?).into()
            }
            (Ok(items), _) => self.collected(kind, items)?,
            (Err(stored), _) => Atom::Stored(stored).into(),
        })
    }

    /// A list of the items that CPython has no part in.
    pub(super) fn listed(&mut self, iterable: &Value) -> Lowered<Value> {
        let gathered = self.gathered(iterable, Collection::List)?;
        Ok(gathered.map_or_else(Atom::Stored, |items| Atom::Display(Collection::List, items.into())).into())
    }

    /// The items one by one, unless some come from a loop. They are then stored.
    fn gathered(&mut self, iterable: &Value, kind: Collection) -> Lowered<Result<Items, Stored>> {
        let reading = if kind.is_set() { Reading::Members } else { Reading::InOrder };
        let (home, depth, rest) = (self.path, self.loop_depth(), self.new_stored(kind));
        let (mut early, mut has_looped) = (Items::new(), false);
        self.for_each(iterable, reading, |this, item| {
            has_looped |= this.loop_depth() > depth;
            if has_looped {
                return this.add(rest, &item);
            }
            early.push((this.ir.beyond(this.path, home), item));
            Ok(())
        })?;
        if !has_looped || early.is_empty() {
            return Ok(if has_looped { Err(rest) } else { Ok(early) });
        }
        let all = self.stored_from(&Atom::Display(Collection::List, early.into()).into(), kind, reading)?;
        self.extend(all, &Atom::Stored(rest).into()).map(|()| Err(all))
    }

    /// `extend`, or `update`.
    pub(super) fn extend(&mut self, stored: Stored, iterable: &Value) -> Lowered<()> {
        let (is_set, is_itself) =
            (self.kind_of(stored).is_set(), iterable.sole() == Some(&Atom::Stored(stored)));
        let iterable = if is_itself { &self.items_so_far(stored).into() } else { iterable };
        self.for_each(iterable, if is_set { Reading::Members } else { Reading::InOrder }, |this, item| {
            this.add(stored, &item)
        })
    }

    /// Later items go after these, so they stay as they are.
    pub(super) fn items_so_far(&mut self, stored: Stored) -> Sequence {
        let state = self.buffer_of_items(stored).1;
        let len = self.ir.length(state);
        let kind = Some(self.kind_of(stored)).filter(|kind| !kind.is_set()).unwrap_or(Collection::List);
        self.whole_sequence(Source::Items(stored, state), len, kind)
    }

    pub(super) fn stored_item(&mut self, stored: Stored, state: Node, position: Node) -> Lowered<Value> {
        let (layout, buffer) = (self.layout_of(stored), self.stored.all[stored.0].items.0);
        let parts = layout.item(&mut self.ir, |ir, at| ir.fetch((buffer, state), position, at));
        self.join(parts)
    }

    /// As in Python, a loop over a list gets the items that are appended meanwhile.
    pub(super) fn each_stored(&mut self, stored: Stored, body: Body<'_, 'h>) -> Lowered<Node> {
        let (zero, len, is_set) =
            (self.ir.int(0), self.items_so_far(stored).len, self.kind_of(stored).is_set());
        let plan = Plan {
            over: if is_set { "a set" } else { "a list" },
            enters: self.ir.compare(Test::Lt, zero, len),
            turns: Turns::Growing,
        };
        self.repeat(plan, &mut |this, id| {
            let index = this.ir.carry(id, zero, (0, u32::MAX.into()));
            let (next, before) = (this.ir.with(Binary::Add, index, 1), this.items_so_far(stored));
            this.ir.set_next(index, next);
            let item = this.nth(&before, index)?;
            let (stops, len) = (body(this, item)?, this.items_so_far(stored).len);
            if is_set {
                this.require_same_size(&Atom::Stored(stored), &before.len.into()).map(drop)?;
            }
            Ok(Ending { stops, more: this.ir.compare(Test::Lt, next, len) })
        })
    }

    /// A set must not change while a loop reads it.
    pub(super) fn require_same_size(&mut self, set: &Atom, before: &Value) -> Lowered<()> {
        if let (&Atom::Stored(set), Some(&Atom::Number(before))) = (set, before.sole()) {
            let now = self.stored_len(set);
            let is_same = self.ir.compare(Test::Eq, before, now);
            let has_changed = self.ir.not(is_same);
            self.fault_if(has_changed);
        }
        Ok(())
    }

    pub(super) fn set_has(&mut self, set: Stored, item: &Atom) -> Lowered<Node> {
        let item = self.storable(&item.clone().into())?;
        let (key, (buffer, state), no) = (self.key_of(set, &item)?, self.filled(set), self.ir.int(0));
        let found = self.ir.run(Routine::Has, Some(buffer), self.path, &[&[no, state], &key[..]].concat());
        Ok(self.ir.compare_to(Test::Eq, found, 1, true))
    }

    fn key_of(&mut self, set: Stored, item: &Flat) -> Lowered<Vec<Node>> {
        let (layout, mut cases) = (self.layout_of(set), Vec::new());
        for (guard, atom) in item {
            // A vertex refuses to be compared with its id.
            for other in layout.atoms().filter(|other| other.is_record() != atom.is_record()) {
                if !self.is_none(other)? && !self.is_none(atom)? {
                    self.fault_for(Cause::Record, *guard);
                }
            }
            let words = self.under(*guard, |this| this.key_words(atom))?;
            if let (&[tag, _], false) = (&words[..], matches!(atom, Atom::Tuple(_) | Atom::Time(_)))
                && let Some(tag) = self.ir.program.constant(tag)
            {
                let is_vertex = matches!(*atom, Atom::Record { record, .. } if self.are_vertices(record)?);
                let limit = if is_vertex { MOST_DIRECT_KEYS } else { MOST_DIRECT_VALUES };
                self.ir.offer_direct_keys(self.filled(set).0, DirectKeys { tag, limit });
            }
            cases.push((*guard, words));
        }
        Ok(merged_words(&mut self.ir, cases))
    }

    /// Words that are equal if and only if two values are, whatever their types.
    fn key_words(&mut self, atom: &Atom) -> Lowered<Vec<Node>> {
        let tag = |this: &mut Self, family: Family, detail: usize| {
            this.ir.int(family as i64 | (detail as i64) << 8)
        };
        Ok(match *atom {
            Atom::Number(node) if self.ir.ty(node) == Ty::Float => {
                let (is_nan, whole) = (self.ir.is_nan(node), self.ir.unary(Unary::Trunc, node));
                let (fits, might_be_high) =
                    (self.ir.is_smaller(node, 2f64.powi(63)), self.ir.is_smaller(node, 2f64.powi(64)));
                let is_wide = self.ir.and_not(might_be_high, fits);
                self.fault_for(Cause::Identity, is_nan);
                self.fault_for(Cause::Overflow, is_wide);
                let is_whole = self.ir.compare(Test::Eq, whole, node);
                let is_integer = self.ir.and(is_whole, fits);
                let integer = vec![tag(self, Family::Integer, 0), self.ir.unary(Unary::ToInt, node)];
                let float = vec![tag(self, Family::Float, 0), self.ir.unary(Unary::Bitcast, node)];
                merged_words(&mut self.ir, vec![(is_integer, integer), (FALSE, float)])
            }
            Atom::Number(node) => vec![tag(self, Family::Integer, 0), self.ir.widen(node)],
            Atom::High(node) => vec![tag(self, Family::High, 0), node],
            Atom::Time(time) if !time.wall_clock => {
                let (seconds, nanos) = self.seconds_and_nanos(time);
                let kind = TimeKind::ALL.iter().position(|kind| *kind == time.kind).unwrap_or(0);
                let shifted = self.ir.with(Binary::ShiftLeft, nanos, 8);
                vec![self.ir.with(Binary::Add, shifted, Family::Time as i64 + kind as i64), seconds]
            }
            Atom::Record { record, position } => {
                let (record, position) = self.original(record, position)?;
                vec![tag(self, Family::Record, record.0), position]
            }
            Atom::Tuple(ref items) => {
                let mut words = vec![tag(self, Family::Tuple, items.len())];
                for item in items.iter() {
                    words.extend(self.key_words(&item.0[0].1)?);
                }
                words
            }
            _ if self.is_none(atom)? => vec![tag(self, Family::None, 0)],
            _ if self.description(atom)? != Some(Description::Other)
                && let Some(number) = self.text_number(atom)? =>
            {
                vec![tag(self, Family::Text, 0), number]
            }
            _ => {
                return unsupported(
                    "a set of any length holds only numbers, text, times, vertices, edges and tuples of those",
                );
            }
        })
    }
}
