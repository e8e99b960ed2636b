//! The laws of clocks, and how much longer a clock of a given age will run.

use rand::Rng as _;
use rand_distr::StandardNormal;
use serde::Deserialize;

use crate::numeric::categorical;
use crate::runtime::{Rng, exponential, uniform};

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "law")]
pub enum Distribution {
    Exponential {
        rate: f64,
    },
    Erlang {
        phases: f64,
        rate: f64,
    },
    Gamma {
        shape: f64,
        scale: f64,
    },
    Weibull {
        shape: f64,
        scale: f64,
    },
    Rayleigh {
        scale: f64,
    },
    LogNormal {
        mu: f64,
        sigma: f64,
    },
    /// Conditioned on being positive.
    Normal {
        mu: f64,
        sigma: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
    Deterministic {
        value: f64,
    },
    HyperExponential {
        probabilities: Vec<f64>,
        rates: Vec<f64>,
    },
}

impl Distribution {
    /// Whether the parameters make a law, under which a clock can reach this age.
    pub fn allows(&self, age: f64) -> bool {
        let positive = |values: &[f64]| values.iter().all(|&v| v > 0.0 && v.is_finite());
        match *self {
            Self::Exponential { rate: a } | Self::Rayleigh { scale: a } => positive(&[a]),
            Self::Erlang { phases: a, rate: b }
            | Self::Gamma { shape: a, scale: b }
            | Self::Weibull { shape: a, scale: b } => positive(&[a, b]),
            Self::LogNormal { mu, sigma } | Self::Normal { mu, sigma } => {
                mu.is_finite() && positive(&[sigma])
            }
            Self::Uniform { low, high } => 0.0 <= low && low.max(age) <= high && high.is_finite(),
            Self::Deterministic { value } => age <= value && value.is_finite(),
            Self::HyperExponential { ref probabilities, ref rates } => {
                let are_weights = probabilities.iter().all(|&p| p >= 0.0);
                let total = probabilities.iter().sum();
                are_weights
                    && positive(&[total])
                    && positive(rates)
                    && rates.len() == probabilities.len()
            }
        }
    }

