//! Takes a chain's steps one by one, until the rest is negligible or can be foreseen.
//!
//! After k steps it holds, for each starting state, the mean reward f, the chance s of not having
//! left, and the chance e of leaving at the next step. Further steps only average these, so from
//! then on f / s and the hazard e / s stay between their present extremes. Once the chain has
//! forgotten its start the extremes meet, and the remaining steps are a geometric series.

use rayon::prelude::*;

use super::problems::Stepped;
use super::{Bounds, CEILING, flush, scale_for};
use crate::error::Result;
use crate::numeric::Wide;
use crate::numeric::dense::FLOOR;
use crate::runtime::Meter;

const STEPS_PER_LOOK: usize = 32;
const STATES_PER_TASK: usize = 4096;
/// With fewer steps than this, looking ahead cannot repay the two extra vectors.
const LONG: f64 = 2000.0;
/// The Poisson sum ends when the rest is at most this share of it.
const NEGLIGIBLE: f64 = 1e-15;

/// A vector and room for the next.
enum Values {
    /// f alone.
    Plain([Vec<[f64; 1]>; 2]),
    /// f, s and e.
    Leaking([Vec<[f64; 3]>; 2]),
}

pub struct Steps<'a> {
    chain: &'a Stepped,
    values: Values,
    leaks: bool,
    /// The reward that a value of 1 stands for.
    unit: Wide,
    taken: f64,
    /// The chance of exactly `taken` steps.
    weight: Wide,
    /// The reward of all the steps taken.
    earned: Wide,
    /// The part of the answer that is due to fewer steps than `taken`.
    sum: Wide,
}

impl<'a> Steps<'a> {
    pub fn new(chain: &'a Stepped) -> Self {
        let scale = scale_for(chain.rewards.iter().copied());
        let rewards = chain.rewards.iter().map(|&reward| (reward * scale).to_float());
        let leaks = chain.exits.iter().any(|&exit| exit > 0.0);
        let values = if leaks && chain.steps > LONG {
            let triples = rewards.zip(&chain.exits).map(|(f, exit)| [f, CEILING, CEILING * exit]);
            Values::Leaking(with_room(triples))
        } else {
            Values::Plain(with_room(rewards.map(|f| [f])))
        };
        let (unit, weight) = (Wide::ONE / scale, Wide::exp(-chain.steps));
        Self { chain, values, leaks, unit, taken: 0.0, weight, earned: Wide::ZERO, sum: Wide::ZERO }
    }

    pub fn finish(&mut self, meter: &mut Meter) -> Result<Bounds> {
        loop {
            let bounds = self.advance(meter)?;
            if bounds.are_tight() || self.is_over() {
                return Ok(bounds);
            }
        }
    }

    /// Takes some more steps.
    pub fn advance(&mut self, meter: &mut Meter) -> Result<Bounds> {
        let chain = self.chain;
        for _ in 0..STEPS_PER_LOOK {
            if self.is_over() {
                break;
            }
            self.sum += self.weight * self.outcome();
            self.earned += self.reward();
            self.taken += 1.0;
            self.weight = self.weight * Wide::from(chain.steps) / self.taken.into();
            match &mut self.values {
                Values::Plain(values) => step(chain, values, meter)?,
                Values::Leaking(values) => step(chain, values, meter)?,
            }
        }
        if self.is_over() {
            let low = if chain.poisson { self.sum } else { self.outcome() };
            let rest = if chain.poisson { self.rest() } else { Wide::ZERO };
            meter.spend(chain.chances.product_cost())?;
            return Ok(Bounds { low, high: low + rest + self.dropped() });
        }
        if self.most_hazard() > 0.0 {
            meter.spend(8 * chain.exits.len())?;
            let bounds = self.foresee();
            // No float can tell such bounds apart.
            let is_nothing = bounds.high.to_float() == 0.0;
            return Ok(if is_nothing { Bounds { low: bounds.high, ..bounds } } else { bounds });
        }
        if let Values::Leaking([values, _]) = &self.values {
            self.values = Values::Plain(with_room(values.iter().map(|value| [value[0]])));
        }
        Ok(Bounds::unknown())
    }

    /// The mean reward after the steps taken.
    fn reward(&self) -> Wide {
        self.unit
            * match &self.values {
                Values::Plain([values, _]) => self.at_start(|state| values[state][0]),
                Values::Leaking([values, _]) => self.at_start(|state| values[state][0]),
            }
    }

    fn at_start(&self, value: impl Fn(usize) -> f64) -> Wide {
        self.chain.initial.iter().map(|&(s, chance)| Wide::from(chance) * value(s).into()).sum()
    }

