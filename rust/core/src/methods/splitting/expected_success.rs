//! The expected-success pilot: RESTART's own trials, breadth first, with a few hundred successes
//! at each level. It finds thresholds, and how often a trial from one crosses the next.
//!
//! A trial ends on falling below its threshold, so the cost is linear in the number of levels.

use std::ops::Range;

use rand::seq::SliceRandom;
use serde::Deserialize;

use super::reservoir::Reservoir;
use super::trial::branch;
use super::{SplittingSetup, TrialRunner, check_thresholds, tuning};
use crate::error::Result;
use crate::path::Path;
use crate::process::Process;
use crate::runtime::pilot_rounds::{Ending, Report, Rounds};
use crate::runtime::{Batch, CancelFlag, Key, Rng};
use crate::with_process;

#[derive(Debug, Deserialize)]
pub struct Settings {
    /// Thresholds to use first.
    given: Vec<f64>,
    /// The chance of climbing to aim for with further thresholds; none if there are to be none.
    aim: Option<f64>,
    successes: usize,
    /// What it costs to copy a state, in events.
    copy_cost: u64,
    /// The events after which a level that is hardly ever climbed is given up.
    patience: u64,
}

/// What the trials from one threshold did. The first stage is that of the main trials.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stage {
    pub threshold: Option<f64>,
    pub trials: usize,
    pub events: u64,
    /// Upward crossings of the next threshold.
    pub climbs: usize,
    /// The sum of the gains below the next threshold, and the root of the sum of their squares.
    pub gain: f64,
    pub gain_norm: f64,
    pub gainers: usize,
    pub successes: usize,
}

pub fn run(
    setup: &SplittingSetup,
    settings: &Settings,
    limits: (Key, u64),
    cancel: &CancelFlag,
) -> Result<Report<Stage>> {
    check_thresholds(&settings.given)?;
    let runner = &setup.runner;
    Rounds::report(limits, cancel, |rounds, levels| {
        with_process!(&*setup.process, process => {
            ascend(Level { process, runner, settings, floor: None, entries: vec![] }, rounds, levels)
        })
    })
}

fn ascend<P: Process>(
    mut level: Level<P>,
    rounds: &mut Rounds,
    stages: &mut Vec<Stage>,
) -> Result<Ending> {
    // The entries into this level per main trial, the gain below it, and the worth of one hit.
    let (mut flow, mut gain, mut worth) = (1.0, 0.0, 0.0f64);
    while stages.len() < tuning::MAX_LEVELS && flow > tuning::LEAST_FLOW {
        let (upper, probes) = match (level.settings.given.get(stages.len()), level.settings.aim) {
            (Some(&given), _) => (given, None),
            (None, Some(aim)) => {
                let probes = level.probe(rounds)?;
                (probes.next_threshold(aim), Some(probes))
            }
            (None, None) => (f64::INFINITY, None),
        };
        let seen = match probes {
            Some(probes) if probes.stage.successes == 0 => probes,
            _ => level.measure(upper, rounds)?,
        };
        let stage = Stage { threshold: level.floor, ..seen.stage };
        stages.push(stage);
        gain += flow * stage.gain / stage.trials as f64;
        worth = worth.max(stage.gain / stage.gainers.max(1) as f64);
        flow *= stage.climbs as f64 / stage.trials as f64;
        if gain > 0.0 && flow * worth <= tuning::NEGLIGIBLE * gain {
            return Ok(Ending::Done);
        }
        if stage.successes < tuning::FEW {
            return Ok(Ending::Stuck);
        }
        level.floor = Some(upper);
        level.entries = seen.entries(level.settings.successes, &mut rounds.rng());
    }
    Ok(Ending::Bottomless)
}

/// Where the trials of a stage start. Main trials have no floor and no entries.
struct Level<'a, P: Process> {
    process: &'a P,
    runner: &'a TrialRunner,
    settings: &'a Settings,
    floor: Option<f64>,
    entries: Vec<Path<P::State>>,
}

/// All that some trials showed.
struct Seen<S> {
    stage: Stage,
    crossings: Vec<Reservoir<S>>,
    /// Moves to a higher importance: from where, and to where.
    rises: Vec<(f64, f64)>,
}

