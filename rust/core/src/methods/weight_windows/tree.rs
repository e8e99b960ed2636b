//! One sample: a main path under the model's own law, and side paths that stand for its excursions.
//!
//! The usual states are those of importance below 1. The main path scores only while it is among
//! them. When it leaves, a copy scores in its place until that copy is back, and is split or put to
//! roulette on the way. The main path goes on unseen, and scores again once it is back itself.
//!
//! A rare firing is forced: over each stay, side paths in which it fires take the weight of the
//! path times the hazard gathered. They stand for its own firing too, so a path in which it does
//! fire stops scoring. The same goes for a rare branch. None of this depends on the importance
//! being right: that only decides the variance.

use super::guide::Guide;
use super::pending::Pending;
use super::regions::{Key, Partition, Place};
use super::tuning::{FORCING, SAMPLE_EVENTS, WINDOW};
use crate::error::Result;
use crate::path::{ENDLESS, Estimand, Path, SampleSpec};
use crate::process::{Gsmp, GsmpState, Process};
use crate::runtime::{Batch, uniform};

/// A path with its weight.
pub struct Particle {
    pub path: Path<GsmpState>,
    pub places: Vec<Place>,
    pub status: Status,
}

#[derive(Clone, Copy, Default)]
pub struct Status {
    pub weight: f64,
    pub importance: f64,
    pub is_main: bool,
    pub scores: bool,
    /// The timed transition that led here; none after a change of band.
    pub fired: Option<usize>,
    /// The guide's own record of the way here.
    pub trail: usize,
    had_reward: bool,
    until_next_band: f64,
}

/// An event that is under way.
#[derive(Default)]
pub struct Firing {
    /// None if only immediate events are left to draw.
    pub transition: Option<usize>,
    /// Those of the participants whose branches have been drawn.
    pub updates: Vec<u32>,
    /// How many rare branches it has taken.
    pub depth: u32,
}

pub enum Task {
    Fire(Firing),
    /// Follow this many independent copies.
    Follow(u32),
}

pub struct Tree<'a, G> {
    pub process: &'a Gsmp,
    pub partition: &'a Partition,
    pub spec: SampleSpec,
    pub guide: G,
    /// What a copy costs, in events.
    pub copy_cost: u64,
    /// The sample's gain, weighted from 1 at the start of its time to -1 at the horizon.
    pub trend: f64,
    gain: f64,
    pub(super) pending: Pending,
    #[allow(clippy::vec_box, reason = "they move to and from the pending ones")]
    spare: Vec<Box<Particle>>,
    keys: Vec<Key>,
    /// Transitions to force, each with its hazard and the number of side paths expected.
    pub(super) forced: Vec<(usize, f64, f64)>,
}

impl<'a, G: Guide> Tree<'a, G> {
    pub fn new(process: &'a Gsmp, partition: &'a Partition, spec: SampleSpec, guide: G) -> Self {
        let copy_cost = 1 + process.laws().len() as u64 / 4;
        let bytes = 512 + 64 * process.laws().len() + 12 * process.stepper().program.layout.slots;
        let pending = Pending::new(G::WAITING_BYTES / bytes);
        let (spare, keys, forced) = Default::default();
        let (gain, trend) = (0.0, 0.0);
        Self {
            process,
            partition,
            spec,
            guide,
            copy_cost,
            trend,
            gain,
            pending,
            spare,
            keys,
            forced,
        }
    }

