//! The arguments of a scan's function, and what it returns.

use std::sync::Arc;

use sieve_blas::NONE;
use sieve_blas::places::Places;

use super::{Atom, Lowered, Lowerer, Native, TextOutput, Value, Want, unsupported};
use crate::host::{Description, Object, TimeKind};
use crate::ir::{Node, TRUE, Test, Ty};

/// An argument of the function.
pub enum Input {
    /// The current edge or vertex.
    Record(Object),
    /// One field of it.
    Field(Object, String),
    Static(Object),
    Tuple(Vec<Input>),
    /// The second if the first is true, else the third.
    Choice(Box<[Input; 3]>),
    /// The first, for the element at the position that a list gives; or the second where that is `NONE`.
    Through(Arc<dyn Places>, Box<Input>, Option<Box<Input>>),
    /// The number of the element.
    Position,
}

/// What a function returns for some of the elements. Numbers are positions among the scan's outputs.
pub struct Case {
    /// Marks those elements. `None` means all.
    pub guard: Option<usize>,
    pub shape: Shape,
}

pub enum Shape {
    Bool(usize),
    /// A bool in a word of its own.
    Flag(usize),
    Int(usize),
    Unsigned(usize),
    Float(usize),
    Decimal {
        units: usize,
        scale: u8,
    },
    /// An integer or a float, by a flag in a word of its own.
    Either {
        is_float: usize,
        bits: usize,
    },
    /// Floats, which were integers where the bool is false.
    Widened {
        is_float: usize,
        floats: usize,
    },
    /// Missing, unless such a flag is set.
    Optional {
        is_there: usize,
        cases: Vec<Case>,
    },
    Time {
        ticks: usize,
        kind: TimeKind,
        unit: i64,
        zone: Option<Object>,
    },
    Static(Object),
    Table {
        table: Object,
        code: usize,
    },
    Record {
        record: Object,
        position: usize,
    },
    Text(Arc<TextOutput>),
    Missing,
    Tuple(Vec<Vec<Case>>),
}

