//! Non-negative numbers with the digits of a float and a range that nothing exhausts.

use std::ops::{Add, AddAssign, Div, Mul};

pub const fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

const STEP_BITS: i32 = 512;
const STEP: f64 = power_of_two(STEP_BITS);
const TOP: f64 = power_of_two(STEP_BITS / 2);

/// `digits` times `STEP` to the power of `steps`. Each number has one form, so the derived order
/// is the right one.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Wide {
    steps: i64,
    /// From `1 / TOP` up to `TOP`, or zero.
    digits: f64,
}

impl Wide {
    pub const ZERO: Self = Self { steps: i64::MIN / 4, digits: 0.0 };
    pub const ONE: Self = Self { steps: 0, digits: 1.0 };

    #[inline]
    fn new(digits: f64, steps: i64) -> Self {
        if (1.0 / TOP..TOP).contains(&digits) {
            Self { steps, digits }
        } else {
            Self::shifted(digits, steps)
        }
    }

    #[cold]
    fn shifted(digits: f64, steps: i64) -> Self {
        match digits {
            0.0 => Self::ZERO,
            _ if !digits.is_finite() => Self { steps, digits },
            _ if digits >= TOP => Self::new(digits / STEP, steps + 1),
            _ => Self::new(digits * STEP, steps - 1),
        }
    }

    /// e to that power.
    pub fn exp(power: f64) -> Self {
        let step = f64::from(STEP_BITS) * std::f64::consts::LN_2;
        let steps = (power / step).round();
        if steps < -1e9 {
            // Far below anything that matters, yet not zero.
            return Self { steps: -1_000_000_000, digits: 1.0 };
        }
        Self::new((power - steps * step).exp(), steps as i64)
    }

    pub fn is_zero(self) -> bool {
        self.digits == 0.0
    }

    pub fn log10(self) -> f64 {
        self.digits.log10() + self.steps as f64 * STEP.log10()
    }

    /// The nearest float, which may be zero or infinite.
    #[inline]
    pub fn to_float(self) -> f64 {
        let factor = if self.steps < 0 { 1.0 / STEP } else { STEP };
        (0..self.steps.abs().min(3)).fold(self.digits, |value, _| value * factor)
    }

    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    pub fn min(self, other: Self) -> Self {
        if other < self { other } else { self }
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(value: f64) -> Self {
        Self::new(value.abs(), 0)
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (large, small) = if self.steps >= other.steps { (self, other) } else { (other, self) };
        match large.steps - small.steps {
            0 => Self::new(large.digits + small.digits, large.steps),
            1 => Self::new(large.digits + small.digits / STEP, large.steps),
            _ => large,
        }
    }
}

impl AddAssign for Wide {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.digits * other.digits, self.steps + other.steps)
    }
}

impl Div for Wide {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.digits / other.digits, self.steps - other.steps)
    }
}

impl std::iter::Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_far_outside_a_float_keep_their_digits_and_order() {
        let tiny = (0..100).fold(Wide::ONE, |product, _| product * Wide::from(1e-300));
        assert!(Wide::ZERO < tiny && tiny < tiny + tiny && tiny.to_float() == 0.0);
        assert_eq!((Wide::ONE + tiny, (tiny + tiny + tiny) / tiny), (Wide::ONE, Wide::from(3.0)));
        assert!((Wide::exp(-30_000.0 * 10f64.ln()) / tiny).log10().abs() < 1e-9);
    }
}
