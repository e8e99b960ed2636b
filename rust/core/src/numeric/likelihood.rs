//! A product of many ratios that neither underflows nor overflows on the way.

/// `factor * exp(exponent)`. The factor moves into the exponent before it leaves a safe range, so
/// that an event costs a multiplication and no logarithm.
#[derive(Clone, Copy, Debug)]
pub struct Likelihood {
    factor: f64,
    exponent: f64,
}

impl Likelihood {
    pub const ONE: Self = Self { factor: 1.0, exponent: 0.0 };

    #[inline(always)]
    pub fn times(&mut self, ratio: f64) {
        let product = self.factor * ratio;
        if (1e-100..1e100).contains(&product) {
            self.factor = product;
        } else {
            *self = self.folded(ratio);
        }
    }

    #[cold]
    fn folded(self, ratio: f64) -> Self {
        Self { factor: 1.0, exponent: self.ln() + ratio.ln() }
    }

    #[inline(always)]
    pub fn times_exp(&mut self, exponent: f64) {
        self.exponent += exponent;
    }

    pub fn ln(self) -> f64 {
        self.factor.ln() + self.exponent
    }

    #[inline(always)]
    pub fn weigh(self, gain: f64) -> f64 {
        if gain == 0.0 || self.exponent == 0.0 {
            gain * self.factor
        } else if self.exponent.abs() < 400.0 {
            gain * (self.factor * self.exponent.exp())
        } else {
            (gain.ln() + self.ln()).exp()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_may_leave_the_range_of_floats_and_come_back() {
        let mut ratio = Likelihood::ONE;
        (0..100).for_each(|_| ratio.times(1e-30));
        ratio.times_exp(2999.0 * 10f64.ln());
        assert!((ratio.weigh(2.0) - 0.2).abs() < 1e-10 && ratio.weigh(0.0) == 0.0);
    }
}
