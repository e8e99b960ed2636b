//! RESTART, depth first: it holds one saved state a level, however many retrials there are.

use serde::Deserialize;

use super::trial::branch;
use super::{SplittingSetup, check_thresholds, threshold_at};
use crate::error::{Result, require};
use crate::path::{Nominal, Path};
use crate::process::Process;
use crate::runtime::{Batch, Sampler, uniform};
use crate::with_process;

#[derive(Debug, Deserialize)]
pub struct Settings {
    thresholds: Vec<f64>,
    /// The mean number of trials that go on from each threshold. It need not be whole.
    splitting: Vec<f64>,
    /// How many levels a trial may sink before it loses one.
    prolong: usize,
    /// The events after which one sample counts as an explosion.
    sample_limit: u64,
}

/// A trial at level `i` has been through the splitting of `i` thresholds.
#[derive(Clone, Copy, Debug)]
struct Level {
    /// The importance below which a trial loses this level, and from which it gains the next.
    floor: f64,
    ceiling: f64,
    weight: f64,
    /// The retrials made on entering it: that many, and one more with that chance.
    retrials: u64,
    one_more: f64,
}

/// The entry into a level whose retrials are being run.
struct Fork<S> {
    path: Path<S>,
    retrials_left: u64,
    /// The level at which the trial that entered was born. It goes on after its retrials.
    parent_birth: usize,
    entries: u64,
}

/// The tally's sums are the main trials that were ever below the lowest threshold, and then the
/// entries into each level.
pub struct Restart {
    setup: SplittingSetup,
    levels: Vec<Level>,
    sample_limit: u64,
}

impl Restart {
    pub fn new(setup: SplittingSetup, settings: &Settings) -> Result<Self> {
        let Settings { thresholds, splitting, prolong, sample_limit } = settings;
        check_thresholds(thresholds)?;
        let fits = splitting.len() == thresholds.len() && splitting.iter().all(|&r| r >= 1.0);
        require(fits, "each threshold needs a splitting factor of 1 or more")?;
        let mut weight = 1.0;
        let levels = [1.0].iter().chain(splitting).enumerate().map(|(level, &factor)| {
            weight /= factor;
            Level {
                floor: threshold_at(thresholds, level.saturating_sub(*prolong).saturating_sub(1)),
                ceiling: threshold_at(thresholds, level),
                weight,
                retrials: factor as u64 - 1,
                one_more: factor.fract(),
            }
        });
        Ok(Self { setup, levels: levels.collect(), sample_limit: *sample_limit })
    }

    fn sample<P: Process>(&self, process: &P, samples: u64, batch: &mut Batch) -> Result<()> {
        let (runner, threshold) = (&self.setup.runner, self.levels[0].ceiling);
        let blank = || runner.main.blank(process);
        let fork = |_| Fork { path: blank(), retrials_left: 0, parent_birth: 0, entries: 0 };
        let mut forks: Vec<_> = self.levels.iter().map(fork).collect();
        let (mut main, mut trial) = (blank(), blank());
        let outcome = (0..samples).try_for_each(|_| {
            batch.allow(self.sample_limit);
            let (mut above, mut was_below) = (0.0, false);
            let below = runner.main_trial(
                process,
                &mut main,
                threshold,
                batch,
                |from, to, path, batch| {
                    was_below |= to < threshold;
                    if from < threshold && to >= threshold {
                        branch(process, path, &mut trial, batch);
                        above += self.excursion(process, &mut trial, &mut forks, batch)?;
                    }
                    Ok(())
                },
            )?;
            forks[0].entries += u64::from(was_below);
            batch.record(below + above, 0.0)
        });
        batch.tally.sums = forks.iter().map(|fork| fork.entries as f64).collect();
        outcome
    }

    /// The weighted gain of a trial that has just crossed the lowest threshold, and of all its
    /// retrials. A jump over several thresholds is taken one threshold at a time, by each copy.
    #[inline(never)]
    fn excursion<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        forks: &mut [Fork<P::State>],
        batch: &mut Batch,
    ) -> Result<f64> {
        let runner = &self.setup.runner;
        let (mut gain, mut level, mut birth) = (0.0, 0, 0);
        loop {
            let here = &self.levels[level];
            let alive = match runner.importance(process, path)? {
                Some(importance) if importance >= here.ceiling => {
                    level += 1;
                    let (next, fork) = (&self.levels[level], &mut forks[level]);
                    fork.entries += 1;
                    let extra = uniform(&mut batch.rng) < next.one_more;
                    fork.retrials_left = next.retrials + u64::from(extra);
                    if fork.retrials_left > 0 {
                        fork.path.clone_from(path);
                        process.redraw(&mut path.state, &mut batch.rng);
                        (fork.parent_birth, birth) = (birth, level);
                    }
                    true
                }
                Some(importance) if importance < here.floor => {
                    level -= 1;
                    level >= birth.max(1)
                }
                _ => {
                    let increment = runner.advance(process, &mut Nominal, path, batch)?;
                    gain += increment.numerator * here.weight;
                    !increment.ended
                }
            };
            if alive {
                continue;
            }
            if birth == 0 {
                return Ok(gain);
            }
            let fork = &mut forks[birth];
            level = birth;
            path.clone_from(&fork.path);
            fork.retrials_left -= 1;
            if fork.retrials_left > 0 {
                process.redraw(&mut path.state, &mut batch.rng);
            } else {
                birth = fork.parent_birth;
            }
        }
    }
}

impl Sampler for Restart {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        with_process!(&*self.setup.process, process => self.sample(process, samples, batch))
    }
}
