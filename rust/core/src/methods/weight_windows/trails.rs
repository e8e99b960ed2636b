//! Records the ways by which a tree's paths gain, to show them.

use rustc_hash::FxHashMap;

use super::WeightWindows;
use super::guide::Guide;
use super::importance::Importance;
use super::regions::{Key, Place};
use super::tree::{Particle, Tree};
use crate::error::{Error, Result};
use crate::numeric::categorical;
use crate::path::Trajectories;
use crate::runtime::Batch;

const MOST_GAINS: usize = 64;

struct Step {
    /// The step before, counted from 1; 0 at the start.
    before: usize,
    fired: Option<usize>,
    time: f64,
    importance: f64,
    variables: Vec<i32>,
}

struct Recorder<'a> {
    importance: &'a Importance,
    keeps_variables: bool,
    steps: Vec<Step>,
    gains: Vec<(usize, f64)>,
}

impl<'a> Recorder<'a> {
    fn tree(sampler: &'a WeightWindows, keeps_variables: bool) -> Result<Tree<'a, Self>> {
        let importance = &sampler.importance;
        sampler.tree(Self { importance, keeps_variables, steps: vec![], gains: vec![] })
    }

    fn clear(&mut self) {
        self.steps.clear();
        self.gains.clear();
    }

    /// The steps of a trail, the last first.
    fn back_from(&self, trail: usize) -> impl Iterator<Item = &Step> + Clone {
        let step = |trail: usize| trail.checked_sub(1).map(|index| &self.steps[index]);
        std::iter::successors(step(trail), move |last| step(last.before))
    }

    /// The transitions that raised the importance for good, since it was last 0.
    fn ascent(&self, trail: usize) -> Vec<usize> {
        let (steps, mut ascent, mut least) = (self.back_from(trail), vec![], f64::INFINITY);
        for (step, before) in steps.clone().zip(steps.skip(1)) {
            least = least.min(step.importance);
            if least == 0.0 {
                break;
            }
            ascent.extend(step.fired.filter(|_| before.importance < least));
        }
        ascent.reverse();
        ascent
    }
}

impl Guide for Recorder<'_> {
    const MOST_COPIES: f64 = <&Importance>::MOST_COPIES;

    fn region(&mut self, mode: usize, key: Key) -> Option<usize> {
        self.importance.region(mode, key)
    }

    fn importance(&self, places: &[Place]) -> f64 {
        self.importance.importance(places)
    }

    fn importance_after(&self, places: &[Place], roles: &[(usize, usize)]) -> f64 {
        self.importance.importance_after(places, roles)
    }

    fn forcing_rate(&self, places: &[Place]) -> f64 {
        self.importance.forcing_rate(places)
    }

    fn arrived(&mut self, Particle { path, status, .. }: &Particle) -> usize {
        let last = self.back_from(status.trail).next();
        if !self.keeps_variables && last.is_some_and(|last| last.importance == status.importance) {
            return status.trail;
        }
        let variables = if self.keeps_variables { &path.state.model().variables[..] } else { &[] };
        self.steps.push(Step {
            before: status.trail,
            fired: status.fired,
            time: path.time,
            importance: status.importance,
            variables: variables.to_vec(),
        });
        self.steps.len()
    }

    fn gained(&mut self, particle: &Particle, gain: f64) {
        match self.gains.last_mut() {
            Some((trail, sum)) if *trail == particle.status.trail => *sum += gain,
            _ => self.gains.push((particle.status.trail, gain)),
        }
    }
}

/// Sequences of events, each with its share of the gain, the largest first. It samples until the
/// batch is cut short, or that many times.
pub fn likely_paths(
    sampler: &WeightWindows,
    samples: u64,
    batch: &mut Batch,
) -> Result<Vec<(Vec<u32>, f64)>> {
    let (mut tree, mut gains) =
        (Recorder::tree(sampler, false)?, FxHashMap::<Vec<u32>, f64>::default());
    let transitions = &tree.process.stepper().program.layout.transitions;
    for _ in 0..samples {
        tree.guide.clear();
        let outcome = tree.sample(batch);
        // Each gain takes a walk back along its trail, so of very many only some are looked at.
        let stride = tree.guide.gains.len().div_ceil(MOST_GAINS).max(1);
        for &(trail, gain) in tree.guide.gains.iter().step_by(stride) {
            let events = tree.guide.ascent(trail).into_iter().map(|fired| transitions[fired].event);
            *gains.entry(events.collect()).or_default() += gain * stride as f64;
        }
        if let Err(Error::CutShort) = outcome {
            break;
        }
        outcome?;
    }
    let total: f64 = gains.values().sum();
    let mut paths = Vec::from_iter(gains.into_iter().map(|(events, gain)| (events, gain / total)));
    paths.sort_by(|a, b| b.1.total_cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    Ok(paths)
}

/// `count` independent paths to the goal, in `room` words: one from each sample that has any.
pub fn trajectories(
    sampler: &WeightWindows,
    (count, room): (usize, usize),
    batch: &mut Batch,
) -> Result<Trajectories> {
    let (mut tree, mut paths, mut samples) =
        (Recorder::tree(sampler, true)?, Trajectories::default(), 0.0);
    loop {
        tree.guide.clear();
        batch.tick()?;
        let gain = tree.sample(batch)?;
        // Counting the samples up to one more path than is kept makes the weights unbiased.
        if gain > 0.0 && paths.weights.len() == count {
            break;
        }
        samples += 1.0;
        if gain > 0.0 {
            let gains = &tree.guide.gains;
            let trail = gains[categorical::draw(gains.iter().map(|g| g.1), &mut batch.rng).0].0;
            let steps = tree.guide.back_from(trail).filter(|s| s.fired.is_some() || s.before == 0);
            for step in Vec::from_iter(steps).into_iter().rev() {
                paths.push(step.time, &step.variables, room)?;
            }
            paths.end_path(gain);
        }
    }
    paths.weights.iter_mut().for_each(|weight| *weight /= samples);
    Ok(paths)
}
