//! A pilot that records which states went on to climb, for an importance to be learned from.
//!
//! Level by level it keeps some of the paths that cross a threshold, and restarts each several
//! times. A trial may sink a few levels before it is given up, since a state can be worth much for
//! what it leads to later: a backlog upstream, say.

use rand::seq::SliceRandom;
use serde::Deserialize;

use super::reservoir::Reservoir;
use super::trial::branch;
use super::{SplittingSetup, TrialRunner, check_thresholds, threshold_at};
use crate::error::{Result, require};
use crate::path::Path;
use crate::process::Process;
use crate::runtime::pilot_rounds::{Ending, Report, Rounds};
use crate::runtime::{CancelFlag, Key};
use crate::with_process;

#[derive(Debug, Deserialize)]
pub struct Settings {
    thresholds: Vec<f64>,
    main_trials: usize,
    /// For each threshold, the trials from all its entries together.
    trials: Vec<usize>,
    /// The most entries kept at a threshold.
    entries: usize,
    /// How many thresholds below its own a trial may fall through.
    depth: usize,
    copy_cost: u64,
}

/// The entries into one level, and what became of each.
#[derive(Debug, Default)]
pub struct LevelRecord {
    pub variables: Vec<Vec<i32>>,
    pub times: Vec<f64>,
    /// The importance without its timing.
    pub heights: Vec<f64>,
    /// The entry of the level below that each came from.
    pub parents: Vec<usize>,
    /// Per trial: the gain, and the chance of reaching the next threshold.
    pub gains: Vec<f64>,
    pub climbs: Vec<f64>,
    pub trials_each: usize,
}

type Entry<S> = (usize, Path<S>);

pub fn run(
    setup: &SplittingSetup,
    settings: &Settings,
    limits: (Key, u64),
    cancel: &CancelFlag,
) -> Result<Report<LevelRecord>> {
    check_thresholds(&settings.thresholds)?;
    require(settings.trials.len() == settings.thresholds.len(), "one count of trials per level")?;
    Rounds::report(
        limits,
        cancel,
        |rounds, levels| with_process!(&*setup.process, p => ascend(p, &setup.runner, settings, rounds, levels)),
    )
}

fn ascend<P: Process>(
    process: &P,
    runner: &TrialRunner,
    settings: &Settings,
    rounds: &mut Rounds,
    records: &mut Vec<LevelRecord>,
) -> Result<Ending> {
    let Settings { thresholds, depth, .. } = settings;
    let mut found = rounds.run(0..settings.main_trials, |numbers, batch| {
        let (mut path, lowest) = (runner.main.blank(process), threshold_at(thresholds, 0));
        let mut crossings = Reservoir::new(settings.entries / 4);
        for _ in numbers {
            runner.gather_entries(process, &mut path, lowest, &mut crossings, batch)?;
        }
        Ok(Vec::from_iter(crossings.kept.into_iter().map(|path| (0, path))))
    })?;
    for (level, effort) in settings.trials.iter().enumerate() {
        let mut entries: Vec<Entry<P::State>> = found.into_iter().flatten().collect();
        entries.shuffle(&mut rounds.rng());
        entries.truncate(settings.entries);
        if entries.is_empty() {
            return Ok(Ending::Stuck);
        }
        let each = effort.div_ceil(entries.len()).max(1);
        let zone = thresholds[level.saturating_sub(*depth)]..threshold_at(thresholds, level + 1);
        let parts = rounds.run(0..entries.len(), |numbers, batch| {
            let (mut path, mut fates, mut risen) = (runner.main.blank(process), vec![], vec![]);
            for number in numbers {
                let (mut gain, before) = (0.0, risen.len());
                for _ in 0..each {
                    branch(process, &entries[number].1, &mut path, batch);
                    batch.spend(settings.copy_cost)?;
                    let (earned, rise) = runner.climb(process, &mut path, zone.clone(), batch)?;
                    gain += earned;
                    risen.extend(rise.map(|_| (number, path.clone())));
                }
                fates.push((gain / each as f64, (risen.len() - before) as f64 / each as f64));
            }
            Ok((fates, risen))
        })?;
        let fates: Vec<Vec<(f64, f64)>>;
        (fates, found) = parts.into_iter().unzip();
        let (gains, climbs) = fates.into_iter().flatten().unzip();
        let mut record = LevelRecord { gains, climbs, trials_each: each, ..LevelRecord::default() };
        for (parent, path) in &entries {
            let mut variables = vec![];
            process.read_variables(&path.state, &mut variables);
            record.variables.push(variables);
            record.times.push(path.time);
            record.heights.push(process.signals(&path.state).importance);
            record.parents.push(*parent);
        }
        records.push(record);
    }
    Ok(Ending::Done)
}
