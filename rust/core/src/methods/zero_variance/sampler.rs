//! Paths that follow a value approximation, and their likelihood ratios.
//!
//! A reward is treated as one more move, which ends the path and pays 1. So every sample is a
//! likelihood ratio or zero, and with exact values all samples are equal.

use super::graph::Kind;
use super::move_values::Cursor;
use super::{ValueApproximation, tuning};
use crate::error::Result;
use crate::path::{ENDLESS, Estimand};
use crate::runtime::{Batch, Sampler, exponential, uniform};

/// A move that is about to be made.
pub struct Step {
    pub choice: usize,
    /// The value after it, over the mean of that.
    pub value_ratio: f64,
    /// The time left once it is made, if there is a horizon.
    pub left: Option<f64>,
}

pub trait MoveObserver {
    #[inline]
    fn see(&mut self, _: &Cursor, _: Step) -> Result<()> {
        Ok(())
    }
}

impl MoveObserver for () {}

/// The tally's further sums are those of the samples that crossed the frontier, and of the steps
/// taken from searched states.
impl Sampler for ValueApproximation {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        let mut cursor =
            Cursor::new(self, self.shortcuts.as_ref().unwrap_or(&self.explored.graph))?;
        let mut beyond = 0.0;
        let outcome = (0..samples).try_for_each(|_| {
            let value = self.sample(&mut cursor, &mut (), batch)?;
            beyond += if cursor.steps_beyond > 0 { value } else { 0.0 };
            batch.record(value, 0.0)
        });
        batch.tally.sums = vec![beyond, cursor.steps_inside as f64];
        outcome
    }
}

impl ValueApproximation {
    pub(super) fn sample(
        &self,
        cursor: &mut Cursor,
        observer: &mut impl MoveObserver,
        batch: &mut Batch,
    ) -> Result<f64> {
        let mut left = self.spec.horizon.unwrap_or(0.0);
        if self.spec.warm_up > 0.0 {
            // The warm-up is steered too, or what began in it would be all but never seen.
            left += self.spec.warm_up * (1.0 + uniform(&mut batch.rng));
            left = if self.grid.discrete { left.floor() } else { left };
        }
        batch.tick()?;
        let (kind, ratio) = cursor.start(self.grid.layer_of(left), batch)?;
        let rest = match ending(kind) {
            Some(gain) => gain,
            None if !self.grid.timed => self.untimed(cursor, observer, batch)?,
            None if self.grid.discrete => self.in_steps(left, cursor, observer, batch)?,
            None => self.in_time(left, cursor, observer, batch)?,
        };
        Ok(ratio * rest)
    }

    /// Only the order of the states matters, so no time is drawn.
    fn untimed(
        &self,
        cursor: &mut Cursor,
        observer: &mut impl MoveObserver,
        batch: &mut Batch,
    ) -> Result<f64> {
        let (mut ratio, mut roulette, mut promise) = (1.0, tuning::FIRST_ROULETTE, 0.0);
        for _ in 0..ENDLESS {
            let (total, _) = cursor.weigh(0);
            if total == 0.0 {
                return Ok(0.0);
            }
            if cursor.node().exit == 0.0 {
                break;
            }
            let mean = total / cursor.node().exit;
            let Some((choice, after)) = cursor.draw(total, &mut batch.rng) else {
                return Ok(ratio * mean);
            };
            let expected = ratio * mean;
            promise = if cursor.steps_beyond <= 1 { expected } else { promise };
            ratio *= mean / after;
            observer.see(cursor, Step { choice, value_ratio: after / mean, left: None })?;
            if let Some(gain) = ending(cursor.take(choice, batch)?) {
                return Ok(ratio * gain);
            }
            if cursor.steps_beyond == roulette {
                let most = if roulette < tuning::LONG_PATH { 1.0 } else { tuning::SURVIVAL };
                let survival =
                    (expected / (tuning::FADED * promise)).max(tuning::LEAST_SURVIVAL).min(most);
                if uniform(&mut batch.rng) >= survival {
                    return Ok(0.0);
                }
                (ratio, roulette) = (ratio / survival, 2 * roulette);
            }
        }
        Err(batch.endless())
    }