    /// Draws the time still to run, given that the clock has run for `age`.
    #[inline]
    pub fn remaining(&self, age: f64, rng: &mut Rng) -> f64 {
        let rayleigh = |twice_variance: f64, rng: &mut Rng| {
            (age * age + twice_variance * exponential(rng)).sqrt() - age
        };
        let remaining = match *self {
            Self::Exponential { rate } => exponential(rng) / rate,
            Self::Rayleigh { scale } => rayleigh(2.0 * scale * scale, rng),
            Self::Weibull { shape: 2.0, scale } => rayleigh(scale * scale, rng),
            Self::Weibull { shape, scale } => {
                let worn = if age > 0.0 { (age / scale).powf(shape) } else { 0.0 };
                let end = scale * (worn + exponential(rng)).powf(shape.recip());
                if worn.is_finite() { end - age } else { 0.0 }
            }
            Self::Erlang { phases, rate } => gamma_excess(phases, age * rate, rng) / rate,
            Self::Gamma { shape, scale } => gamma_excess(shape, age / scale, rng) * scale,
            Self::LogNormal { mu, sigma } => {
                let least = if age > 0.0 { (age.ln() - mu) / sigma } else { f64::NEG_INFINITY };
                (mu + sigma * normal_above(least, rng)).exp() - age
            }
            Self::Normal { mu, sigma } => mu + sigma * normal_above((age - mu) / sigma, rng) - age,
            Self::Uniform { low, high } => {
                let least = low.max(age);
                least - age + (high - least) * uniform(rng)
            }
            Self::Deterministic { value } => value - age,
            Self::HyperExponential { ref probabilities, ref rates } => {
                exponential(rng) / surviving_rate(probabilities, rates, age, rng)
            }
        };
        // Rounding can leave a clock a hair past its end.
        remaining.max(0.0)
    }
}

/// A standard normal value, given that it exceeds `least`.
fn normal_above(least: f64, rng: &mut Rng) -> f64 {
    if least.is_nan() || least > 1e8 {
        return least;
    }
    loop {
        if least < 0.5 {
            let z: f64 = rng.sample(StandardNormal);
            if z > least {
                return z;
            }
        } else {
            // Rejection under the best exponential envelope (Robert, 1995).
            let rate = 0.5 * (least + (least * least + 4.0).sqrt());
            let z = least + exponential(rng) / rate;
            if 0.5 * (z - rate).powi(2) <= exponential(rng) {
                return z;
            }
        }
    }
}

/// How far a gamma value of scale 1 exceeds `least`, given that it does.
fn gamma_excess(shape: f64, least: f64, rng: &mut Rng) -> f64 {
    let bend = shape - 1.0;
    if least == 0.0 || (bend >= 0.0 && least <= shape + 0.5 * shape.sqrt()) {
        let Ok(law) = rand_distr::Gamma::new(shape, 1.0) else { return 0.0 };
        // About one draw in four succeeds, at worst; the bound is for shapes past all precision.
        let mut draws = (0..1_000).map(|_| rng.sample(law) - least);
        return draws.find(|&excess| excess >= 0.0).unwrap_or(0.0);
    }
    loop {
        if least >= 1.0 {
            // The envelope is the density's tangent at `least`, on a log scale, if that lies above.
            let slope = bend.max(0.0) / least;
            let excess = exponential(rng) / (1.0 - slope);
            if slope * excess - bend * (excess / least).ln_1p() <= exponential(rng) {
                return excess;
            }
        } else {
            // A shape below 1: the envelope is the power alone up to 1, and then the exponential.
            let near = -(shape * least.ln()).exp_m1();
            let (x, loss) = if uniform(rng) * (near + shape / std::f64::consts::E) < near {
                let x = ((-near * uniform(rng)).ln_1p() / shape).exp();
                (x, x)
            } else {
                let x = 1.0 + exponential(rng);
                (x, -bend * x.ln())
            };
            if loss <= exponential(rng) {
                return x - least;
            }
        }
    }
}

/// The rate of a hyperexponential clock, given that it has lasted for `age`.
fn surviving_rate(probabilities: &[f64], rates: &[f64], age: f64, rng: &mut Rng) -> f64 {
    let phases = probabilities.iter().zip(rates);
    let slowest =
        phases.clone().filter(|(p, _)| **p > 0.0).fold(f64::INFINITY, |r, (_, &own)| own.min(r));
    let weights = phases.map(|(p, rate)| p * ((slowest - rate).min(0.0) * age).exp());
    rates[categorical::draw(weights, rng).0]
}

#[cfg(test)]
mod tests {
    use super::Distribution::*;
    use crate::runtime::Key;

    /// A clock that is drawn again at some age has the law of those that were left to reach it.
    #[test]
    fn remaining_lifetimes_are_those_of_the_survivors() {
        let rng = &mut Key { seed: 1, stream: 0, index: 0 }.rng();
        for law in [
            Erlang { phases: 3.0, rate: 4.0 },
            Gamma { shape: 0.4, scale: 2.0 },
            Weibull { shape: 0.7, scale: 1.0 },
            Rayleigh { scale: 1.0 },
            LogNormal { mu: -0.5, sigma: 0.8 },
            Normal { mu: 0.3, sigma: 1.0 },
            Uniform { low: 0.5, high: 2.0 },
            HyperExponential { probabilities: vec![0.9, 0.0, 0.1], rates: vec![2.0, 0.1, 0.5] },
        ] {
            let lives = std::iter::repeat_with(|| law.remaining(0.0, rng) - 1.0);
            let survivors: f64 = lives.filter(|&left| left > 0.0).take(40_000).sum();
            let redrawn: f64 = (0..40_000).map(|_| law.remaining(1.0, rng)).sum();
            assert!((redrawn / survivors - 1.0).abs() < 0.035, "{law:?}");
        }
    }
}
