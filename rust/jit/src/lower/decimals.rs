//! Decimals, as 64-bit counts of their last place. An element that needs more goes to CPython's `decimal`.

use rustpython_parser::ast::{Operator, UnaryOp};

use super::compare::Relation;
use super::text::Operation;
use super::{Atom, Cause, Lowered, Lowerer, Value, unsupported};
use crate::host::{Description, Intrinsic};
use crate::ir::{Binary, Node, Op, TRUE, Ty, Unary};

const MOST_PLACES: u8 = 38;
/// Larger powers of ten are no floats.
const MOST_PLACES_OF_A_FLOAT: u8 = 22;
const IS_FINITE_NUMBER: &str =
    "type(_0).__name__ in ('int', 'float', 'Decimal', 'Fraction') and _0 == _0 and abs(_0) < 10**60";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decimal {
    pub units: Node,
    pub scale: u8,
}

impl From<Decimal> for Value {
    fn from(decimal: Decimal) -> Self {
        Atom::Decimal(decimal).into()
    }
}

fn not_compiled<T>() -> Lowered<T> {
    unsupported(
        "decimals are compiled in comparisons, `+`, `-` and `*`, with each other and with integers. Use float()",
    )
}

impl Lowerer<'_> {
    /// A decimal or an integer.
    fn decimal_of(&mut self, atom: &Atom) -> Lowered<Option<Decimal>> {
        if let Some(node) = self.number(atom)? {
            return Ok(
                (self.ir.ty(node) != Ty::Float).then(|| Decimal { units: self.ir.widen(node), scale: 0 })
            );
        }
        Ok(match *atom {
            Atom::Decimal(decimal) => Some(decimal),
            Atom::Static { object, literal } if self.description(atom)? == Some(Description::Other) => {
                let found = self.host.decimal(object)?;
                found.map(|(units, scale)| Decimal {
                    units: self.ir.known(units as u64, Ty::Int, literal),
                    scale,
                })
            }
            _ => None,
        })
    }

    fn units_at(&mut self, decimal: Decimal, scale: u8) -> Lowered<Node> {
        let Some(factor) = 10i64.checked_pow((scale - decimal.scale).into()) else { return not_compiled() };
        let factor_node = self.ir.int(factor);
        Ok(if factor == 1 { decimal.units } else { self.checked(Binary::Mul, decimal.units, factor_node) })
    }

    /// An operation on decimals. `None` if there are none, or the rules for missing values decide.
    pub(super) fn on_decimals(&mut self, operation: Operation, atoms: &[Atom]) -> Lowered<Option<Value>> {
        let has_column = atoms.iter().any(|atom| matches!(atom, Atom::Decimal(_)));
        match (operation, atoms) {
            (Operation::Binary(_) | Operation::Relate(_) | Operation::Is, [a, b])
                if self.is_none(a)? || self.is_none(b)? =>
            {
                Ok(None)
            }
            (Operation::Relate(relation), [Atom::Decimal(decimal), bound @ Atom::Static { .. }]) => {
                self.relate_to_number(relation, *decimal, bound).map(Some)
            }
            (Operation::Relate(relation), [bound @ Atom::Static { .. }, Atom::Decimal(decimal)]) => {
                self.relate_to_number(relation.flipped(), *decimal, bound).map(Some)
            }
            (Operation::Binary(_) | Operation::Relate(_), [a, b]) => {
                let is_object =
                    |this: &mut Self, atom| Lowered::Ok(this.description(atom)? == Some(Description::Other));
                if !(has_column || is_object(self, a)? || is_object(self, b)?) {
                    return Ok(None);
                }
                match (self.decimal_of(a)?, self.decimal_of(b)?) {
                    (Some(a), Some(b)) => self.of_two_decimals(operation, a, b).map(Some),
                    _ if has_column => not_compiled(),
                    _ => Ok(None),
                }
            }
            (Operation::Unary(UnaryOp::UAdd), [Atom::Decimal(decimal)]) => Ok(Some((*decimal).into())),
            (Operation::Unary(UnaryOp::USub), &[Atom::Decimal(decimal)]) => {
                Ok(Some(Decimal { units: self.signed(Unary::Negate, decimal.units), ..decimal }.into()))
            }
            (Operation::Call(function, []), &[_, Atom::Decimal(decimal)]) => {
                self.decimal_function(function, decimal).map(Some)
            }
            (Operation::Other, [function, ..])
                if has_column && self.is_surely("_0 is isinstance", function)? =>
            {
                Ok(None)
            }
            _ if has_column => not_compiled(),
            _ => Ok(None),
        }
    }

    fn of_two_decimals(&mut self, operation: Operation, a: Decimal, b: Decimal) -> Lowered<Value> {
        if let (Operation::Binary(Operator::Mult), ..=MOST_PLACES) = (operation, a.scale + b.scale) {
            return Ok(Decimal {
                units: self.checked(Binary::Mul, a.units, b.units),
                scale: a.scale + b.scale,
            }
            .into());
        }
        let scale = a.scale.max(b.scale);
        let (a, b) = (self.units_at(a, scale)?, self.units_at(b, scale)?);
        let op = match operation {
            Operation::Relate(relation) => return Ok(self.relate_same(relation, a, b).into()),
            Operation::Binary(Operator::Add) => Binary::Add,
            Operation::Binary(Operator::Sub) => Binary::Sub,
            _ => return not_compiled(),
        };
        Ok(Decimal { units: self.checked(op, a, b), scale }.into())
    }

    /// CPython counts the number in the decimal's units, so the column is compared as it is stored.
    fn relate_to_number(&mut self, relation: Relation, decimal: Decimal, number: &Atom) -> Lowered<Value> {
        if !self.is_surely(IS_FINITE_NUMBER, number)? {
            return not_compiled();
        }
        let (scaled, divisor) =
            (format!("_0.as_integer_ratio()[0] * 10**{}", decimal.scale), "_0.as_integer_ratio()[1]");
        let floor = self.fold(&format!("{scaled} // {divisor}"), std::slice::from_ref(number))?;
        let Some(floor @ &Atom::Static { literal, .. }) = floor.as_ref().and_then(Value::sole) else {
            return not_compiled();
        };
        let Some(Description::Int { value, .. }) = self.description(floor)? else { return not_compiled() };
        let is_whole = self.is_surely(&format!("{scaled} % {divisor} == 0"), number)?;
        Ok(self.relate_to_bound(relation, decimal.units, value, is_whole, literal).into())
    }

    fn decimal_function(&mut self, function: &Intrinsic, decimal: Decimal) -> Lowered<Value> {
        let Decimal { units, scale } = decimal;
        match function {
            Intrinsic::Abs => Ok(Decimal { units: self.signed(Unary::Abs, units), scale }.into()),
            Intrinsic::Int | Intrinsic::Trunc if scale <= 18 => {
                let (size, unit) = (self.signed(Unary::Abs, units), self.ir.int(10i64.pow(scale.into())));
                let (whole, is_negative) =
                    (self.ir.binary(Binary::FloorDiv, size, unit), self.ir.is_negative(units));
                let negated = self.ir.unary(Unary::Negate, whole);
                Ok(self.ir.select(is_negative, negated, whole).into())
            }
            Intrinsic::Float if scale <= MOST_PLACES_OF_A_FLOAT => {
                // Both sides of the division must be exact, so that it is rounded once.
                let is_wide = self.ir.is_outside(units, -(1 << 53), 1 << 53, true);
                self.fault_for(Cause::Overflow, is_wide);
                // A product can be a negative zero, which a count cannot.
                let is_computed =
                    if matches!(self.ir.op(units), Op::Load { .. }) { self.ir.not(TRUE) } else { TRUE };
                let is_zero = self.ir.is_zero(units);
                let has_unknown_sign = self.ir.and(is_computed, is_zero);
                self.fault_if(has_unknown_sign);
                let (units, unit) = (self.ir.as_float(units), self.ir.float(10u128.pow(scale.into()) as f64));
                Ok(self.ir.binary(Binary::Div, units, unit).into())
            }
            _ => not_compiled(),
        }
    }
}
