//! Built-in and `math` functions on numbers.

use rustpython_parser::ast::Operator;
use sieve_blas::random::{STRIDE, Stream};

use super::calls::Arguments;
use super::{Atom, Cause, Lowered, Lowerer, Time, Value, unsupported};
use crate::helpers::{Helper, LIBM};
use crate::host::{Description, TimeKind};
use crate::ir::{Binary, Node, TRUE, Test, Ty, Unary};

const ON_NUMBERS: [&str; 5] = ["abs", "float", "int", "pow", "round"];

impl Lowerer<'_> {
    /// The built-ins that are defined by other operations, and so work on whatever those do.
    pub(super) fn structural_builtin(&mut self, name: &str, arguments: &Arguments) -> Lowered<Option<Value>> {
        match (name, &arguments.positional[..], arguments.keywords.len()) {
            ("random", [], 0) => self.random().map(Some),
            ("bool", [value], 0) => Ok(Some(self.truth(value)?.into())),
            _ => self.sequence_builtin(name, arguments),
        }
    }

    /// A float in [0, 1) that depends on the seed, the call and the element, as in [`sieve_blas::random`].
    fn random(&mut self) -> Lowered<Value> {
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

    pub(super) fn builtin(&mut self, name: &str, arguments: &[Atom]) -> Lowered<Value> {
        match (name, arguments) {
            ("dict.get", [container, key, fallback @ ..]) if fallback.len() < 2 => {
                let fallback =
                    fallback.first().map_or_else(|| self.literal("None"), |atom| Ok(atom.clone().into()))?;
                if let Some(found) = self.fold("_0 in _1", &[key.clone(), container.clone()])? {
                    let found = self.truth(&found)?;
                    let value = self.under(found, |this| {
                        this.subscript(&container.clone().into(), &key.clone().into())
                    })?;
                    return self.choose(found, value, fallback);
                }
                return self.look_up(container, key, Some(fallback));
            }
            ("getattr" | "hasattr", &[Atom::Record { record, position }, ..]) => {
                return self.reflected(name, record, position, &arguments[1..]);
            }
            ("format", [value, layout @ ..]) if layout.len() < 2 && *value != Atom::Missing => {
                let layout =
                    layout.first().map_or_else(|| self.literal("''"), |atom| Ok(atom.clone().into()))?;
                return self.formatted(value.clone().into(), layout);
            }
            ("abs", [Atom::Time(time)]) if time.kind == TimeKind::Duration => {
                return Ok(Time { ticks: self.signed(Unary::Abs, time.ticks), ..*time }.into());
            }
            ("abs" | "int" | "round", [high @ Atom::High(_)]) => return Ok(high.clone().into()),
            ("round", [number, digits]) if self.description(digits)? == Some(Description::None) => {
                return self.builtin(name, std::slice::from_ref(number));
            }
            _ if !ON_NUMBERS.contains(&name) && (!name.starts_with("math.") || name == "math.prod") => {
                return not_compiled(name);
            }
            // CPython takes the first logarithm, which may raise, before it looks at the base.
            ("math.log", [x, Atom::Missing]) => {
                return self.builtin(name, std::slice::from_ref(x)).map(|_| Atom::Missing.into());
            }
            _ if arguments.contains(&Atom::Missing) => return Ok(Atom::Missing.into()),
            _ => {}
        }
        let (mut numbers, mut floats) = (Vec::new(), Vec::new());
        for argument in arguments {
            if self.description(argument)? == Some(Description::Other) {
                return not_compiled(name);
            }
            numbers.extend(self.number(argument)?.map(|node| self.ir.widen(node)));
            floats.extend(self.float_of(argument)?);
        }
        if floats.len() < arguments.len() {
            return Ok(self.faulted());
        } else if let Some(value) = self.float_function(name, &floats)? {
            return Ok(value);
        } else if numbers.len() < arguments.len() {
            self.fault_for(Cause::Overflow, TRUE);
            return Ok(Value::default());
        }
        self.number_function(name, &numbers)
    }

    /// Functions whose result depends on whether they are given integers.
    fn number_function(&mut self, name: &str, numbers: &[Node]) -> Lowered<Value> {
        let all_ints = numbers.iter().all(|&node| self.ir.ty(node) == Ty::Int);
        Ok(match (name, numbers) {
            ("abs", &[x]) => self.signed(Unary::Abs, x).into(),
            ("int" | "math.trunc", &[x]) => self.whole(Unary::Trunc, x).into(),
            ("math.floor", &[x]) => self.whole(Unary::Floor, x).into(),
            ("math.ceil", &[x]) => self.whole(Unary::Ceil, x).into(),
            ("round", &[x]) => self.whole(Unary::Nearest, x).into(),
            ("round", &[x, digits]) if self.ir.ty(digits) == Ty::Int => {
                let negative = self.ir.is_negative(digits);
                if let (Ty::Int, Some(digits @ -18..0)) = (self.ir.ty(x), self.ir.program.constant(digits)) {
                    return Ok(self.round_to_multiple(x, 10i64.pow(-digits as u32)).into());
                } else if negative == TRUE {
                    return unsupported(
                        "rounding a float to tens or more is not compiled. Divide, round and multiply",
                    );
                }
                self.fault_if(negative);
                if all_ints { x } else { self.ir.call(Helper::RoundDigits, x, digits) }.into()
            }
            ("math.gcd", &[a, b]) if all_ints => {
                let divisor = self.ir.call(Helper::Gcd, a, b);
                let overflows = self.ir.is_negative(divisor);
                self.fault_for(Cause::Overflow, overflows);
                divisor.into()
            }
            ("pow", &[a, b]) => self.arithmetic(Operator::Pow, a, b)?,
            ("round" | "math.gcd", [_, _]) => self.faulted(),
            _ => return not_compiled(name),
        })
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
    fn float_function(&mut self, name: &str, floats: &[Node]) -> Lowered<Option<Value>> {
        if let ("math.log", &[x, base]) = (name, floats)
            && let [Some(x), Some(base)] = [x, base]
                .map(|input| self.libm("log", input).map(|result| self.domain_checked(result, &[input])))
        {
            return self.float_arithmetic(Operator::Div, x, base).map(Some);
        }
        Ok(self.plain_float_function(name, floats))
    }

    fn plain_float_function(&mut self, name: &str, floats: &[Node]) -> Option<Value> {
        let short_name = if name == "float" { name } else { name.strip_prefix("math.")? };
        let result = match (short_name, floats) {
            ("float", &[x]) => return Some(x.into()),
            ("fabs", &[x]) => return Some(self.ir.unary(Unary::Abs, x).into()),
            ("isnan", &[x]) => return Some(self.ir.is_nan(x).into()),
            ("isfinite", &[x]) => return Some(self.ir.is_finite(x).into()),
            ("isinf", &[x]) => {
                let (size, infinity) = (self.ir.unary(Unary::Abs, x), self.ir.float(f64::INFINITY));
                return Some(self.ir.compare(Test::Eq, size, infinity).into());
            }
            ("hypot", &[x, y]) => return Some(self.ir.call(Helper::Hypot, x, y).into()),
            ("sqrt", &[x]) => {
                let zero = self.ir.float(0.0);
                let negative = self.ir.compare(Test::Lt, x, zero);
                self.fault_if(negative);
                return Some(self.ir.unary(Unary::Sqrt, x).into());
            }
            ("atan2", &[y, x]) => self.ir.call(Helper::Atan2, y, x),
            ("copysign", &[x, y]) => self.ir.call(Helper::CopySign, x, y),
            ("fmod", &[x, y]) => self.ir.call(Helper::Fmod, x, y),
            ("pow", &[x, y]) => self.ir.call(Helper::Pow, x, y),
            (_, &[x]) => self.libm(short_name, x)?,
            _ => return None,
        };
        Some(self.domain_checked(result, floats).into())
    }

    fn libm(&mut self, name: &str, x: Node) -> Option<Node> {
        let at = LIBM.iter().position(|(known, _)| *known == name)?;
        Some(self.ir.call(Helper::Libm(at as u8), x, x))
    }

    pub(super) fn number_method(&mut self, x: Node, name: &str) -> Lowered<Value> {
        match name {
            "is_integer" if self.ir.ty(x) == Ty::Float => {
                let floor = self.ir.unary(Unary::Floor, x);
                let (whole, finite) = (self.ir.compare(Test::Eq, floor, x), self.ir.is_finite(x));
                Ok(self.ir.and(whole, finite).into())
            }
            "is_integer" | "bit_length" | "bit_count" | "conjugate" | "hex" | "as_integer_ratio"
            | "to_bytes" => not_compiled(name),
            // The number may be NumPy's, which has many more.
            _ if self.host.saw_numpy()? => not_compiled(name),
            _ => Ok(self.faulted()),
        }
    }
}

fn not_compiled<T>(name: &str) -> Lowered<T> {
    unsupported(format!("`{name}` is not compiled with these arguments. Write it out with operators"))
}
