//! Columns of lists and dicts. A list is a run of another column, and a dict has a column for each key.

use std::rc::Rc;

use super::compare::Relation;
use super::indexed::{Sequence, Source};
use super::iteration::{Reading, Stream};
use super::sequences::Items;
use super::text::Operation;
use super::value::Collection;
use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::host::{Container, Description, Intrinsic, Member, Nesting, Object};
use crate::ir::{Binary, FALSE, Node, TRUE, Test};

fn not_compiled<T>() -> Lowered<T> {
    unsupported(
        "a column's dicts are compiled with `[]`, `in` and `get`, and in loops over their keys, values or items",
    )
}

impl Lowerer<'_> {
    /// The list or dict at `position`. `start` reads its stored value.
    pub(super) fn nested_value(
        &mut self,
        nesting: Nesting,
        position: Node,
        start: impl FnOnce(&mut Self) -> Lowered<Node>,
    ) -> Lowered<Value> {
        Ok(match nesting {
            Nesting::Lists { lengths, items, count, container } => {
                let (start, step) = (start(self)?, self.ir.int(1));
                let Some(&Atom::Number(len)) = self.field(lengths, position, "value")?.sole() else {
                    unreachable!("every list has a length")
                };
                let kind = match container {
                    Container::Tuple => Collection::Tuple,
                    Container::Set => Collection::FrozenSet,
                    Container::List | Container::Map => Collection::List,
                };
                let sequence =
                    Rc::new(Sequence { source: Source::Column { items, count }, start, step, len, kind });
                if container == Container::Map { Atom::Map(sequence) } else { Atom::Sequence(sequence) }
                    .into()
            }
            Nesting::Structs { column, is_tuple: false } => Atom::Dict { column, position }.into(),
            Nesting::Structs { column, is_tuple: true } => {
                let members = self.host.members(column)?;
                let items = members.iter().map(|member| self.inner_value(member.values, position));
                Atom::Tuple(items.collect::<Lowered<_>>()?).into()
            }
        })
    }

    /// A column's set goes into a buffer, as any other set of values does. So it cannot be remembered as fields are.
    pub(super) fn with_sets_stored(&mut self, value: Value) -> Lowered<Value> {
        let is_set = |atom: &Atom| matches!(atom, Atom::Sequence(items) if items.kind.is_set());
        if !value.0.iter().any(|(_, atom)| is_set(atom)) {
            return Ok(value);
        }
        self.map(&value, |this, atom| match atom {
            Atom::Sequence(items) if is_set(atom) => {
                let list = Sequence { kind: Collection::List, ..Sequence::clone(items) };
                Ok(Atom::Stored(this.stored_from(&list.into(), Collection::FrozenSet, Reading::Members)?)
                    .into())
            }
            _ => Ok(atom.clone().into()),
        })
    }

    /// An item or a field. The rules for missing values stop at a column, so a null in here is plain `None`.
    pub(super) fn inner_value(&mut self, column: Object, position: Node) -> Lowered<Value> {
        let mut value = self.field(column, position, "value")?;
        if let Some(at) = value.0.iter().position(|(_, atom)| *atom == Atom::Missing) {
            value.0[at].1 = self.literal("None")?.0.remove(0).1;
        }
        Ok(value)
    }

    fn is_present(&mut self, member: &Member, position: Node) -> Lowered<Node> {
        let Some(presence) = member.presence else { return Ok(TRUE) };
        let flag = self.field(presence, position, "value")?;
        self.truth(&flag)
    }

    pub(super) fn size_of_dict(&mut self, column: Object, position: Node) -> Lowered<Node> {
        self.host.members(column)?.iter().try_fold(self.ir.int(0), |size, member| {
            let one = self.is_present(member, position).map(|flag| self.ir.widen(flag))?;
            Ok(self.ir.binary(Binary::Add, size, one))
        })
    }

    /// What `keys`, `values` or `items` gives.
    pub(super) fn view_of_dict(&mut self, column: Object, position: Node, view: &str) -> Lowered<Items> {
        let mut items = Items::new();
        for member in self.host.members(column)? {
            let (key, is_present) =
                (Value::from(Atom::captured(member.key)), self.is_present(&member, position)?);
            let item = match view {
                "keys" => key,
                "values" => self.inner_value(member.values, position)?,
                _ => Atom::Tuple([key, self.inner_value(member.values, position)?].into()).into(),
            };
            items.push((is_present, item));
        }
        Ok(items)
    }

    /// Whether the dict has the key, and its value then.
    fn entry_of(&mut self, dict: &Atom, key: &Atom) -> Lowered<(Node, Value)> {
        let is_plain = matches!(key, Atom::Number(_) | Atom::Time(_) | Atom::Decimal(_))
            || self.description(key)?.is_some_and(|found| found != Description::Other)
            || self.is_text(key)?;
        if *key == Atom::Missing {
            return Ok((FALSE, self.faulted()));
        } else if !is_plain {
            return not_compiled();
        }
        let wanted = Value::from(key.clone());
        wanted.share();
        let (column, position) = match *dict {
            Atom::Dict { column, position } => (column, position),
            Atom::Map(ref pairs) => return self.entry_of_map(pairs, &wanted),
            _ => unreachable!("it is a dict"),
        };
        let name = if let Atom::Static { object, .. } = *key { self.host.plain_text(object)? } else { None };
        let (mut found, mut parts) = (FALSE, Vec::new());
        for member in self.host.members(column)? {
            let is_it = match &name {
                Some(name) => self.ir.truth(*name == member.name),
                None => self.holds(Relation::Eq, &wanted, &Atom::captured(member.key).into())?,
            };
            if is_it != FALSE {
                let here =
                    self.is_present(&member, position).map(|is_present| self.ir.and(is_it, is_present))?;
                found = self.ir.or(found, here);
                parts.push((is_it, self.inner_value(member.values, position)?));
            }
        }
        Ok((found, self.join(parts)?))
    }

    /// If a key repeats, the last counts.
    fn entry_of_map(&mut self, pairs: &Sequence, wanted: &Value) -> Lowered<(Node, Value)> {
        let (backwards, value) = (self.reversed_sequence(pairs), self.new_result(Value::default()));
        let found = self.each_in_sequence(&backwards, &mut |this, pair| {
            let Some(Atom::Tuple(pair)) = pair.sole() else { return not_compiled() };
            let is_it = this.is_same_item(&pair[0], wanted)?;
            this.under(is_it, |this| this.set(value, pair[1].clone())).map(|()| is_it)
        })?;
        Ok((found, self.get(value)))
    }

    /// An operation on a column's dicts. `None` if there are none, or it only asks whether one is `None`.
    pub(super) fn on_dicts(&mut self, operation: Operation, atoms: &[Atom]) -> Lowered<Option<Value>> {
        if !atoms.iter().any(Atom::is_dict) {
            return Ok(None);
        }
        Ok(Some(match (operation, atoms) {
            (Operation::Is | Operation::Relate(Relation::Eq), [a, b])
                if self.is_none(a)? || self.is_none(b)? =>
            {
                FALSE.into()
            }
            (Operation::Contains, [key, dict]) if dict.is_dict() => self.entry_of(dict, key)?.0.into(),
            (Operation::Subscript, [dict, key]) if dict.is_dict() => {
                let (found, value) = self.entry_of(dict, key)?;
                let is_absent = self.ir.not(found);
                self.raise_if(&["KeyError"], is_absent)?;
                value
            }
            (Operation::Method("get", []), [dict, key, default @ ..])
                if dict.is_dict() && default.len() < 2 =>
            {
                let (found, value) = self.entry_of(dict, key)?;
                let default =
                    default.first().map_or_else(|| self.literal("None"), |atom| Ok(atom.clone().into()))?;
                self.choose(found, value, default)?
            }
            (
                Operation::Method(view @ ("keys" | "values" | "items"), []),
                &[Atom::Dict { column, position }],
            ) => {
                let items =
                    Atom::Display(Collection::List, self.view_of_dict(column, position, view)?.into());
                self.iterator(Stream::Over(items.into()), false)
            }
            (Operation::Call(Intrinsic::Len, []), &[_, Atom::Dict { column, position }]) => {
                self.size_of_dict(column, position)?.into()
            }
            _ => return not_compiled(),
        }))
    }

    /// `==` of a list or tuple of any length and one with a few items. `None` for anything else.
    pub(super) fn equals_items(&mut self, sequence: &Sequence, other: &Atom) -> Lowered<Option<Node>> {
        let is_list = matches!(other, Atom::Display(Collection::List, _))
            || self.is_surely("type(_0) is list", other)?;
        let is_tuple = matches!(other, Atom::Tuple(_)) || self.is_surely("type(_0) is tuple", other)?;
        let is_alike = match sequence.kind {
            Collection::List if is_list || is_tuple => is_list,
            Collection::Tuple if is_list || is_tuple => is_tuple,
            _ => return Ok(None),
        };
        let Some(items) = self.items(other)? else { return Ok(None) };
        let mut is_equal = self.ir.compare_to(Test::Eq, sequence.len, items.len() as i128, true);
        for (at, item) in (0..).zip(items.iter().filter(|_| is_alike)) {
            is_equal = self.and_then(is_equal, |this| {
                let at = this.ir.int(at);
                let own = this.nth(sequence, at)?;
                this.is_same_item(&own, item)
            })?;
        }
        Ok(Some(if is_alike { is_equal } else { FALSE }))
    }
}
