//! Measures the flow of weight between regions, with a tree that visits them all about equally.
//!
//! A region's importance here is the number of visits wanted, over the weight that has entered it
//! so far, as in flat-histogram sampling. Each transition of a region is treated likewise. So
//! whatever is enabled is tried, however rare it is, and the pilot needs no luck to find a way to
//! fail.

use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::guide::Guide;
use super::regions::{Key, Partition, Place};
use super::tree::{Particle, Tree};
use super::tuning::{NEGLIGIBLE, USUAL_SHARE};
use crate::error::Result;
use crate::path::{Estimand, SampleSpec};
use crate::process::Gsmp;
use crate::runtime::Batch;

/// Plain samples come first, to find the usual regions: this many, or those of so many events.
const PLAIN_SAMPLES: f64 = 128.0;
const PLAIN_EVENTS: u64 = 4_000;
/// A long sample counts for one more visit every so many steps, up to the least wanted.
const STEPS_PER_VISIT: f64 = 24.0;
/// A transition that fires on more than this share of the visits is not forced.
const LIKELY: f64 = 0.15;

/// `python/raresim/_planning/weight_windows.py` explains the fields.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Effort {
    pub visits: (f64, f64),
    pub events: u64,
    pub regions: usize,
    pub longest_delay: f64,
    pub hits: f64,
}

/// Sums over the paths, each by its weight.
#[derive(Clone, Default)]
pub struct Region {
    pub kind: u32,
    pub is_usual: bool,
    pub entered: f64,
    pub ended: f64,
    pub time: f64,
    pub steps: f64,
    pub gain: f64,
    /// By role.
    pub fired: Vec<f64>,
}

#[derive(Default)]
pub struct Flows {
    pub numbers: FxHashMap<Key, usize>,
    pub regions: Vec<Region>,
    pub moves: FxHashMap<(usize, usize), f64>,
    /// By the region before, the role and the region after.
    pub firings: FxHashMap<(usize, usize, usize), f64>,
    pub gain: f64,
    pub samples: f64,
    pub visits: f64,
    /// The events of one plain sample, its warm-up included.
    pub sample_cost: f64,
    pub overflowed: bool,
}

impl Flows {
    /// Marks, for each kind of mode, the regions in which most time is spent.
    fn mark_usual(&mut self) {
        let mut left = FxHashMap::<u32, f64>::default();
        self.regions.iter().for_each(|r| *left.entry(r.kind).or_default() += USUAL_SHARE * r.time);
        let mut by_time = Vec::from_iter(&mut self.regions[1..]);
        by_time.sort_by(|a, b| b.time.total_cmp(&a.time));
        for region in by_time {
            let left = left.entry(region.kind).or_default();
            region.is_usual = *left > 0.0;
            *left -= region.time;
        }
    }
}

struct Pilot<'a> {
    flows: Flows,
    kinds: &'a [u32],
    most_regions: usize,
    /// Those wanted of each region by now; 0 for plain samples.
    visits: f64,
    visits_per_step: f64,
    /// The most that a path of weight 1 might gain, over the largest reward.
    longest_gain: f64,
    largest_reward: f64,
    /// Whether a longer gain that is seen raises `longest_gain`.
    is_open_ended: bool,
    /// A region that less weight has entered gets fewer visits.
    least_flow: f64,
}

/// Runs a pilot to the end of the effort, or until there are too many regions.
pub fn measure(
    process: &Gsmp,
    partition: &Partition,
    spec: SampleSpec,
    effort: Effort,
    batch: &mut Batch,
) -> Result<Flows> {
    let nowhere = Region { is_usual: true, ..Region::default() };
    let pilot = Pilot {
        flows: Flows { regions: vec![nowhere], ..Flows::default() },
        kinds: &partition.kinds,
        most_regions: effort.regions,
        visits: 0.0,
        visits_per_step: 0.0,
        longest_gain: 1.0,
        largest_reward: 0.0,
        is_open_ended: false,
        least_flow: 1e-280,
    };
    let mut tree = Tree::new(process, partition, spec, pilot);
    while tree.guide.flows.samples < PLAIN_SAMPLES && batch.tally.events < PLAIN_EVENTS {
        tree.sample(batch)?;
        tree.guide.flows.samples += 1.0;
    }
    tree.guide.begin_splitting(spec, effort, batch.tally.events);
    loop {
        tree.sample(batch)?;
        let Pilot { flows, visits, .. } = &mut tree.guide;
        flows.samples += 1.0;
        *visits = visits.max(flows.samples + 2.0);
        let is_enough = *visits >= effort.visits.0 && batch.tally.events >= effort.events;
        if is_enough || *visits >= effort.visits.1 || flows.overflowed {
            flows.visits = *visits;
            flows.mark_usual();
            return Ok(tree.guide.flows);
        }
    }
}

