//! Values of one fixed type, as a few machine words: what a semiring carries from one operation to the next.

use super::{Atom, Cause, Lowered, Lowerer, Time, Value, unsupported};
use crate::host::{Description, Object, TimeKind};
use crate::ir::{FALSE, Node, Op, TRUE, Ty, Unary, fits};

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    Number(Ty),
    /// Integers that may be too large to become floats.
    Wide,
    /// Such integers, or floats: a flag for a float, and the bits.
    Either,
    /// A later part of a tuple that may be missing: a flag, and the part.
    Optional(Box<Form>),
    Time {
        kind: TimeKind,
        unit: i64,
        zone: Option<Object>,
    },
    Table {
        table: Object,
        len: usize,
    },
    Record(Object),
    Tuple(Vec<Form>),
}

impl Form {
    /// The narrowest form that holds both.
    fn widened(self, other: Self) -> Lowered<Self> {
        Ok(match (self, other) {
            (Self::Number(a), Self::Number(b)) => Self::Number(a.max(b)),
            (Self::Optional(a), Self::Optional(b)) => Self::Optional(a.widened(*b)?.into()),
            (Self::Optional(a), b) | (b, Self::Optional(a)) => Self::Optional(a.widened(b)?.into()),
            (Self::Wide, Self::Number(ty)) | (Self::Number(ty), Self::Wide) => {
                if ty == Ty::Float {
                    Self::Either
                } else {
                    Self::Wide
                }
            }
            (Self::Either, Self::Number(_) | Self::Wide) | (Self::Number(_) | Self::Wide, Self::Either) => {
                Self::Either
            }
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
                (Atom::High(_), _) => Form::Wide,
                (&Atom::Table { table, len, .. }, _) => Form::Table { table, len },
                (&Atom::Record { record, .. }, _) => Form::Record(record),
                _ if let Some(node) = self.number(&atom)? => match self.ir.ty(node) {
                    Ty::Int if !fits(self.ir.bounds(node), (-(1 << 32), 1 << 32)) => Form::Wide,
                    ty => Form::Number(ty),
                },
                _ if let Some(Time { kind, unit, zone, .. }) = self.time_of(&atom, 1_000_000_000)? => {
                    Form::Time { kind, unit, zone: zone.map(|zone| zone.0) }
                }
                _ if let Some(items) = self.tuple_items(&atom)? => {
                    let mut forms = Vec::new();
                    for item in &items {
                        let form = self.form_of(item, None)?.unwrap_or(Form::Number(Ty::Bool));
                        let is_optional = !forms.is_empty() && self.may_be_none(item)?;
                        forms.push(if is_optional { Form::Optional(form.into()) } else { form });
                    }
                    Form::Tuple(forms)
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

    fn may_be_none(&mut self, value: &Value) -> Lowered<bool> {
        for (_, atom) in self.typed_after(value, |_| true)?.0 {
            if atom == Atom::Missing || self.description(&atom)? == Some(Description::None) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the value is other than `None` or a tuple that starts with it, and then its words.
    pub fn lanes(&mut self, value: &Value, form: &Form) -> Lowered<(Node, Vec<Node>)> {
        let (mut present, mut lanes) = (FALSE, None::<Vec<Node>>);
        for (guard, atom) in self.typed_after(value, |_| true)?.0 {
            if let Some((is_there, case)) = self.under(guard, |this| this.lanes_of(&atom, form))? {
                let merge = |others: Vec<Node>| {
                    case.iter().zip(others).map(|(&lane, other)| self.ir.select(guard, lane, other)).collect()
                };
                lanes = Some(lanes.map_or_else(|| case.clone(), merge));
                let is_there = self.ir.and(guard, is_there);
                present = self.ir.or(present, is_there);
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

    fn lanes_of(&mut self, atom: &Atom, form: &Form) -> Lowered<Option<(Node, Vec<Node>)>> {
        let lane = match (form, atom) {
            (Form::Number(Ty::Float), _) => self.float_of(atom)?,
            (_, Atom::High(_)) => {
                self.fault_for(Cause::Overflow, TRUE);
                None
            }
            (Form::Either, _) => {
                let Some(node) = self.number(atom)? else { return Ok(None) };
                let is_float = self.ir.ty(node) == Ty::Float;
                let bits = if is_float { self.ir.unary(Unary::Bitcast, node) } else { self.ir.widen(node) };
                return Ok(Some((TRUE, vec![self.ir.truth(is_float), bits])));
            }
            (Form::Number(Ty::Int) | Form::Wide, _) => self.number(atom)?.map(|node| self.ir.widen(node)),
            (Form::Number(Ty::Bool), _) => self.number(atom)?,
            (&Form::Time { unit, .. }, _) => self.time_of(atom, unit)?.map(|time| self.rescaled(time, unit)),
            (Form::Tuple(forms), _) => {
                let Some(items) = self.tuple_items(atom)? else { return Ok(None) };
                let mut pairs = items.iter().zip(forms);
                let (is_there, mut lanes) =
                    pairs.next().map_or(Ok((TRUE, Vec::new())), |(item, form)| self.lanes(item, form))?;
                for (item, form) in pairs {
                    if let Form::Optional(inner) = form {
                        let (has_item, inner) = self.lanes(item, inner)?;
                        lanes.extend([has_item].into_iter().chain(inner));
                    } else {
                        lanes.extend(self.required_lanes(item, form)?);
                    }
                }
                return Ok(Some((is_there, lanes)));
            }
            (_, &(Atom::Table { code: position, .. } | Atom::Record { position, .. })) => Some(position),
            _ => None,
        };
        Ok(lane.map(|lane| (TRUE, vec![lane])))
    }

    /// A value whose words the kernel supplies. Their nodes are appended to `inputs`.
    pub fn input(&mut self, form: &Form, inputs: &mut Vec<Node>) -> Value {
        let mut next = |ty| {
            inputs.push(self.ir.node(Op::Input(inputs.len() as u32), ty));
            inputs[inputs.len() - 1]
        };
        match *form {
            Form::Number(ty) => Atom::Number(next(ty)),
            Form::Wide => Atom::Number(next(Ty::Int)),
            Form::Either => {
                let (is_float, bits) = (next(Ty::Bool), next(Ty::Int));
                let float = Atom::Number(self.ir.unary(Unary::Bitcast, bits));
                return Value(vec![(is_float, float), (self.ir.not(is_float), Atom::Number(bits))]);
            }
            Form::Optional(ref inner) => {
                let is_there = next(Ty::Bool);
                let mut value = self.input(inner, inputs);
                value.0.iter_mut().for_each(|(guard, _)| *guard = self.ir.and(*guard, is_there));
                value.0.push((self.ir.not(is_there), Atom::Missing));
                return value;
            }
            Form::Time { kind, unit, .. } => {
                Atom::Time(Time { kind, ticks: next(Ty::Int), unit, zone: None, wall_clock: false })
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
        Form::Either => vec![Ty::Bool, Ty::Int],
        Form::Optional(inner) => [vec![Ty::Bool], lane_types(inner)].concat(),
        Form::Tuple(forms) => forms.iter().flat_map(lane_types).collect(),
        _ => vec![Ty::Int],
    }
}
