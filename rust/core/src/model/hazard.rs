//! The cumulative hazard of a law: minus the logarithm of the chance of lasting so long.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc;
use statrs::function::gamma::{gamma_lr, gamma_ur};

use super::distribution::{Distribution, around, triangle_share};

/// Enough for a root to the precision of a float, if only every third step is of use.
const ROOT_STEPS: usize = 160;

impl Distribution {
    /// Whether no single delay has a positive chance. Only then does the hazard tell when it ends.
    pub fn has_density(&self) -> bool {
        match *self {
            Self::Deterministic { .. } | Self::Empirical { .. } => false,
            Self::Uniform { low, high } => low < high,
            _ => true,
        }
    }

    pub fn is_memoryless(&self) -> bool {
        matches!(
            self,
            Self::Exponential { .. }
                | Self::Weibull { shape: 1.0, location: 0.0, .. }
                | Self::Gamma { shape: 1.0, .. }
                | Self::Erlang { phases: 1.0, .. }
        )
    }

    /// It keeps its digits where it is tiny, and is infinite at ages that are never reached.
    pub fn cumulative_hazard(&self, age: f64) -> f64 {
        if age <= 0.0 {
            return 0.0;
        }
        match *self {
            Self::Exponential { rate } => rate * age,
            Self::Rayleigh { scale } => 0.5 * (age / scale).powi(2),
            Self::Weibull { shape, scale, location } => {
                (around(location, age).1 / scale).powf(shape)
            }
            Self::Erlang { phases, rate } => gamma_hazard(phases, age * rate),
            Self::Gamma { shape, scale } => gamma_hazard(shape, age / scale),
            Self::LogNormal { mu, sigma } => normal_hazard((age.ln() - mu) / sigma),
            Self::Normal { mu, sigma } => {
                normal_hazard((age - mu) / sigma) - normal_hazard(-mu / sigma)
            }
            Self::Uniform { high: end, .. } | Self::Deterministic { value: end } if age >= end => {
                f64::INFINITY
            }
            Self::Uniform { low, high } => -(-(age - low).max(0.0) / (high - low)).ln_1p(),
            Self::Deterministic { .. } => 0.0,
            Self::HyperExponential { ref probabilities, ref rates } => {
                let mean = |of: fn(f64) -> f64| {
                    let terms = probabilities.iter().zip(rates).map(|(p, r)| p * of(-r * age));
                    terms.sum::<f64>() / probabilities.iter().sum::<f64>()
                };
                from_tails(-mean(f64::exp_m1), || mean(f64::exp))
            }
            Self::Triangular { high, .. } if age >= high => f64::INFINITY,
            Self::Triangular { low, mode, high } => {
                let ended = triangle_share(age - low, mode - low, high - mode);
                from_tails(ended, || triangle_share(high - age, high - mode, mode - low))
            }
            Self::Pareto { shape, scale } => shape * (around(scale, age).1 / scale).ln_1p(),
            Self::Empirical { ref values } => {
                let outlived = values.partition_point(|&value| value <= age);
                (outlived as f64 / (values.len() - outlived) as f64).ln_1p()
            }
        }
    }

    /// The hazard that a clock of this age gathers in a further `span`.
    pub fn hazard_over(&self, age: f64, span: f64) -> f64 {
        match *self {
            Self::Exponential { rate } => rate * span,
            // A difference would lose a short span beside a great age.
            Self::Weibull { shape, location, .. } if span < age - location => {
                self.cumulative_hazard(age) * (shape * (span / (age - location)).ln_1p()).exp_m1()
            }
            Self::Weibull { shape, scale, location } if age <= location => {
                ((span - (location - age)).max(0.0) / scale).powf(shape)
            }
            Self::Pareto { shape, scale } => {
                let least = scale.max(age);
                shape * ((span - (least - age)).max(0.0) / least).ln_1p()
            }
            _ => (self.cumulative_hazard(age + span) - self.cumulative_hazard(age)).max(0.0),
        }
    }

    /// The time, of at most `span`, in which a clock of this age gathers that much hazard.
    pub fn time_to_gather(&self, hazard: f64, age: f64, span: f64) -> f64 {
        let before = self.cumulative_hazard(age);
        let time = match *self {
            Self::Exponential { rate } => hazard / rate,
            Self::Weibull { shape, location, .. } if hazard < before => {
                (age - location) * ((hazard / before).ln_1p() / shape).exp_m1()
            }
            Self::Weibull { shape, scale, location } => {
                scale * (before + hazard).powf(shape.recip()) - (age - location)
            }
            Self::Pareto { shape, scale } => {
                let least = scale.max(age);
                least - age + least * (hazard / shape).exp_m1()
            }
            _ => root(|time| (self.cumulative_hazard(age + time) - before) / hazard - 1.0, span),
        };
        time.clamp(0.0, span)
    }

    /// The ages at which the cumulative hazard is `step`, twice that, and so on: `count` at most.
    pub fn ages_by_hazard(&self, step: f64, count: usize) -> Vec<f64> {
        let mut bound = f64::MIN_POSITIVE;
        let age = |multiple: usize| {
            let hazard = step * multiple as f64;
            while bound.is_finite() && self.cumulative_hazard(bound) < hazard {
                bound *= 16.0;
            }
            bound.is_finite().then(|| self.time_to_gather(hazard, 0.0, bound))
        };
        (1..=count).map_while(age).collect()
    }
}