    /// Within a layer each rate is multiplied by the value after its move over the value before.
    fn in_time(
        &self,
        mut left: f64,
        cursor: &mut Cursor,
        observer: &mut impl MoveObserver,
        batch: &mut Batch,
    ) -> Result<f64> {
        let (mut ratio, mut layer) = (1.0, self.grid.layer_of(left));
        while layer > 0 {
            // Times count from the layer's top, so that short stays are not lost to rounding.
            let bottom = self.grid.edges[layer - 1];
            let (span, mut passed, mut exponent) = (left - bottom, 0.0, 0.0);
            loop {
                let ((total, own), exit) = (cursor.weigh(layer), cursor.node().exit);
                let pace = total / own;
                let wait = exponential(&mut batch.rng) / pace;
                if wait >= span - passed || wait.is_nan() {
                    exponent += (pace - exit) * (span - passed);
                    break;
                }
                passed += wait;
                exponent += if wait > 0.0 { (pace - exit) * wait } else { 0.0 };
                let Some((choice, after)) = cursor.draw(total, &mut batch.rng) else {
                    return Ok(ratio * exponent.exp() * own * self.counts(left - passed));
                };
                ratio *= own / after;
                let value_ratio = after * exit / total;
                observer.see(cursor, Step { choice, value_ratio, left: Some(left - passed) })?;
                if let Some(gain) = ending(cursor.take(choice, batch)?) {
                    return Ok(ratio * exponent.exp() * gain);
                }
            }
            batch.spend(3)?;
            (ratio, left, layer) = (ratio * exponent.exp(), bottom, layer - 1);
        }
        Ok(ratio * self.at_horizon(cursor))
    }

    /// Each step is weighed by the layer for the steps left after it. A run of steps that change
    /// nothing is drawn at once.
    fn in_steps(
        &self,
        mut left: f64,
        cursor: &mut Cursor,
        observer: &mut impl MoveObserver,
        batch: &mut Batch,
    ) -> Result<f64> {
        let (mut ratio, mut layer) = (1.0, self.grid.layer_of(left));
        while left >= 1.0 {
            while layer > 0 && left - 1.0 <= self.grid.edges[layer - 1] {
                layer -= 1;
            }
            let ((total, own), node) = (cursor.weigh(layer), cursor.node());
            let stay = node.staying();
            if stay * own > 0.0 {
                let room = if layer == 0 { left } else { left - 1.0 - self.grid.edges[layer - 1] };
                let pace = (total / (stay * own)).ln_1p();
                let stays = (exponential(&mut batch.rng) / pace).floor().min(room.ceil());
                if stays > 0.0 {
                    ratio *= (stays * (pace + node.log_staying())).exp();
                    left -= stays;
                }
                if stays >= room {
                    batch.spend(3)?;
                    continue;
                }
            } else if total == 0.0 {
                return Ok(0.0);
            }
            let mean = total + stay * own;
            let Some((choice, after)) = cursor.draw(total, &mut batch.rng) else {
                return Ok(ratio * mean * self.counts(left));
            };
            (ratio, left) = (ratio * (mean / after), left - 1.0);
            observer.see(cursor, Step { choice, value_ratio: after / mean, left: Some(left) })?;
            if let Some(gain) = ending(cursor.take(choice, batch)?) {
                return Ok(ratio * gain);
            }
        }
        Ok(ratio * self.at_horizon(cursor))
    }

    /// 1 for a gain made with this much time left, or 0 if that is in the warm-up.
    fn counts(&self, left: f64) -> f64 {
        f64::from(self.spec.horizon.is_some_and(|horizon| left <= horizon))
    }

    fn at_horizon(&self, cursor: &Cursor) -> f64 {
        if self.spec.estimand == Estimand::Final { cursor.node().reward } else { 0.0 }
    }
}

/// The gain of a path that ends in a state of this kind.
#[inline]
fn ending(kind: Kind) -> Option<f64> {
    match kind {
        Kind::Goal => Some(1.0),
        Kind::Dead => Some(0.0),
        Kind::Open | Kind::Frontier => None,
    }
}
