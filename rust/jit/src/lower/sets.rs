//! Operators and methods of sets. Those of vertices merge sorted runs, and any others go through their items.

use rustpython_parser::ast::Operator;

use super::compare::Relation;
use super::indexed::{Sequence, Source};
use super::iteration::Reading;
use super::value::Collection;
use super::{Atom, Cause, Lowered, Lowerer, Value, unsupported};
use crate::host::{Description, Object};
use crate::ir::{FALSE, Node, TRUE, Test};
use crate::scratch::{IN_ROWS, Routine, SetOperation};

pub fn set_operation(op: Operator) -> Option<SetOperation> {
    Some(match op {
        Operator::BitAnd => SetOperation::Intersection,
        Operator::BitOr => SetOperation::Union,
        Operator::Sub => SetOperation::Difference,
        Operator::BitXor => SetOperation::SymmetricDifference,
        _ => return None,
    })
}

impl Lowerer<'_> {
    pub(super) fn collection_kind(&self, atom: &Atom) -> Option<Collection> {
        match atom {
            Atom::Display(kind, _) => Some(*kind),
            Atom::Sequence(sequence) => Some(sequence.kind),
            &Atom::Stored(stored) => Some(self.kind_of(stored)),
            _ => None,
        }
    }

    pub(super) fn is_set(&mut self, atom: &Atom) -> Lowered<bool> {
        Ok(self.collection_kind(atom).is_some_and(Collection::is_set)
            || self.description(atom)? == Some(Description::Other)
                && self.is_surely("isinstance(_0, (set, frozenset))", atom)?)
    }

    /// The records of a set's items, if all are vertices.
    fn vertices_in(&mut self, set: &Atom) -> Lowered<Option<Object>> {
        let atoms: Vec<Atom> = match set {
            Atom::Sequence(sequence) => {
                return Ok(match sequence.source {
                    Source::Neighbors { walk, .. } => Some(self.graph.walks[walk].vertices),
                    Source::Vertices(record, _) => Some(record),
                    _ => None,
                });
            }
            &Atom::Stored(set) => self.layout_of(set).atoms().cloned().collect(),
            Atom::Display(_, items) => {
                items.iter().flat_map(|(_, item)| &item.0).map(|(_, atom)| atom.clone()).collect()
            }
            _ => return Ok(None),
        };
        let Some(&Atom::Record { record, .. }) = atoms.first() else { return Ok(None) };
        let are_alike =
            atoms.iter().all(|atom| matches!(*atom, Atom::Record { record: other, .. } if other == record));
        Ok((are_alike && self.are_vertices(record)?).then_some(record))
    }

    /// A set as a run of rising numbers, if its items are vertices.
    pub(super) fn rising_vertices(&mut self, set: &Atom) -> Lowered<Option<Sequence>> {
        let Some(record) = self.vertices_in(set)? else { return Ok(None) };
        let stored = match set {
            Atom::Sequence(sequence) => return Ok(Some(Sequence::clone(sequence))),
            &Atom::Stored(stored) => stored,
            Atom::Display(_, items) => {
                let list = Atom::Display(Collection::List, items.clone()).into();
                self.stored_from(&list, Collection::Set, Reading::Members)?
            }
            _ => unreachable!("it has vertices"),
        };
        let (items, state) = self.buffer_of_items(stored);
        let arguments = [self.ir.int(0), self.ir.int(items.index() as i64), state];
        Ok(Some(self.made_span(Routine::Rising, &arguments, record, Collection::Set)))
    }

    fn made_span(
        &mut self,
        routine: Routine,
        arguments: &[Node],
        record: Object,
        kind: Collection,
    ) -> Sequence {
        let buffer = self.ir.buffer(self.innermost_loop());
        let state = self.once(|this, turn| this.ir.run(routine, Some(buffer), turn, arguments));
        let len = self.ir.length(state);
        self.whole_sequence(Source::Vertices(record, (buffer, state)), len, kind)
    }

    /// The arguments by which a routine knows a set of rising vertices.
    fn span_of(&mut self, set: &Sequence) -> [Node; 4] {
        match set.source {
            Source::Neighbors { walk, .. } => {
                let neighbors = self.graph.walks[walk].neighbors();
                let [start, end] = self.entries_of(set, self.graph.walks[walk].csr.entries());
                [self.ir.int(IN_ROWS), self.ir.address(&neighbors, None), start, end]
            }
            // The state stands in for the address, so that the routine is seen to depend on it.
            Source::Vertices(_, (buffer, state)) => {
                [self.ir.int(buffer.index() as i64), state, set.start, set.len]
            }
            _ => unreachable!("only these are sets"),
        }
    }

    /// `item in set`, for a set of rising vertices.
    pub(super) fn has_vertex(&mut self, set: &Sequence, item: &Atom) -> Lowered<Node> {
        let vertices = self.vertices_in(&Atom::Sequence(set.clone().into()))?;
        match *item {
            Atom::Record { record, position } if Some(record) == vertices => {
                let (set, position) = self.steadier_search(set, position)?;
                let arguments = [&[self.ir.int(0)][..], &self.span_of(&set), &[position]].concat();
                let found = self.ir.run(Routine::Search, None, self.path, &arguments);
                Ok(self.ir.compare_to(Test::Eq, found, 1, true))
            }
            _ if item.is_record() || self.is_none(item)? => Ok(FALSE),
            _ => {
                self.fault_for(Cause::Record, TRUE);
                Ok(FALSE)
            }
        }
    }

    /// `a in b.neighbors` is `b in a.inNeighbors`. If `a` stays while `b` changes, then its row stays in the cache.
    fn steadier_search(&mut self, set: &Sequence, vertex: Node) -> Lowered<(Sequence, Node)> {
        if let Source::Neighbors { walk, near } = set.source
            && self.ir.changes_less_often(vertex, near)
            && let Some(opposite) = self.opposite_neighbors(walk, vertex)?
            && let Some(Atom::Sequence(opposite)) = opposite.sole()
        {
            return Ok((Sequence::clone(opposite), near));
        }
        Ok((set.clone(), vertex))
    }

    fn lacks(&mut self, set: &Atom, item: &Value) -> Lowered<Node> {
        let found = self.contains(&set.clone().into(), item)?;
        let found = self.truth(&found)?;
        Ok(self.ir.not(found))
    }

    pub(super) fn combined_sets(&mut self, operation: SetOperation, a: &Atom, b: &Atom) -> Lowered<Value> {
        // Python's sets give way to those of neighbours, which do not change.
        let is_frozen = |atom| self.collection_kind(atom) == Some(Collection::FrozenSet);
        let are_neighbors = is_frozen(b) && matches!(b, Atom::Sequence(_));
        let kind = if is_frozen(a) || are_neighbors { Collection::FrozenSet } else { Collection::Set };
        if let Some(record) = self.vertices_in(a)?
            && self.vertices_in(b)? == Some(record)
            && let (Some(left), Some(right)) = (self.rising_vertices(a)?, self.rising_vertices(b)?)
        {
            let arguments = [&[self.ir.int(0)][..], &self.span_of(&left), &self.span_of(&right)].concat();
            return Ok(self.made_span(Routine::Combine(operation), &arguments, record, kind).into());
        }
        // Each is a set to go through, and whether its items must be in the other or must not, if that matters.
        let sides: &[(&Atom, Option<(&Atom, bool)>)] = match operation {
            SetOperation::Intersection if matches!(a, Atom::Static { .. }) => &[(b, Some((a, true)))],
            SetOperation::Intersection => &[(a, Some((b, true)))],
            SetOperation::Difference => &[(a, Some((b, false)))],
            SetOperation::Union => &[(a, None), (b, None)],
            SetOperation::SymmetricDifference => &[(a, Some((b, false))), (b, Some((a, false)))],
        };
        let result = self.new_stored(kind);
        for &(side, test) in sides {
            self.for_each(&side.clone().into(), Reading::Members, |this, item| {
                item.share();
                let is_kept = match test {
                    Some((other, true)) => this.lacks(other, &item).map(|lacks| this.ir.not(lacks))?,
                    Some((other, false)) => this.lacks(other, &item)?,
                    None => TRUE,
                };
                this.under(is_kept, |this| this.add(result, &item))
            })?;
        }
        Ok(Atom::Stored(result).into())
    }

    fn is_subset(&mut self, a: &Atom, b: &Atom) -> Lowered<Node> {
        let strays =
            self.each(&a.clone().into(), Reading::Members, &mut |this, item| this.lacks(b, &item))?;
        Ok(self.ir.not(strays))
    }

    pub(super) fn relate_sets(&mut self, relation: Relation, a: &Atom, b: &Atom) -> Lowered<Node> {
        if matches!(relation, Relation::Gt | Relation::Ge) {
            return self.relate_sets(relation.flipped(), b, a);
        }
        let sizes = [self.size_of(a)?, self.size_of(b)?];
        let is_possible = self.holds(relation, &sizes[0], &sizes[1])?;
        self.and_then(is_possible, |this| this.is_subset(a, b))
    }

    /// A method of a set or a list. `None` if it has no machine code.
    pub(super) fn collection_method(
        &mut self,
        owner: &Atom,
        name: &str,
        arguments: &[Value],
    ) -> Lowered<Option<Value>> {
        let is_set = self.is_set(owner)?;
        let is_changed = matches!((name, is_set), ("add" | "update", true) | ("append" | "extend", false));
        match (owner, name, arguments) {
            (&Atom::Stored(stored), _, [given]) if is_changed && self.kind_of(stored).is_mutable() => {
                if matches!(name, "add" | "append") {
                    self.add(stored, given)
                } else {
                    self.extend(stored, given)
                }?;
                return self.literal("None").map(Some);
            }
            _ if is_changed => {
                return unsupported(format!(
                    "`{name}` is compiled only on a variable that starts as a new list or set, such as [] or set()"
                ));
            }
            (_, "count", [wanted]) if !is_set => {
                return self
                    .count(&owner.clone().into(), |this, item| this.is_same_item(item, wanted))
                    .map(Some);
            }
            (_, "union" | "intersection" | "difference", [first, rest @ ..])
                if is_set && !rest.is_empty() =>
            {
                let so_far = self.collection_method(owner, name, std::slice::from_ref(first))?;
                return match so_far.as_ref().and_then(Value::sole) {
                    Some(so_far) => self.collection_method(so_far, name, rest),
                    None => Ok(None),
                };
            }
            (_, "sort" | "reverse" | "pop" | "remove" | "discard" | "insert" | "clear", _)
                if owner.has_any_length() =>
            {
                let advice = match name {
                    "sort" => "Use sorted()",
                    "reverse" => "Use reversed()",
                    "pop" => "A `for` over a list also gets what is appended to it meanwhile",
                    _ => "Make a new one, with a comprehension or `-`",
                };
                return unsupported(format!(
                    "`{name}` is not compiled, since lists and sets only grow. {advice}"
                ));
            }
            (_, _, [other]) if is_set && self.are_iterable(other)? => {}
            _ => return Ok(None),
        }
        let operation = match name {
            "intersection" => Ok(SetOperation::Intersection),
            "union" => Ok(SetOperation::Union),
            "difference" => Ok(SetOperation::Difference),
            "symmetric_difference" => Ok(SetOperation::SymmetricDifference),
            "issubset" => Err(Some(Relation::Le)),
            "issuperset" => Err(Some(Relation::Ge)),
            "isdisjoint" => Err(None),
            _ => return Ok(None),
        };
        let other = self.map(&arguments[0], |this, atom| {
            if this.is_set(atom)? {
                Ok(atom.clone().into())
            } else {
                this.collect(&atom.clone().into(), Collection::Set)
            }
        })?;
        let outcome = self.map(&other, |this, other| match operation {
            _ if !this.is_set(other)? => {
                unsupported(format!("`{name}` is not compiled with this argument. Make it a set first"))
            }
            Ok(operation) => this.combined_sets(operation, owner, other),
            Err(Some(relation)) => this.relate_sets(relation, owner, other).map(Value::from),
            Err(None) => {
                let common = this.combined_sets(SetOperation::Intersection, owner, other)?;
                let has_any = this.truth(&common)?;
                Ok(this.ir.not(has_any).into())
            }
        });
        outcome.map(Some)
    }

    /// `a + b`, of two lists or two tuples.
    pub(super) fn concatenated(&mut self, a: &Atom, b: &Atom) -> Lowered<Option<Value>> {
        let mut kind = |atom: &Atom| {
            Lowered::Ok(match atom {
                Atom::Tuple(_) => Some(Collection::Tuple),
                _ if self.is_surely("type(_0) is tuple", atom)? => Some(Collection::Tuple),
                _ if self.is_surely("type(_0) is list", atom)? => Some(Collection::List),
                _ => self.collection_kind(atom),
            })
        };
        let (Some(kind @ (Collection::List | Collection::Tuple)), other) = (kind(a)?, kind(b)?) else {
            return Ok(None);
        };
        if other != Some(kind) {
            return Ok(None);
        }
        let joined = self.stored_from(&a.clone().into(), kind, Reading::InOrder)?;
        self.extend(joined, &b.clone().into()).map(|()| Some(Atom::Stored(joined).into()))
    }
}