    /// The gain of one sample.
    pub fn sample(&mut self, batch: &mut Batch) -> Result<f64> {
        (self.gain, self.trend) = (0.0, 0.0);
        batch.allow(SAMPLE_EVENTS);
        let (mut main, is_window) = (self.blank(), self.spec.warm_up > 0.0);
        if is_window {
            self.spec.begin(self.process, &mut main.path, batch)?;
        } else {
            (main.path.time, main.path.events) = (0.0, 0);
            self.process.start_unsettled(&mut main.path.state, &mut batch.rng);
        }
        main.places.fill(Place::NOWHERE);
        // A window has the excursions that begin in it, and has them whole.
        let (weight, scores) = (1.0, !is_window);
        main.status =
            Status { weight, scores, is_main: true, had_reward: true, ..Status::default() };
        let mut goes_on = self.arrive(&mut main, Firing::default(), batch)?;
        self.follow_side_paths(batch)?;
        while goes_on {
            let (gain, time) = (self.gain, main.path.time);
            goes_on = self.step(&mut main, batch)?;
            self.follow_side_paths(batch)?;
            self.guide.progressed();
            if let Some(horizon) = self.spec.horizon.filter(|_| is_window) {
                self.trend += (self.gain - gain) * (1.0 - (time + main.path.time) / horizon);
            }
        }
        self.spare.push(main);
        Ok(self.gain)
    }

    fn follow_side_paths(&mut self, batch: &mut Batch) -> Result<()> {
        while let Some((mut side, task)) = self.pending.pop() {
            let mut goes_on = match task {
                Task::Fire(firing) => self.arrive(&mut side, firing, batch)?,
                Task::Follow(1) => true,
                Task::Follow(copies) => {
                    let copy = self.side_path(&side, side.status.weight);
                    self.pending.push(copy, Task::Follow(copies - 1));
                    true
                }
            };
            if goes_on {
                self.process.redraw(&mut side.path.state, &mut batch.rng);
            }
            batch.spend(self.copy_cost)?;
            while goes_on && !self.pending.comes_before(side.status.weight) {
                goes_on = self.step(&mut side, batch)?;
            }
            match goes_on {
                true => self.pending.push(side, Task::Follow(1)),
                false => self.spare.push(side),
            }
        }
        Ok(())
    }

    fn blank(&mut self) -> Box<Particle> {
        self.spare.pop().unwrap_or_else(|| {
            Box::new(Particle {
                path: self.spec.blank(self.process),
                places: vec![Place::NOWHERE; self.partition.kinds.len()],
                status: Status::default(),
            })
        })
    }

    /// A copy that is not the main path. Its clocks must be drawn again before time passes.
    pub(super) fn side_path(&mut self, of: &Particle, weight: f64) -> Box<Particle> {
        let mut copy = self.blank();
        copy.path.clone_from(&of.path);
        copy.places.copy_from_slice(&of.places);
        copy.status = Status { weight, is_main: false, ..of.status };
        copy
    }

    /// One stay and what ends it: an event, a new band or the horizon. Says whether to go on.
    fn step(&mut self, particle: &mut Particle, batch: &mut Batch) -> Result<bool> {
        let Particle { path, status, .. } = particle;
        let reward = path.state.model().signals().reward;
        let has_horizon = status.is_main || self.spec.warm_up == 0.0;
        let left = self.spec.time_left(path.time).filter(|_| has_horizon).unwrap_or(f64::MAX);
        let wait = self.process.wait(&mut path.state, &mut batch.rng);
        let stay = wait.min(status.until_next_band);
        status.had_reward = reward > 0.0;
        if path.events >= ENDLESS || stay > left && self.spec.horizon.is_some() && !has_horizon {
            return Err(batch.endless());
        }
        let (gain, time) = match stay > left {
            true => self.spec.last_stay(reward, path.time, batch)?,
            false => self.spec.stay(reward, stay),
        };
        let time = if self.spec.estimand == Estimand::Goal { stay.min(left) } else { time };
        if status.scores && time < f64::MAX {
            self.guide.stayed(particle, time);
            self.force_firings(particle, time, batch)?;
            self.score(particle, gain);
        }
        if stay > left {
            particle.path.time = self.spec.horizon.unwrap_or(0.0);
            return Ok(self.end(particle));
        }
        particle.path.time += stay;
        batch.tick()?;
        if stay < wait {
            self.process.pass(&mut particle.path.state, stay);
            particle.status.fired = None;
            self.locate(particle);
            return Ok(self.keep_in_window(particle, batch));
        }
        let fired = self.process.advance(&mut particle.path.state, &mut batch.rng)?;
        if particle.status.scores && self.is_forced(particle, fired) {
            particle.status.scores = false;
        }
        particle.path.events += 1;
        particle.status.fired = Some(fired);
        self.arrive(particle, Firing { transition: Some(fired), ..Firing::default() }, batch)
    }

