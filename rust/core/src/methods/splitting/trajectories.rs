//! Whole paths to the goal, by splitting that remembers where each copy came from.
//!
//! Each stage starts trials from random members of the last one until `size + 1` of them have
//! reached its threshold, or the goal, and keeps the first `size`. If that took n trials, the weight
//! is multiplied by size / (n - 1), which is unbiased for any function of the path (Amrein and
//! Künsch, A variant of importance splitting for rare event estimation, 2011). Only the goal ends
//! the last stage. No trial is recorded: those that matter are run again from their random numbers.

use rand::Rng as _;
use serde::Deserialize;

use super::trial::branch;
use super::{SplittingSetup, TrialRunner, check_thresholds, threshold_at};
use crate::compile::Signals;
use crate::error::{Error, Result, require};
use crate::path::spec::Path;
use crate::process::Process;
use crate::runtime::batch::Batch;
use crate::runtime::cancel::CancelFlag;
use crate::runtime::rng::Rng;
use crate::with_process;

#[derive(Debug, Deserialize)]
pub struct Settings {
    pub thresholds: Vec<f64>,
    /// The trials that each stage keeps.
    pub size: usize,
    /// The most values that the paths of one family may hold.
    pub room: usize,
}

/// Paths from one population, laid end to end.
#[derive(Debug, Default)]
pub struct Family {
    /// An estimate of the chance of the goal, which the paths share equally.
    pub weight: f64,
    pub lengths: Vec<usize>,
    pub times: Vec<f64>,
    pub variables: Vec<i32>,
}

/// A trial that was kept: its parent in the stage before, and the random numbers it began with.
struct Birth {
    parent: usize,
    rng: Rng,
}

pub fn family(
    setup: &SplittingSetup,
    settings: &Settings,
    paths: usize,
    batch: &mut Batch,
) -> Result<Family> {
    check_thresholds(&settings.thresholds)?;
    require((1..=settings.size).contains(&paths), "a family is part of its population")?;
    with_process!(&*setup.process, process => {
        let climber = Climber { process: Timed(process), runner: &setup.runner, settings };
        let (weight, stages) = climber.breed(batch)?;
        let mut family = Family { weight, ..Family::default() };
        for member in 0..paths {
            climber.retrace(&stages, member, &mut family, batch)?;
        }
        Ok(family)
    })
}

struct Climber<'a, P> {
    process: P,
    runner: &'a TrialRunner,
    settings: &'a Settings,
}

impl<P: Process> Climber<'_, P> {
    fn breed(&self, batch: &mut Batch) -> Result<(f64, Vec<Vec<Birth>>)> {
        let (process, size) = (&self.process, self.settings.size);
        let mut path = self.runner.blank(process);
        let (mut weight, mut stages, mut parents) = (1.0, Vec::new(), Vec::new());
        for stage in 0..=self.settings.thresholds.len() {
            let (mut births, mut children, mut trials) = (Vec::new(), Vec::new(), 0u64);
            loop {
                let parent = batch.rng.random_range(0..size);
                let rng = batch.rng.clone();
                match parents.get(parent) {
                    Some(source) => branch(process, source, &mut path, batch),
                    None => self.runner.begin(process, &mut path, batch)?,
                }
                if self.climb(&mut path, stage, batch, |_| Ok(()))? {
                    if births.len() == size {
                        break;
                    }
                    births.push(Birth { parent, rng });
                    children.push(path.clone());
                }
                trials += 1;
            }
            weight *= size as f64 / trials as f64;
            stages.push(births);
            parents = children;
        }
        Ok((weight, stages))
    }

    fn retrace(
        &self,
        stages: &[Vec<Birth>],
        mut member: usize,
        family: &mut Family,
        batch: &mut Batch,
    ) -> Result<()> {
        let mut line = Vec::new();
        for births in stages.iter().rev() {
            line.push(&births[member].rng);
            member = births[member].parent;
        }
        let (process, before, mut values) = (&self.process, family.times.len(), Vec::new());
        let mut note = |path: &Path<P::State>| {
            values.clear();
            process.read_variables(&path.state, &mut values);
            family.variables.extend_from_slice(&values);
            family.times.push(path.time);
            if family.variables.len() + 2 * family.times.len() > self.settings.room {
                return Err(Error::limit("the paths are too long to keep: ask for fewer"));
            }
            Ok(())
        };
        let mut path = self.runner.blank(process);
        for (stage, rng) in line.into_iter().rev().enumerate() {
            batch.rng = rng.clone();
            if stage == 0 {
                self.runner.begin(process, &mut path, batch)?;
                note(&path)?;
            } else {
                process.redraw(&mut path.state, &mut batch.rng);
            }
            let same = self.climb(&mut path, stage, batch, &mut note)?;
            require(same, "a path went another way when it was run again")?;
        }
        family.lengths.push(family.times.len() - before);
        Ok(())
    }

    /// Whether the path reaches the stage's threshold, or the goal, before it ends.
    fn climb(
        &self,
        path: &mut Path<P::State>,
        stage: usize,
        batch: &mut Batch,
        mut see: impl FnMut(&Path<P::State>) -> Result<()>,
    ) -> Result<bool> {
        let threshold = threshold_at(&self.settings.thresholds, stage);
        loop {
            if self
                .runner
                .importance(&self.process, path)?
                .is_some_and(|height| height >= threshold)
            {
                return Ok(true);
            }
            let increment = self.runner.advance(&self.process, path, batch)?;
            if increment.ended {
                return Ok(increment.gain > 0.0);
            }
            see(path)?;
        }
    }
}

/// A process that draws every wait, even where its mean would do for an estimate.
struct Timed<'a, P>(&'a P);

impl<P: Process> Process for Timed<'_, P> {
    type State = P::State;

    fn blank(&self) -> Self::State {
        self.0.blank()
    }

    fn start(&self, state: &mut Self::State, rng: &mut Rng) -> Result<()> {
        self.0.start(state, rng)
    }

    fn signals(&self, state: &Self::State) -> Signals {
        self.0.signals(state)
    }

    fn wait(&self, state: &mut Self::State, rng: &mut Rng) -> f64 {
        self.0.wait(state, rng)
    }

    fn mean_wait(&self, state: &mut Self::State, rng: &mut Rng) -> f64 {
        self.0.wait(state, rng)
    }

    fn step(&self, state: &mut Self::State, rng: &mut Rng) -> Result<()> {
        self.0.step(state, rng)
    }

    fn idle(&self, state: &mut Self::State, time: f64) {
        self.0.idle(state, time);
    }

    fn redraw(&self, state: &mut Self::State, rng: &mut Rng) {
        self.0.redraw(state, rng);
    }

    fn read_variables(&self, state: &Self::State, variables: &mut Vec<i32>) {
        self.0.read_variables(state, variables);
    }

    fn is_trapped(&self, state: &Self::State, effort: usize, cancel: &CancelFlag) -> Result<bool> {
        self.0.is_trapped(state, effort, cancel)
    }
}
