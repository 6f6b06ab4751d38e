//! Numbers for counting shortest paths, of which a 600 × 600 grid already has more than an `f64` holds.

use std::ops::{Add, Div, Mul};

use bytemuck::{Pod, Zeroable};

pub trait PathCount:
    Pod + Send + Sync + PartialEq + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;

    fn to_f64(self) -> f64;
    /// Whether this count, and its reciprocal, can still be summed safely.
    fn is_in_range(self) -> bool;
}

impl PathCount for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn to_f64(self) -> f64 {
        self
    }

    #[inline(always)]
    fn is_in_range(self) -> bool {
        self < 1e280
    }
}

/// `fraction × STEP^steps`, never negative. The fraction is 0, or within a factor `STEP` of 1.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Wide {
    fraction: f64,
    steps: i64,
}

/// 2^256.
const STEP: f64 = f64::from_bits((1023 + 256) << 52);

impl Wide {
    #[inline(always)]
    fn new(fraction: f64, steps: i64) -> Self {
        if fraction >= STEP {
            Self { fraction: fraction / STEP, steps: steps + 1 }
        } else if fraction >= 1.0 / STEP {
            Self { fraction, steps }
        } else if fraction > 0.0 {
            Self { fraction: fraction * STEP, steps: steps - 1 }
        } else {
            Self::ZERO
        }
    }

    #[inline(always)]
    fn fraction_at(self, steps: i64) -> f64 {
        if self.steps == steps {
            self.fraction
        } else {
            self.fraction * STEP.powi((self.steps - steps).clamp(-8, 8) as i32)
        }
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        if self.fraction == 0.0 || other.fraction == 0.0 {
            return if self.fraction == 0.0 { other } else { self };
        }
        let steps = self.steps.max(other.steps);
        Self::new(self.fraction_at(steps) + other.fraction_at(steps), steps)
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.fraction * other.fraction, self.steps + other.steps)
    }
}

impl Div for Wide {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        Self::new(self.fraction / other.fraction, self.steps - other.steps)
    }
}

impl PathCount for Wide {
    const ZERO: Self = Self { fraction: 0.0, steps: 0 };
    const ONE: Self = Self { fraction: 1.0, steps: 0 };

    fn to_f64(self) -> f64 {
        self.fraction_at(0)
    }

    fn is_in_range(self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_numbers_keep_ratios_far_past_f64() {
        let huge = (0..5000).fold(Wide::ONE, |count, _| count + count);
        assert_eq!(huge.to_f64(), f64::INFINITY);
        assert_eq!(((huge + huge + huge + Wide::ONE) * (Wide::ONE / huge)).to_f64(), 3.0);
    }
}