    /// The answer, if there were no more steps.
    fn outcome(&self) -> Wide {
        if self.chain.summed { self.earned } else { self.reward() }
    }

    fn is_over(&self) -> bool {
        match self.chain.poisson {
            false => self.taken >= self.chain.steps,
            true if self.taken <= self.chain.steps => false,
            true => self.rest() <= (self.sum * NEGLIGIBLE.into()).max(self.dropped()),
        }
    }

    /// Past the mean, a bound on what more steps can add: the weights fall geometrically at least.
    fn rest(&self) -> Wide {
        let series = Wide::from((self.taken + 1.0) / (self.taken + 1.0 - self.chain.steps));
        let most = self.unit * CEILING.into();
        self.weight * series * if self.chain.summed { self.earned + most * series } else { most }
    }

    /// A bound on what was lost under the floor.
    fn dropped(&self) -> Wide {
        let steps = Wide::from(self.chain.steps + 1.0);
        self.unit * Wide::from(4.0 * FLOOR) * steps * steps * steps
    }

    /// The greatest hazard at which paths that have not left surely have steps still to take.
    fn most_hazard(&self) -> f64 {
        match self.chain.poisson {
            true => 1.0 - (2.0 * self.taken + 300.0) / self.chain.steps,
            false => f64::from(self.taken < self.chain.steps),
        }
    }

    fn foresee(&self) -> Bounds {
        let (mut rewards, mut hazards) = ((f64::INFINITY, 0.0f64), (f64::INFINITY, 0.0f64));
        let widen = |range: &mut (f64, f64), x: f64| *range = (range.0.min(x), range.1.max(x));
        let staying = match &self.values {
            Values::Plain(_) if self.leaks => return Bounds::unknown(),
            Values::Plain([values, _]) => {
                values.iter().for_each(|&[f]| widen(&mut rewards, f / CEILING));
                widen(&mut hazards, 0.0);
                self.at_start(|_| CEILING)
            }
            Values::Leaking([values, _]) => {
                for &[f, s, e] in values.iter().filter(|value| value[1] > 0.0) {
                    widen(&mut rewards, f / s);
                    widen(&mut hazards, e / s);
                }
                self.at_start(|state| values[state][1])
            }
        };
        let most = self.most_hazard();
        let so_far = if self.chain.summed { self.earned } else { Wide::ZERO };
        let future = |reward: f64, hazard: f64| match staying.is_zero() {
            true => Wide::ZERO,
            false => staying * self.unit * reward.into() * self.series(hazard),
        };
        let low = if hazards.1 <= most { future(rewards.0, hazards.1) } else { Wide::ZERO };
        // A quotient may have underflowed.
        let high = future(rewards.1 + f64::MIN_POSITIVE, hazards.0.min(most));
        // Paths with fewer steps than were taken are too few to matter to a sum.
        let past = if self.chain.summed || !self.chain.poisson { Wide::ZERO } else { self.sum };
        Bounds { low: so_far + past + low, high: so_far + past + high + self.dropped() }
    }

    /// At a fixed hazard, the chance of staying to the end; if rewards are summed, the mean number
    /// of steps that remain before leaving.
    fn series(&self, hazard: f64) -> Wide {
        let Stepped { steps, poisson, summed, .. } = *self.chain;
        let log_step = (-hazard).ln_1p();
        let log_staying = match poisson {
            true => -steps * hazard - self.taken * log_step,
            false => (steps - self.taken) * log_step,
        };
        match summed {
            false => Wide::exp(log_staying),
            true if hazard < f64::MIN_POSITIVE => (steps - self.taken).into(),
            true => Wide::from(-log_staying.exp_m1()) / hazard.into(),
        }
    }
}

fn with_room<const K: usize>(values: impl Iterator<Item = [f64; K]>) -> [Vec<[f64; K]>; 2] {
    let values: Vec<_> = values.collect();
    [values.clone(), values]
}

fn step<const K: usize>(
    chain: &Stepped,
    [values, next]: &mut [Vec<[f64; K]>; 2],
    meter: &mut Meter,
) -> Result<()> {
    meter.spend(chain.chances.product_cost() * (K + 3) / 4)?;
    let cancel = meter.cancel;
    let fill = |(task, chunk): (usize, &mut [[f64; K]])| {
        for (value, state) in chunk.iter_mut().zip(task * STATES_PER_TASK..) {
            *value = chain.chances.row_times(state, values).map(flush);
        }
        cancel.check()
    };
    match next.len() > 2 * STATES_PER_TASK {
        true => next.par_chunks_mut(STATES_PER_TASK).enumerate().try_for_each(fill)?,
        false => fill((0, next))?,
    }
    std::mem::swap(values, next);
    Ok(())
}
