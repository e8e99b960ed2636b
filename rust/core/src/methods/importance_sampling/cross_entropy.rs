//! The sums of one stage of cross-entropy: equation 4.36 of Rai's thesis, cell by cell.
//!
//! A cell is a transition in a context. Three laws are in play, each a factor per cell: the
//! `target`, which is the stage's easier problem; the `current` guess; and an `explorer`, which
//! draws some of the paths so that ways to the goal which the guess neglects are still met.

use serde::Deserialize;

use super::change_of_rates::check_factors;
use super::contexts::Contexts;
use super::stage_sums::{Cells, StageSums};
use super::{TILTED_IMMEDIATES, pick, urgent};
use crate::compile::{Group, State};
use crate::error::{Error, Result};
use crate::numeric::likelihood::Likelihood;
use crate::path::spec::{Estimand, FIRST_SUSPICION, Path, SampleSpec};
use crate::process::{Markov, Process};
use crate::runtime::batch::Batch;
use crate::runtime::rng::{exponential, uniform};

/// The explorer gives this share of each choice to all enabled transitions alike.
const UNIFORM_MIXTURE: f64 = 0.1;
/// Where the guess leaves a state this many times faster than the target does, the stay counts
/// as the guess has it. The long waits for a first failure would drown all other states.
const MUCH_FASTER: f64 = 4.0;

#[derive(Deserialize)]
pub struct StageSettings {
    contexts: Contexts,
    target: Vec<f64>,
    current: Vec<f64>,
    explorer: Vec<f64>,
    /// The share of paths that the explorer draws.
    exploring: f64,
    /// Paths count in proportion to their size too, up to the exponential of this. That aims at
    /// the least variance rather than the least cross-entropy.
    emphasis: Option<f64>,
    immediate: bool,
    until_hit: bool,
}

/// One path under way.
struct ScoredPath {
    path: Path<State>,
    explores: bool,
    /// The path's density under the guess, and under the explorer, over that under the target.
    densities: [Likelihood; 2],
    contexts: Vec<u8>,
    /// The enabled transitions, their cells and their rates.
    options: Vec<(usize, usize, f64)>,
    cells: Cells,
}

impl StageSettings {
    pub fn check(&self, markov: &Markov) -> Result<()> {
        let program = &markov.stepper.program;
        let transitions = program.layout.transitions.len();
        self.contexts.check(transitions, program.model.variables.len())?;
        let laws = [&self.target, &self.current, &self.explorer];
        laws.iter().try_for_each(|law| check_factors(law, transitions * self.contexts.count()))
    }

    /// The findings of that many paths, or of as many as the batch has events for.
    pub fn run(
        &self,
        markov: &Markov,
        spec: SampleSpec,
        samples: u64,
        batch: &mut Batch,
    ) -> Result<StageSums> {
        let mut sums = StageSums::new(self.target.len());
        let mut scored = ScoredPath {
            path: spec.blank(markov),
            explores: false,
            densities: [Likelihood::ONE; 2],
            contexts: self.contexts.blank(),
            options: vec![],
            cells: Cells::new(self.target.len()),
        };
        let start = markov.blank();
        for _ in 0..samples {
            scored.path.state.clone_from(&start);
            (scored.path.time, scored.path.events) = (0.0, 0);
            scored.explores = uniform(&mut batch.rng) < self.exploring;
            scored.densities = [Likelihood::ONE; 2];
            scored.cells.clear();
            let gain =
                match batch.tick().and_then(|()| self.follow(markov, spec, &mut scored, batch)) {
                    Err(Error::CutShort) => break,
                    outcome => outcome?,
                };
            sums.samples += 1;
            if gain > 0.0 {
                let weight = gain.ln() - self.log_mixture(scored.densities);
                let size = gain.ln() - scored.densities[0].ln();
                if weight.is_finite() && size.abs() < 1e9 {
                    let emphasis = self.emphasis.map_or(0.0, |most| size.min(most));
                    sums.add_hit(&scored.cells, weight, size, emphasis);
                }
            }
        }
        sums.events = batch.tally.events;
        Ok(sums)
    }

    fn log_mixture(&self, [guess, explorer]: [Likelihood; 2]) -> f64 {
        let a = guess.ln() + (1.0 - self.exploring).ln();
        let b = explorer.ln() + self.exploring.ln();
        a.max(b) + (-(a - b).abs()).exp().ln_1p()
    }