impl Lowerer<'_> {
    /// The outputs of a scan that calls the function, and what they mean.
    pub fn of_elements(
        &mut self,
        function: Object,
        inputs: &[Input],
        want: Want,
    ) -> Lowered<(Vec<Node>, Vec<Case>)> {
        let position = self.ir.cursor(0);
        let inputs = inputs.iter().map(|input| self.operand(input, position)).collect::<Lowered<_>>()?;
        let (value, mut outputs) = (self.call_object(function, inputs, want)?, Vec::new());
        let cases = self.cases(&value, &mut outputs)?;
        Ok((outputs, cases))
    }

    /// Where a value is a float or else a small integer, as a sum that may be empty is: both as a float, when that
    /// is, and when it is the float.
    fn widened(&mut self, value: &mut Value) -> Lowered<Option<[Node; 3]>> {
        let (mut floats, mut integers) = (None, None);
        for (at, (_, atom)) in value.0.iter().enumerate() {
            let is_bool = matches!(self.description(atom)?, Some(Description::Bool(_)));
            match self.number(atom)?.filter(|_| !is_bool).map(|node| (node, self.ir.ty(node))) {
                Some((node, Ty::Float)) => floats = Some((at, node)),
                Some((node, Ty::Int)) if self.ir.is_exact_as_float(node) => integers = Some((at, node)),
                _ => {}
            }
        }
        let (Some(floats), Some(integers)) = (floats, integers) else { return Ok(None) };
        let (is_float, is_integer) = (value.0[floats.0].0, value.0[integers.0].0);
        let converted = self.ir.as_float(integers.1);
        [floats.0.max(integers.0), floats.0.min(integers.0)]
            .into_iter()
            .for_each(|at| drop(value.0.remove(at)));
        Ok(Some([self.ir.select(is_float, floats.1, converted), self.ir.or(is_float, is_integer), is_float]))
    }

    pub(crate) fn operand(&mut self, input: &Input, position: Node) -> Lowered<Value> {
        Ok(match *input {
            Input::Record(record) => Atom::Record { record, position }.into(),
            Input::Field(record, ref name) => self.field(record, position, name)?,
            Input::Static(object) => Atom::captured(object).into(),
            Input::Tuple(ref items) => {
                Atom::Tuple(items.iter().map(|item| self.operand(item, position)).collect::<Lowered<_>>()?)
                    .into()
            }
            Input::Choice(ref parts) => {
                let [condition, yes, no] = parts.each_ref().map(|part| self.operand(part, position));
                let condition = self.truth(&condition?)?;
                self.choose(condition, yes?, no?)?
            }
            Input::Through(ref places, ref input, ref stand_in) => {
                let place = self.ir.load_place(places);
                let value = self.operand(input, place)?;
                let Some(stand_in) = stand_in else { return Ok(value) };
                let is_absent = self.ir.compare_to(Test::Eq, place, NONE.into(), true);
                let (is_present, stand_in) = (self.ir.not(is_absent), self.operand(stand_in, position)?);
                self.choose(is_present, value, stand_in)?
            }
            Input::Position => position.into(),
        })
    }

    fn cases(&mut self, value: &Value, outputs: &mut Vec<Node>) -> Lowered<Vec<Case>> {
        let mut cases = Vec::new();
        let mut value = self.typed_after(value, |native| !matches!(native, Native::Text(_)))?;
        if let Some([floats, guard, is_float]) = self.widened(&mut value)? {
            let shape = Shape::Widened { floats: outputs.len(), is_float: outputs.len() + 1 };
            outputs.extend([floats, is_float].into_iter().chain((guard != TRUE).then_some(guard)));
            cases.push(Case { guard: (guard != TRUE).then_some(outputs.len() - 1), shape });
        }
        for (guard, atom) in value.0 {
            let mut output = |node: Node| {
                outputs.push(node);
                outputs.len() - 1
            };
            let guard = (guard != TRUE).then(|| output(guard));
            let shape = match atom {
                Atom::Number(node) => match self.ir.ty(node) {
                    Ty::Bool => Shape::Bool(output(node)),
                    Ty::Int => Shape::Int(output(node)),
                    Ty::Float => Shape::Float(output(node)),
                },
                Atom::High(node) => Shape::Unsigned(output(node)),
                Atom::Decimal(decimal) => {
                    Shape::Decimal { units: output(decimal.units), scale: decimal.scale }
                }
                Atom::Time(time) => Shape::Time {
                    ticks: output(time.ticks),
                    kind: time.kind,
                    unit: time.unit,
                    zone: time.zone.map(|zone| zone.0),
                },
                Atom::Static { object, .. } => Shape::Static(object),
                Atom::Table { table, code, .. } => Shape::Table { table, code: output(code) },
                Atom::Derived(ref derived) if let Native::Text(text) = &derived.native => {
                    Shape::Text(Arc::new(self.text_output(text, derived.reads, output)))
                }
                Atom::Derived(_) => unreachable!("CPython has made the others"),
                Atom::Missing | Atom::Unbound => Shape::Missing,
                Atom::Tuple(items) => {
                    Shape::Tuple(items.iter().map(|item| self.cases(item, outputs)).collect::<Lowered<_>>()?)
                }
                Atom::Record { record, position } => {
                    let (record, position) = self.in_columns(record, position);
                    Shape::Record { record, position: output(position) }
                }
                Atom::Display(..)
                | Atom::Dict { .. }
                | Atom::Map(_)
                | Atom::Sequence(_)
                | Atom::Stored(_)
                | Atom::Iterator(_)
                | Atom::Closure(_)
                | Atom::Variable(_)
                | Atom::Lost => {
                    return unsupported(
                        "it returns a list, set, dict or function, which only the interpreter makes. Return a number, text, time or tuple",
                    );
                }
            };
            cases.push(Case { guard, shape });
        }
        Ok(cases)
    }
}
