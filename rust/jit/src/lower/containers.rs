//! Attributes, subscripts and `in`.

use super::indexed::Sequence;
use super::iteration::Reading;
use super::sequences::{MAX_ITEMS, always};
use super::text::Operation;
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::host::Description;
use crate::ir::{FALSE, Test, Ty};

impl Lowerer<'_> {
    pub(super) fn attribute(&mut self, owner: &Value, name: &str) -> Lowered<Value> {
        self.operate(
            Operation::Attribute,
            &format!("_0.{name}"),
            std::slice::from_ref(owner),
            &mut |this, atoms| match atoms[0] {
                Atom::Record { record, position } => this.named_field(record, position, name, false),
                Atom::Time(time) => this.time_attribute(time, name),
                Atom::Number(_) | Atom::High(_)
                    if !matches!(name, "real" | "imag" | "numerator" | "denominator") =>
                {
                    Ok(this.faulted())
                }
                _ => unsupported(format!("`{name}` is not compiled on this value")),
            },
        )
    }

    /// The value with its iterators read into lists, as far as CPython would or farther.
    pub(super) fn unpackable(&mut self, value: &Value) -> Lowered<Value> {
        // An iterator is read to its end, which is more than CPython may do.
        let was_early = std::mem::replace(&mut self.exceptions.is_early, true);
        let lists = self.without_iterators(value);
        self.exceptions.is_early = was_early;
        lists
    }

    /// Item `at` of a value that must have `count`.
    pub(super) fn unpacked(&mut self, sequence: &Value, at: usize, count: usize) -> Lowered<Value> {
        let names: String = (0..count).map(|item| format!("item{item},")).collect();
        sequence.share();
        self.operate(
            Operation::Unpack { at, count },
            &format!("[item{at} for {names} in (_0,)][0]"),
            std::slice::from_ref(sequence),
            &mut |this, atoms| match (this.items(&atoms[0])?, &atoms[0]) {
                (Some(items), _) if items.len() == count => Ok(items[at].clone()),
                (None, Atom::Display(..) | Atom::Sequence(_) | Atom::Stored(_) | Atom::Iterator(_)) => {
                    let sequence = this.sequence_of(&atoms[0].clone().into(), Reading::InOrder)?;
                    let (fits, at) = (
                        this.ir.compare_to(Test::Eq, sequence.len, count as i128, true),
                        this.ir.int(at as i64),
                    );
                    let misfits = this.ir.not(fits);
                    this.fault_if(misfits);
                    this.nth(&sequence, at)
                }
                _ => Ok(this.faulted()),
            },
        )
    }

    /// An operation on a container and a key, by the container's own method if that is Python code.
    fn operate_on_container(
        &mut self,
        method: &str,
        [container, key]: [&Value; 2],
        operation: &mut dyn FnMut(&mut Self, Value, Value) -> Lowered<Value>,
    ) -> Lowered<Value> {
        self.map_all(&[container.clone(), key.clone()], &mut |this, atoms| {
            let is_object = this.description(&atoms[0])? == Some(Description::Other);
            if is_object
                && !matches!(atoms[1], Atom::Static { .. })
                && let Some(value) = this.overloaded(Some(method), atoms, &[])?
            {
                return if method == "__contains__" {
                    this.truth(&value).map(Value::from)
                } else {
                    Ok(value)
                };
            }
            operation(this, atoms[0].clone().into(), atoms[1].clone().into())
        })
    }

    pub(super) fn subscript(&mut self, container: &Value, key: &Value) -> Lowered<Value> {
        self.operate_on_container("__getitem__", [container, key], &mut |this, container, key| {
            this.operate(Operation::Subscript, "_0[_1]", &[container, key], &mut |this, atoms| {
                this.item_at(&atoms[0], &atoms[1])
            })
        })
    }

    fn item_at(&mut self, container: &Atom, key: &Atom) -> Lowered<Value> {
        match (container, key, self.description(key)?) {
            (&Atom::Record { record, position }, &Atom::Static { object, .. }, Some(Description::Text)) => {
                let name = self.host.text(object)?;
                self.named_field(record, position, &name, true)
            }
            (Atom::Record { .. }, ..) => unsupported("which column is read must not depend on a column"),
            (Atom::Missing, ..) => Ok(Atom::Missing.into()),
            (Atom::Number(_) | Atom::High(_) | Atom::Time(_), ..) | (_, Atom::Record { .. }, _) => {
                Ok(self.faulted())
            }
            (Atom::Tuple(_) | Atom::Display(Collection::List, _), ..)
                if let (Some(items), Some(index)) = (self.items(container)?, self.number(key)?)
                    && self.ir.ty(index) != Ty::Float =>
            {
                let (index, count, mut parts) = (self.ir.widen(index), items.len() as i128, Vec::new());
                for (at, item) in (0..).zip(items) {
                    let [ahead, behind] =
                        [at, at - count].map(|at| self.ir.compare_to(Test::Eq, index, at, true));
                    parts.push((self.ir.or(ahead, behind), item));
                }
                let outside = self.ir.is_outside(index, -count, count - 1, true);
                self.raise_if(&["IndexError"], outside)?;
                self.join(parts)
            }
            _ if let Some(sequence) = self.positions_in(container)? => self.indexed_item(&sequence, key),
            (Atom::Display(..) | Atom::Stored(_) | Atom::Iterator(_), ..) => Ok(self.faulted()),
            _ => self.look_up(container, key, None),
        }
    }

    /// The items of a collection of machine code's own, unless it is an iterator or a set of values.
    fn positions_in(&mut self, container: &Atom) -> Lowered<Option<Sequence>> {
        let has_positions = matches!(container, Atom::Sequence(_))
            || self.collection_kind(container).is_some_and(|kind| !kind.is_set());
        has_positions.then(|| self.sequence_of(&container.clone().into(), Reading::InOrder)).transpose()
    }

    pub(super) fn sliced(&mut self, container: Value, mut operands: Vec<Value>) -> Lowered<Value> {
        operands.insert(0, container);
        self.operate(Operation::Slice, "_0[slice(_1, _2, _3)]", &operands, &mut |this, atoms| match &atoms[0]
        {
            Atom::Missing => Ok(Atom::Missing.into()),
            Atom::Number(_) | Atom::High(_) | Atom::Time(_) => Ok(this.faulted()),
            Atom::Tuple(items) if let Some(part) = this.slice_of(items, &atoms[1..])? => Ok(part),
            other if let Some(sequence) = this.positions_in(other)? => {
                this.slice_of_sequence(&sequence, &atoms[1..])
            }
            _ => unsupported(
                "only text can be sliced at places that come from columns, and they must be integers",
            ),
        })
    }

    fn slice_of(&mut self, items: &[Value], ends: &[Atom]) -> Lowered<Option<Value>> {
        let places = self.fold(&format!("range({})[_0:_1:_2]", items.len()), ends)?;
        let Some(places @ Atom::Static { .. }) = places.as_ref().and_then(Value::sole) else {
            return Ok(None);
        };
        let Some(places) = self.items(places)? else { return Ok(None) };
        let mut part = Vec::new();
        for place in places.iter().filter_map(Value::sole) {
            if let Some(Description::Int { value, .. }) = self.description(place)? {
                part.push(items[value as usize].clone());
            }
        }
        Ok(Some(Atom::Tuple(part.into()).into()))
    }

    /// `in`, by a loop.
    fn is_met_in(&mut self, container: &Atom, wanted: &Value) -> Lowered<Value> {
        wanted.share();
        self.each(&container.clone().into(), Reading::Members, &mut |this, item| {
            this.is_same_item(&item, wanted)
        })
        .map(Value::from)
    }

    pub(super) fn contains(&mut self, container: &Value, item: &Value) -> Lowered<Value> {
        if let Some(iterator @ Atom::Iterator(_)) = container.sole() {
            return self.is_met_in(iterator, item);
        }
        self.operate_on_container("__contains__", [container, item], &mut |this, container, item| {
            this.operate(Operation::Contains, "_0 in _1", &[item, container], &mut |this, atoms| {
                this.contains_atom(&atoms[1], &atoms[0])
            })
        })
    }

    fn contains_atom(&mut self, container: &Atom, item: &Atom) -> Lowered<Value> {
        if let Some(found) = self.is_member(container, item)? {
            return Ok(found.into());
        }
        let members = match container {
            &Atom::Record { record, position } => {
                return self.has_value(record, position, item).map(Value::from);
            }
            Atom::Sequence(set) if set.kind.is_set() => return self.has_vertex(set, item).map(Value::from),
            Atom::Sequence(range) if let Some(found) = self.is_in_range(range, item)? => {
                return Ok(found.into());
            }
            &Atom::Stored(set) if self.kind_of(set).is_set() => {
                return self.set_has(set, item).map(Value::from);
            }
            _ if container.has_any_length() => return self.is_met_in(container, &item.clone().into()),
            Atom::Display(_, items) => Some(items.to_vec()),
            Atom::Tuple(items) => Some(always(items.to_vec())),
            _ if self.is_surely("isinstance(_0, (tuple, list, set, frozenset))", container)? => {
                self.items(container)?.map(always)
            }
            _ => None,
        };
        if let Some(members) = members {
            return self.is_among_items(&item.clone().into(), &members).map(Value::from);
        }
        match (container, self.description(container)?) {
            (Atom::Missing, _) => Ok(FALSE.into()),
            (Atom::Table { .. } | Atom::Derived(_), _) | (_, Some(Description::Other))
                if !matches!(item, Atom::Record { .. }) =>
            {
                unsupported(format!(
                    "this `in` is not compiled. Search a set or dict of numbers, texts, times or tuples, or up to {MAX_ITEMS} other values"
                ))
            }
            _ => Ok(self.faulted()),
        }
    }
}
