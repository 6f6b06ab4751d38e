//! Asking the same thing twice must give the same handles and nodes. Otherwise equal conditions would not be seen as
//! equal, and the types in a loop, whose body is lowered several times, would never settle.

use std::collections::HashMap;
use std::hash::Hash;

use sieve_columns::Bitmap;

use super::compare::Relation;
use super::look_ups::KeyTable;
use super::{Lowered, Lowerer, Value};
use crate::array::{Array, Storage};
use crate::host::{Answer, Callee, Description, Domain, Index, Object, Part};
use crate::ir::Node;

/// A template, and its operands.
pub type Step = (String, Vec<Object>);
/// The arguments of [`crate::host::Host::index`].
type Search = (Object, Domain, bool, Vec<Option<Object>>);

/// What was worked out for some entries of a table, or for all.
pub struct Partial<T> {
    pub entries: Option<Bitmap>,
    pub found: T,
}

impl<T> Partial<T> {
    pub fn covers(&self, wanted: &Option<Bitmap>) -> bool {
        match (&self.entries, wanted) {
            (Some(known), Some(wanted)) => {
                wanted.words().iter().zip(known.words().iter()).all(|(wanted, known)| wanted & !known == 0)
            }
            (known, _) => known.is_none(),
        }
    }
}

#[derive(Default)]
pub struct Memo {
    descriptions: HashMap<Object, Description>,
    pub evaluations: HashMap<Step, Option<Value>>,
    pub fields: HashMap<(Object, Node, String), Value>,
    pub splits: HashMap<(Object, Node), Value>,
    pub numbers: HashMap<Object, Node>,
    pub comparisons: HashMap<(Relation, Node, Object), Node>,
    /// By the address and number of an index's keys, and whether their positions are needed.
    pub key_tables: HashMap<(usize, usize, bool), KeyTable>,
    /// For each table that CPython made, the one that it stems from.
    pub origins: HashMap<Object, Object>,
    callees: HashMap<Object, Callee>,
    defaults: HashMap<(Object, String), Option<Object>>,
    deferred: HashMap<Step, Object>,
    indexes: HashMap<Search, Option<Index>>,
    items: HashMap<Object, Option<Vec<Object>>>,
    parts: HashMap<Object, Vec<Part>>,
    tables: HashMap<Object, Partial<(Object, Option<Array>)>>,
}

fn remembered<K: Eq + Hash, V: Clone>(
    known: &mut HashMap<K, V>,
    key: K,
    ask: impl FnOnce() -> Answer<V>,
) -> Lowered<V> {
    if let Some(answer) = known.get(&key) {
        return Ok(answer.clone());
    }
    let answer = ask()?;
    Ok(known.entry(key).or_insert(answer).clone())
}

/// Each is as the host's method of that name.
impl Lowerer<'_> {
    pub(super) fn ask_describe(&mut self, object: Object) -> Lowered<Description> {
        remembered(&mut self.memo.descriptions, object, || self.host.describe(object))
    }

    pub(super) fn ask_callee(&mut self, function: Object) -> Lowered<Callee> {
        remembered(&mut self.memo.callees, function, || self.host.callee(function))
    }

    pub(super) fn ask_default(&mut self, scope: Object, parameter: &str) -> Lowered<Option<Object>> {
        remembered(&mut self.memo.defaults, (scope, parameter.into()), || self.host.default(scope, parameter))
    }

    pub(super) fn ask_defer(&mut self, template: &str, operands: &[Object]) -> Lowered<Object> {
        remembered(&mut self.memo.deferred, (template.into(), operands.into()), || {
            self.host.defer(template, operands)
        })
    }

    pub(super) fn ask_index(
        &mut self,
        container: Object,
        domain: Domain,
        by_key: bool,
        directories: &[Option<Object>],
    ) -> Lowered<Option<Index>> {
        let key = (container, domain, by_key, directories.into());
        remembered(&mut self.memo.indexes, key, || self.host.index(container, domain, by_key, directories))
    }

    pub(super) fn ask_items(&mut self, container: Object) -> Lowered<Option<Vec<Object>>> {
        remembered(&mut self.memo.items, container, || {
            self.host.items(container, super::sequences::MAX_ITEMS)
        })
    }

    pub(super) fn ask_split(&mut self, table: Object) -> Lowered<Vec<Part>> {
        remembered(&mut self.memo.parts, table, || self.host.split(table))
    }

    pub(super) fn ask_evaluate_each(
        &mut self,
        deferred: Object,
        entries: Option<Bitmap>,
    ) -> Lowered<(Object, Option<Array>)> {
        if !self.memo.tables.get(&deferred).is_some_and(|known| known.covers(&entries)) {
            let needed =
                entries.as_ref().map(|entries| Array::new(entries.words().clone().cast(), Storage::Bit));
            let found = self.host.evaluate_each(deferred, needed.as_ref())?;
            self.memo.tables.insert(deferred, Partial { entries, found });
        }
        Ok(self.memo.tables[&deferred].found.clone())
    }
}
