//! An edge or a vertex, read as an object or as a dict.

use super::{Atom, Lowered, Lowerer, Value, unsupported};
use crate::host::{Description, Meaning, Object};
use crate::ir::{FALSE, Node, Op, TRUE, Ty, VertexRole};

impl Lowerer<'_> {
    pub fn field(&mut self, record: Object, position: Node, name: &str) -> Lowered<Value> {
        self.column_value(record, position, name, false)
    }

    /// `by_key` is for `e[name]`.
    pub(super) fn column_value(
        &mut self,
        record: Object,
        position: Node,
        name: &str,
        by_key: bool,
    ) -> Lowered<Value> {
        if let Some(end) = self.end_of_edge(record, position, name) {
            return Ok(end.into());
        }
        let key = (record, position, name.to_owned());
        if !self.memo.fields.contains_key(&key) {
            let column = self.host.field(record, name, by_key)?;
            // At a cursor, a column can be read in vectors, and the cursor itself cannot.
            let is_at_cursor = matches!(self.ir.op(position), Op::Cursor(_));
            let stored = |this: &mut Self| {
                if column.counts_up && !is_at_cursor {
                    return Ok(this.in_columns(record, position).1);
                }
                this.element_of(record, position, &column.values)
            };
            let needs_place =
                matches!(column.meaning, Meaning::Time { zone: Some(_), .. } | Meaning::Nested(_));
            let place = if needs_place { self.in_columns(record, position).1 } else { position };
            let mut value = if let Meaning::Nested(nesting) = column.meaning {
                self.on_path(TRUE, |this| this.nested_value(nesting, place, stored))?
            } else {
                let node = stored(self)?;
                if matches!(column.meaning, Meaning::Link(_)) && is_at_cursor && name == "source" {
                    self.ir.note_vertex(node, VertexRole::Source);
                }
                self.interpret(node, column.meaning, place)
            };
            if let Some(valid) = column.valid {
                let valid = self.element_of(record, position, &valid)?;
                value.0.iter_mut().for_each(|(guard, _)| *guard = self.ir.and(*guard, valid));
                value.0.push((self.ir.not(valid), Atom::Missing));
            }
            self.memo.fields.insert(key.clone(), value);
        }
        self.with_sets_stored(self.memo.fields[&key].clone())
    }

    /// As [`Self::column_value`], for a name that the user wrote. Unless it is caught, an unknown one is an error now.
    pub(super) fn named_field(
        &mut self,
        record: Object,
        position: Node,
        name: &str,
        by_key: bool,
    ) -> Lowered<Value> {
        if !by_key && let Some(rows) = self.walked(record, position, name)? {
            return Ok(rows);
        }
        let exception = &["AttributeError", "KeyError"][..1 + usize::from(by_key)];
        if self.would_catch(exception)? && !self.host.has_field(record, name)? && (by_key || name != "get") {
            return self.raised(exception);
        }
        self.column_value(record, position, name, by_key)
    }

    /// The name, if it is that of a field.
    fn field_name(&mut self, record: Object, key: &Atom) -> Lowered<Option<String>> {
        match (key, self.description(key)?) {
            (&Atom::Static { object, .. }, Some(Description::Text)) => {
                let name = self.host.text(object)?;
                Ok(self.host.has_field(record, &name)?.then_some(name))
            }
            _ if key.is_tabular() => unsupported("which column is read must not depend on a column"),
            _ => Ok(None),
        }
    }

    /// `e.get(key, default)`.
    pub(super) fn field_or(
        &mut self,
        record: Object,
        position: Node,
        key: &Atom,
        default: Option<&Atom>,
    ) -> Lowered<Value> {
        let default = match default {
            Some(default) if self.description(default)? != Some(Description::None) => {
                Some(default.clone().into())
            }
            _ => None,
        };
        let Some(name) = self.field_name(record, key)? else {
            return default.map_or_else(|| self.literal("None"), Ok);
        };
        let value = self.field(record, position, &name)?;
        let Some(default) = default else { return Ok(value) };
        self.map(&value, |_, atom| {
            Ok(if *atom == Atom::Missing { default.clone() } else { atom.clone().into() })
        })
    }

    /// `key in e`.
    pub(super) fn has_value(&mut self, record: Object, position: Node, key: &Atom) -> Lowered<Node> {
        let Some(name) = self.field_name(record, key)? else { return Ok(FALSE) };
        let value = self.field(record, position, &name)?;
        let gap = value.0.iter().find(|(_, atom)| *atom == Atom::Missing);
        Ok(self.ir.not(gap.map_or(FALSE, |(guard, _)| *guard)))
    }

    /// `getattr`, or `hasattr`, which `only_asks`.
    pub(super) fn reflected(
        &mut self,
        only_asks: bool,
        record: Object,
        position: Node,
        arguments: &[Atom],
    ) -> Lowered<Value> {
        let [key @ Atom::Static { object, .. }, default @ ..] = arguments else {
            return unsupported("which column is read must not depend on a column");
        };
        if !self.is_text(key)? {
            return Ok(self.faulted());
        }
        let field = self.host.text(*object)?;
        if field == "get" || field.starts_with("__") {
            let name = if only_asks { "hasattr" } else { "getattr" };
            return unsupported(format!("`{name}` is compiled only for columns"));
        }
        let exists = self.host.has_field(record, &field)? || self.walked(record, position, &field)?.is_some();
        match (only_asks, default, exists) {
            (true, [], found) => Ok(self.ir.truth(found).into()),
            (false, [default], false) => Ok(default.clone().into()),
            (false, [] | [_], _) => self.named_field(record, position, &field, false),
            _ => Ok(self.faulted()),
        }
    }

    /// Whether the number is what a column holds, and so is of Python's own type.
    pub(super) fn is_field(&self, node: Node) -> bool {
        let is_it = |(_, atom): &(Node, Atom)| *atom == Atom::Number(node);
        self.ir.ty(node) != Ty::Bool && self.memo.fields.values().any(|value| value.0.iter().any(is_it))
    }
}
