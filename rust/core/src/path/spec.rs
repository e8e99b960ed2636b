//! What one sample of a query is: where a path ends, and what it earns on the way.

use serde::Deserialize;

use crate::error::{Result, require};
use crate::process::Process;
use crate::runtime::batch::Batch;
use crate::runtime::rng::uniform;

/// A path is first suspected of being trapped after this many events.
pub(crate) const FIRST_SUSPICION: u64 = 1 << 8;
/// A path that only a goal or a stop can end is given up after this many events.
pub(crate) const ENDLESS: u64 = 1 << 28;
/// Fixed delays that add up to the horizon end within it, however their sum is rounded.
const SLACK: f64 = 1.0 + 1e-12;

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Estimand {
    /// 1 on reaching a goal state. The base is the reward earned on the way.
    Goal,
    /// The reward of the state at the horizon.
    Final,
    /// The reward earned over time. The base is the time, as for `Onsets`.
    Integral,
    /// 1 for each move from a state without reward to one with.
    Onsets,
}

/// A path ends in a stop state, or at the horizon, or, if that is the payoff, in a goal state.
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

/// What a path earned in one state and on leaving it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Increment {
    pub gain: f64,
    pub base: f64,
    pub ended: bool,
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

    /// Takes one event, unless the path ends first. A goal or stop state that the event leads to
    /// is seen by the next call, so a splitting method sees that state's importance before.
    #[inline(always)]
    pub fn advance<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        batch: &mut Batch,
    ) -> Result<Increment> {
        let signals = process.signals(&path.state);
        if signals.goal && self.estimand == Estimand::Goal {
            return Ok(Increment { gain: 1.0, base: 0.0, ended: true });
        }
        if signals.stop && !(self.cycle && path.events == 0) {
            return Ok(Increment { ended: true, ..Increment::default() });
        }
        let (wait, left) = match self.horizon {
            Some(horizon) => {
                (process.wait(&mut path.state, &mut batch.rng), horizon * SLACK - path.time)
            }
            None => (process.mean_wait(&mut path.state, &mut batch.rng), f64::MAX),
        };
        if wait > left {
            return self.last_increment(signals.reward, path.time, batch);
        }
        process.step(&mut path.state, &mut batch.rng)?;
        path.time += wait;
        path.events += 1;
        batch.tick()?;
        let mut increment = self.stay(signals.reward, wait);
        if self.estimand == Estimand::Onsets && signals.reward == 0.0 {
            increment.gain = f64::from(u8::from(process.signals(&path.state).reward > 0.0));
        }
        if path.events.is_multiple_of(FIRST_SUSPICION) && self.horizon.is_none() {
            increment.ended = self.is_trapped(process, &path.state, path.events, batch)?;
        }
        Ok(increment)
    }

    /// Follows a path to its end. Returns its gain and its base.
    #[inline(always)]
    pub fn finish<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        batch: &mut Batch,
    ) -> Result<(f64, f64)> {
        let (mut gain, mut base) = (0.0, 0.0);
        loop {
            let increment = self.advance(process, path, batch)?;
            gain += increment.gain;
            base += increment.base;
            if increment.ended {
                return Ok((gain, base));
            }
        }
    }

    #[inline(always)]
    pub(crate) fn stay(&self, reward: f64, time: f64) -> Increment {
        let (gain, base) = match self.estimand {
            Estimand::Goal => (0.0, reward * time),
            Estimand::Integral => (reward * time, time),
            Estimand::Final | Estimand::Onsets => (0.0, time),
        };
        Increment { gain, base, ended: false }
    }

    /// The stay in a state that the horizon cuts off, or that is never left.
    fn last_increment(&self, reward: f64, time: f64, batch: &mut Batch) -> Result<Increment> {
        let mut increment = match self.horizon {
            Some(horizon) => self.stay(reward, (horizon - time).max(0.0)),
            None if self.ends_without_goal() => Increment::default(),
            None => return Err(batch.endless()),
        };
        if self.estimand == Estimand::Final {
            increment.gain = reward;
        }
        Ok(Increment { ended: true, ..increment })
    }

    /// Whether a path that can reach neither goal nor stop simply counts as a miss.
    fn ends_without_goal(&self) -> bool {
        self.estimand == Estimand::Goal && !self.cycle
    }

    /// Searches ahead of a long path now and then, at a cost that stays a small share of its own.
    #[cold]
    pub(crate) fn is_trapped<P: Process>(
        &self,
        process: &P,
        state: &P::State,
        events: u64,
        batch: &mut Batch,
    ) -> Result<bool> {
        let due = events.is_power_of_two() && events.trailing_zeros().is_multiple_of(4);
        let trapped = due && process.is_trapped(state, (events / 256) as usize, batch.cancel())?;
        if events >= ENDLESS || trapped && !self.ends_without_goal() {
            return Err(batch.endless());
        }
        Ok(trapped)
    }
}
