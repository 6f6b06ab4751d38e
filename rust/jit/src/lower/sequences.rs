//! Short sequences whose items are known one by one, and the built-in functions that read them.

use rustpython_parser::ast::Operator;

use super::calls::Arguments;
use super::compare::Relation;
use super::expressions::placeholders;
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value, Want, unsupported};
use crate::host::Intrinsic;
use crate::ir::{Binary, FALSE, Node, TRUE, Test, Ty, Unary};

/// A captured sequence up to this long can be unpacked, unrolled, or searched item by item.
pub const MAX_ITEMS: usize = 64;

/// Each item, and the elements that have it.
pub type Items = Vec<(Node, Value)>;

pub fn always(items: impl IntoIterator<Item = Value>) -> Items {
    items.into_iter().map(|item| (TRUE, item)).collect()
}

fn unconditional(items: Items) -> Option<Vec<Value>> {
    items.into_iter().map(|(is_there, item)| (is_there == TRUE).then_some(item)).collect()
}

impl Lowerer<'_> {
    /// The items of a sequence that has one length for all elements.
    pub(super) fn items(&mut self, atom: &Atom) -> Lowered<Option<Vec<Value>>> {
        Ok(match atom {
            Atom::Tuple(items) => Some(items.to_vec()),
            Atom::Display(Collection::List | Collection::Iterator, items) => unconditional(items.to_vec()),
            &Atom::Static { object, literal } => {
                let items = self.host.items(object, MAX_ITEMS)?;
                items.map(|items| {
                    items.into_iter().map(|object| Atom::Static { object, literal }.into()).collect()
                })
            }
            _ => None,
        })
    }

    pub fn tuple_items(&mut self, atom: &Atom) -> Lowered<Option<Vec<Value>>> {
        let is_tuple = matches!(atom, Atom::Tuple(_)) || self.is_surely("isinstance(_0, tuple)", atom)?;
        if is_tuple { self.items(atom) } else { Ok(None) }
    }

    pub(super) fn sole_items(&mut self, sequence: &Value) -> Lowered<Vec<Value>> {
        match self.iterated(sequence)?.and_then(unconditional) {
            Some(items) => Ok(items),
            None => unsupported(format!("* is compiled only on a tuple or list of up to {MAX_ITEMS} items")),
        }
    }

    /// What a loop over the value gets. Only CPython knows the order of a set of columns.
    pub(super) fn iterated(&mut self, iterable: &Value) -> Lowered<Option<Items>> {
        let is_set = |(_, atom): &(Node, Atom)| matches!(atom, Atom::Display(kind, _) if kind.is_set());
        if iterable.0.iter().any(is_set) { Ok(None) } else { self.members(iterable) }
    }

    /// As [`Self::iterated`], where order and repeats do not matter.
    pub(super) fn members(&mut self, iterable: &Value) -> Lowered<Option<Items>> {
        let mut all = Items::new();
        for (guard, atom) in &iterable.0 {
            let items = match atom {
                Atom::Display(_, items) => items.to_vec(),
                _ if let Some(items) = self.items(atom)? => always(items),
                _ => return Ok(None),
            };
            all.extend(items.into_iter().map(|(is_there, item)| (self.ir.and(*guard, is_there), item)));
        }
        Ok(Some(all))
    }

    /// A list or set of the items. It is a Python object if they all are.
    pub(super) fn collected(&mut self, kind: Collection, items: Items) -> Lowered<Value> {
        let brackets = match kind {
            Collection::Set => ["{*(", ")}"],
            Collection::FrozenSet => ["frozenset((", "))"],
            _ => ["[", "]"],
        };
        if let Some(value) =
            unconditional(items.clone()).map_or(Ok(None), |items| self.folded_display(&items, brackets))?
        {
            return Ok(value);
        }
        for (is_there, item) in items.iter().filter(|_| kind.is_set()) {
            for (guard, atom) in &item.0 {
                if matches!(atom, Atom::Record { .. } | Atom::Display(..))
                    || self.is_surely("_0.__hash__ is None", atom)?
                {
                    let unhashable = self.ir.and(*is_there, *guard);
                    self.fault_if(unhashable);
                }
            }
        }
        Ok(Atom::Display(kind, items.into()).into())
    }

    pub(super) fn tuple_of(&mut self, items: Vec<Value>) -> Lowered<Value> {
        Ok(self.folded_display(&items, ["(", ")"])?.unwrap_or_else(|| Atom::Tuple(items.into()).into()))
    }

    fn folded_display(&mut self, items: &[Value], [open, close]: [&str; 2]) -> Lowered<Option<Value>> {
        let atoms: Option<Vec<Atom>> = items.iter().map(|item| item.sole().cloned()).collect();
        let Some(atoms) = atoms else { return Ok(None) };
        self.fold(&format!("{open}{}{close}", placeholders(0..items.len())), &atoms)
    }

    /// The built-ins that read or make a sequence. `None` leaves the call to others.
    pub(super) fn sequence_builtin(
        &mut self,
        name: &Intrinsic,
        arguments: &Arguments,
    ) -> Lowered<Option<Value>> {
        let keyword =
            |wanted: &str| arguments.keywords.iter().find(|(name, _)| name == wanted).map(|(_, value)| value);
        let known: &[&str] = match name {
            Intrinsic::Min | Intrinsic::Max => &["key", "default"],
            Intrinsic::Sum | Intrinsic::Prod | Intrinsic::Enumerate => &["start"],
            Intrinsic::Zip => &["strict"],
            _ => &[],
        };
        if !arguments.keywords.iter().all(|(name, _)| known.contains(&&**name)) {
            return Ok(None);
        }
        let (iterable, others) = match (name, &arguments.positional[..]) {
            (Intrinsic::Min | Intrinsic::Max, items @ [_, _, ..]) if keyword("default").is_none() => {
                return self.extreme(name, always(items.to_vec()), keyword("key"), None).map(Some);
            }
            (Intrinsic::Zip, [_, ..]) => return self.zipped(&arguments.positional, keyword("strict")),
            (Intrinsic::Map | Intrinsic::Filter, [function, iterable]) => {
                return self.mapped(*name == Intrinsic::Map, function, iterable);
            }
            (Intrinsic::Enumerate | Intrinsic::Reversed, [iterable, others @ ..]) => (iterable, others),
            // CPython reads a captured one at once.
            (_, [iterable, ..])
                if matches!(iterable.sole(), Some(Atom::Static { .. })) && keyword("key").is_none() =>
            {
                return Ok(None);
            }
            (_, [iterable, others @ ..]) => (iterable, others),
            _ => return Ok(None),
        };
        let is_iterator = matches!(iterable.sole(), Some(Atom::Display(Collection::Iterator, _)));
        let items = match name {
            Intrinsic::Any | Intrinsic::All | Intrinsic::Set | Intrinsic::FrozenSet | Intrinsic::Len => {
                self.members(iterable)?
            }
            Intrinsic::Min | Intrinsic::Max if keyword("key").is_none() && self.are_integers(iterable)? => {
                self.members(iterable)?
            }
            _ => self.iterated(iterable)?,
        };
        let Some(items) = items else { return Ok(None) };
        let second = match (others, keyword("start")) {
            ([], start) => start,
            ([second], None) if *name != Intrinsic::Prod => Some(second),
            _ => return Ok(None),
        };
        Ok(Some(match (name, second, unconditional(items.clone())) {
            (Intrinsic::Any | Intrinsic::All, None, _) => {
                self.quantified(*name == Intrinsic::Any, &items)?.into()
            }
            (Intrinsic::Min | Intrinsic::Max, None, _) => {
                self.extreme(name, items, keyword("key"), keyword("default"))?
            }
            (Intrinsic::Sum, ..) => self.total(items, second)?,
            (Intrinsic::Prod, ..) => self.product(items, second)?,
            (Intrinsic::Next, ..) if is_iterator => self.first(items, second)?,
            (Intrinsic::Len, None, _) if !is_iterator && let Some(atom) = iterable.sole() => {
                self.count(atom, items)?
            }
            (Intrinsic::List, None, _) => self.collected(Collection::List, items)?,
            (Intrinsic::Set, None, _) => self.collected(Collection::Set, items)?,
            (Intrinsic::FrozenSet, None, _) => self.collected(Collection::FrozenSet, items)?,
            (Intrinsic::Tuple, None, Some(items)) => self.tuple_of(items)?,
            (Intrinsic::Sorted, None, Some(ref items)) if let [a, b] = &items[..] => {
                let swapped = self.holds(Relation::Lt, b, a)?;
                let items = [
                    self.choose(swapped, b.clone(), a.clone())?,
                    self.choose(swapped, a.clone(), b.clone())?,
                ];
                Atom::Display(Collection::List, always(items).into()).into()
            }
            (Intrinsic::Reversed, None, Some(items)) if !is_iterator && self.is_reversible(iterable)? => {
                iterator(always(items.into_iter().rev()))
            }
            (Intrinsic::Enumerate, _, Some(items)) => self.enumerated(items, second)?,
            _ => return Ok(None),
        }))
    }

    /// Whether the iterable is a set of integers, whose extremes do not depend on its order.
    fn are_integers(&mut self, iterable: &Value) -> Lowered<bool> {
        let Some(Atom::Display(_, items)) = iterable.sole() else { return Ok(false) };
        for (_, atom) in items.iter().flat_map(|(_, item)| &item.0) {
            if self.number(atom)?.is_none_or(|node| self.ir.ty(node) != Ty::Int) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_reversible(&mut self, iterable: &Value) -> Lowered<bool> {
        let Some(atom) = iterable.sole() else { return Ok(false) };
        Ok(!self.is_surely("isinstance(_0, (set, frozenset))", atom)?)
    }

    fn quantified(&mut self, wanted: bool, items: &Items) -> Lowered<Node> {
        let mut found = FALSE;
        for (is_there, item) in items {
            let decides = self.and_then(*is_there, |this| {
                let truth = this.truth(item)?;
                Ok(if wanted { truth } else { this.ir.not(truth) })
            })?;
            found = self.ir.or(found, decides);
        }
        Ok(if wanted { found } else { self.ir.not(found) })
    }

    fn first(&mut self, items: Items, default: Option<&Value>) -> Lowered<Value> {
        let (mut found, mut parts) = (FALSE, Vec::new());
        for (is_there, item) in items {
            parts.push((self.ir.and_not(is_there, found), item));
            found = self.ir.or(found, is_there);
        }
        let value = self.join(parts)?;
        self.or_default(found, value, default)
    }

    fn or_default(&mut self, found: Node, value: Value, default: Option<&Value>) -> Lowered<Value> {
        let is_empty = self.ir.not(found);
        let otherwise =
            self.under(is_empty, |this| Ok(default.cloned().unwrap_or_else(|| this.faulted())))?;
        self.choose(found, value, otherwise)
    }

    fn extreme(
        &mut self,
        name: &Intrinsic,
        items: Items,
        key: Option<&Value>,
        default: Option<&Value>,
    ) -> Lowered<Value> {
        let relation = if *name == Intrinsic::Min { Relation::Lt } else { Relation::Gt };
        let (mut found, mut best, mut best_rank) = (FALSE, Value::default(), Value::default());
        for (is_there, item) in items {
            item.share();
            let rank = match key {
                Some(key) => self.under(is_there, |this| this.call_with(key, vec![item.clone()]))?,
                None => item.clone(),
            };
            let contested = self.ir.and(is_there, found);
            let is_better = self.and_then(contested, |this| this.holds(relation, &rank, &best_rank))?;
            let is_first = self.ir.and_not(is_there, found);
            let wins = self.ir.or(is_first, is_better);
            best = self.choose(wins, item, best)?;
            best_rank = if key.is_some() { self.choose(wins, rank, best_rank)? } else { best.clone() };
            found = self.ir.or(found, is_there);
        }
        self.or_default(found, best, default)
    }

    fn product(&mut self, items: Items, start: Option<&Value>) -> Lowered<Value> {
        let start = start.cloned().map_or_else(|| self.literal("1"), Ok)?;
        items.into_iter().try_fold(start, |product, (is_there, item)| {
            let next = self.under(is_there, |this| this.binary(Operator::Mult, product.clone(), item))?;
            self.choose(is_there, next, product)
        })
    }

    /// Since 3.12, `sum` carries what rounding loses from one float to the next (Neumaier, 1974).
    fn total(&mut self, items: Items, start: Option<&Value>) -> Lowered<Value> {
        let mut total = start.cloned().map_or_else(|| self.literal("0"), Ok)?;
        let mut carries = |middle: &str| {
            let probe = self.literal(&format!("sum((1e100, {middle}, -1e100)) == 1"))?;
            Lowered::Ok(self.truth(&probe)? == TRUE)
        };
        let (for_floats, for_integers) = (carries("1.0")?, carries("1")?);
        let (zero, mut lost) = (self.ir.float(0.0), None);
        for (is_there, item) in items {
            let item = self.under(is_there, |this| this.typed(&item))?;
            let next = self.under(is_there, |this| {
                this.map_all(&[total.clone(), item.clone()], &mut |this, atoms| {
                    if this.is_text(&atoms[0])? {
                        return Ok(this.faulted());
                    } else if let (Some(a), Some(b)) = (this.number(&atoms[0])?, this.number(&atoms[1])?)
                        && this.ir.ty(a) == Ty::Float
                        && (if this.ir.ty(b) == Ty::Float { for_floats } else { for_integers })
                    {
                        let error = this.rounding_error(a, b);
                        let more = this.ir.binary(Binary::Add, lost.unwrap_or(zero), error);
                        lost = Some(this.ir.select(this.path, more, lost.unwrap_or(zero)));
                    }
                    this.binary(Operator::Add, atoms[0].clone().into(), atoms[1].clone().into())
                })
            })?;
            total = self.choose(is_there, next, total)?;
        }
        let Some(lost) = lost else { return Ok(total) };
        let (is_nothing, is_finite) = (self.ir.is_zero(lost), self.ir.is_finite(lost));
        let counts = self.ir.and_not(is_finite, is_nothing);
        let corrected = self.under(counts, |this| this.binary(Operator::Add, total.clone(), lost.into()))?;
        self.choose(counts, corrected, total)
    }

    fn rounding_error(&mut self, a: Node, b: Node) -> Node {
        let b = self.ir.as_float(b);
        let (sum, [size_a, size_b]) =
            (self.ir.binary(Binary::Add, a, b), [a, b].map(|x| self.ir.unary(Unary::Abs, x)));
        let a_leads = self.ir.compare(Test::Le, size_b, size_a);
        let (large, small) = (self.ir.select(a_leads, a, b), self.ir.select(a_leads, b, a));
        let absorbed = self.ir.binary(Binary::Sub, large, sum);
        self.ir.binary(Binary::Add, absorbed, small)
    }

    /// The items of a set, each for the elements that have no equal one before it.
    pub(super) fn distinct(&mut self, items: &[(Node, Value)]) -> Lowered<Items> {
        let mut kept = Items::new();
        for (is_there, item) in items {
            item.share();
            let repeats = self.and_then(*is_there, |this| this.is_among_items(item, &kept))?;
            kept.push((self.ir.and_not(*is_there, repeats), item.clone()));
        }
        Ok(kept)
    }

    pub(super) fn is_among_items(&mut self, wanted: &Value, items: &[(Node, Value)]) -> Lowered<Node> {
        items.iter().try_fold(FALSE, |found, (is_there, item)| {
            let searching = self.ir.and_not(*is_there, found);
            let equal = self.under(searching, |this| this.is_same_item(wanted, item).map(Some))?;
            let equal = self.ir.and(*is_there, equal.unwrap_or(FALSE));
            Ok(self.ir.or(found, equal))
        })
    }

    fn count(&mut self, collection: &Atom, items: Items) -> Lowered<Value> {
        let items = if matches!(collection, Atom::Display(kind, _) if kind.is_set()) {
            self.distinct(&items)?
        } else {
            items
        };
        if items.iter().all(|(is_there, _)| *is_there == TRUE) {
            return self.literal(&items.len().to_string());
        }
        let none = self.ir.int(0);
        Ok(Value::from(items.into_iter().fold(none, |count, (is_there, _)| {
            let one = self.ir.widen(is_there);
            self.ir.binary(Binary::Add, count, one)
        })))
    }

    fn enumerated(&mut self, items: Vec<Value>, start: Option<&Value>) -> Lowered<Value> {
        let start = start.cloned().map_or_else(|| self.literal("0"), Ok)?;
        if !start.sole().map_or(Ok(false), |start| self.is_surely("type(_0) is int", start))? {
            return unsupported("enumerate must start at a fixed integer");
        }
        let mut pairs = Vec::new();
        for (at, item) in items.into_iter().enumerate() {
            let step = self.literal(&at.to_string())?;
            pairs.push(Atom::Tuple([self.binary(Operator::Add, start.clone(), step)?, item].into()).into());
        }
        Ok(iterator(always(pairs)))
    }

    fn zipped(&mut self, iterables: &[Value], strict: Option<&Value>) -> Lowered<Option<Value>> {
        let mut columns = Vec::new();
        for iterable in iterables {
            let Some(items) = self.iterated(iterable)?.and_then(unconditional) else { return Ok(None) };
            columns.push(items);
        }
        if let Some(strict) = strict.filter(|_| columns.iter().any(|column| column.len() != columns[0].len()))
        {
            let raises = self.truth(strict)?;
            self.fault_if(raises);
        }
        let row = |at: usize| Atom::Tuple(columns.iter().map(|column| column[at].clone()).collect()).into();
        Ok(Some(iterator(always((0..columns.iter().map(Vec::len).min().unwrap_or(0)).map(row)))))
    }

    /// `map`, or else `filter`.
    fn mapped(&mut self, is_map: bool, function: &Value, iterable: &Value) -> Lowered<Option<Value>> {
        let Some(items) = self.iterated(iterable)? else { return Ok(None) };
        let is_plain =
            !is_map && function.sole().map_or(Ok(false), |atom| self.is_surely("_0 is None", atom))?;
        let (was_early, mut made) = (std::mem::replace(&mut self.exceptions.is_early, true), Items::new());
        let outcome = self.repeated(items.len(), |this| {
            for (is_there, item) in items {
                let result = if is_plain {
                    item.clone()
                } else {
                    this.under(is_there, |this| this.call_with(function, vec![item.clone()]))?
                };
                made.push(if is_map {
                    (is_there, result)
                } else {
                    (this.and_then(is_there, |this| this.truth(&result))?, item)
                });
            }
            Ok(())
        });
        self.exceptions.is_early = was_early;
        outcome.map(|()| Some(iterator(made)))
    }

    pub(super) fn call_with(&mut self, function: &Value, positional: Vec<Value>) -> Lowered<Value> {
        self.call(function, &Arguments { positional, keywords: Vec::new() }, Want::Value)
    }
}

fn iterator(items: Items) -> Value {
    Atom::Display(Collection::Iterator, items.into()).into()
}
