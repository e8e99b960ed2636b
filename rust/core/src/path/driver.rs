//! The one rule for where a path ends and what it earns.
//!
//! A [`Proposal`] says how the path moves, and an [`Observer`] keeps what it earns.

use super::spec::{Estimand, Path, SampleSpec};
use crate::compile::Signals;
use crate::error::Result;
use crate::numeric::Likelihood;
use crate::process::Process;
use crate::runtime::{Batch, Rng};

/// A path is first suspected of being in a closed class after this many events.
const FIRST_SUSPICION: u64 = 1 << 8;
/// A path that only a goal or a stop can end is given up after this many events.
pub const ENDLESS: u64 = 1 << 28;
/// Fixed delays that add up to the horizon end within it, however their sum is rounded.
const SLACK: f64 = 1.0 + 1e-12;

/// The law by which a path moves. By default it is the model's own.
pub trait Proposal<P: Process> {
    /// The stay in a state, which is infinite if it is never left. Without a time `left` before a
    /// horizon, its mean will do: that is the conditional mean of the estimator, so never worse.
    #[inline(always)]
    fn wait(&mut self, process: &P, state: &mut P::State, left: Option<f64>, rng: &mut Rng) -> f64 {
        if left.is_some() { process.wait(state, rng) } else { process.mean_wait(state, rng) }
    }

    #[inline(always)]
    fn jump(&mut self, process: &P, state: &mut P::State, batch: &mut Batch) -> Result<()> {
        process.step(state, &mut batch.rng)
    }

    /// The path's density so far under the model, over that under the proposal.
    #[inline(always)]
    fn likelihood(&self) -> Likelihood {
        Likelihood::ONE
    }
}

/// The model's own law.
pub struct Nominal;

impl<P: Process> Proposal<P> for Nominal {}

/// The model's own law with every stay drawn, for paths whose times are shown.
pub struct Timed;

impl<P: Process> Proposal<P> for Timed {
    fn wait(&mut self, process: &P, state: &mut P::State, _: Option<f64>, rng: &mut Rng) -> f64 {
        process.wait(state, rng)
    }
}

pub trait Observer {
    /// Whether [`SampleSpec::run_path`] is to go on from a state.
    #[inline(always)]
    fn enter(&mut self, _: Signals) -> bool {
        true
    }

    /// Is told of each stay, and of each jump that earns, with the likelihood ratio up to there.
    fn earn(&mut self, numerator: f64, denominator: f64, likelihood: Likelihood);
}

/// What a path has earned, unweighted, and whether that is all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Increment {
    pub numerator: f64,
    pub denominator: f64,
    pub ended: bool,
}

impl Observer for Increment {
    #[inline(always)]
    fn earn(&mut self, numerator: f64, denominator: f64, _: Likelihood) {
        self.numerator += numerator;
        self.denominator += denominator;
    }
}

impl SampleSpec {
    /// Follows a path for as long as the observer wishes. Says whether it has ended.
    #[inline(always)]
    pub fn run_path<P: Process>(
        &self,
        process: &P,
        proposal: &mut impl Proposal<P>,
        observer: &mut impl Observer,
        path: &mut Path<P::State>,
        batch: &mut Batch,
    ) -> Result<bool> {
        while observer.enter(process.signals(&path.state)) {
            if self.step(process, proposal, observer, path, batch)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Follows a path to its end, under the model's own law.
    #[inline(always)]
    pub fn finish<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        batch: &mut Batch,
    ) -> Result<Increment> {
        let mut earned = Increment::default();
        earned.ended = self.run_path(process, &mut Nominal, &mut earned, path, batch)?;
        Ok(earned)
    }

    /// Takes one event, unless the path ends first, and says whether it did end. A goal or stop
    /// state that the event leads to is seen by the next call, so splitting sees it before.
    #[inline(always)]
    pub fn step<P: Process>(
        &self,
        process: &P,
        proposal: &mut impl Proposal<P>,
        observer: &mut impl Observer,
        path: &mut Path<P::State>,
        batch: &mut Batch,
    ) -> Result<bool> {
        let Signals { goal, stop, reward, .. } = process.signals(&path.state);
        if goal && self.estimand == Estimand::Goal {
            observer.earn(1.0, 0.0, proposal.likelihood());
            return Ok(true);
        }
        if stop && !(self.cycle && path.events == 0) {
            return Ok(true);
        }
        let left = self.time_left(path.time);
        let wait = proposal.wait(process, &mut path.state, left, &mut batch.rng);
        if wait > left.unwrap_or(f64::MAX) {
            let (numerator, denominator) = self.last_stay(reward, path.time, batch)?;
            observer.earn(numerator, denominator, proposal.likelihood());
            return Ok(true);
        }
        let (numerator, denominator) = self.stay(reward, wait);
        observer.earn(numerator, denominator, proposal.likelihood());
        proposal.jump(process, &mut path.state, batch)?;
        path.time += wait;
        path.events += 1;
        batch.tick()?;
        if self.estimand == Estimand::Onsets && reward == 0.0 {
            let onset = process.signals(&path.state).reward > 0.0;
            observer.earn(f64::from(u8::from(onset)), 0.0, proposal.likelihood());
        }
        let is_due = path.events.is_multiple_of(FIRST_SUSPICION) && self.horizon.is_none();
        Ok(is_due && self.is_in_closed_class(process, path, batch)?)
    }

    #[inline(always)]
    pub fn time_left(&self, time: f64) -> Option<f64> {
        self.horizon.map(|horizon| horizon * SLACK - time)
    }

    /// The numerator and the denominator that a stay earns.
    #[inline(always)]
    pub fn stay(&self, reward: f64, time: f64) -> (f64, f64) {
        match self.estimand {
            Estimand::Goal => (0.0, reward * time),
            Estimand::Integral => (reward * time, time),
            Estimand::Final | Estimand::Onsets => (0.0, time),
        }
    }

    /// The stay in a state that the horizon cuts off, or that is never left.
    pub fn last_stay(&self, reward: f64, time: f64, batch: &mut Batch) -> Result<(f64, f64)> {
        let (numerator, denominator) = match self.horizon {
            Some(horizon) => self.stay(reward, (horizon - time).max(0.0)),
            None if self.ends_without_goal() => (0.0, 0.0),
            None => return Err(batch.endless()),
        };
        Ok((if self.estimand == Estimand::Final { reward } else { numerator }, denominator))
    }

    /// Whether a path that can reach neither goal nor stop simply counts as a miss.
    fn ends_without_goal(&self) -> bool {
        self.estimand == Estimand::Goal && !self.cycle
    }

    /// Searches ahead of a long path now and then, at a cost that stays a small share of its own.
    #[cold]
    fn is_in_closed_class<P: Process>(
        &self,
        process: &P,
        path: &Path<P::State>,
        batch: &mut Batch,
    ) -> Result<bool> {
        let due = path.events.is_power_of_two() && path.events.trailing_zeros().is_multiple_of(4);
        let effort = (path.events / FIRST_SUSPICION) as usize;
        let closed = due && process.is_in_closed_class(&path.state, effort, batch.cancel())?;
        if path.events >= ENDLESS || closed && !self.ends_without_goal() {
            return Err(batch.endless());
        }
        Ok(closed)
    }
}
