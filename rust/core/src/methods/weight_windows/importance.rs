//! The importance of each region: what a path gains from there until it is back in a usual one.
//!
//! The pilot's flows make the regions a Markov chain, on which that is solved. A state's importance
//! is the sum over the failure modes.

use rustc_hash::FxHashMap;

use super::guide::Guide;
use super::pilot::Flows;
use super::regions::{Key, Place};
use super::tuning::{DEFENSIVE_SHARE, FORCING, MOST_DEFENCE, USUAL_SHARE};
use crate::error::Result;
use crate::runtime::Meter;
use crate::solve::value_function::System;

/// Keeps a value finite where the pilot saw no way out of some regions.
const LEAK: f64 = 1e-6;
const TOLERANCE: f64 = 1e-3;

#[derive(Clone, Default)]
struct Region {
    importance: f64,
    /// By role, the mean importance after a transition.
    after: Vec<f64>,
    forcing_rate: f64,
}

pub struct Importance {
    numbers: FxHashMap<Key, usize>,
    regions: Vec<Region>,
}

impl Importance {
    /// `budget` is the events that a side path's step costs, and the most hits that a sample needs.
    pub fn new(flows: Flows, modes: usize, budget: (f64, f64), meter: &mut Meter) -> Result<Self> {
        let mut values = solve(&flows, meter)?;
        defend(&flows, &mut values);
        let unit = unit(&flows, &values, modes, budget);
        let region = |value: &f64| Region { importance: value / unit, ..Region::default() };
        let mut regions = Vec::from_iter(values.iter().map(region));
        for (&(from, role, to), weight) in &flows.firings {
            let (seen, region) = (&flows.regions[from], &mut regions[from]);
            region.after.resize(seen.fired.len(), 0.0);
            region.after[role] += weight / seen.fired[role] * values[to] / unit;
        }
        for (region, seen) in regions.iter_mut().zip(&flows.regions) {
            let least = FORCING / 2.0 * region.importance.max(1.0);
            let forced = region.after.iter().zip(&seen.fired).filter(|(after, _)| **after > least);
            let paths: f64 = forced.map(|(after, weight)| after * weight).sum();
            region.forcing_rate = if paths > 0.0 { paths / seen.time } else { 0.0 };
        }
        Ok(Self { numbers: flows.numbers, regions })
    }
}

fn solve(flows: &Flows, meter: &mut Meter) -> Result<Vec<f64>> {
    let regions = &flows.regions;
    let mut rows = vec![vec![]; regions.len()];
    let mut leaks = Vec::from_iter(regions.iter().map(|region| region.ended));
    let mut left = leaks.clone();
    for (&(from, to), &weight) in &flows.moves {
        left[from] += weight;
        match regions[to].is_usual {
            true => leaks[from] += weight,
            false => rows[from].push((to, weight)),
        }
    }
    // Where roulette took most paths, the few moves that were seen must not pass for certain.
    for ((leak, left), region) in leaks.iter_mut().zip(&mut left).zip(regions) {
        let unseen = (region.entered / 4.0 - *left).max(0.0);
        (*leak, *left) = (*leak + unseen, *left + unseen);
    }
    let per_visit = |i: usize, sum: f64| if left[i] > 0.0 { sum / left[i] } else { 0.0 };
    let leak = |i: usize| if left[i] > 0.0 { LEAK + per_visit(i, leaks[i]) } else { 1.0 };
    let gains = Vec::from_iter((0..regions.len()).map(|i| per_visit(i, regions[i].gain)));
    let unknowns = (0..regions.len()).filter(|&i| !regions[i].is_usual).collect();
    let rates = |i: usize| rows[i].iter().map(move |&(to, weight)| (to, per_visit(i, weight)));
    let mut values = vec![0.0; regions.len()];
    let mut system = System::new(unknowns, rates, (0..regions.len()).map(leak).collect());
    system.solve(&gains, &mut values, TOLERANCE, meter)?;
    Ok(values)
}

/// Raises each value so that its region gets a share of the visits, whatever the pilot made of it.
fn defend(flows: &Flows, values: &mut [f64]) {
    let visits: f64 = flows.regions.iter().zip(&*values).map(|(r, value)| r.entered * value).sum();
    let share = DEFENSIVE_SHARE * visits / values.len() as f64;
    // A flow can be far too low, where the pilot missed the likeliest way in. So a value is raised
    // only so far, and one of 0 only to that of a region before it.
    let mut most = Vec::from_iter(values.iter().map(|value| MOST_DEFENCE * value));
    for &(from, to) in flows.moves.keys().filter(|&&(_, to)| values[to] == 0.0) {
        most[to] = most[to].max(values[from]);
    }
    for ((region, value), most) in flows.regions.iter().zip(values).zip(most) {
        if !region.is_usual && region.entered > 0.0 {
            *value += (share / region.entered).min(most);
        }
    }
}

/// What a side path is to gain on average. A smaller unit means more of them.
fn unit(flows: &Flows, values: &[f64], modes: usize, (step_cost, hits): (f64, f64)) -> f64 {
    let regions = || flows.regions.iter().zip(values);
    let steps =
        regions().map(|(region, value)| region.steps.max(region.entered) * value).sum::<f64>();
    // Side paths cost as much as the main one, unless that leaves most samples without a gain.
    let mut unit = (step_cost * steps / flows.sample_cost)
        .clamp(flows.gain / hits.max(1.0), flows.gain)
        / flows.samples;
    if unit < f64::MIN_POSITIVE {
        return f64::MAX;
    }
    // Side paths end only among the usual states, so those must stay usual.
    let time = regions().map(|(region, _)| region.time).sum::<f64>() / modes as f64;
    let away =
        |unit: f64| regions().map(|(r, value)| r.time * (value / unit).min(1.0)).sum::<f64>();
    while away(unit) > (1.0 - USUAL_SHARE) * time {
        unit *= 2.0;
    }
    unit
}

impl Guide for &Importance {
    const MOST_COPIES: f64 = 1000.0;

    #[inline]
    fn region(&mut self, _: usize, key: Key) -> Option<usize> {
        self.numbers.get(&key).copied()
    }

    #[inline]
    fn importance(&self, places: &[Place]) -> f64 {
        places.iter().map(|place| self.regions[place.region].importance).sum()
    }

    #[inline]
    fn importance_after(&self, places: &[Place], roles: &[(usize, usize)]) -> f64 {
        roles
            .iter()
            .filter_map(|&(mode, role)| self.regions[places[mode].region].after.get(role))
            .sum()
    }

    #[inline]
    fn forcing_rate(&self, places: &[Place]) -> f64 {
        places.iter().map(|place| self.regions[place.region].forcing_rate).sum()
    }
}
