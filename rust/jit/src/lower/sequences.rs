//! Short sequences whose items are known one by one.

use super::expressions::placeholders;
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::ir::{Binary, FALSE, Node, TRUE};

/// A captured sequence up to this long can be unpacked, unrolled, or searched item by item.
pub const MAX_ITEMS: usize = 64;

/// Each item, and the elements that have it.
pub type Items = Vec<(Node, Value)>;

pub fn always(items: impl IntoIterator<Item = Value>) -> Items {
    items.into_iter().map(|item| (TRUE, item)).collect()
}

pub fn unconditional(items: Items) -> Option<Vec<Value>> {
    items.into_iter().map(|(is_there, item)| (is_there == TRUE).then_some(item)).collect()
}

impl Lowerer<'_> {
    /// The items of a sequence that has one length for all elements.
    pub(super) fn items(&mut self, atom: &Atom) -> Lowered<Option<Vec<Value>>> {
        Ok(match atom {
            Atom::Tuple(items) => Some(items.to_vec()),
            Atom::Display(Collection::List, items) => unconditional(items.to_vec()),
            &Atom::Static { object, literal } => {
                let items = self.ask_items(object)?;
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
        let sequence = self.without_iterators(sequence)?;
        match self.iterated(&sequence)?.and_then(unconditional) {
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
        // CPython's set of one column's text could not meet a set that a loop makes.
        let mut is_native = false;
        for (_, atom) in items.iter().filter(|_| kind.is_set()).flat_map(|(_, item)| &item.0) {
            is_native |= atom.is_tabular() && self.is_only_text(atom)?;
        }
        if let Some(value) = unconditional(items.clone())
            .filter(|_| !is_native)
            .map_or(Ok(None), |items| self.folded_display(&items, brackets))?
        {
            return Ok(value);
        }
        for (is_there, item) in items.iter().filter(|_| kind.is_set()) {
            for (guard, atom) in &item.0 {
                if matches!(atom, Atom::Display(..))
                    || atom.has_any_length()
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

    /// `len(collection)`.
    pub(super) fn size_of(&mut self, collection: &Atom) -> Lowered<Value> {
        let items = match collection {
            Atom::Sequence(sequence) => return Ok(sequence.len.into()),
            &Atom::Stored(stored) => return Ok(self.stored_len(stored).into()),
            Atom::Tuple(items) => always(items.to_vec()),
            Atom::Display(kind, items) if kind.is_set() => self.distinct(items)?,
            Atom::Display(_, items) => items.to_vec(),
            _ => {
                return Ok(self
                    .fold("len(_0)", std::slice::from_ref(collection))?
                    .unwrap_or_else(|| self.faulted()));
            }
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
}