/// Where a function that rises from -1 at 0 passes 0, or else `high`. It takes steps of false
/// position, and every third time a bisection.
fn root(excess: impl Fn(f64) -> f64, mut high: f64) -> f64 {
    let (mut low, mut below, mut above) = (0.0, -1.0, excess(high));
    for step in 1..=ROOT_STEPS {
        let is_smooth = step % 3 != 0 && above.is_finite() && above >= 0.0;
        let next = low + (high - low) * if is_smooth { below / (below - above) } else { 0.5 };
        match excess(next) {
            found if found.abs() < 1e-9 || high - low < 1e-12 * high => return next,
            found if found < 0.0 => (low, below) = (next, found),
            found => (high, above) = (next, found),
        }
    }
    low
}

/// From the chances of having ended and of lasting, by whichever has more digits.
fn from_tails(ended: f64, lasting: impl FnOnce() -> f64) -> f64 {
    if ended < 0.5 { -(-ended).ln_1p() } else { -lasting().ln() }
}

fn normal_hazard(z: f64) -> f64 {
    from_tails(0.5 * erfc(-z / SQRT_2), || 0.5 * erfc(z / SQRT_2))
}

/// Of a gamma law of scale 1.
fn gamma_hazard(shape: f64, x: f64) -> f64 {
    if x == 0.0 || x.is_infinite() {
        return x;
    }
    // The library takes arguments below 1e-15 for zero. There the series has only one term.
    let ended = match x < 1e-14 {
        true => (shape * x.ln() - statrs::function::gamma::ln_gamma(shape + 1.0)).exp(),
        false => gamma_lr(shape, x),
    };
    from_tails(ended, || if x < 1e-14 { 1.0 - ended } else { gamma_ur(shape, x) })
}

#[cfg(test)]
mod tests {
    use super::Distribution::*;
    use crate::runtime::Key;

    /// Whatever the law and the age, the hazard gathered until a clock ends is exponential.
    #[test]
    fn a_clock_gathers_one_unit_of_hazard_on_average() {
        let rng = &mut Key { seed: 1, stream: 0, index: 0 }.rng();
        for law in [
            Exponential { rate: 3.0 },
            Erlang { phases: 3.0, rate: 4.0 },
            Gamma { shape: 0.4, scale: 2.0 },
            Weibull { shape: 0.7, scale: 1.0, location: 0.0 },
            Weibull { shape: 0.7, scale: 1.0, location: 0.1 },
            Weibull { shape: 2.0, scale: 1.0, location: 0.6 },
            Triangular { low: 0.5, mode: 1.5, high: 2.0 },
            Triangular { low: 0.0, mode: 0.0, high: 2.0 },
            Triangular { low: 0.2, mode: 2.0, high: 2.0 },
            Pareto { shape: 0.8, scale: 0.5 },
            Rayleigh { scale: 1.0 },
            LogNormal { mu: -0.5, sigma: 0.8 },
            Normal { mu: 0.3, sigma: 1.0 },
            Uniform { low: 0.5, high: 2.0 },
            HyperExponential { probabilities: vec![0.9, 0.0, 0.1], rates: vec![2.0, 0.1, 0.5] },
        ] {
            for age in [0.0, 1.0] {
                let gathered = (0..10_000).map(|_| law.hazard_over(age, law.remaining(age, rng)));
                assert!((gathered.sum::<f64>() / 1e4 - 1.0).abs() < 0.04, "{law:?}");
                let time = law.time_to_gather(law.hazard_over(age, 0.7), age, 0.9);
                assert!((time - 0.7).abs() < 1e-8, "{law:?}");
            }
        }
    }

    #[test]
    fn tiny_hazards_keep_their_digits() {
        for (law, age, hazard) in [
            (Erlang { phases: 2.0, rate: 1e-20 }, 1.0, 5e-41),
            (Erlang { phases: 2.0, rate: 1e-9 }, 1.0, 5e-19),
            (LogNormal { mu: 10.0, sigma: 1.0 }, 1.0, 7.619_853_024e-24),
            (Weibull { shape: 2.0, scale: 1e10, location: 3.0 }, 4.0, 1e-20),
            (Triangular { low: 0.0, mode: 1.0, high: 4.0 }, 2e-10, 1e-20),
            (Triangular { low: 0.0, mode: 0.0, high: 2.0 }, 1e-20, 1e-20),
            (Pareto { shape: 1e-20, scale: 1.0 }, std::f64::consts::E, 1e-20),
        ] {
            assert!((law.cumulative_hazard(age) / hazard - 1.0).abs() < 1e-6, "{law:?}");
        }
    }

    #[test]
    fn a_short_span_is_not_lost_beside_a_great_age() {
        for (law, age, rate) in [
            (Weibull { shape: 2.0, scale: 1.0, location: 5.0 }, 8.0, 6.0),
            (Weibull { shape: 1.0, scale: 0.5, location: 5.0 }, 5.0, 2.0),
            (Pareto { shape: 2.0, scale: 1.0 }, 8.0, 0.25),
        ] {
            assert!((law.hazard_over(age, 1e-20) / 1e-20 / rate - 1.0).abs() < 1e-12, "{law:?}");
            let time = law.time_to_gather(rate * 1e-20, age, 1.0);
            assert!((time / 1e-20 - 1.0).abs() < 1e-12, "{law:?}");
            assert!(!law.is_memoryless());
        }
    }

    #[test]
    fn the_hazard_of_data_jumps_at_each_value() {
        let law = Empirical { values: vec![1.0, 2.0, 2.0, 5.0] };
        assert!(!law.has_density());
        for (age, lasting) in [(0.9, 1.0), (1.0, 0.75), (2.0, 0.25), (4.9, 0.25), (5.0, 0.0)] {
            assert!(((-law.cumulative_hazard(age)).exp() - lasting).abs() < 1e-15);
        }
    }
}
