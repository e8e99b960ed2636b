//! Splitting that moves a whole population up, level by level. One sample is one such run.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use rand::Rng as _;
use serde::Deserialize;

use super::reservoir::Reservoir;
use super::trial::branch;
use super::{SplittingSetup, check_thresholds, threshold_at};
use crate::error::{Result, require};
use crate::path::Path;
use crate::process::Process;
use crate::runtime::{Batch, Sampler};
use crate::with_process;

#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scheme {
    /// That many trials start from each threshold.
    Efforts(Vec<usize>),
    /// That many paths choose their own levels, from the lowest threshold up to the highest.
    Paths(usize),
}

#[derive(Debug, Deserialize)]
pub struct Settings {
    thresholds: Vec<f64>,
    main_trials: usize,
    scheme: Scheme,
}

/// Under fixed effort, the tally's sums estimate the entries into each level per main trial.
pub struct Population {
    setup: SplittingSetup,
    settings: Settings,
}

/// A path, halted where it first rose above the last cut. The least important is the greatest.
struct Replica<S> {
    importance: f64,
    path: Path<S>,
}

impl<S> Ord for Replica<S> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.importance.total_cmp(&self.importance)
    }
}

impl<S> PartialOrd for Replica<S> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<S> PartialEq for Replica<S> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<S> Eq for Replica<S> {}

impl Population {
    pub fn new(setup: SplittingSetup, settings: Settings) -> Result<Self> {
        check_thresholds(&settings.thresholds)?;
        let fits = match &settings.scheme {
            Scheme::Efforts(all) => all.len() == settings.thresholds.len() && !all.contains(&0),
            Scheme::Paths(paths) => *paths > 0,
        };
        require(fits && settings.main_trials > 0, "each level needs some trials")?;
        Ok(Self { setup, settings })
    }

    fn sample<P: Process>(&self, process: &P, samples: u64, batch: &mut Batch) -> Result<()> {
        let Settings { thresholds, main_trials, scheme } = &self.settings;
        let (runner, threshold) = (&self.setup.runner, threshold_at(thresholds, 0));
        let mut main = runner.main.blank(process);
        batch.tally.sums = vec![0.0; thresholds.len()];
        for _ in 0..samples {
            let (mut below, mut entries) = (0.0, Reservoir::new(self.first_effort()));
            for _ in 0..*main_trials {
                batch.tick()?;
                below +=
                    runner.gather_entries(process, &mut main, threshold, &mut entries, batch)?;
            }
            let flow = entries.offered as f64 / *main_trials as f64;
            let above = match scheme {
                _ if entries.offered == 0 => 0.0,
                Scheme::Efforts(efforts) => {
                    self.by_stages(process, entries, flow, efforts, batch)?
                }
                Scheme::Paths(paths) => flow * self.adaptively(process, &entries, *paths, batch)?,
            };
            batch.record(below / *main_trials as f64 + above, 0.0)?;
        }
        Ok(())
    }

    fn first_effort(&self) -> usize {
        match &self.settings.scheme {
            Scheme::Efforts(efforts) => efforts.first().copied().unwrap_or(0),
            Scheme::Paths(paths) => *paths,
        }
    }

    /// Fixed effort: the gain of `flow` excursions that start as these entries do.
    fn by_stages<P: Process>(
        &self,
        process: &P,
        mut entries: Reservoir<P::State>,
        mut flow: f64,
        efforts: &[usize],
        batch: &mut Batch,
    ) -> Result<f64> {
        let (runner, thresholds) = (&self.setup.runner, &self.settings.thresholds);
        let (mut total, mut path) = (0.0, runner.main.blank(process));
        for (stage, &effort) in efforts.iter().enumerate() {
            batch.tally.sums[stage] += flow;
            let zone = thresholds[0]..threshold_at(thresholds, stage + 1);
            let mut next = Reservoir::new(efforts.get(stage + 1).copied().unwrap_or(0));
            let weight = flow / effort as f64;
            for entry in entries.in_turn(batch).take(effort) {
                branch(process, entry, &mut path, batch);
                let (gain, risen) = runner.climb(process, &mut path, zone.clone(), batch)?;
                total += weight * gain;
                if risen.is_some() {
                    batch.tick()?;
                    next.offer(&path, batch);
                }
            }
            if next.offered == 0 {
                break;
            }
            (flow, entries) = (weight * next.offered as f64, next);
        }
        Ok(total)
    }

    /// Adaptive splitting: the gain of one excursion that starts as these entries do.
    ///
    /// A path is only followed until it is known to survive the next cut, so no history is kept.
    /// All paths that end at a cut are replaced, however many they are: that keeps ties unbiased.
    fn adaptively<P: Process>(
        &self,
        process: &P,
        entries: &Reservoir<P::State>,
        paths: usize,
        batch: &mut Batch,
    ) -> Result<f64> {
        let (runner, thresholds) = (&self.setup.runner, &self.settings.thresholds);
        let (floor, top) = (thresholds[0], thresholds[thresholds.len() - 1]);
        let mut waiting = BinaryHeap::with_capacity(paths);
        for entry in entries.in_turn(batch).take(paths) {
            let mut path = entry.clone();
            process.redraw(&mut path.state, &mut batch.rng);
            let importance = runner.importance(process, &path)?.unwrap_or(f64::MAX);
            waiting.push(Replica { importance, path });
        }
        let (mut total, mut weight) = (0.0, 1.0 / paths as f64);
        let (mut tied, mut ended) = (vec![], vec![]);
        while let Some(cut) = waiting.peek().map(|lowest| lowest.importance) {
            while waiting.peek().is_some_and(|next| cut >= top || next.importance == cut) {
                tied.extend(waiting.pop());
            }
            let zone = floor..if cut < top { cut.next_up() } else { f64::INFINITY };
            for mut replica in tied.drain(..) {
                let (gain, risen) =
                    runner.climb(process, &mut replica.path, zone.clone(), batch)?;
                total += weight * gain;
                match risen {
                    Some(importance) => waiting.push(Replica { importance, ..replica }),
                    None => ended.push(replica),
                }
            }
            if waiting.is_empty() {
                break;
            }
            weight *= waiting.len() as f64 / paths as f64;
            for replica in &mut ended {
                let survivor = &waiting.as_slice()[batch.rng.random_range(0..waiting.len())];
                replica.importance = survivor.importance;
                branch(process, &survivor.path, &mut replica.path, batch);
            }
            waiting.extend(ended.drain(..));
        }
        Ok(total)
    }
}

impl Sampler for Population {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        with_process!(&*self.setup.process, process => self.sample(process, samples, batch))
    }
}
