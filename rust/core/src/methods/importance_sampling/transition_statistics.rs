//! Finds out what each transition does, on a walk that takes all enabled ones alike.

use super::contexts::distance;
use super::{CHANGED_IMMEDIATES, tuning};
use crate::compile::State;
use crate::error::Result;
use crate::numeric::categorical;
use crate::process::{Markov, Process};
use crate::runtime::Batch;

/// Sums over a transition's firings.
#[derive(Clone, Debug, Default)]
pub struct TransitionStatistics {
    pub fired: u64,
    pub log_rate: f64,
    /// The growth of the watched variables' distance from the start.
    pub progress: f64,
    /// The same of all variables.
    pub departure: f64,
}

/// With `rewarded` the states that count are those with a reward, and else the goal states.
pub fn transition_statistics(
    markov: &Markov,
    watched: &[u32],
    (rewarded, events): (bool, u64),
    batch: &mut Batch,
) -> Result<Vec<TransitionStatistics>> {
    let (stepper, start) = (&*markov.stepper, markov.blank());
    let layout = &stepper.program.layout;
    let all: Vec<(u32, i32)> = (0..).zip(start.variables.iter().copied()).collect();
    let watched: Vec<_> = watched.iter().filter_map(|&v| all.get(v as usize).copied()).collect();
    let place = |state: &State| {
        let signals = state.signals();
        let counts = if rewarded { signals.reward != 0.0 } else { signals.goal };
        let bonus = if counts { tuning::TARGET_DISTANCE } else { 0.0 };
        let far = |part| distance(part, &state.variables) as f64;
        (far(&watched) + bonus, far(&all))
    };
    let mut transition_statistics = vec![TransitionStatistics::default(); layout.transitions.len()];
    let (mut state, mut age, mut instant) = (start.clone(), 0, 0);
    for _ in 0..events {
        batch.tick()?;
        let immediate = stepper.program.urgent(&state);
        instant = if immediate.is_some() { instant + 1 } else { 0 };
        let group = immediate.unwrap_or(&layout.rated);
        let (weights, signals) = (state.weights(group), state.signals());
        let enabled = weights.iter().filter(|&&weight| weight > 0.0).count();
        let over = immediate.is_none()
            && (signals.goal || signals.stop && age > 0 || age > tuning::RESTART_EVENTS);
        if over || enabled == 0 || instant > CHANGED_IMMEDIATES {
            state.clone_from(&start);
            (age, instant) = (0, 0);
            continue;
        }
        let ones = weights.iter().map(|&weight| f64::from(u8::from(weight > 0.0)));
        let (index, _) = categorical::draw(ones, &mut batch.rng);
        // Where no time is drawn, only a weight's share means anything.
        let is_share = immediate.is_some() || markov.is_discrete();
        let unit = if is_share { weights.iter().sum() } else { 1.0 };
        let (fired, before) = (group.transitions.start + index, place(&state));
        let own = &mut transition_statistics[fired];
        own.fired += 1;
        own.log_rate += weights[index].ln() - f64::ln(unit);
        stepper.fire(fired, &mut state, &mut batch.rng)?;
        let after = place(&state);
        own.progress += after.0 - before.0;
        own.departure += after.1 - before.1;
        age += u64::from(immediate.is_none());
    }
    Ok(transition_statistics)
}
