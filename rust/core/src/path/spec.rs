//! What one sample of a query is, and how its path begins.
//!
//! A sample is a numerator, also called the path's gain, and a denominator for ratio estimators.

use serde::Deserialize;

use crate::error::{Result, require};
use crate::process::Process;
use crate::runtime::{Batch, uniform};

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Estimand {
    /// 1 on reaching a goal state. The denominator is the reward earned on the way.
    Goal,
    /// The reward of the state at the horizon.
    Final,
    /// The reward earned over time. The denominator is the time, as for `Onsets`.
    Integral,
    /// 1 for each move from a state without reward to one with.
    Onsets,
}

/// A path ends in a stop state, or at the horizon, or, if that is the estimand, in a goal state.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct SampleSpec {
    #[serde(rename = "payoff")]
    pub estimand: Estimand,
    pub horizon: Option<f64>,
    /// The path starts in a stop state, and ends on coming back to one.
    pub cycle: bool,
    /// Once to twice this time passes, earning nothing, before the path's own clock starts.
    pub warm_up: f64,
}

#[derive(Debug)]
pub struct Path<S> {
    pub state: S,
    pub time: f64,
    pub events: u64,
}

impl<S: Clone> Clone for Path<S> {
    fn clone(&self) -> Self {
        Self { state: self.state.clone(), ..*self }
    }

    fn clone_from(&mut self, source: &Self) {
        self.state.clone_from(&source.state);
        (self.time, self.events) = (source.time, source.events);
    }
}

impl SampleSpec {
    pub fn check(&self) -> Result<()> {
        let times = [self.horizon.unwrap_or(0.0), self.warm_up];
        require(times.iter().all(|t| (0.0..f64::INFINITY).contains(t)), "a time is out of range")
    }

    pub fn blank<P: Process>(&self, process: &P) -> Path<P::State> {
        Path { state: process.blank(), time: 0.0, events: 0 }
    }

    /// Puts a path at its start, past any warm-up.
    #[inline]
    pub fn begin<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        batch: &mut Batch,
    ) -> Result<()> {
        (path.time, path.events) = (0.0, 0);
        process.start(&mut path.state, &mut batch.rng)?;
        if self.warm_up > 0.0 { self.warm(process, &mut path.state, batch) } else { Ok(()) }
    }

    fn warm<P: Process>(&self, process: &P, state: &mut P::State, batch: &mut Batch) -> Result<()> {
        // A random length, so that a periodic model is not always caught in the same phase.
        let mut left = self.warm_up * (1.0 + uniform(&mut batch.rng));
        loop {
            let wait = process.wait(state, &mut batch.rng);
            if wait > left {
                process.idle(state, left);
                return Ok(());
            }
            left -= wait;
            process.step(state, &mut batch.rng)?;
            batch.tick()?;
        }
    }
}
