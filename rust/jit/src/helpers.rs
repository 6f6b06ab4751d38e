//! Functions that compiled code calls. None of them fails: the IR checks for errors around the call.

use crate::ir::Ty;
use crate::numpy_loop::{self, NumPyLoop};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Helper {
    /// A position in [`LIBM`].
    Libm(u8),
    Atan2,
    CopySign,
    Fmod,
    Hypot,
    Pow,
    FloatFloorDiv,
    FloatMod,
    /// A float and a number of digits that is not negative.
    RoundDigits,
    IntDivide,
    IntPow,
    IntPowOverflows,
    Gcd,
    Mix,
    NumPy(NumPyLoop),
}

macro_rules! libm {
    ($($name:ident),*) => {
        // The C library's own functions, as CPython calls them, so results agree to the last bit.
        unsafe extern "C" {
            $(safe fn $name(x: f64) -> f64;)*
        }
        pub const LIBM: &[(&str, extern "C" fn(f64) -> f64)] = &[$((stringify!($name), $name)),*];
    };
}
libm!(
    acos, acosh, asin, asinh, atan, atanh, cbrt, cos, cosh, erf, erfc, exp, exp2, expm1, log, log10, log1p,
    log2, sin, sinh, tan, tanh
);

unsafe extern "C" {
    safe fn atan2(y: f64, x: f64) -> f64;
    safe fn copysign(x: f64, y: f64) -> f64;
    safe fn fmod(x: f64, y: f64) -> f64;
    safe fn pow(x: f64, y: f64) -> f64;
}

impl Helper {
    pub fn result(self) -> Ty {
        match self {
            Self::IntPow | Self::IntPowOverflows | Self::Gcd | Self::Mix => Ty::Int,
            _ => Ty::Float,
        }
    }

    pub fn arity(self) -> usize {
        if matches!(self, Self::Libm(_) | Self::Mix) { 1 } else { 2 }
    }

    pub fn address(self) -> *const () {
        match self {
            Self::Libm(at) => LIBM[at as usize].1 as *const (),
            Self::Atan2 => atan2 as *const (),
            Self::CopySign => copysign as *const (),
            Self::Fmod => fmod as *const (),
            Self::Hypot => hypot as *const (),
            Self::Pow => power as *const (),
            Self::FloatFloorDiv => float_floor_div as *const (),
            Self::FloatMod => float_mod as *const (),
            Self::RoundDigits => round_digits as *const (),
            Self::IntDivide => int_divide as *const (),
            Self::IntPow => int_pow as *const (),
            Self::IntPowOverflows => int_pow_overflows as *const (),
            Self::Gcd => gcd as *const (),
            Self::Mix => mix as *const (),
            Self::NumPy(_) => numpy_loop::call as *const (),
        }
    }
}

extern "C" fn power(x: f64, y: f64) -> f64 {
    if y == 2.0 {
        // `pow` is good to 0.52 ulp, so it can differ from the product only very near a tie.
        let square = x * x;
        if square > 1e-200 && square + x.mul_add(x, -square) * 1.1 == square {
            return square;
        }
    }
    pow(x, y)
}

/// Correctly rounded in all but freak cases, as CPython's is and the C library's is not.
extern "C" fn hypot(x: f64, y: f64) -> f64 {
    let largest = x.abs().max(y.abs());
    if !x.is_finite() || !y.is_finite() || largest < f64::MIN_POSITIVE {
        return x.hypot(y);
    }
    let scale = f64::from_bits(largest.to_bits() >> 52 << 52);
    let (big, small) = (largest / scale, x.abs().min(y.abs()) / scale);
    let (p, q) = (big * big, small * small);
    let sum = p + q;
    let lost = (p - sum) + q + big.mul_add(big, -p) + small.mul_add(small, -q);
    let root = sum.sqrt();
    (root + (lost - root.mul_add(root, -sum)) / (2.0 * root)) * scale
}

extern "C" fn float_mod(x: f64, y: f64) -> f64 {
    match fmod(x, y) {
        0.0 => 0f64.copysign(y),
        rest if (rest < 0.0) != (y < 0.0) => rest + y,
        rest => rest,
    }
}

extern "C" fn float_floor_div(x: f64, y: f64) -> f64 {
    let rest = fmod(x, y);
    let borrows = rest != 0.0 && (rest < 0.0) != (y < 0.0);
    let quotient = (x - rest) / y - f64::from(u8::from(borrows));
    if quotient == 0.0 {
        return 0f64.copysign(x / y);
    }
    // The division is a whole number but for rounding.
    if quotient - quotient.floor() > 0.5 { quotient.floor() + 1.0 } else { quotient.floor() }
}

extern "C" fn round_digits(x: f64, digits: i64) -> f64 {
    if !x.is_finite() || !(0..400).contains(&digits) {
        return x;
    }
    if digits <= 15 {
        let scale = 10u64.pow(digits as u32) as f64;
        let (scaled, rounded) = (x * scale, (x * scale).round());
        if scaled.abs() < 1e12 && (scaled - rounded).abs() < 0.499 {
            return rounded / scale;
        }
    }
    // Near a tie only the exact decimal expansion tells.
    format!("{x:.*}", digits as usize).parse().unwrap_or(x)
}

/// The float nearest to the exact quotient.
extern "C" fn int_divide(a: i64, b: i64) -> f64 {
    let (top, bottom) = (a.unsigned_abs(), b.unsigned_abs());
    if top.max(bottom) <= 1 << 53 || top == 0 || bottom == 0 {
        return a as f64 / b as f64;
    }
    let shift = 63 + top.leading_zeros();
    let (scaled, bottom) = (u128::from(top) << shift, u128::from(bottom));
    // The quotient has 63 bits or more, so setting its lowest marks it inexact without moving it.
    let size = ((scaled / bottom) | u128::from(scaled % bottom != 0)) as f64 / (1u128 << shift) as f64;
    if (a < 0) != (b < 0) { -size } else { size }
}

fn checked_pow(base: i64, exponent: i64) -> Option<i64> {
    // Past 64 only 0, 1 and -1 fit, and for them only the parity matters.
    base.checked_pow(exponent.clamp(0, 64 + (exponent & 1)) as u32)
}

extern "C" fn int_pow(base: i64, exponent: i64) -> i64 {
    checked_pow(base, exponent).unwrap_or(0)
}

extern "C" fn int_pow_overflows(base: i64, exponent: i64) -> i64 {
    checked_pow(base, exponent).is_none().into()
}

/// Negative if the answer is 2^63.
extern "C" fn gcd(a: i64, b: i64) -> i64 {
    let (mut a, mut b) = (a.unsigned_abs(), b.unsigned_abs());
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a as i64
}

extern "C" fn mix(counter: u64) -> u64 {
    sieve_blas::random::mix(counter)
}