impl<P: Process> Level<'_, P> {
    /// Trials that show how far the importance tends to rise from here.
    fn probe(&self, rounds: &mut Rounds) -> Result<Seen<P::State>> {
        let plenty = self.settings.successes / 4;
        self.repeat(None, rounds, |seen| {
            let Stage { successes, trials, .. } = seen.stage;
            // Gains alone may hide a rarer way up, so look for longer before believing in the top.
            let least_trials = if seen.rises.is_empty() { 8 * plenty } else { plenty };
            if successes >= tuning::FEW && trials >= least_trials { 0 } else { plenty }
        })
    }

    /// Trials that count the crossings of `upper`. Costly levels make do with fewer successes.
    fn measure(&self, upper: f64, rounds: &mut Rounds) -> Result<Seen<P::State>> {
        let Settings { successes, patience, .. } = *self.settings;
        self.repeat(Some(upper), rounds, |seen| {
            if seen.stage.events < patience / 16 { successes } else { successes / 8 }
        })
    }

    /// Rounds of trials, until there are as many successes as `wanted` says or patience ends.
    fn repeat(
        &self,
        upper: Option<f64>,
        rounds: &mut Rounds,
        wanted: impl Fn(&Seen<P::State>) -> usize,
    ) -> Result<Seen<P::State>> {
        let mut seen = Seen { stage: Stage::default(), crossings: vec![], rises: vec![] };
        let mut more = if self.floor.is_some() { self.settings.successes / 2 } else { 8 }.max(1);
        loop {
            let (done, spent) = (seen.stage.trials, rounds.spent);
            let work = |trials, batch: &mut Batch| self.try_out(trials, upper, batch);
            rounds.run(done..done + more, work)?.into_iter().for_each(|part| seen.add(part));
            seen.stage.events += rounds.spent - spent;
            let Stage { trials, successes, events, .. } = seen.stage;
            let wanted = wanted(&seen);
            if 8 * successes >= 7 * wanted || events >= self.settings.patience {
                return Ok(seen);
            }
            let for_successes = trials * (wanted - successes) / successes.max(1);
            let for_patience = (self.settings.patience - events) as f64 / events as f64;
            more = for_successes.min((trials as f64 * for_patience.min(3.0)) as usize).max(8);
        }
    }

    /// Without an `upper` threshold the trials are probes, which record every rise.
    fn try_out(
        &self,
        trials: Range<usize>,
        upper: Option<f64>,
        batch: &mut Batch,
    ) -> Result<Seen<P::State>> {
        let Self { process, runner, settings, .. } = *self;
        let mut stage = Stage { trials: trials.len(), ..Stage::default() };
        let (mut crossings, mut rises) = (Reservoir::new(settings.successes / 2), vec![]);
        let (mut path, ceiling) = (runner.main.blank(process), upper.unwrap_or(f64::INFINITY));
        for trial in trials {
            batch.spend(settings.copy_cost)?;
            let mut climbs = 0;
            let see = |from: f64, to: f64, path: &Path<P::State>, batch: &mut Batch| {
                if from < ceiling && to >= ceiling {
                    climbs += 1;
                    crossings.offer(path, batch);
                } else if upper.is_none() && to > from {
                    climbs += 1;
                    if rises.len() < tuning::MAX_RISES {
                        rises.push((from, to));
                    }
                }
                Ok(())
            };
            let (gain, most) = match self.floor {
                None => {
                    let gain = runner.main_trial(process, &mut path, ceiling, batch, see)?;
                    (gain, tuning::CLIMBS_PER_MAIN_TRIAL)
                }
                Some(floor) => {
                    branch(process, &self.entries[trial % self.entries.len()], &mut path, batch);
                    (runner.excursion(process, &mut path, floor..ceiling, batch, see)?, 1)
                }
            };
            stage.climbs += climbs;
            stage.successes += (climbs + usize::from(gain > 0.0)).min(most);
            if gain > 0.0 {
                stage.gainers += 1;
                stage.gain += gain;
                stage.gain_norm = stage.gain_norm.hypot(gain);
            }
        }
        Ok(Seen { stage, crossings: vec![crossings], rises })
    }
}

impl<S> Seen<S> {
    fn add(&mut self, other: Self) {
        let (sum, part) = (&mut self.stage, other.stage);
        sum.trials += part.trials;
        sum.climbs += part.climbs;
        sum.gain += part.gain;
        sum.gain_norm = sum.gain_norm.hypot(part.gain_norm);
        sum.gainers += part.gainers;
        sum.successes += part.successes;
        self.crossings.extend(other.crossings);
        self.rises.extend(other.rises);
    }

    /// The importance that trials cross nearest to `aim` times each, or `aim` times as often as
    /// the most crossed one. It is infinite if the importance never rose.
    fn next_threshold(&self, aim: f64) -> f64 {
        let ends = self.rises.iter().flat_map(|&(from, to)| [(to, 1), (from, -1)]);
        let mut ends: Vec<(f64, isize)> = ends.collect();
        ends.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        // Each value that was risen to, from the top down, with the rises that cross it.
        let (mut crossed, mut count) = (vec![], 0);
        for same in ends.chunk_by(|a, b| a.0 == b.0) {
            count += same.iter().map(|end| end.1).sum::<isize>();
            if same.iter().any(|end| end.1 > 0) {
                crossed.push((same[0].0, count as f64));
            }
        }
        let most = crossed.iter().fold(self.stage.trials as f64, |most, value| most.max(value.1));
        let target = aim * most;
        let (rarer, rest) = crossed.split_at(crossed.iter().take_while(|c| c.1 <= target).count());
        match (rarer.last(), rest.first()) {
            (Some(high), Some(low)) if high.1 * low.1 < target * target => low.0,
            (Some(value), _) | (None, Some(value)) => value.0,
            (None, None) => f64::INFINITY,
        }
    }

    /// About twice `successes` of the crossings, each chunk's in proportion to their number.
    fn entries(self, successes: usize, rng: &mut Rng) -> Vec<Path<S>> {
        let share = (2.0 * successes as f64 / self.stage.climbs as f64).min(1.0);
        let mut entries = vec![];
        for Reservoir { mut kept, offered, .. } in self.crossings {
            kept.shuffle(rng);
            kept.truncate((offered as f64 * share).ceil() as usize);
            entries.append(&mut kept);
        }
        // A round may use only some of them, and neighbours come from the same trial.
        entries.shuffle(rng);
        entries
    }
}