impl Pilot<'_> {
    /// Keeps of the plain samples only their length and the usual regions.
    fn begin_splitting(&mut self, spec: SampleSpec, effort: Effort, events: u64) {
        let flows = &mut self.flows;
        flows.mark_usual();
        let paths = flows.samples * self.kinds.len() as f64;
        let mean = |of: fn(&Region) -> f64| flows.regions.iter().map(of).sum::<f64>() / paths;
        if spec.estimand == Estimand::Integral {
            self.is_open_ended = spec.cycle || spec.warm_up > 0.0;
            let horizon = spec.horizon.filter(|_| !self.is_open_ended);
            self.longest_gain = horizon.unwrap_or(effort.longest_delay);
        }
        self.visits_per_step = (effort.visits.0 / mean(|r| r.steps)).min(1.0 / STEPS_PER_VISIT);
        flows.sample_cost = 1.0 + events as f64 / flows.samples;
        for region in &mut flows.regions {
            *region = Region { kind: region.kind, is_usual: region.is_usual, ..Region::default() };
        }
        (flows.moves, flows.firings, flows.gain, flows.samples) = Default::default();
        self.visits = if flows.overflowed { 0.0 } else { 2.0 };
    }

    fn flat(&self, flow: f64) -> f64 {
        if self.flows.overflowed { 0.0 } else { self.visits / flow.max(self.least_flow) }
    }
}

impl Guide for Pilot<'_> {
    /// More than make up for an age band's chance, or the paths would die out along the bands.
    const MOST_COPIES: f64 = 8.0;
    /// A region's first flow should be near its last, or all that lies beyond is explored again.
    const WAITING_BYTES: usize = 96 << 20;

    fn region(&mut self, mode: usize, key: Key) -> Option<usize> {
        let Flows { numbers, regions, overflowed, .. } = &mut self.flows;
        *overflowed |= regions.len() > self.most_regions;
        if *overflowed {
            return None;
        }
        Some(*numbers.entry(key).or_insert_with(|| {
            regions.push(Region { kind: self.kinds[mode], ..Region::default() });
            regions.len() - 1
        }))
    }

    fn importance(&self, places: &[Place]) -> f64 {
        let regions = places.iter().map(|place| &self.flows.regions[place.region]);
        self.flat(regions.filter(|r| !r.is_usual).fold(f64::INFINITY, |low, r| r.entered.min(low)))
    }

    fn importance_after(&self, places: &[Place], roles: &[(usize, usize)]) -> f64 {
        let flow = |&(mode, role): &(usize, usize)| {
            let region = &self.flows.regions[places[mode].region];
            let fired = region.fired.get(role).copied().unwrap_or(0.0);
            if fired > LIKELY * region.entered { f64::INFINITY } else { fired }
        };
        self.flat(roles.iter().map(flow).fold(f64::INFINITY, f64::min))
    }

    fn progressed(&mut self) {
        self.visits += self.visits_per_step;
    }

    fn stayed(&mut self, particle: &Particle, time: f64) {
        for place in &particle.places {
            let region = &mut self.flows.regions[place.region];
            region.time += particle.status.weight * time;
            region.steps += particle.status.weight;
        }
    }

    fn fired(&mut self, from: usize, role: usize, to: usize, weight: f64) {
        let fired = &mut self.flows.regions[from].fired;
        fired.resize(fired.len().max(role + 1), 0.0);
        fired[role] += weight;
        *self.flows.firings.entry((from, role, to)).or_default() += weight;
    }

    fn moved(&mut self, from: usize, to: usize, weight: f64) {
        self.flows.regions[to].entered += weight;
        *self.flows.moves.entry((from, to)).or_default() += weight;
    }

    fn gained(&mut self, particle: &Particle, gain: f64) {
        let failed = || particle.places.iter().filter(|place| place.has_failed());
        let share = gain / failed().count() as f64;
        failed().for_each(|place| self.flows.regions[place.region].gain += share);
        self.flows.gain += gain;
        let signals = particle.path.state.model().signals();
        self.largest_reward =
            self.largest_reward.max(if signals.goal { 1.0 } else { signals.reward });
        if self.is_open_ended {
            self.longest_gain =
                self.longest_gain.max(gain / particle.status.weight / signals.reward);
        }
        let most = self.largest_reward * self.longest_gain;
        self.least_flow = (NEGLIGIBLE * self.flows.gain / most).clamp(1e-280, 1.0);
    }

    fn ended(&mut self, particle: &Particle) {
        for place in &particle.places {
            self.flows.regions[place.region].ended += particle.status.weight;
        }
    }
}
