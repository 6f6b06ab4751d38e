//! Built-in and `math` functions on numbers.

use rustpython_parser::ast::Operator;
use sieve_blas::random::{STRIDE, Stream};

use super::calls::{Arguments, needs_operators};
use super::{Atom, Cause, Lowered, Lowerer, Time, Value, unsupported};
use crate::helpers::Helper;
use crate::host::{Description, Intrinsic, TimeKind};
use crate::ir::{Binary, Node, TRUE, Test, Ty, Unary};

impl Lowerer<'_> {
    /// The built-ins that are defined by other operations, and so work on whatever those do.
    pub(super) fn structural_builtin(
        &mut self,
        function: &Intrinsic,
        arguments: &Arguments,
    ) -> Lowered<Option<Value>> {
        match (function, &arguments.positional[..], arguments.keywords.len()) {
            (Intrinsic::Random, [], 0) => self.random().map(Some),
            (Intrinsic::Bool, [value], 0) => Ok(Some(self.truth(value)?.into())),
            _ => self.sequence_builtin(function, arguments),
        }
    }

    /// A float in [0, 1) that depends on the seed, the call and the element, as in [`sieve_blas::random`].
    fn random(&mut self) -> Lowered<Value> {
        if self.loop_depth() > 0 {
            return unsupported("random numbers are not compiled in a loop. Store them in a column first");
        }
        let (seed, keys) = self.host.random()?;
        let mut key = self.ir.cursor(0);
        if let Some(keys) = keys
            && let [(_, Atom::Number(node))] = self.field(keys, key, "value")?.0[..]
        {
            key = node;
        }
        self.draws += 1;
        let start = self.ir.known(Stream::new(seed).at(self.draws), Ty::Int, false);
        let offset = self.ir.with(Binary::Mul, key, STRIDE as i64);
        let counter = self.ir.binary(Binary::Add, start, offset);
        let bits = self.ir.call(Helper::Mix, counter, counter);
        let top = self.ir.with(Binary::UnsignedShiftRight, bits, 11);
        let (top, scale) = (self.ir.as_float(top), self.ir.float(0.5f64.powi(53)));
        Ok(self.ir.binary(Binary::Mul, top, scale).into())
    }

    /// `None` if the function has no machine code for these arguments.
    pub(super) fn builtin(&mut self, function: &Intrinsic, arguments: &[Atom]) -> Lowered<Option<Value>> {
        Ok(Some(match (function, arguments) {
            (Intrinsic::Get, [container, key, fallback @ ..]) if fallback.len() < 2 => {
                let fallback =
                    fallback.first().map_or_else(|| self.literal("None"), |atom| Ok(atom.clone().into()))?;
                match self.fold("_0 in _1", &[key.clone(), container.clone()])? {
                    Some(found) => {
                        let found = self.truth(&found)?;
                        let value = self.under(found, |this| {
                            this.subscript(&container.clone().into(), &key.clone().into())
                        })?;
                        self.choose(found, value, fallback)?
                    }
                    None => self.look_up(container, key, Some(fallback))?,
                }
            }
            (Intrinsic::GetAttr | Intrinsic::HasAttr, &[Atom::Record { record, position }, ..]) => {
                self.reflected(*function == Intrinsic::HasAttr, record, position, &arguments[1..])?
            }
            (Intrinsic::Format, [value, layout @ ..]) if layout.len() < 2 && *value != Atom::Missing => {
                let layout =
                    layout.first().map_or_else(|| self.literal("''"), |atom| Ok(atom.clone().into()))?;
                self.formatted(value.clone().into(), layout)?
            }
            (Intrinsic::Abs, [Atom::Time(time)]) if time.kind == TimeKind::Duration => {
                Time { ticks: self.signed(Unary::Abs, time.ticks), ..*time }.into()
            }
            (Intrinsic::Abs | Intrinsic::Int | Intrinsic::Round, [high @ Atom::High(_)]) => {
                high.clone().into()
            }
            (Intrinsic::Round, [number, digits]) if self.description(digits)? == Some(Description::None) => {
                return self.builtin(function, std::slice::from_ref(number));
            }
            (Intrinsic::Range, _) => self.range(arguments)?,
            _ if !function.is_numeric() => return Ok(None),
            // CPython takes the first logarithm, which may raise, before it looks at the base.
            (Intrinsic::Log, [x, Atom::Missing]) => {
                return Ok(self.builtin(function, std::slice::from_ref(x))?.map(|_| Atom::Missing.into()));
            }
            _ if arguments.contains(&Atom::Missing) => Atom::Missing.into(),
            _ => return self.numeric_builtin(function, arguments),
        }))
    }

    fn numeric_builtin(&mut self, function: &Intrinsic, arguments: &[Atom]) -> Lowered<Option<Value>> {
        let (mut numbers, mut floats) = (Vec::new(), Vec::new());
        for argument in arguments {
            if self.description(argument)? == Some(Description::Other) {
                return Ok(None);
            }
            numbers.extend(self.number(argument)?.map(|node| self.ir.widen(node)));
            floats.extend(self.float_of(argument)?);
        }
        if floats.len() < arguments.len() {
            return Ok(Some(self.faulted()));
        } else if let Some(value) = self.float_function(function, &floats)? {
            return Ok(Some(value));
        } else if numbers.len() < arguments.len() {
            self.fault_for(Cause::Overflow, TRUE);
            return Ok(Some(Value::default()));
        }
        self.number_function(function, &numbers)
    }

    /// Functions whose result depends on whether they are given integers.
    fn number_function(&mut self, function: &Intrinsic, numbers: &[Node]) -> Lowered<Option<Value>> {
        let all_ints = numbers.iter().all(|&node| self.ir.ty(node) == Ty::Int);
        Ok(Some(match (function, numbers) {
            (Intrinsic::Abs, &[x]) => self.signed(Unary::Abs, x).into(),
            (Intrinsic::Int | Intrinsic::Trunc, &[x]) => self.whole(Unary::Trunc, x).into(),
            (Intrinsic::Floor, &[x]) => self.whole(Unary::Floor, x).into(),
            (Intrinsic::Ceil, &[x]) => self.whole(Unary::Ceil, x).into(),
            (Intrinsic::Round, &[x]) => self.whole(Unary::Nearest, x).into(),
            (Intrinsic::Round, &[x, digits]) if self.ir.ty(digits) == Ty::Int => {
                let negative = self.ir.is_negative(digits);
                if let (Ty::Int, Some(digits @ -18..0)) = (self.ir.ty(x), self.ir.program.constant(digits)) {
                    return Ok(Some(self.round_to_multiple(x, 10i64.pow(-digits as u32)).into()));
                } else if negative == TRUE {
                    return unsupported(
                        "rounding a float to tens or more is not compiled. Divide, round and multiply",
                    );
                }
                self.fault_if(negative);
                if all_ints { x } else { self.ir.call(Helper::RoundDigits, x, digits) }.into()
            }
            (Intrinsic::Gcd, &[a, b]) if all_ints => {
                let divisor = self.ir.call(Helper::Gcd, a, b);
                let overflows = self.ir.is_negative(divisor);
                self.fault_for(Cause::Overflow, overflows);
                divisor.into()
            }
            (Intrinsic::Pow, &[a, b]) => self.arithmetic(Operator::Pow, a, b)?,
            (Intrinsic::Round | Intrinsic::Gcd, [_, _]) => self.faulted(),
            _ => return Ok(None),
        }))
    }

    /// To the nearest multiple, ties to even.
    fn round_to_multiple(&mut self, x: Node, unit: i64) -> Node {
        let (step, half) = (self.ir.int(unit), self.ir.int(unit / 2));
        let (quotient, rest) = (self.ir.binary(Binary::FloorDiv, x, step), self.ir.modulo(x, step));
        let odd = self.ir.with(Binary::And, quotient, 1);
        let weight = self.ir.binary(Binary::Add, rest, odd);
        let up = self.ir.compare(Test::Lt, half, weight);
        let up = self.ir.widen(up);
        let rounded = self.ir.binary(Binary::Add, quotient, up);
        self.checked(Binary::Mul, rounded, step)
    }

    fn whole(&mut self, rounding: Unary, x: Node) -> Node {
        if self.ir.ty(x) == Ty::Int {
            return x;
        }
        let rounded = self.ir.unary(rounding, x);
        let fits = self.ir.is_smaller(rounded, 2f64.powi(63));
        let overflows = self.ir.not(fits);
        self.fault_for(Cause::Overflow, overflows);
        self.ir.unary(Unary::ToInt, rounded)
    }

    /// Functions that first turn their arguments into floats.
    fn float_function(&mut self, function: &Intrinsic, floats: &[Node]) -> Lowered<Option<Value>> {
        if let (Intrinsic::Log, &[x, base]) = (function, floats) {
            let [x, base] = [x, base].map(|input| {
                let logarithm = self.logarithm(input);
                self.domain_checked(logarithm, &[input])
            });
            return self.float_arithmetic(Operator::Div, x, base).map(Some);
        }
        Ok(self.plain_float_function(function, floats))
    }

    fn plain_float_function(&mut self, function: &Intrinsic, floats: &[Node]) -> Option<Value> {
        let result = match (function, floats) {
            (Intrinsic::Float, &[x]) => return Some(x.into()),
            (Intrinsic::Fabs, &[x]) => return Some(self.ir.unary(Unary::Abs, x).into()),
            (Intrinsic::IsNan, &[x]) => return Some(self.ir.is_nan(x).into()),
            (Intrinsic::IsFinite, &[x]) => return Some(self.ir.is_finite(x).into()),
            (Intrinsic::IsInf, &[x]) => {
                let (size, infinity) = (self.ir.unary(Unary::Abs, x), self.ir.float(f64::INFINITY));
                return Some(self.ir.compare(Test::Eq, size, infinity).into());
            }
            (Intrinsic::Hypot, &[x, y]) => return Some(self.ir.call(Helper::Hypot, x, y).into()),
            (Intrinsic::Sqrt, &[x]) => {
                let zero = self.ir.float(0.0);
                let negative = self.ir.compare(Test::Lt, x, zero);
                self.fault_if(negative);
                return Some(self.ir.unary(Unary::Sqrt, x).into());
            }
            (Intrinsic::Atan2, &[y, x]) => self.ir.call(Helper::Atan2, y, x),
            (Intrinsic::CopySign, &[x, y]) => self.ir.call(Helper::CopySign, x, y),
            (Intrinsic::Fmod, &[x, y]) => self.ir.call(Helper::Fmod, x, y),
            (Intrinsic::FloatPow, &[x, y]) => self.ir.call(Helper::Pow, x, y),
            (Intrinsic::Log, &[x]) => self.logarithm(x),
            (&Intrinsic::Libm(at), &[x]) => self.ir.call(Helper::Libm(at), x, x),
            _ => return None,
        };
        Some(self.domain_checked(result, floats).into())
    }

    fn logarithm(&mut self, x: Node) -> Node {
        self.ir.call(Helper::Libm(Intrinsic::libm("log").expect("the C library has it")), x, x)
    }

    pub(super) fn number_method(&mut self, x: Node, name: &str) -> Lowered<Value> {
        match name {
            "is_integer" if self.ir.ty(x) == Ty::Float => {
                let floor = self.ir.unary(Unary::Floor, x);
                let (whole, finite) = (self.ir.compare(Test::Eq, floor, x), self.ir.is_finite(x));
                Ok(self.ir.and(whole, finite).into())
            }
            "is_integer" | "bit_length" | "bit_count" | "conjugate" | "hex" | "as_integer_ratio"
            | "to_bytes" => needs_operators(name),
            // The number may be NumPy's, which has many more.
            _ if self.host.saw_numpy()? => needs_operators(name),
            _ => Ok(self.faulted()),
        }
    }
}
