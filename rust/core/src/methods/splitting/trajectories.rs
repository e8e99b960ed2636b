//! Whole paths to the goal, by splitting that remembers where each copy came from.
//!
//! Each stage starts trials from random members of the last one until `size + 1` of them have
//! reached its threshold, or the goal, and keeps the first `size`. If that took n trials, the
//! weight is multiplied by size / (n - 1), which is unbiased for any function of the path (Amrein
//! and Künsch, A variant of importance splitting for rare event estimation, 2011). Only the goal
//! ends the last stage. No trial is recorded: those that matter are run again from their random
//! numbers.

use rand::Rng as _;
use serde::Deserialize;

use super::trial::branch;
use super::{SplittingSetup, TrialRunner, check_thresholds, threshold_at};
use crate::error::{Result, require};
use crate::path::{Path, Timed, Trajectories};
use crate::process::Process;
use crate::runtime::{Batch, Rng};
use crate::with_process;

#[derive(Debug, Deserialize)]
pub struct Settings {
    pub thresholds: Vec<f64>,
    /// The trials that each stage keeps.
    pub size: usize,
    /// The most values that the paths of one family may hold.
    pub room: usize,
}

/// A trial that was kept: its parent in the stage before, and the random numbers it began with.
struct Success {
    parent: usize,
    rng: Rng,
}

/// Paths from one population. Their weights add up to an estimate of the goal's chance.
pub fn family(
    setup: &SplittingSetup,
    settings: &Settings,
    paths: usize,
    batch: &mut Batch,
) -> Result<Trajectories> {
    check_thresholds(&settings.thresholds)?;
    require((1..=settings.size).contains(&paths), "a family is part of its population")?;
    with_process!(&*setup.process, process => {
        let splitting = FixedSuccess { process, runner: &setup.runner, settings };
        let (weight, stages) = splitting.run(batch)?;
        let mut family = Trajectories::default();
        for member in 0..paths {
            splitting.replay(&stages, member, &mut family, batch)?;
            family.end_path(weight / paths as f64);
        }
        Ok(family)
    })
}

struct FixedSuccess<'a, P> {
    process: &'a P,
    runner: &'a TrialRunner,
    settings: &'a Settings,
}

impl<P: Process> FixedSuccess<'_, P> {
    /// The population's weight, and the successes of each stage.
    fn run(&self, batch: &mut Batch) -> Result<(f64, Vec<Vec<Success>>)> {
        let (process, size) = (self.process, self.settings.size);
        let mut path = self.runner.main.blank(process);
        let (mut weight, mut stages, mut parents) = (1.0, vec![], vec![]);
        for stage in 0..=self.settings.thresholds.len() {
            let (mut successes, mut children, mut trials) = (vec![], vec![], 0u64);
            loop {
                let parent = batch.rng.random_range(0..size);
                let rng = batch.rng.clone();
                match parents.get(parent) {
                    Some(source) => branch(process, source, &mut path, batch),
                    None => self.runner.main.begin(process, &mut path, batch)?,
                }
                if self.climb(&mut path, stage, batch, |_| Ok(()))? {
                    if successes.len() == size {
                        break;
                    }
                    successes.push(Success { parent, rng });
                    children.push(path.clone());
                }
                trials += 1;
            }
            weight *= size as f64 / trials as f64;
            stages.push(successes);
            parents = children;
        }
        Ok((weight, stages))
    }

    fn replay(
        &self,
        stages: &[Vec<Success>],
        mut member: usize,
        family: &mut Trajectories,
        batch: &mut Batch,
    ) -> Result<()> {
        let mut ancestors = vec![];
        for successes in stages.iter().rev() {
            ancestors.push(&successes[member].rng);
            member = successes[member].parent;
        }
        let (process, mut values) = (self.process, vec![]);
        let mut note = |path: &Path<P::State>| {
            process.read_variables(&path.state, &mut values);
            family.push(path.time, &values, self.settings.room)
        };
        let mut path = self.runner.main.blank(process);
        for (stage, rng) in ancestors.into_iter().rev().enumerate() {
            batch.rng = rng.clone();
            if stage == 0 {
                self.runner.main.begin(process, &mut path, batch)?;
                note(&path)?;
            } else {
                process.redraw(&mut path.state, &mut batch.rng);
            }
            let same = self.climb(&mut path, stage, batch, &mut note)?;
            require(same, "a path went another way when it was run again")?;
        }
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
            if self.runner.importance(self.process, path)?.is_some_and(|i| i >= threshold) {
                return Ok(true);
            }
            let increment = self.runner.advance(self.process, &mut Timed, path, batch)?;
            if increment.ended {
                return Ok(increment.numerator > 0.0);
            }
            see(path)?;
        }
    }
}