    /// Follows a path to its end, and returns its gain.
    fn follow(
        &self,
        markov: &Markov,
        spec: SampleSpec,
        scored: &mut ScoredPath,
        batch: &mut Batch,
    ) -> Result<f64> {
        let rated = &markov.stepper.program.layout.rated;
        let (mut gain, mut was_idle) = (0.0, false);
        loop {
            self.settle(markov, scored, batch)?;
            let (signals, path) = (scored.path.state.signals(), &mut scored.path);
            let counts = signals.reward != 0.0;
            match spec.estimand {
                Estimand::Goal if signals.goal => return Ok(1.0),
                Estimand::Onsets if counts && was_idle => gain += 1.0,
                _ => {}
            }
            let is_hit = match spec.estimand {
                Estimand::Goal => false,
                Estimand::Onsets => gain > 0.0,
                Estimand::Integral | Estimand::Final => counts,
            };
            if is_hit && self.until_hit {
                return Ok(gain + spec.finish(markov, path, batch)?.0);
            }
            let is_due = path.events.is_multiple_of(FIRST_SUSPICION) && path.events > 0;
            if signals.stop && !(spec.cycle && path.events == 0)
                || is_due
                    && spec.horizon.is_none()
                    && spec.is_trapped(markov, &path.state, path.events, batch)?
            {
                return Ok(gain);
            }
            let left = spec.horizon.map_or(f64::MAX, |horizon| (horizon - path.time).max(0.0));
            let wait = if !markov.is_discrete() {
                self.step(markov, rated, spec.horizon.map(|_| left), scored, batch)?
            } else if left >= 1.0 && self.step(markov, rated, None, scored, batch)?.is_finite() {
                1.0
            } else {
                f64::INFINITY
            };
            match spec.estimand {
                Estimand::Integral if counts => gain += signals.reward * wait.min(left),
                Estimand::Final if wait > left => gain = signals.reward,
                _ => {}
            }
            if wait > left {
                return Ok(gain);
            }
            was_idle = !counts;
            scored.path.time += wait;
            scored.path.events += 1;
        }
    }

    fn settle(&self, markov: &Markov, scored: &mut ScoredPath, batch: &mut Batch) -> Result<()> {
        for _ in 0..if self.immediate { TILTED_IMMEDIATES } else { 0 } {
            let Some(group) = urgent(&markov.stepper, &scored.path.state) else { break };
            self.step(markov, group, None, scored, batch)?;
        }
        markov.stepper.settle(&mut scored.path.state, &mut batch.rng)
    }

    /// Fires one of a group, unless the time `left` runs out first. Returns the stay, which is
    /// drawn only if there is such a time, and is else the target's mean.
    fn step(
        &self,
        markov: &Markov,
        group: &Group,
        left: Option<f64>,
        scored: &mut ScoredPath,
        batch: &mut Batch,
    ) -> Result<f64> {
        batch.tick()?;
        let ScoredPath { path: Path { state, .. }, explores, densities, contexts, options, cells } =
            scored;
        self.contexts.read(&state.variables, contexts);
        options.clear();
        let (mut own, mut target, mut guess, mut explorer) = (0.0, 0.0, 0.0, 0.0);
        for (transition, &rate) in group.transitions.clone().zip(state.weights(group)) {
            if rate > 0.0 {
                let cell = self.contexts.cell(transition, contexts);
                options.push((transition, cell, rate));
                own += rate;
                target += rate * self.target[cell];
                guess += rate * self.current[cell];
                explorer += rate * self.explorer[cell];
            }
        }
        if options.is_empty() {
            return Ok(f64::INFINITY);
        }
        if own == f64::INFINITY {
            return Err(markov.stepper.rates_overflow(state));
        }
        let uniform_rate = UNIFORM_MIXTURE * explorer / options.len() as f64;
        let explored = |cell: usize, rate: f64| {
            (1.0 - UNIFORM_MIXTURE) * rate * self.explorer[cell] + uniform_rate
        };

        let drawn = if *explores { explorer } else { guess };
        let wait = left.map_or(1.0 / target, |_| exponential(&mut batch.rng) / drawn);
        let is_timed =
            std::ptr::eq(group, &markov.stepper.program.layout.rated) && !markov.is_discrete();
        let stay = match left {
            Some(left) => wait.min(left),
            None if is_timed && guess < MUCH_FASTER * target => wait,
            None => 1.0 / guess,
        };
        let pace = 1.0 / guess;
        for &(_, cell, rate) in &*options {
            let cell = cells.meet(cell);
            cell.exposure += rate * stay;
            cell.pace += rate * pace;
            cell.steps += 1.0;
        }
        for (density, total) in densities.iter_mut().zip([guess, explorer]) {
            match left {
                Some(_) => density.times_exp((target - total) * stay),
                None => density.times(target / total),
            }
        }
        if left.is_some_and(|left| wait > left) {
            return Ok(wait);
        }

        let weights = options.iter().map(|&(_, cell, rate)| match explores {
            true => explored(cell, rate),
            false => rate * self.current[cell],
        });
        let (fired, cell, rate) = options[pick(weights, uniform(&mut batch.rng) * drawn)];
        cells.meet(cell).fired += 1.0;
        densities[0].times(self.current[cell] / self.target[cell]);
        densities[1].times(explored(cell, rate) / (rate * self.target[cell]));
        markov.stepper.fire(fired, state, &mut batch.rng)?;
        Ok(wait)
    }
}
