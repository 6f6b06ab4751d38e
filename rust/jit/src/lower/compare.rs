//! Comparisons. Integers, floats and times compare exactly, with no detour through a common type.

use std::cmp::Ordering;

use rustpython_parser::ast::CmpOp;

use super::text::Operation;
use super::{Atom, Cause, Lowered, Lowerer, Value, unsupported};
use crate::host::Description;
use crate::ir::{FALSE, Node, TRUE, Test, Ty, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Eq,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Relation {
    pub fn flipped(self) -> Self {
        match self {
            Self::Eq => Self::Eq,
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
        }
    }

    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Eq => order.is_eq(),
            Self::Lt => order.is_lt(),
            Self::Le => order.is_le(),
            Self::Gt => order.is_gt(),
            Self::Ge => order.is_ge(),
        }
    }

    fn template(self) -> &'static str {
        ["_0 == _1", "_0 < _1", "_0 <= _1", "_0 > _1", "_0 >= _1"][self as usize]
    }
}

impl Lowerer<'_> {
    pub(super) fn comparison(&mut self, op: CmpOp, a: &Value, b: &Value) -> Lowered<Value> {
        match op {
            CmpOp::Eq | CmpOp::NotEq => self.caution(a, b, false).and_then(|()| self.caution(b, a, false))?,
            CmpOp::In | CmpOp::NotIn => self.caution(a, b, true)?,
            _ => {}
        }
        let positive = match op {
            CmpOp::Eq => return self.relate(Relation::Eq, a, b),
            CmpOp::Lt => return self.relate(Relation::Lt, a, b),
            CmpOp::LtE => return self.relate(Relation::Le, a, b),
            CmpOp::Gt => return self.relate(Relation::Gt, a, b),
            CmpOp::GtE => return self.relate(Relation::Ge, a, b),
            CmpOp::In => return self.contains(b, a),
            CmpOp::Is => return self.identical(a, b),
            CmpOp::NotEq => self.relate(Relation::Eq, a, b)?,
            CmpOp::NotIn => self.contains(b, a)?,
            CmpOp::IsNot => self.identical(a, b)?,
        };
        let truth = self.truth(&positive)?;
        Ok(self.ir.not(truth).into())
    }

    /// Has the host warn if a value of one type is compared with a constant of another.
    fn caution(&mut self, value: &Value, other: &Value, is_searched: bool) -> Lowered<()> {
        let Some(other @ &Atom::Static { object, .. }) = other.sole() else { return Ok(()) };
        let mut kinds = Vec::new();
        for (_, atom) in value.0.iter().filter(|(_, atom)| *atom != Atom::Missing) {
            kinds.push(match atom {
                Atom::Number(node) if self.ir.ty(*node) == Ty::Bool => "bool",
                Atom::Number(_) | Atom::High(_) => "number",
                Atom::Time(time) => time.kind.name(),
                Atom::Table { .. } | Atom::Derived(_) if self.is_only_text(atom)? => "text",
                _ => return Ok(()),
            });
        }
        kinds.dedup();
        match (&kinds[..], self.description(other)?) {
            (["text"], Some(Description::Text))
            | (["number"], Some(Description::Int { .. } | Description::Float(_))) => {}
            ([kind], _) => self.host.caution(kind, object, is_searched)?,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn is_only_text(&mut self, atom: &Atom) -> Lowered<bool> {
        let Atom::Table { table, .. } = *atom else { return self.is_text(atom) };
        Ok(self.memo.fields.values().any(|value| value.0.iter().any(|(_, field)| field == atom))
            && self.host.texts(table)?.is_some())
    }

    fn identical(&mut self, a: &Value, b: &Value) -> Lowered<Value> {
        self.operate(Operation::Is, "_0 is _1", &[a.clone(), b.clone()], &mut |this, atoms| {
            for (column, other) in [(&atoms[0], &atoms[1]), (&atoms[1], &atoms[0])] {
                match (column, other, this.description(other)?) {
                    (Atom::Number(node), _, Some(Description::Bool(value)))
                        if this.ir.ty(*node) == Ty::Bool =>
                    {
                        return Ok(if value { *node } else { this.ir.not(*node) }.into());
                    }
                    (_, Atom::Missing, _) | (_, _, Some(Description::None | Description::Bool(_))) => {
                        return Ok(FALSE.into());
                    }
                    (Atom::Record { record: x, .. }, Atom::Record { record: y, .. }, _)
                        if x == y && this.are_vertices(*x)? =>
                    {
                        return this.relate_atoms(Relation::Eq, column, other).map(Value::from);
                    }
                    // No column gives the very object that stands for NaN, or for no argument.
                    (Atom::Number(_) | Atom::High(_) | Atom::Time(_), _, Some(_))
                        if this.is_surely(
                            "type(_0).__name__ in ('NaTType', 'NAType', 'object', 'type')",
                            other,
                        )? || matches!(*column, Atom::Number(node) if this.is_field(node))
                            && this.is_surely("type(_0) is float", other)? =>
                    {
                        return Ok(FALSE.into());
                    }
                    _ => {}
                }
            }
            unsupported(
                "`is` on a column is compiled only with None, True and False, and between vertices. Write ==",
            )
        })
    }

    pub(super) fn relate(&mut self, relation: Relation, a: &Value, b: &Value) -> Lowered<Value> {
        self.operate(
            Operation::Relate(relation),
            relation.template(),
            &[a.clone(), b.clone()],
            &mut |this, atoms| {
                let (a, b) = (&atoms[0], &atoms[1]);
                let outcome = if matches!(a, Atom::Static { .. }) {
                    this.relate_atoms(relation.flipped(), b, a)
                } else {
                    this.relate_atoms(relation, a, b)
                };
                outcome.map(Value::from)
            },
        )
    }

    pub(super) fn holds(&mut self, relation: Relation, a: &Value, b: &Value) -> Lowered<Node> {
        let outcome = self.relate(relation, a, b)?;
        self.truth(&outcome)
    }

    /// `a` is not static.
    fn relate_atoms(&mut self, relation: Relation, a: &Atom, b: &Atom) -> Lowered<Node> {
        let outcome = match (a, b, self.description(b)?) {
            (Atom::Missing, ..) | (_, Atom::Missing, _) => Some(FALSE),
            (&Atom::Record { record: x, position: p }, &Atom::Record { record: y, position: q }, _)
                if relation == Relation::Eq
                    && let [(x, p), (y, q)] = [self.original(x, p)?, self.original(y, q)?]
                    && x == y =>
            {
                Some(self.ir.compare(Test::Eq, p, q))
            }
            (Atom::Record { .. }, _, Some(Description::None)) => None,
            (Atom::Record { .. }, ..) | (_, Atom::Record { .. }, _) => {
                self.fault_if(TRUE);
                Some(FALSE)
            }
            (Atom::Tuple(x), Atom::Tuple(y), _) => Some(self.relate_tuples(relation, x, y)?),
            (Atom::Tuple(x), _, Some(Description::Other)) if let Some(y) = self.tuple_items(b)? => {
                Some(self.relate_tuples(relation, x, &y)?)
            }
            (Atom::Number(_) | Atom::High(_), _, Some(Description::Other))
                if self.tuple_items(b)?.is_some() =>
            {
                None
            }
            _ if self.is_set(a)? && self.is_set(b)? => Some(self.relate_sets(relation, a, b)?),
            (Atom::Sequence(_) | Atom::Stored(_) | Atom::Iterator(_), _, Some(Description::None)) => None,
            (Atom::Sequence(own), other, _) | (other, Atom::Sequence(own), _)
                if relation == Relation::Eq
                    && let Some(is_equal) = self.equals_items(own, other)? =>
            {
                Some(is_equal)
            }
            _ if a.has_any_length() || b.has_any_length() => {
                return unsupported(
                    "lists and tuples of any length are not compared in machine code. Use len(), or all() with zip()",
                );
            }
            (Atom::Display(..) | Atom::Closure(_), ..)
            | (_, Atom::Display(..) | Atom::Closure(_), _)
            | (_, _, Some(Description::Other)) => {
                return unsupported(
                    "a column is compared with an object that is no number, text or time. Convert the object first",
                );
            }
            _ if a.is_tabular() || b.is_tabular() => self.relate_texts(relation, a, b)?,
            // In an hour that its zone repeats or skips, a time equals none of another zone.
            (Atom::Time(_), _, Some(Description::Time { wall_clock: true, .. }))
                if relation == Relation::Eq
                    && self.is_surely("_0.utcoffset() != _0.replace(fold=1 - _0.fold).utcoffset()", b)? =>
            {
                Some(FALSE)
            }
            (Atom::Time(time), ..) => self.relate_times(relation, *time, b)?,
            (Atom::Number(x), Atom::Number(y), _) => Some(self.relate_numbers(relation, *x, *y)),
            (Atom::High(x), Atom::High(y), _) => Some(self.relate_same(relation, *x, *y)),
            (Atom::High(x), Atom::Number(y), _) => Some(self.relate_high(relation, *x, *y)),
            (Atom::Number(x), Atom::High(y), _) => Some(self.relate_high(relation.flipped(), *y, *x)),
            (Atom::Number(node) | Atom::High(node), &Atom::Static { object, literal }, Some(bound)) => {
                let key = (relation, *node, object);
                match (a, self.memo.comparisons.get(&key)) {
                    (Atom::High(_), _) => self.relate_to_static(relation, *node, 1 << 64, bound, literal),
                    (_, Some(known)) => Some(*known),
                    _ => self
                        .relate_to_static(relation, *node, 0, bound, literal)
                        .map(|outcome| *self.memo.comparisons.entry(key).or_insert(outcome)),
                }
            }
            _ => None,
        };
        // Values of unrelated types are unequal, and ordering them is a TypeError.
        if outcome.is_none() && relation != Relation::Eq {
            self.fault_if(TRUE);
        }
        Ok(outcome.unwrap_or(FALSE))
    }

    /// For what has no native form, such as members of a `StrEnum`.
    fn relate_texts(&mut self, relation: Relation, a: &Atom, b: &Atom) -> Lowered<Option<Node>> {
        for atom in [a, b] {
            if atom.is_tabular() && !self.is_text(atom)? {
                return unsupported(
                    "objects made from a text column can be compared only with captured values",
                );
            }
        }
        if !(self.is_text(a)? && self.is_text(b)?) {
            return Ok(None);
        }
        let [a, b] = [a, b].map(|atom| match atom {
            Atom::Derived(derived) => self.tabulated(derived),
            other => Ok(other.clone()),
        });
        let (Atom::Table { table: left, code: mut x, .. }, Atom::Table { table: right, code: mut y, .. }) =
            (a?, b?)
        else {
            return unsupported(
                "text from several columns is compared with an unusual text. Convert that with str()",
            );
        };
        if let Some((left, right)) = self.host.ranks(left, right, relation != Relation::Eq)? {
            (x, y) = (self.ir.load(&left, x), self.ir.load(&right, y));
        }
        Ok(Some(self.relate_same(relation, x, y)))
    }

    /// Equality as containers test it: a NaN equals itself if it is one object, which only CPython can tell.
    pub(super) fn is_same_item(&mut self, a: &Value, b: &Value) -> Lowered<Node> {
        self.map_all(&[a.clone(), b.clone()], &mut |this, atoms| {
            if let [Atom::Number(x), Atom::Number(y)] = *atoms
                && (this.ir.ty(x), this.ir.ty(y)) == (Ty::Float, Ty::Float)
            {
                let (x, y) = (this.ir.is_nan(x), this.ir.is_nan(y));
                let both = this.ir.and(x, y);
                this.fault_for(Cause::Identity, both);
            }
            Ok(Value::default())
        })?;
        self.holds(Relation::Eq, a, b)
    }

    /// The first unequal items decide.
    fn relate_tuples(&mut self, relation: Relation, a: &[Value], b: &[Value]) -> Lowered<Node> {
        let (mut equal_so_far, mut outcome) = (TRUE, FALSE);
        for (x, y) in a.iter().zip(b) {
            let equal = self.under(equal_so_far, |this| this.is_same_item(x, y).map(Some))?.unwrap_or(FALSE);
            if relation != Relation::Eq {
                let decides = self.ir.and_not(equal_so_far, equal);
                let holds =
                    self.under(decides, |this| this.holds(relation, x, y).map(Some))?.unwrap_or(FALSE);
                let holds = self.ir.and(decides, holds);
                outcome = self.ir.or(outcome, holds);
            }
            equal_so_far = self.ir.and(equal_so_far, equal);
        }
        Ok(if relation.holds(a.len().cmp(&b.len())) { self.ir.or(outcome, equal_so_far) } else { outcome })
    }

    /// Of two integers or two floats.
    pub(super) fn relate_same(&mut self, relation: Relation, a: Node, b: Node) -> Node {
        match relation {
            Relation::Eq => self.ir.compare(Test::Eq, a, b),
            Relation::Lt => self.ir.compare(Test::Lt, a, b),
            Relation::Le => self.ir.compare(Test::Le, a, b),
            Relation::Gt | Relation::Ge => self.relate_same(relation.flipped(), b, a),
        }
    }

    fn relate_numbers(&mut self, relation: Relation, a: Node, b: Node) -> Node {
        let (a, b) = (self.ir.widen(a), self.ir.widen(b));
        match (self.ir.ty(a), self.ir.ty(b)) {
            (Ty::Float, Ty::Int) => self.relate_numbers(relation.flipped(), b, a),
            (Ty::Int, Ty::Float) => {
                let rounded = self.ir.as_float(a);
                let plain = self.relate_same(relation, rounded, b);
                if self.ir.is_exact_as_float(a) {
                    return plain;
                }
                // Rounding can only make unequal values look equal, and then the float is a whole number.
                let (looks_equal, whole, limit) = (
                    self.ir.compare(Test::Eq, rounded, b),
                    self.ir.unary(Unary::ToInt, b),
                    self.ir.float(2f64.powi(63)),
                );
                let (fits, as_ints) =
                    (self.ir.compare(Test::Lt, b, limit), self.relate_same(relation, a, whole));
                let exact = self.ir.select(fits, as_ints, self.ir.truth(relation.holds(Ordering::Less)));
                self.ir.select(looks_equal, exact, plain)
            }
            _ => self.relate_same(relation, a, b),
        }
    }

    fn relate_high(&mut self, relation: Relation, high: Node, other: Node) -> Node {
        if self.ir.ty(other) != Ty::Float {
            return self.ir.truth(relation.holds(Ordering::Greater));
        }
        // Both less 2^64, which is exact for every float near enough to matter.
        let wrap = self.ir.float(2f64.powi(64));
        let (shifted, limit) =
            (self.ir.binary(crate::ir::Binary::Sub, other, wrap), self.ir.float(2f64.powi(63)));
        let (small, near) =
            (self.ir.compare(Test::Lt, other, limit), self.relate_numbers(relation, high, shifted));
        self.ir.select(small, self.ir.truth(relation.holds(Ordering::Greater)), near)
    }

    /// Compares `node + offset` with a static number. `None` if it is no number.
    fn relate_to_static(
        &mut self,
        relation: Relation,
        node: Node,
        offset: i128,
        bound: Description,
        literal: bool,
    ) -> Option<Node> {
        let node = self.ir.widen(node);
        let (floor, whole, nearest, versus_nearest) = match bound {
            Description::Bool(value) => (value.into(), true, u8::from(value).into(), Ordering::Equal),
            Description::Int { value, nearest, versus_nearest } => (value, true, nearest, versus_nearest),
            Description::Float(value) if value.is_nan() => return Some(FALSE),
            Description::Float(value) => {
                (value.floor() as i128, value.floor() == value, value, Ordering::Equal)
            }
            _ => return None,
        };
        if self.ir.ty(node) == Ty::Int {
            return Some(self.relate_to_bound(relation, node, floor.saturating_sub(offset), whole, literal));
        }
        // No float lies between an integer and the float nearest to it.
        let relation = match (relation, versus_nearest) {
            (_, Ordering::Equal) => relation,
            (Relation::Eq, _) => return Some(FALSE),
            (Relation::Lt | Relation::Le, Ordering::Greater) => Relation::Le,
            (Relation::Lt | Relation::Le, Ordering::Less) => Relation::Lt,
            (_, Ordering::Greater) => Relation::Gt,
            (_, Ordering::Less) => Relation::Ge,
        };
        let nearest = self.ir.known(nearest.to_bits(), Ty::Float, literal);
        Some(self.relate_same(relation, node, nearest))
    }

    /// Compares an integer with `floor`, or with a number just above it if that is not `whole`.
    pub(super) fn relate_to_bound(
        &mut self,
        relation: Relation,
        node: Node,
        floor: i128,
        whole: bool,
        literal: bool,
    ) -> Node {
        let below = match relation {
            Relation::Eq => {
                return self.ir.compare_to(Test::Eq, node, if whole { floor } else { i128::MAX }, literal);
            }
            Relation::Lt | Relation::Ge => {
                self.ir.compare_to(Test::Lt, node, floor.saturating_add((!whole).into()), literal)
            }
            Relation::Le | Relation::Gt => self.ir.compare_to(Test::Le, node, floor, literal),
        };
        if matches!(relation, Relation::Lt | Relation::Le) { below } else { self.ir.not(below) }
    }
}
