//! Numeric nodes, with the bounds of their results.

use super::{ANY_INT, Binary, Bounds, Builder, FALSE, Node, Op, Test, Ty, Unary, fits};
use crate::helpers::Helper;

/// The integers that a float holds exactly.
const EXACT: Bounds = (-(1 << 53), 1 << 53);
/// Added to an integer below 2^51, the bits of this float give their sum as a float.
const MAGIC: f64 = 6_755_399_441_055_744.0;

impl Builder {
    pub fn unary(&mut self, op: Unary, a: Node) -> Node {
        let ty = match (op, self.ty(a)) {
            (Unary::ToFloat, _) | (Unary::Bitcast, Ty::Int) => Ty::Float,
            (Unary::ToInt | Unary::Bitcast, _) => Ty::Int,
            (_, ty) => ty,
        };
        let (low, high) = self.bounds(a);
        let bounds = match op {
            Unary::Negate => (-high, -low),
            Unary::Abs => (0, high.max(-low)),
            _ => ANY_INT,
        };
        self.bounded(Op::Unary(op, a), ty, bounds)
    }

    /// The bounds of the exact result, which may exceed 64 bits.
    fn exact_bounds(&self, op: Binary, a: Node, b: Node) -> Bounds {
        let (x, y) = (self.bounds(a), self.bounds(b));
        let corners = |f: fn(i128, i128) -> i128| {
            let values = [f(x.0, y.0), f(x.0, y.1), f(x.1, y.0), f(x.1, y.1)];
            values
                .iter()
                .fold((values[0], values[0]), |(low, high), &value| (low.min(value), high.max(value)))
        };
        let magnitude = |bounds: Bounds| bounds.1.max(-bounds.0 - 1) as u128;
        let covering = (magnitude(x).max(magnitude(y)) + 1).next_power_of_two() as i128;
        match op {
            Binary::Add => corners(|a, b| a + b),
            Binary::Sub => corners(|a, b| a - b),
            Binary::Mul => corners(|a, b| a * b),
            Binary::FloorDiv if y.0 > 0 => corners(i128::div_euclid),
            Binary::FloorDiv => (-(magnitude(x) as i128) - 1, magnitude(x) as i128 + 1),
            Binary::ShiftRight if fits(y, (0, 63)) => corners(|a, b| a >> b),
            Binary::ShiftLeft if fits(y, (0, 63)) => corners(|a, b| a << b),
            Binary::And if y.0 >= 0 => (0, y.1),
            Binary::And if x.0 >= 0 => (0, x.1),
            Binary::And | Binary::Or | Binary::Xor => (-covering, covering - 1),
            _ => (i128::MIN, i128::MAX),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Node, b: Node) -> Node {
        match (op, self.program.constant(b)) {
            (Binary::Add | Binary::Sub, Some(0)) | (Binary::Mul | Binary::FloorDiv, Some(1)) => a,
            (Binary::FloorDiv, Some(divisor @ 2..)) if divisor.count_ones() == 1 => {
                self.with(Binary::ShiftRight, a, divisor.ilog2().into())
            }
            _ => self.bounded(Op::Binary(op, a, b), self.ty(a), self.exact_bounds(op, a, b)),
        }
    }

    /// An integer operation with a constant on the right.
    pub fn with(&mut self, op: Binary, a: Node, constant: i64) -> Node {
        let b = self.int(constant);
        self.binary(op, a, b)
    }

    /// An integer sum, difference or product, and whether it overflowed.
    pub fn checked(&mut self, op: Binary, a: Node, b: Node) -> (Node, Node) {
        let result = self.binary(op, a, b);
        if fits(self.exact_bounds(op, a, b), ANY_INT) {
            return (result, FALSE);
        }
        let overflowed = match (op, self.program.constant(a), self.program.constant(b)) {
            (Binary::Mul, _, Some(factor @ 1..)) => {
                self.is_outside(a, ANY_INT.0 / factor as i128, ANY_INT.1 / factor as i128, true)
            }
            (Binary::Mul, Some(1..), _) => return self.checked(op, b, a),
            (Binary::Mul, ..) => self.node(Op::Binary(Binary::MulOverflows, a, b), Ty::Bool),
            _ => {
                let changed_sign = self.binary(Binary::Xor, a, result);
                let should_not_have = self.binary(Binary::Xor, b, if op == Binary::Add { result } else { a });
                let both = self.binary(Binary::And, changed_sign, should_not_have);
                self.is_negative(both)
            }
        };
        (result, overflowed)
    }

    /// Python's `%` of integers. A zero divisor gives an arbitrary result.
    pub fn modulo(&mut self, a: Node, b: Node) -> Node {
        if let Some(divisor @ 1..) = self.program.constant(b).filter(|divisor| divisor.count_ones() == 1) {
            return self.with(Binary::And, a, divisor - 1);
        }
        let quotient = self.binary(Binary::FloorDiv, a, b);
        let multiple = self.binary(Binary::Mul, quotient, b);
        let (low, high) = self.bounds(b);
        let bounds = if low > 0 { (0, high - 1) } else { self.exact_bounds(Binary::Sub, a, multiple) };
        self.bounded(Op::Binary(Binary::Sub, a, multiple), Ty::Int, bounds)
    }

    pub fn is_exact_as_float(&self, a: Node) -> bool {
        fits(self.bounds(a), EXACT)
    }

    /// A bool becomes 0 or 1; numbers stay.
    pub fn widen(&mut self, a: Node) -> Node {
        if self.ty(a) != Ty::Bool {
            return a;
        }
        let (one, zero) = (self.int(1), self.int(0));
        self.select(a, one, zero)
    }

    pub fn as_float(&mut self, a: Node) -> Node {
        let a = self.widen(a);
        if self.ty(a) == Ty::Float {
            a
        } else if let Some(&float) = self.as_floats.get(&a) {
            float
        } else if let Some(value) = self.program.constant(a) {
            self.float(value as f64)
        } else if fits(self.bounds(a), (-(1 << 50), 1 << 50)) {
            // Unlike the conversion instruction, this has a vector form on every processor.
            let (biased, magic) = (self.with(Binary::Add, a, MAGIC.to_bits() as i64), self.float(MAGIC));
            let biased = self.unary(Unary::Bitcast, biased);
            self.binary(Binary::Sub, biased, magic)
        } else {
            self.unary(Unary::ToFloat, a)
        }
    }

    /// Notes that `float` is `integer` as a float, wherever `integer` is used.
    pub fn note_float(&mut self, integer: Node, float: Node) {
        // Other nodes are shared by all who compute the same, and may be used where this does not hold.
        if matches!(self.op(integer), Op::Carried(..) | Op::After(..)) {
            self.as_floats.insert(integer, float);
        }
    }

    pub fn is_nan(&mut self, a: Node) -> Node {
        let same = self.compare(Test::Eq, a, a);
        self.not(same)
    }

    /// Whether `|a| < limit`, which is false for NaN.
    pub fn is_smaller(&mut self, a: Node, limit: f64) -> Node {
        let (size, limit) = (self.unary(Unary::Abs, a), self.float(limit));
        self.compare(Test::Lt, size, limit)
    }

    pub fn is_finite(&mut self, a: Node) -> Node {
        self.is_smaller(a, f64::INFINITY)
    }

    pub fn call(&mut self, helper: Helper, a: Node, b: Node) -> Node {
        self.node(Op::Call(helper, a, b), helper.result())
    }
}