    fn is_forced(&self, particle: &Particle, transition: usize) -> bool {
        let after =
            self.guide.importance_after(&particle.places, &self.partition.roles[transition]);
        particle.status.weight * after > FORCING
            && self.partition.forcible.binary_search(&transition).is_ok()
    }

    /// Ends an event, and sees where that leaves the path. Says whether it goes on.
    fn arrive(
        &mut self,
        particle: &mut Particle,
        firing: Firing,
        batch: &mut Batch,
    ) -> Result<bool> {
        if !self.fire(particle, firing, batch)? {
            return Ok(false);
        }
        self.locate(particle);
        let signals = self.process.signals(&particle.path.state);
        let is_goal = signals.goal && self.spec.estimand == Estimand::Goal;
        let is_onset = signals.reward > 0.0 && !particle.status.had_reward;
        if particle.status.scores && (is_goal || is_onset && self.spec.estimand == Estimand::Onsets)
        {
            self.score(particle, 1.0);
        }
        if is_goal || signals.stop && !(self.spec.cycle && particle.path.events == 0) {
            return Ok(self.end(particle));
        }
        Ok(self.keep_in_window(particle, batch))
    }

    /// Finds the path's regions and its importance.
    fn locate(&mut self, particle: &mut Particle) {
        let Particle { path, places, status } = particle;
        let slots = self.process.stepper().program.layout.features.clone();
        let features = &path.state.model().slots[slots];
        status.until_next_band =
            self.partition.read(features, &path.state, path.time, &mut self.keys);
        let roles = status.fired.map_or(&[][..], |fired| &self.partition.roles[fired]);
        let mut roles = roles.iter().peekable();
        for (mode, (place, &key)) in places.iter_mut().zip(&self.keys).enumerate() {
            let from = place.region;
            if key != place.key {
                *place = Place { key, region: self.guide.region(mode, key).unwrap_or(from) };
                if status.scores && place.region != from {
                    self.guide.moved(from, place.region, status.weight);
                }
            }
            if let Some(&(_, role)) = roles.next_if(|role| role.0 == mode).filter(|_| status.scores)
            {
                self.guide.fired(from, role, place.region, status.weight);
            }
        }
        status.importance = self.guide.importance(places);
        particle.status.trail = self.guide.arrived(particle);
    }

    fn keep_in_window(&mut self, particle: &mut Particle, batch: &mut Batch) -> bool {
        let Status { weight, importance, is_main, scores, .. } = particle.status;
        if importance < 1.0 {
            particle.status.scores = true;
            return is_main;
        }
        let worth = weight * importance;
        let copies = if worth > WINDOW.1 { worth.min(G::MOST_COPIES).round() } else { 1.0 };
        let others = if is_main { copies * f64::from(u8::from(scores)) } else { copies - 1.0 };
        if others > 0.0 {
            let copy = self.side_path(particle, weight / copies);
            self.pending.push(copy, Task::Follow(others as u32));
        }
        if is_main {
            particle.status.scores = false;
            return true;
        }
        particle.status.weight = if worth < WINDOW.0 { 1.0 / importance } else { weight / copies };
        worth >= WINDOW.0 || uniform(&mut batch.rng) < worth
    }

    fn score(&mut self, particle: &Particle, gain: f64) {
        if gain != 0.0 {
            self.gain += particle.status.weight * gain;
            self.guide.gained(particle, particle.status.weight * gain);
        }
    }

    fn end(&mut self, particle: &Particle) -> bool {
        if particle.status.scores {
            self.guide.ended(particle);
        }
        false
    }
}
