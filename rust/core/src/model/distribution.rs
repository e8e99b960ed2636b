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
    /// It begins to wear at the age `location`.
    Weibull {
        shape: f64,
        scale: f64,
        #[serde(default)]
        location: f64,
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
    Triangular {
        low: f64,
        mode: f64,
        high: f64,
    },
    /// Of the first kind: `scale` is the least delay.
    Pareto {
        shape: f64,
        scale: f64,
    },
    /// Equally likely delays, in rising order.
    Empirical {
        values: Vec<f64>,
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
            | Self::Pareto { shape: a, scale: b } => positive(&[a, b]),
            Self::Weibull { shape, scale, location } => {
                positive(&[shape, scale]) && (0.0..f64::INFINITY).contains(&location)
            }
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
            Self::Triangular { low, mode, high } => {
                [0.0, low, mode, high].is_sorted() && positive(&[high - low]) && age <= high
            }
            Self::Empirical { ref values } => {
                values.is_sorted()
                    && values.first().is_some_and(|&least| least >= 0.0)
                    && values.last().is_some_and(|&most| age <= most && most.is_finite())
            }
        }
    }

    /// Draws the time still to run, given that the clock has run for `age`.
    #[inline]
    pub fn remaining(&self, age: f64, rng: &mut Rng) -> f64 {
        let rayleigh = |twice_variance: f64, age: f64, rng: &mut Rng| {
            (age * age + twice_variance * exponential(rng)).sqrt() - age
        };
        let remaining = match *self {
            Self::Exponential { rate } => exponential(rng) / rate,
            Self::Rayleigh { scale } => rayleigh(2.0 * scale * scale, age, rng),
            Self::Weibull { shape: 2.0, scale, location } => {
                let (wait, age) = around(location, age);
                wait + rayleigh(scale * scale, age, rng)
            }
            Self::Weibull { shape, scale, location } => {
                let (wait, age) = around(location, age);
                let worn = if age > 0.0 { (age / scale).powf(shape) } else { 0.0 };
                let end = scale * (worn + exponential(rng)).powf(shape.recip());
                if worn.is_finite() { wait + end - age } else { 0.0 }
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
            Self::Triangular { low, mode, high } => {
                let lasting = triangle_share(high - age, high - mode, mode - low);
                let lasting = lasting * (1.0 - uniform(rng));
                let width = high - low;
                let (rising, falling) = ((mode - low) / width, (high - mode) / width);
                match lasting <= falling {
                    true => high - age - width * (lasting * falling).sqrt(),
                    false => low - age + width * ((1.0 - lasting) * rising).sqrt(),
                }
            }
            Self::Pareto { shape, scale } => {
                let least = scale.max(age);
                least - age + least * (exponential(rng) / shape).exp_m1()
            }
            Self::Empirical { ref values } => {
                // A new clock may draw 0, and one as old as the longest delay ends now.
                let outlived = if age > 0.0 { values.partition_point(|&v| v <= age) } else { 0 };
                values[rng.random_range(outlived.min(values.len() - 1)..values.len())] - age
            }
        };
        // Rounding can leave a clock a hair past its end.
        remaining.max(0.0)
    }
}

/// How long until a clock of this age reaches `start`, and how far past it it is. One is zero.
#[inline]
pub(super) fn around(start: f64, age: f64) -> (f64, f64) {
    ((start - age).max(0.0), (age - start).max(0.0))
}

/// The share of a triangle's area within `distance` of one end, as a sum of positive terms.
/// The peak is `near` from that end, and `far` from the other.
pub(super) fn triangle_share(distance: f64, near: f64, far: f64) -> f64 {
    let width = near + far;
    if distance <= 0.0 {
        0.0
    } else if distance >= width {
        1.0
    } else if distance <= near {
        (distance / near) * (distance / width)
    } else {
        let beyond = distance - near;
        (near + beyond * (2.0 - beyond / far)) / width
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
            Weibull { shape: 0.7, scale: 1.0, location: 0.0 },
            Weibull { shape: 0.7, scale: 1.0, location: 0.6 },
            Weibull { shape: 2.0, scale: 1.0, location: 1.5 },
            Triangular { low: 0.5, mode: 1.5, high: 2.0 },
            Triangular { low: 0.0, mode: 0.0, high: 2.0 },
            Pareto { shape: 5.0, scale: 0.8 },
            Empirical { values: vec![0.0, 0.5, 1.0, 1.5, 1.5, 4.0] },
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

    #[test]
    fn impossible_laws_and_ages_are_refused() {
        for (law, age) in [
            (Weibull { shape: 1.0, scale: 1.0, location: -1.0 }, 0.0),
            (Triangular { low: 1.0, mode: 0.5, high: 2.0 }, 0.0),
            (Triangular { low: 1.0, mode: 1.0, high: 1.0 }, 0.0),
            (Triangular { low: 0.0, mode: f64::NAN, high: 1.0 }, 0.0),
            (Triangular { low: 0.0, mode: 1.0, high: 2.0 }, 2.5),
            (Pareto { shape: 1.0, scale: 0.0 }, 0.0),
            (Empirical { values: vec![] }, 0.0),
            (Empirical { values: vec![2.0, 1.0] }, 0.0),
            (Empirical { values: vec![1.0, f64::NAN, 2.0] }, 0.0),
            (Empirical { values: vec![1.0, 2.0] }, 2.5),
        ] {
            assert!(!law.allows(age), "{law:?}");
        }
    }
}
