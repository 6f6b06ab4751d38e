//! What an expression is while it is being compiled: one of several typed cases, each under a guard.
//!
//! That is how `a or b` can give either operand, and how a column can be a number or missing.

use std::rc::Rc;

use super::closures::Closure;
use super::decimals::Decimal;
use super::derived::Derived;
use super::indexed::Sequence;
use super::iteration::Iterator;
use super::loops::Variable;
use super::stored::Stored;
use super::text::Operation;
use super::{Lowered, Lowerer, MAX_CASES, unsupported};
use crate::host::{Description, Object, TimeKind};
use crate::ir::{FALSE, Node, TRUE, Ty};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time {
    pub kind: TimeKind,
    pub ticks: Node,
    /// Nanoseconds per tick.
    pub unit: i64,
    /// A record with the offset from UTC, and this value's position in it.
    pub zone: Option<(Object, Node)>,
    /// Arithmetic on it follows its zone's clock changes.
    pub wall_clock: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Collection {
    List,
    Tuple,
    Range,
    Set,
    FrozenSet,
}

impl Collection {
    pub fn is_set(self) -> bool {
        matches!(self, Self::Set | Self::FrozenSet)
    }

    pub fn is_mutable(self) -> bool {
        matches!(self, Self::List | Self::Set)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    /// A bool, an int or a float.
    Number(Node),
    /// An integer of 2^63 or more, as its bits.
    High(Node),
    Time(Time),
    Decimal(Decimal),
    /// One Python object for all elements. A literal one was written in the source, not captured.
    Static {
        object: Object,
        literal: bool,
    },
    /// The entry at `code` of a table of `len` Python objects.
    Table {
        table: Object,
        len: usize,
        code: Node,
    },
    /// Something made from tables, such as a text in lower case.
    Derived(Rc<Derived>),
    Missing,
    /// An edge or a vertex: a position in a set of columns.
    Record {
        record: Object,
        position: Node,
    },
    Tuple(Rc<[Value]>),
    /// An element of a column of structs.
    Dict {
        column: Object,
        position: Node,
    },
    /// A dict, as a run of pairs.
    Map(Rc<Sequence>),
    /// A few items, each of which is there under its condition. Those of a set may repeat.
    Display(Collection, Rc<[(Node, Value)]>),
    Sequence(Rc<Sequence>),
    Stored(Stored),
    Iterator(Rc<Iterator>),
    Closure(Rc<Closure>),
    /// What a name holds while a generator may assign it with `:=`.
    Variable(Variable),
    /// What a loop could not carry. It does no harm unless it is used.
    Lost,
    /// A local variable before its first assignment.
    Unbound,
}

/// The guards exclude each other. An element that meets none has faulted, or does not get here.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Value(pub Vec<(Node, Atom)>);

impl From<Atom> for Value {
    fn from(atom: Atom) -> Self {
        Self(vec![(TRUE, atom)])
    }
}

impl From<Node> for Value {
    fn from(node: Node) -> Self {
        Atom::Number(node).into()
    }
}

impl From<Time> for Value {
    fn from(time: Time) -> Self {
        Atom::Time(time).into()
    }
}

impl Value {
    /// Its atom, if it has one case.
    pub fn sole(&self) -> Option<&Atom> {
        if let [(_, atom)] = &self.0[..] { Some(atom) } else { None }
    }

    /// Visits its atoms, and those of their items.
    pub(super) fn walk(&self, visit: &mut impl FnMut(&Atom)) {
        for (_, atom) in &self.0 {
            visit(atom);
            match atom {
                Atom::Tuple(items) => items.iter().for_each(|item| item.walk(visit)),
                Atom::Display(_, items) => items.iter().for_each(|(_, item)| item.walk(visit)),
                _ => {}
            }
        }
    }
}

impl Atom {
    pub fn captured(object: Object) -> Self {
        Self::Static { object, literal: false }
    }

    pub fn is_record(&self) -> bool {
        matches!(self, Self::Record { .. })
    }

    pub fn is_dict(&self) -> bool {
        matches!(self, Self::Dict { .. } | Self::Map(_))
    }

    /// Whether it has items whose number is known only at run time.
    pub fn has_any_length(&self) -> bool {
        matches!(self, Self::Sequence(_) | Self::Stored(_) | Self::Iterator(_))
    }

    /// Whether it is a table's entry, or made from some.
    pub fn is_tabular(&self) -> bool {
        matches!(self, Self::Table { .. } | Self::Derived(_))
    }
}

impl Lowerer<'_> {
    /// Applies `op` to each case.
    pub(super) fn map(
        &mut self,
        value: &Value,
        mut op: impl FnMut(&mut Self, &Atom) -> Lowered<Value>,
    ) -> Lowered<Value> {
        let mut parts = Vec::new();
        for (guard, atom) in &value.0 {
            parts.push((*guard, self.under(*guard, |this| op(this, atom))?));
        }
        self.join(parts)
    }

    /// Applies `op` to each combination of cases.
    pub(super) fn map_all(
        &mut self,
        values: &[Value],
        op: &mut dyn FnMut(&mut Self, &[Atom]) -> Lowered<Value>,
    ) -> Lowered<Value> {
        let mut combinations = vec![(TRUE, Vec::new())];
        for value in values {
            let mut longer = Vec::new();
            for (outer, atoms) in &combinations {
                for (guard, atom) in &value.0 {
                    let both = self.ir.and(*outer, *guard);
                    if !self.ir.excludes(self.path, both) {
                        longer.push((both, [atoms.as_slice(), std::slice::from_ref(atom)].concat()));
                    }
                }
            }
            if longer.len() > 4 * MAX_CASES {
                return too_many_cases();
            }
            combinations = longer;
        }
        let mut parts = Vec::new();
        for (guard, atoms) in combinations {
            parts.push((guard, self.under(guard, |this| op(this, &atoms))?));
        }
        self.join(parts)
    }

    pub fn choose(&mut self, condition: Node, yes: Value, no: Value) -> Lowered<Value> {
        let otherwise = self.ir.not(condition);
        self.join(vec![(condition, yes), (otherwise, no)])
    }

    /// One value from parts under exclusive conditions, with cases of one type merged.
    pub(super) fn join(&mut self, parts: Vec<(Node, Value)>) -> Lowered<Value> {
        let mut cases: Vec<(Node, Atom)> = Vec::new();
        for (condition, part) in parts {
            'cases: for (guard, atom) in part.0 {
                let guard = self.ir.and(condition, guard);
                if self.ir.excludes(self.path, guard) {
                    continue;
                }
                for case in &mut cases {
                    if let Some(merged) = self.merge(case.0, &case.1, &atom)? {
                        *case = (self.ir.or(case.0, guard), merged);
                        continue 'cases;
                    }
                }
                cases.push((guard, atom));
            }
        }
        match &mut cases[..] {
            [(guard, _)] => *guard = TRUE,
            [(first, _), (second, _)] => *second = self.ir.not(*first),
            many if many.len() > MAX_CASES => return too_many_cases(),
            _ => {}
        }
        Ok(Value(cases))
    }

    /// `a if condition else b` as one atom, if they have one type.
    fn merge(&mut self, condition: Node, a: &Atom, b: &Atom) -> Lowered<Option<Atom>> {
        Ok(match (a, b) {
            _ if a == b => Some(a.clone()),
            (Atom::Time(x), Atom::Time(y)) if *x == (Time { ticks: x.ticks, ..*y }) => {
                Some(Atom::Time(Time { ticks: self.ir.select(condition, x.ticks, y.ticks), ..*x }))
            }
            (Atom::Decimal(x), Atom::Decimal(y)) if x.scale == y.scale => {
                Some(Atom::Decimal(Decimal { units: self.ir.select(condition, x.units, y.units), ..*x }))
            }
            (Atom::Tuple(x), Atom::Tuple(y)) if x.len() == y.len() => {
                let items = x.iter().zip(y.iter()).map(|(x, y)| self.choose(condition, x.clone(), y.clone()));
                Some(Atom::Tuple(items.collect::<Lowered<_>>()?))
            }
            // Elsewhere a column at a cursor may be read in another order, which a chosen position would miss.
            (&Atom::Record { record, position: x }, &Atom::Record { record: other, position: y })
                if record == other && self.walks_the_graph() =>
            {
                Some(Atom::Record { record, position: self.ir.select(condition, x, y) })
            }
            _ => match (self.number_type(a)?, self.number_type(b)?) {
                (Some(x), Some(y)) if x == y => self
                    .number(a)?
                    .zip(self.number(b)?)
                    .map(|(x, y)| Atom::Number(self.ir.select(condition, x, y))),
                _ => None,
            },
        })
    }

    fn number_type(&mut self, atom: &Atom) -> Lowered<Option<Ty>> {
        Ok(match (atom, self.description(atom)?) {
            (Atom::Number(node), _) => Some(self.ir.ty(*node)),
            (_, Some(Description::Bool(_))) => Some(Ty::Bool),
            (_, Some(Description::Int { .. })) => Some(Ty::Int),
            (_, Some(Description::Float(_))) => Some(Ty::Float),
            _ => None,
        })
    }

    /// `bool(value)`.
    pub fn truth(&mut self, value: &Value) -> Lowered<Node> {
        let mut truth = FALSE;
        for (guard, atom) in &value.0 {
            let case = self.under(*guard, |this| this.truth_of(atom).map(Some))?.unwrap_or(FALSE);
            let case = self.ir.and(*guard, case);
            truth = self.ir.or(truth, case);
        }
        Ok(truth)
    }

    fn truth_of(&mut self, atom: &Atom) -> Lowered<Node> {
        Ok(match atom {
            &Atom::Dict { column, position } => {
                let size = self.size_of_dict(column, position)?;
                self.truth(&size.into())?
            }
            Atom::Map(pairs) => self.truth(&pairs.len.into())?,
            Atom::Number(node)
            | Atom::Decimal(Decimal { units: node, .. })
            | Atom::Time(Time { kind: TimeKind::Duration, ticks: node, .. }) => {
                let zero = self.ir.is_zero(*node);
                self.ir.not(zero)
            }
            Atom::High(_) | Atom::Time(_) | Atom::Record { .. } | Atom::Closure(_) => TRUE,
            Atom::Iterator(_) => {
                return unsupported(
                    "a generator is always true, whatever it gives. Put it in any() or all()",
                );
            }
            Atom::Variable(_) | Atom::Lost => return lost(),
            Atom::Sequence(_) | Atom::Stored(_) => {
                let size = self.size_of(atom)?;
                self.truth(&size)?
            }
            Atom::Missing | Atom::Unbound => FALSE,
            Atom::Tuple(items) => self.ir.truth(!items.is_empty()),
            Atom::Display(_, items) => {
                items.iter().fold(FALSE, |any, (is_there, _)| self.ir.or(any, *is_there))
            }
            Atom::Static { .. } | Atom::Table { .. } | Atom::Derived(_) => {
                if let Some(Description::Bool(value)) = self.description(atom)? {
                    return Ok(self.ir.truth(value));
                }
                let as_bool = self.on_objects(Operation::Truth, "bool(_0)", std::slice::from_ref(atom))?;
                let as_bool = self.typed(&as_bool.unwrap_or_default())?;
                self.truth(&as_bool)?
            }
        })
    }
}

pub fn lost<T>() -> Lowered<T> {
    unsupported(
        "a list, set or function that is made in a loop, or text from several columns, cannot outlast its turn. Keep numbers, vertices, edges or tuples",
    )
}

pub fn too_many_cases<T>() -> Lowered<T> {
    unsupported(format!("a value has more than {MAX_CASES} possible forms here. Look it up in a dict"))
}
