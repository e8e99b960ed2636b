//! Thresholds as quantiles of the highest importance that short runs reach: the adaptive and the
//! sequential Monte Carlo pilots of Budde's thesis (algorithms 2 and 5).

use std::ops::Range;

use rand::seq::SliceRandom;
use serde::Deserialize;

use super::trial::branch;
use super::{SplittingSetup, TrialRunner, tuning};
use crate::error::{Result, require};
use crate::path::{Nominal, Path};
use crate::process::Process;
use crate::runtime::pilot_rounds::{Ending, Report, Rounds};
use crate::runtime::{Batch, CancelFlag, Key};
use crate::with_process;

#[derive(Debug, Deserialize)]
pub struct Settings {
    /// Whether runs start from a sample of the entries into a level, rather than from just one.
    sequential: bool,
    runs: usize,
    /// How many of the runs should reach the next threshold.
    survivors: usize,
    /// The events in one run.
    length: u64,
}

/// The thresholds may stop short of the goal: the pilot ends when no run gets any higher.
pub fn run(
    setup: &SplittingSetup,
    settings: &Settings,
    limits: (Key, u64),
    cancel: &CancelFlag,
) -> Result<Report<f64>> {
    require((1..=settings.runs).contains(&settings.survivors), "some runs must survive")?;
    let runner = &setup.runner;
    Rounds::report(limits, cancel, |rounds, levels| {
        with_process!(&*setup.process, process => {
            ascend(Runs { process, runner, settings, starts: vec![] }, rounds, levels)
        })
    })
}

fn ascend<P: Process>(
    mut runs: Runs<P>,
    rounds: &mut Rounds,
    thresholds: &mut Vec<f64>,
) -> Result<Ending> {
    let Settings { sequential, survivors, .. } = *runs.settings;
    while thresholds.len() < tuning::MAX_LEVELS {
        let last = thresholds.last().copied().unwrap_or(f64::NEG_INFINITY);
        let mut peaks = runs.all(f64::INFINITY, rounds)?;
        if peaks.iter().filter(|peak| peak.gained).count() >= survivors {
            return Ok(Ending::Done);
        }
        // Where too few runs got any higher, the least of their peaks stands in for the quantile.
        peaks.retain(|peak| peak.importance > last);
        peaks.sort_by(|a, b| b.importance.total_cmp(&a.importance));
        peaks.truncate(survivors);
        let Some(quantile) = peaks.pop() else { return Ok(Ending::Done) };
        let threshold = quantile.importance;
        thresholds.push(threshold);
        let mut starts = vec![quantile.path];
        if sequential {
            let peaks = runs.all(threshold, rounds)?.into_iter();
            starts.extend(peaks.filter(|peak| peak.importance >= threshold).map(|peak| peak.path));
            starts.shuffle(&mut rounds.rng());
            starts.truncate(survivors);
        }
        runs.starts = starts;
    }
    Ok(Ending::Bottomless)
}

struct Runs<'a, P: Process> {
    process: &'a P,
    runner: &'a TrialRunner,
    settings: &'a Settings,
    /// None at first, for a sample's own start.
    starts: Vec<Path<P::State>>,
}

/// Where a run was highest.
struct Peak<S> {
    importance: f64,
    path: Path<S>,
    gained: bool,
}

impl<P: Process> Runs<'_, P> {
    /// The peaks of runs that stop on reaching `threshold`.
    fn all(&self, threshold: f64, rounds: &mut Rounds) -> Result<Vec<Peak<P::State>>> {
        let some = |runs: Range<usize>, batch: &mut Batch| -> Result<Vec<_>> {
            runs.map(|run| self.one(run, threshold, batch)).collect()
        };
        Ok(rounds.run(0..self.settings.runs, some)?.into_iter().flatten().collect())
    }

    fn one(&self, run: usize, threshold: f64, batch: &mut Batch) -> Result<Peak<P::State>> {
        let Self { process, runner, .. } = *self;
        let mut path = runner.main.blank(process);
        match self.starts.len() {
            0 => runner.main.begin(process, &mut path, batch)?,
            count => branch(process, &self.starts[run % count], &mut path, batch),
        }
        let mut peak = Peak { importance: f64::NEG_INFINITY, path: path.clone(), gained: false };
        for _ in 0..self.settings.length {
            let importance = runner.importance(process, &path)?;
            if let Some(higher) = importance.filter(|&i| i > peak.importance) {
                peak.importance = higher;
                peak.path.clone_from(&path);
                if higher >= threshold {
                    break;
                }
            }
            let increment = runner.advance(process, &mut Nominal, &mut path, batch)?;
            peak.gained |= increment.numerator > 0.0;
            if increment.ended {
                break;
            }
        }
        Ok(peak)
    }
}
