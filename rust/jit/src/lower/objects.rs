//! The Python side of an expression: captured objects, tables of distinct values, and record fields.

use sieve_blas::bitmap::bit;

use super::{Atom, Lowered, Lowerer, Time, Value};
use crate::array::Array;
use crate::host::{Content, Description, Evaluated, Meaning, Object};
use crate::ir::{FALSE, Node, Test, Ty};

/// Up to this many equality tests, which are vectorised, beat a look-up, which is not.
pub const FEW_KEYS: usize = 6;

impl Lowerer<'_> {
    /// `None` unless the atom is static.
    pub(super) fn description(&mut self, atom: &Atom) -> Lowered<Option<Description>> {
        let Atom::Static { object, .. } = *atom else { return Ok(None) };
        if !self.memo.descriptions.contains_key(&object) {
            self.memo.descriptions.insert(object, self.host.describe(object)?);
        }
        Ok(Some(self.memo.descriptions[&object]))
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

    /// Lets CPython evaluate `template`, if the operands are static or tables with one code.
    pub(super) fn fold(&mut self, template: &str, operands: &[Atom]) -> Lowered<Option<Value>> {
        let (mut objects, mut shape, mut literal) = (Vec::new(), None, true);
        for operand in operands {
            objects.push(match *operand {
                Atom::Static { object, literal: is_literal } => {
                    literal &= is_literal;
                    object
                }
                Atom::Table { table, len, code } if *shape.get_or_insert((code, len)) == (code, len) => table,
                Atom::Missing => self.host.missing()?,
                _ => return Ok(None),
            });
        }
        let key = (template.to_owned(), objects, shape.map(|(code, _)| code));
        if !self.memo.evaluations.contains_key(&key) {
            let outcome = match (self.host.evaluate(template, &key.1)?, shape) {
                (Evaluated::Value(object), _) => (self.static_value(object, literal)?, FALSE),
                (Evaluated::Table { table, raised }, Some((code, len))) => {
                    let raised = raised.map_or(FALSE, |flags| self.flag_at(&flags, len, code));
                    (Atom::Table { table, len, code }.into(), raised)
                }
                _ => (Value::default(), crate::ir::TRUE),
            };
            self.memo.evaluations.insert(key.clone(), outcome);
        }
        let (value, raised) = self.memo.evaluations[&key].clone();
        self.fault_if(raised);
        Ok(Some(value))
    }

    fn static_value(&mut self, object: Object, literal: bool) -> Lowered<Value> {
        let atom = Atom::Static { object, literal };
        Ok(if self.description(&atom)? == Some(Description::Missing) { Atom::Missing } else { atom }.into())
    }

    /// Bit `code` of `len` flags.
    pub(super) fn flag_at(&mut self, flags: &Array, len: usize, code: Node) -> Node {
        let words = flags.values::<u64>();
        let set: usize = words.iter().map(|word| word.count_ones() as usize).sum();
        let rare = set <= len - set;
        if set.min(len - set) > FEW_KEYS {
            return self.ir.load(flags, code);
        }
        let codes = (0..len).filter(|&at| bit(words, at) == rare).map(|at| at as i64);
        let is_rare = self.equals_any(code, codes);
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
        self.map(value, |this, atom| {
            let Atom::Table { table, len, code } = *atom else { return Ok(atom.clone().into()) };
            if !this.memo.splits.contains_key(&(table, code)) {
                let mut cases = Vec::new();
                for part in this.host.split(table)? {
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
    fn interpret(&mut self, node: Node, meaning: Meaning, position: Node) -> Value {
        match meaning {
            Meaning::Number => node.into(),
            Meaning::Unsigned => {
                let high = self.ir.is_negative(node);
                Value(vec![(self.ir.not(high), Atom::Number(node)), (high, Atom::High(node))])
            }
            Meaning::Time { kind, unit, zone } => {
                Time { kind, ticks: node, unit, zone: zone.map(|zone| (zone, position)) }.into()
            }
            Meaning::Codes { table, len } => Atom::Table { table, len, code: node }.into(),
            Meaning::Link(record) => Atom::Record { record, position: node }.into(),
        }
    }

    /// An attribute of an edge or a vertex.
    pub fn field(&mut self, record: Object, position: Node, name: &str) -> Lowered<Value> {
        let key = (record, position, name.to_owned());
        if !self.memo.fields.contains_key(&key) {
            let column = self.host.field(record, name)?;
            let node = self.ir.load_column(&column.values, position);
            let mut value = self.interpret(node, column.meaning, position);
            if let Some(valid) = column.valid {
                let valid = self.ir.load_column(&valid, position);
                value.0.iter_mut().for_each(|(guard, _)| *guard = self.ir.and(*guard, valid));
                value.0.push((self.ir.not(valid), Atom::Missing));
            }
            self.memo.fields.insert(key.clone(), value);
        }
        Ok(self.memo.fields[&key].clone())
    }

    /// Applies an operation that CPython can do on objects and tables, and `native` on anything else.
    pub(super) fn operate(
        &mut self,
        template: &str,
        operands: &[Value],
        native: &mut dyn FnMut(&mut Self, &[Atom]) -> Lowered<Value>,
    ) -> Lowered<Value> {
        self.map_all(operands, &mut |this, atoms| {
            if let Some(value) = this.fold(template, atoms)? {
                return Ok(value);
            }
            let typed =
                atoms.iter().map(|atom| this.typed(&atom.clone().into())).collect::<Lowered<Vec<_>>>()?;
            this.map_all(&typed, &mut |this, atoms| match this.fold(template, atoms)? {
                Some(value) => Ok(value),
                None => native(this, atoms),
            })
        })
    }

    /// Whether every entry of the table, or the static object, is text.
    pub(super) fn is_text(&mut self, atom: &Atom) -> Lowered<bool> {
        Ok(match atom {
            Atom::Table { table, .. } => {
                !self.host.split(*table)?.iter().any(|part| matches!(part.content, Content::Other))
            }
            _ => self.description(atom)? == Some(Description::Text),
        })
    }
}
