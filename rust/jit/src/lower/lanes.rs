//! Values of one fixed type, as a few machine words: what a semiring carries from one operation to the next.

use super::{Atom, Lowered, Lowerer, Time, Value, unsupported};
use crate::host::{Description, Object, TimeKind};
use crate::ir::{FALSE, Node, Op, Ty};

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    Number(Ty),
    Time { kind: TimeKind, unit: i64, zone: Option<Object> },
    Table { table: Object, len: usize },
    Record(Object),
    Tuple(Vec<Form>),
}

impl Form {
    /// The narrowest form that holds both.
    fn widened(self, other: Self) -> Lowered<Self> {
        Ok(match (self, other) {
            (Self::Number(a), Self::Number(b)) => Self::Number(a.max(b)),
            (Self::Time { kind, unit, zone }, Self::Time { kind: same, unit: finer, zone: other })
                if kind == same =>
            {
                Self::Time { kind, unit: unit.min(finer), zone: zone.or(other) }
            }
            (Self::Tuple(a), Self::Tuple(b)) if a.len() == b.len() => {
                Self::Tuple(a.into_iter().zip(b).map(|(a, b)| a.widened(b)).collect::<Lowered<_>>()?)
            }
            (a, b) if a == b => a,
            _ => {
                return unsupported(
                    "the operations return values of several types. Return one type, or None for no value",
                );
            }
        })
    }
}

impl Lowerer<'_> {
    /// The form that holds `known` and every case of `value` other than `None`.
    pub fn form_of(&mut self, value: &Value, mut known: Option<Form>) -> Lowered<Option<Form>> {
        for (_, atom) in self.typed_after(value, |_| true)?.0 {
            let form = match (&atom, self.description(&atom)?) {
                (Atom::Missing | Atom::Unbound, _) | (_, Some(Description::None)) => continue,
                (Atom::High(_), _) => Form::Number(Ty::Int),
                (&Atom::Table { table, len, .. }, _) => Form::Table { table, len },
                (&Atom::Record { record, .. }, _) => Form::Record(record),
                _ if let Some(node) = self.number(&atom)? => Form::Number(self.ir.ty(node)),
                _ if let Some(Time { kind, unit, zone, .. }) = self.time_of(&atom, 1_000_000_000)? => {
                    Form::Time { kind, unit, zone: zone.map(|zone| zone.0) }
                }
                _ if let Some(items) = self.tuple_items(&atom)? => {
                    let forms = items
                        .iter()
                        .map(|item| Ok(self.form_of(item, None)?.unwrap_or(Form::Number(Ty::Bool))));
                    Form::Tuple(forms.collect::<Lowered<_>>()?)
                }
                _ => {
                    return unsupported(
                        "the operations must return numbers, times, an operand, or tuples of those",
                    );
                }
            };
            known = Some(known.map_or(Ok(form.clone()), |known| known.widened(form))?);
        }
        Ok(known)
    }

    /// Whether the value is other than `None`, and then its words.
    pub fn lanes(&mut self, value: &Value, form: &Form) -> Lowered<(Node, Vec<Node>)> {
        let (mut present, mut lanes) = (FALSE, None::<Vec<Node>>);
        for (guard, atom) in self.typed_after(value, |_| true)?.0 {
            if let Some(case) = self.under(guard, |this| this.lanes_of(&atom, form))? {
                let merge = |others: Vec<Node>| {
                    case.iter().zip(others).map(|(&lane, other)| self.ir.select(guard, lane, other)).collect()
                };
                lanes = Some(lanes.map_or_else(|| case.clone(), merge));
                present = self.ir.or(present, guard);
            }
        }
        Ok((
            present,
            lanes.unwrap_or_else(|| {
                lane_types(form).into_iter().map(|ty| self.ir.known(0, ty, true)).collect()
            }),
        ))
    }

    /// The words of a value that must not be `None`.
    pub fn required_lanes(&mut self, value: &Value, form: &Form) -> Lowered<Vec<Node>> {
        let (present, lanes) = self.lanes(value, form)?;
        let absent = self.ir.not(present);
        self.fault_if(absent);
        Ok(lanes)
    }

    fn lanes_of(&mut self, atom: &Atom, form: &Form) -> Lowered<Option<Vec<Node>>> {
        let lane = match (form, atom) {
            (Form::Number(Ty::Float), _) => self.float_of(atom)?,
            (_, Atom::High(_)) => {
                self.faulted();
                None
            }
            (Form::Number(Ty::Int), _) => self.number(atom)?.map(|node| self.ir.widen(node)),
            (Form::Number(Ty::Bool), _) => self.number(atom)?,
            (&Form::Time { unit, .. }, _) => self.time_of(atom, unit)?.map(|time| self.rescaled(time, unit)),
            (Form::Tuple(forms), _) => {
                let Some(items) = self.tuple_items(atom)? else { return Ok(None) };
                let lanes = items.iter().zip(forms).map(|(item, form)| self.required_lanes(item, form));
                return Ok(Some(lanes.collect::<Lowered<Vec<_>>>()?.concat()));
            }
            (_, &(Atom::Table { code: position, .. } | Atom::Record { position, .. })) => Some(position),
            _ => None,
        };
        Ok(lane.map(|lane| vec![lane]))
    }

    /// A value whose words the kernel supplies. Their nodes are appended to `inputs`.
    pub fn input(&mut self, form: &Form, inputs: &mut Vec<Node>) -> Value {
        let mut next = |ty| {
            inputs.push(self.ir.node(Op::Input(inputs.len() as u32), ty));
            inputs[inputs.len() - 1]
        };
        match *form {
            Form::Number(ty) => Atom::Number(next(ty)),
            Form::Time { kind, unit, .. } => {
                Atom::Time(Time { kind, ticks: next(Ty::Int), unit, zone: None })
            }
            Form::Table { table, len } => Atom::Table { table, len, code: next(Ty::Int) },
            Form::Record(record) => Atom::Record { record, position: next(Ty::Int) },
            Form::Tuple(ref forms) => {
                Atom::Tuple(forms.iter().map(|form| self.input(form, inputs)).collect())
            }
        }
        .into()
    }
}

fn lane_types(form: &Form) -> Vec<Ty> {
    match form {
        Form::Number(ty) => vec![*ty],
        Form::Tuple(forms) => forms.iter().flat_map(lane_types).collect(),
        _ => vec![Ty::Int],
    }
}
