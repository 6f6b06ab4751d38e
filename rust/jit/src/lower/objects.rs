//! The Python side of an expression: captured objects, and tables of distinct values.

use sieve_columns::bitmap::ones;

use super::compare::Relation;
use super::decimals::Decimal;
use super::text::Operation;
use super::value::lost;
use super::{Atom, Lowered, Lowerer, Native, Time, Value};
use crate::array::Array;
use crate::host::{Content, Description, Intrinsic, Meaning, Object};
use crate::ir::{Binary, FALSE, Node, TRUE, Test, Ty};

/// Up to this many equality tests, which are vectorised, beat a look-up, which is not.
pub const FEW_KEYS: usize = 6;

impl Lowerer<'_> {
    /// `None` unless the atom is static.
    pub(super) fn description(&mut self, atom: &Atom) -> Lowered<Option<Description>> {
        let Atom::Static { object, .. } = *atom else { return Ok(None) };
        self.ask_describe(object).map(Some)
    }

    /// The atom as a bool, a 64-bit integer or a float, if it is one.
    pub fn number(&mut self, atom: &Atom) -> Lowered<Option<Node>> {
        let (object, literal) = match *atom {
            Atom::Number(node) => return Ok(Some(node)),
            Atom::Static { object, literal } => (object, literal),
            _ => return Ok(None),
        };
        let (bits, ty) = match self.description(atom)? {
            Some(Description::Bool(value)) => return Ok(Some(self.ir.truth(value))),
            Some(Description::Int { value, .. }) if i64::try_from(value).is_ok() => (value as u64, Ty::Int),
            Some(Description::Float(value)) => (value.to_bits(), Ty::Float),
            _ => return Ok(None),
        };
        if literal {
            return Ok(Some(self.ir.known(bits, ty, true)));
        }
        Ok(Some(*self.memo.numbers.entry(object).or_insert_with(|| self.ir.known(bits, ty, false))))
    }

    /// Lets CPython evaluate `template`, if the operands are static or made from tables with one code.
    pub(super) fn fold(&mut self, template: &str, operands: &[Atom]) -> Lowered<Option<Value>> {
        let (mut objects, mut literal) = (Vec::new(), true);
        for operand in operands {
            objects.push(match *operand {
                Atom::Static { object, literal: is_literal } => {
                    literal &= is_literal;
                    object
                }
                Atom::Missing => self.host.missing()?,
                _ => return self.defer(template, operands),
            });
        }
        let key = (template.to_owned(), objects);
        if !self.memo.evaluations.contains_key(&key) {
            let object = self.host.evaluate(template, &key.1)?;
            let value = object.map(|object| self.static_value(object, literal)).transpose()?;
            self.memo.evaluations.insert(key.clone(), value);
        }
        Ok(Some(self.memo.evaluations[&key].clone().unwrap_or_else(|| self.faulted())))
    }

    /// The operation natively if it is one on text, and else by CPython if it can be.
    pub(super) fn on_objects(
        &mut self,
        operation: Operation,
        template: &str,
        operands: &[Atom],
    ) -> Lowered<Option<Value>> {
        let mut value = self.text_operation(operation, template, operands)?;
        if value.is_none() && matches!(operation, Operation::Relate(_) | Operation::Contains) {
            value = self.compare_categories(template, operands)?;
        }
        if value.is_none() { self.fold(template, operands) } else { Ok(value) }
    }

    pub(super) fn static_value(&mut self, object: Object, literal: bool) -> Lowered<Value> {
        let atom = Atom::Static { object, literal };
        Ok(if self.description(&atom)? == Some(Description::Missing) { Atom::Missing } else { atom }.into())
    }

    /// Bit `code` of `len` flags.
    pub(super) fn flag_at(&mut self, flags: &Array, len: usize, code: Node) -> Node {
        let words = flags.values::<u64>();
        let set: usize = words.iter().map(|word| word.count_ones() as usize).sum();
        let rare = set <= len - set;
        let count = set.min(len - set);
        let rare_in = |(word, &bits): (usize, &u64)| {
            ones(if rare { bits } else { !bits }).map(move |at| 64 * word + at)
        };
        let codes = || words.iter().enumerate().flat_map(rare_in).filter(|&at| at < len).map(|at| at as i64);
        let first = codes().next().unwrap_or(0);
        let is_range = || codes().zip(first..).all(|(code, expected)| code == expected);
        let is_rare = if count > 2 && is_range() {
            let outside =
                self.ir.is_outside(code, first.into(), i128::from(first) + count as i128 - 1, false);
            self.ir.not(outside)
        } else if count > FEW_KEYS {
            return self.ir.load(flags, code);
        } else {
            self.equals_any(code, codes())
        };
        if rare { is_rare } else { self.ir.not(is_rare) }
    }

    pub(super) fn equals_any(&mut self, node: Node, keys: impl Iterator<Item = i64>) -> Node {
        keys.fold(FALSE, |any, key| {
            let equal = self.ir.compare_to(Test::Eq, node, key.into(), false);
            self.ir.or(any, equal)
        })
    }

    /// The value with the numbers and times in its tables made into IR. Text and other objects stay tables.
    pub fn typed(&mut self, value: &Value) -> Lowered<Value> {
        self.typed_after(value, |native| matches!(native, Native::Unknown))
    }

    /// As [`Self::typed`], once CPython has made the derived values that are `chosen`.
    pub fn typed_after(&mut self, value: &Value, chosen: fn(&Native) -> bool) -> Lowered<Value> {
        self.map(value, |this, atom| {
            let atom = &match atom {
                Atom::Derived(derived) if chosen(&derived.native) => this.tabulated(derived)?,
                other => other.clone(),
            };
            let Atom::Table { table, len, code } = *atom else { return Ok(atom.clone().into()) };
            if !this.memo.splits.contains_key(&(table, code)) {
                let mut cases = Vec::new();
                for part in this.ask_split(table)? {
                    let guard = this.flag_at(&part.members, len, code);
                    let content = match part.content {
                        Content::Same(object) => this.static_value(object, false)?,
                        Content::Values(flags, _) if flags.storage() == crate::array::Storage::Bit => {
                            this.flag_at(&flags, len, code).into()
                        }
                        Content::Values(values, meaning) => {
                            let node = this.ir.load(&values, code);
                            this.interpret(node, meaning, code)
                        }
                        Content::Text | Content::Other => atom.clone().into(),
                    };
                    cases
                        .extend(content.0.into_iter().map(|(inner, atom)| (this.ir.and(guard, inner), atom)));
                }
                this.memo.splits.insert((table, code), Value(cases));
            }
            Ok(this.memo.splits[&(table, code)].clone())
        })
    }

    /// The value that `node`, read at `position`, stands for.
    pub(super) fn interpret(&mut self, node: Node, meaning: Meaning, position: Node) -> Value {
        match meaning {
            Meaning::Number => node.into(),
            Meaning::Unsigned => {
                let high = self.ir.is_negative(node);
                Value(vec![(self.ir.not(high), Atom::Number(node)), (high, Atom::High(node))])
            }
            Meaning::Time { kind, unit, zone, scale, wall_clock } => {
                let ticks = if scale == 1 { node } else { self.ir.with(Binary::Mul, node, scale) };
                Time { kind, ticks, unit, zone: zone.map(|zone| (zone, position)), wall_clock }.into()
            }
            Meaning::Codes { table, len } => Atom::Table { table, len, code: node }.into(),
            Meaning::Link(record) => Atom::Record { record, position: node }.into(),
            Meaning::Decimal(scale) => Decimal { units: node, scale }.into(),
            Meaning::Nested(_) => unreachable!("only a whole column is nested"),
        }
    }

    /// Whether the atom is static, and CPython finds `test` true of it.
    pub(super) fn is_surely(&mut self, test: &str, atom: &Atom) -> Lowered<bool> {
        if !matches!(atom, Atom::Static { .. }) {
            return Ok(false);
        }
        let outcome = self.fold(test, std::slice::from_ref(atom))?.unwrap_or_default();
        Ok(self.truth(&outcome)? == TRUE)
    }

    /// Applies an operation to text, objects and tables as [`Self::on_objects`] does, and `native` to anything else.
    pub(super) fn operate(
        &mut self,
        operation: Operation,
        template: &str,
        operands: &[Value],
        native: &mut dyn FnMut(&mut Self, &[Atom]) -> Lowered<Value>,
    ) -> Lowered<Value> {
        self.map_all(operands, &mut |this, atoms| {
            if atoms.contains(&Atom::Lost) {
                return lost();
            }
            let takes_none = matches!(operation, Operation::Is | Operation::Relate(Relation::Eq));
            // The rule for missing values starts where CPython's `TypeError` ends the function.
            if !takes_none && atoms.contains(&Atom::Missing) && this.would_catch(&["TypeError"])? {
                return Ok(this.faulted());
            }
            for atom in atoms
                .iter()
                .filter(|_| !matches!(operation, Operation::Is | Operation::Attribute | Operation::Subscript))
            {
                if let (&Atom::Record { record, .. }, false) =
                    (atom, matches!(operation, Operation::Call(Intrinsic::GetAttr, _)))
                {
                    this.host.has_field(record, "__add__")?;
                }
            }
            let is_native = atoms.iter().any(|atom| atom.is_dict() || matches!(atom, Atom::Decimal(_)));
            if !is_native && let Some(value) = this.on_objects(operation, template, atoms)? {
                return Ok(value);
            }
            let typed =
                atoms.iter().map(|atom| this.typed(&atom.clone().into())).collect::<Lowered<Vec<_>>>()?;
            this.map_all(&typed, &mut |this, atoms| {
                let mut value = if is_native { None } else { this.on_objects(operation, template, atoms)? };
                if value.is_none() {
                    value = this.on_dicts(operation, atoms)?;
                }
                if value.is_none() {
                    value = this.on_decimals(operation, atoms)?;
                }
                value.map_or_else(|| native(this, atoms), Ok)
            })
        })
    }

    /// Whether every entry of the table, or the static object, is text.
    pub(super) fn is_text(&mut self, atom: &Atom) -> Lowered<bool> {
        Ok(match atom {
            Atom::Table { table, .. } => {
                !self.ask_split(*table)?.iter().any(|part| matches!(part.content, Content::Other))
            }
            Atom::Derived(derived) => matches!(derived.native, Native::Text(_)),
            _ => self.description(atom)? == Some(Description::Text),
        })
    }
}
