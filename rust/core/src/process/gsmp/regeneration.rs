//! What the clocks show of the long run: where it starts afresh, and how regular it is.
//!
//! The variables and the ages of the clocks decide the future. So a path regenerates whenever both
//! recur, as they can if every clock is off, memoryless, just started, or part of a timetable.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Gsmp, GsmpState};
use crate::error::{Result, require};
use crate::process::{Process, Visited};
use crate::runtime::Batch;

/// Ages are sums of fixed delays, which are rounded. They are equal if they differ by less than
/// this share of themselves, or of the shortest such delay.
const ROUNDING: f64 = 1e-9;

/// For each clock that has a memory, its age and how far another may be from it.
pub struct Ages(Vec<(usize, f64, f64)>);

impl Gsmp {
    pub fn with_ages(mut self, start: Option<Vec<f64>>, stop: Option<Vec<f64>>) -> Result<Self> {
        let fits = |ages: &Vec<f64>| {
            ages.len() == self.timers.len() && ages.iter().all(|a| (0.0..f64::INFINITY).contains(a))
        };
        require(start.iter().chain(&stop).all(fits), "the clocks' ages do not fit the model")?;
        for (reading, age) in self.unset.clocks.readings.iter_mut().zip(start.unwrap_or_default()) {
            reading.age = age;
        }
        let instant = self.instant();
        self.stop_ages = stop.map(|ages| {
            let aging = (0..ages.len()).filter(|&clock| !self.law(clock).is_memoryless());
            Ages(
                aging.map(|clock| (clock, ages[clock], instant + ROUNDING * ages[clock])).collect(),
            )
        });
        Ok(self)
    }

    pub(super) fn has_stop_ages(&self, state: &GsmpState) -> bool {
        let mut ages = self.stop_ages.iter().flat_map(|ages| &ages.0);
        ages.all(|&(clock, age, slack)| (state.reading(clock).0 - age).abs() <= slack)
    }

    /// A time so short that only rounding can have made it.
    fn instant(&self) -> f64 {
        let fixed = self.laws().filter(|law| !law.has_density());
        let delays = fixed.flat_map(|law| law.ages_by_hazard(ROUNDING, 1));
        ROUNDING * delays.filter(|&delay| delay > 0.0).reduce(f64::min).unwrap_or(0.0)
    }

    /// Reads the ages that matter. False if they cannot recur, as a random clock is under way.
    fn read_ages(&self, state: &GsmpState, instant: f64, ages: &mut Vec<f64>) -> bool {
        ages.clear();
        self.laws().enumerate().all(|(clock, law)| {
            let age = state.reading(clock).0;
            let is_new = age <= instant || law.is_memoryless();
            ages.push(if is_new { 0.0 } else { age });
            is_new || !law.has_density()
        })
    }

    /// The `most` states, with their ages, that a path visits most often in the last three quarters
    /// of its `events`. A goal sends it back to the start. Gives none if it runs into a deadlock.
    pub fn regeneration_points(
        &self,
        (events, most): (u64, usize),
        batch: &mut Batch,
    ) -> Result<Option<Vec<Visited>>> {
        let (mut state, mut ages, mut rounded) = (self.blank(), vec![], vec![]);
        let (mut seen, instant) = (FxHashMap::<u64, Option<Visited>>::default(), self.instant());
        self.start(&mut state, &mut batch.rng)?;
        for event in 0..events {
            batch.tick()?;
            if state.model.signals().goal {
                self.start(&mut state, &mut batch.rng)?;
                continue;
            }
            let wait = self.wait(&mut state, &mut batch.rng);
            if wait == f64::INFINITY {
                return Ok(None);
            }
            // Between events that are due at once, rounding may decide what has happened.
            if event >= events / 4 && wait > instant && self.read_ages(&state, instant, &mut ages) {
                rounded.clear();
                rounded.extend(ages.iter().map(|&age| (age as f32).to_bits()));
                let variables = &state.model.variables;
                // Most points never recur, so one is kept only from its second visit on.
                let point = seen.entry(FxBuildHasher.hash_one((variables, &rounded)));
                let count = |point: &mut Option<Visited>| {
                    let point = point.get_or_insert_with(|| Visited {
                        variables: variables.clone(),
                        ages: ages.clone(),
                        visits: 1,
                        time: wait,
                    });
                    (point.visits, point.time) = (point.visits + 1, point.time + wait);
                };
                point.and_modify(count).or_default();
            }
            self.step(&mut state, &mut batch.rng)?;
        }
        let mut points = Vec::from_iter(seen.into_values().flatten());
        points.sort_by(|a, b| b.visits.cmp(&a.visits).then(b.time.total_cmp(&a.time)));
        points.truncate(most);
        Ok(Some(points))
    }

    /// For each clock, the times at which it ends on one path, up to a time or a number of events.
    pub fn firing_times(
        &self,
        until: f64,
        events: u64,
        batch: &mut Batch,
    ) -> Result<Vec<Vec<f64>>> {
        let (mut state, mut times, mut now) = (self.blank(), vec![vec![]; self.timers.len()], 0.0);
        self.start(&mut state, &mut batch.rng)?;
        for _ in 0..events {
            now += self.wait(&mut state, &mut batch.rng);
            if now >= until {
                break;
            }
            let fired = self.advance(&mut state, &mut batch.rng)?;
            self.fire_now(fired, &[], &mut state, &mut batch.rng)?;
            self.settle(&mut state, &mut batch.rng)?;
            self.clock_of(fired).into_iter().for_each(|clock| times[clock].push(now));
            batch.tick()?;
        }
        Ok(times)
    }
}
