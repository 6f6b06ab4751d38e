//! Arithmetic with Python's results.

use rustpython_parser::ast::{Operator, UnaryOp};

use super::sets::set_operation;
use super::text::Operation;
use super::{Atom, Cause, Lowered, Lowerer, Time, Value, unsupported};
use crate::helpers::Helper;
use crate::host::{Description, TimeKind};
use crate::ir::{Binary, Node, TRUE, Test, Ty, Unary};

pub fn symbol(op: Operator) -> &'static str {
    match op {
        Operator::Add => "+",
        Operator::Sub => "-",
        Operator::Mult => "*",
        Operator::MatMult => "@",
        Operator::Div => "/",
        Operator::Mod => "%",
        Operator::Pow => "**",
        Operator::LShift => "<<",
        Operator::RShift => ">>",
        Operator::BitOr => "|",
        Operator::BitXor => "^",
        Operator::BitAnd => "&",
        Operator::FloorDiv => "//",
    }
}

impl Lowerer<'_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: Value) -> Lowered<Value> {
        let template = match op {
            UnaryOp::Invert => "~_0",
            UnaryOp::UAdd => "+_0",
            UnaryOp::USub => "-_0",
            UnaryOp::Not => "not _0",
        };
        self.operate(Operation::Unary(op), template, &[operand], &mut |this, atoms| {
            Ok(match (op, &atoms[0]) {
                (UnaryOp::UAdd, Atom::Number(a)) => this.ir.widen(*a).into(),
                (UnaryOp::USub, Atom::Number(a)) => this.signed(Unary::Negate, *a).into(),
                (UnaryOp::Invert, Atom::Number(a))
                    if this.ir.ty(*a) == Ty::Bool && this.host.saw_numpy()? =>
                {
                    return unsupported(
                        "`~` means one thing on Python's bools and another on NumPy's. Write `not`",
                    );
                }
                (UnaryOp::Invert, Atom::Number(a)) if this.ir.ty(*a) != Ty::Float => {
                    let a = this.ir.widen(*a);
                    this.ir.with(Binary::Xor, a, -1).into()
                }
                (UnaryOp::USub, Atom::Time(time)) if time.kind == TimeKind::Duration => {
                    let ticks = this.signed(Unary::Negate, time.ticks);
                    this.in_range(Time { ticks, ..*time })
                }
                _ => this.faulted(),
            })
        })
    }

    /// Negation or absolute value.
    pub(super) fn signed(&mut self, op: Unary, a: Node) -> Node {
        let a = self.ir.widen(a);
        if self.ir.ty(a) == Ty::Int {
            let overflows = self.ir.compare_to(Test::Eq, a, i64::MIN.into(), true);
            self.fault_for(Cause::Overflow, overflows);
        }
        self.ir.unary(op, a)
    }

    pub(super) fn binary(&mut self, op: Operator, left: Value, right: Value) -> Lowered<Value> {
        self.operate(Operation::Binary(op), &format!("_0 {} _1", symbol(op)), &[left, right], &mut |this, atoms| {
            let (a, b) = (&atoms[0], &atoms[1]);
            if let (Some(a), Some(b)) = (this.number(a)?, this.number(b)?) {
                return this.arithmetic(op, a, b);
            }
            if let Some(operation) = set_operation(op) && this.is_set(a)? && this.is_set(b)? {
                return this.combined_sets(operation, a, b);
            } else if op == Operator::Add && let Some(joined) = this.concatenated(a, b)? {
                return Ok(joined);
            }
            if op == Operator::Mod && this.description(a)? == Some(Description::Text) && let Some(text) = this.overloaded(Some("__mod__"), atoms, &[])? {
                return Ok(text);
            }
            for atom in atoms {
                let is_object = this.description(atom)? == Some(Description::Other);
                let makes_text = matches!(op, Operator::Mod | Operator::Mult) && this.is_text(atom)?;
                if is_object || makes_text || matches!(atom, Atom::Tuple(_) | Atom::Display(..)) || atom.has_any_length() {
                    return unsupported(format!("`{}` on a column is compiled only with numbers and times. Convert the other side first", symbol(op)));
                }
            }
            match (a, b) {
                (Atom::Missing, _) | (_, Atom::Missing) => Ok(Atom::Missing.into()),
                _ if a.is_tabular() && b.is_tabular() => unsupported("arrays, sets and other objects that depend on two columns cannot be combined. Use their numbers, as in pos[u][0] - pos[v][0]"),
                _ if this.time_kind(a)?.or(this.time_kind(b)?).is_some() => this.time_arithmetic(op, a, b),
                _ => this.wide_arithmetic(op, a, b),
            }
        })
    }

    /// An integer of more than 64 bits is involved. Only with a float is the result sure to fit.
    fn wide_arithmetic(&mut self, op: Operator, a: &Atom, b: &Atom) -> Lowered<Value> {
        let is_float = |this: &mut Self, atom| {
            Lowered::Ok(this.number(atom)?.is_some_and(|node| this.ir.ty(node) == Ty::Float))
        };
        if (is_float(self, a)? || is_float(self, b)?)
            && let (Some(a), Some(b)) = (self.float_of(a)?, self.float_of(b)?)
        {
            return self.arithmetic(op, a, b);
        }
        self.fault_for(Cause::Overflow, TRUE);
        Ok(Value::default())
    }

    /// `float(atom)`, if it is a number of any size.
    pub(super) fn float_of(&mut self, atom: &Atom) -> Lowered<Option<Node>> {
        Ok(match (atom, self.description(atom)?) {
            (Atom::High(bits), _) => {
                // Halved with the lost bit kept, so that it rounds as the whole would.
                let (half, lost) =
                    (self.ir.with(Binary::UnsignedShiftRight, *bits, 1), self.ir.with(Binary::And, *bits, 1));
                let half = self.ir.binary(Binary::Or, half, lost);
                let half = self.ir.unary(Unary::ToFloat, half);
                Some(self.ir.binary(Binary::Add, half, half))
            }
            (Atom::Static { literal, .. }, Some(Description::Int { nearest, .. })) if nearest.is_finite() => {
                Some(self.ir.known(nearest.to_bits(), Ty::Float, *literal))
            }
            _ => self.number(atom)?.map(|node| self.ir.as_float(node)),
        })
    }

    pub(super) fn arithmetic(&mut self, op: Operator, a: Node, b: Node) -> Lowered<Value> {
        match (op, self.ir.ty(a), self.ir.ty(b)) {
            (Operator::BitAnd, Ty::Bool, Ty::Bool) => Ok(self.ir.and(a, b).into()),
            (Operator::BitOr, Ty::Bool, Ty::Bool) => Ok(self.ir.or(a, b).into()),
            (Operator::BitXor, Ty::Bool, Ty::Bool) => {
                let not_b = self.ir.not(b);
                Ok(self.ir.select(a, not_b, b).into())
            }
            (Operator::Add, Ty::Bool, Ty::Bool) if self.host.saw_numpy()? => unsupported(
                "`+` means one thing on Python's bools and another on NumPy's. Write int(...) or `or`",
            ),
            (_, Ty::Float, _) | (_, _, Ty::Float) => {
                let (a, b) = (self.ir.as_float(a), self.ir.as_float(b));
                self.float_arithmetic(op, a, b)
            }
            _ => {
                let (a, b) = (self.ir.widen(a), self.ir.widen(b));
                self.int_arithmetic(op, a, b)
            }
        }
    }

    pub(super) fn float_arithmetic(&mut self, op: Operator, a: Node, b: Node) -> Lowered<Value> {
        if matches!(op, Operator::Div | Operator::FloorDiv | Operator::Mod) {
            self.raise_if_zero(b)?;
        }
        Ok(match op {
            Operator::Add => self.ir.binary(Binary::Add, a, b),
            Operator::Sub => self.ir.binary(Binary::Sub, a, b),
            Operator::Mult => self.ir.binary(Binary::Mul, a, b),
            Operator::Div => self.ir.binary(Binary::Div, a, b),
            Operator::FloorDiv => self.ir.call(Helper::FloatFloorDiv, a, b),
            Operator::Mod => self.ir.call(Helper::FloatMod, a, b),
            Operator::Pow => {
                let result = self.ir.call(Helper::Pow, a, b);
                self.causes.insert(Cause::Complex);
                self.domain_checked(result, &[a, b])
            }
            _ => return Ok(self.faulted()),
        }
        .into())
    }

    /// CPython raises when a function makes a NaN from numbers, or an infinity from finite ones.
    pub(super) fn domain_checked(&mut self, result: Node, inputs: &[Node]) -> Node {
        let finite = self.ir.is_finite(result);
        let (mut new_nan, mut new_infinity) = (self.ir.is_nan(result), self.ir.not(finite));
        for &input in inputs {
            let (nan, finite) = (self.ir.is_nan(input), self.ir.is_finite(input));
            (new_nan, new_infinity) = (self.ir.and_not(new_nan, nan), self.ir.and(new_infinity, finite));
        }
        self.fault_if(new_nan);
        self.fault_if(new_infinity);
        result
    }

    pub(super) fn checked(&mut self, op: Binary, a: Node, b: Node) -> Node {
        let (result, overflowed) = self.ir.checked(op, a, b);
        self.fault_for(Cause::Overflow, overflowed);
        result
    }

    pub(super) fn int_divide(&mut self, a: Node, b: Node) -> Lowered<Node> {
        self.raise_if_zero(b)?;
        if !(self.ir.is_exact_as_float(a) && self.ir.is_exact_as_float(b)) {
            return Ok(self.ir.call(Helper::IntDivide, a, b));
        }
        let (a, b) = (self.ir.as_float(a), self.ir.as_float(b));
        Ok(self.ir.binary(Binary::Div, a, b))
    }

    pub(super) fn floor_divide(&mut self, a: Node, b: Node) -> Lowered<Node> {
        self.raise_if_zero(b)?;
        let (lowest, minus_one) = (
            self.ir.compare_to(Test::Eq, a, i64::MIN.into(), true),
            self.ir.compare_to(Test::Eq, b, -1, true),
        );
        let overflows = self.ir.and(lowest, minus_one);
        self.fault_for(Cause::Overflow, overflows);
        Ok(self.ir.binary(Binary::FloorDiv, a, b))
    }

    pub(super) fn modulo(&mut self, a: Node, b: Node) -> Lowered<Node> {
        self.raise_if_zero(b)?;
        Ok(self.ir.modulo(a, b))
    }

    fn int_arithmetic(&mut self, op: Operator, a: Node, b: Node) -> Lowered<Value> {
        Ok(match op {
            Operator::Add => self.checked(Binary::Add, a, b),
            Operator::Sub => self.checked(Binary::Sub, a, b),
            Operator::Mult => self.checked(Binary::Mul, a, b),
            Operator::Div => self.int_divide(a, b)?,
            Operator::FloorDiv => self.floor_divide(a, b)?,
            Operator::Mod => self.modulo(a, b)?,
            Operator::BitAnd => self.ir.binary(Binary::And, a, b),
            Operator::BitOr => self.ir.binary(Binary::Or, a, b),
            Operator::BitXor => self.ir.binary(Binary::Xor, a, b),
            Operator::LShift | Operator::RShift => self.shift(op == Operator::LShift, a, b),
            Operator::Pow => return self.int_power(a, b),
            Operator::MatMult => return Ok(self.faulted()),
        }
        .into())
    }

    fn shift(&mut self, left: bool, a: Node, count: Node) -> Node {
        let (negative, small) = (self.ir.is_negative(count), self.ir.compare_to(Test::Lt, count, 64, true));
        self.fault_if(negative);
        let most = self.ir.int(63);
        let count = self.ir.select(small, count, most);
        if !left {
            return self.ir.binary(Binary::ShiftRight, a, count);
        }
        let shifted = self.ir.binary(Binary::ShiftLeft, a, count);
        let restored = self.ir.binary(Binary::ShiftRight, shifted, count);
        let (lossless, zero) = (self.ir.compare(Test::Eq, restored, a), self.ir.is_zero(a));
        let fits = self.ir.select(small, lossless, zero);
        let overflows = self.ir.not(fits);
        self.fault_for(Cause::Overflow, overflows);
        shifted
    }

    /// An integer, or a float where the exponent is negative.
    fn int_power(&mut self, base: Node, exponent: Node) -> Lowered<Value> {
        if let Some(times @ 1..=4) = self.ir.program.constant(exponent) {
            return Ok((1..times).fold(base, |product, _| self.checked(Binary::Mul, product, base)).into());
        }
        let negative = self.ir.is_negative(exponent);
        let fraction = self.under(negative, |this| {
            let (base, exponent) = (this.ir.as_float(base), this.ir.as_float(exponent));
            this.float_arithmetic(Operator::Pow, base, exponent)
        })?;
        let overflows = self.ir.call(Helper::IntPowOverflows, base, exponent);
        let fits = self.ir.is_zero(overflows);
        let overflows = self.ir.not(fits);
        self.fault_for(Cause::Overflow, overflows);
        let whole = self.ir.call(Helper::IntPow, base, exponent);
        self.choose(negative, fraction, whole.into())
    }
}
