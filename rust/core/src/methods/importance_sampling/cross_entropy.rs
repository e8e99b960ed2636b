//! The sums of one stage of cross-entropy: equation 4.36 of Rai's thesis, cell by cell.
//!
//! A cell is a transition in a context. Three laws are in play, each a factor per cell: the
//! `target`, which is the stage's easier problem; the `current` guess; and an `explorer`, which
//! draws some of the paths so that failure modes which the guess neglects are still met.

use serde::Deserialize;

use super::change_of_rates::check_factors;
use super::contexts::Contexts;
use super::sampler::follow;
use super::stage_sums::{Cells, StageSums};
use super::{CHANGED_IMMEDIATES, tuning};
use crate::compile::{Group, State};
use crate::error::{Error, Result};
use crate::numeric::Likelihood;
use crate::numeric::categorical::pick;
use crate::path::{Proposal, SampleSpec};
use crate::process::{Markov, Process};
use crate::runtime::{Batch, Rng, exponential, uniform};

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
struct ScoredPath<'a> {
    stage: &'a StageSettings,
    explores: bool,
    /// The path's density under the guess, and under the explorer, over that under the target.
    densities: [Likelihood; 2],
    contexts: Vec<u8>,
    /// The enabled transitions, their cells and their rates.
    options: Vec<(usize, usize, f64)>,
    /// The sums of their rates under the model, the guess and the explorer.
    totals: [f64; 3],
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

    /// The sums of that many paths, or of as many as the batch has events for.
    pub fn run(
        &self,
        markov: &Markov,
        spec: SampleSpec,
        samples: u64,
        batch: &mut Batch,
    ) -> Result<StageSums> {
        let mut sums = StageSums::new(self.target.len());
        let mut scored = ScoredPath {
            stage: self,
            explores: false,
            densities: [Likelihood::ONE; 2],
            contexts: self.contexts.blank(),
            options: vec![],
            totals: [0.0; 3],
            cells: Cells::new(self.target.len()),
        };
        let (start, mut path) = (markov.blank(), spec.blank(markov));
        for _ in 0..samples {
            path.state.clone_from(&start);
            scored.explores = uniform(&mut batch.rng) < self.exploring;
            scored.densities = [Likelihood::ONE; 2];
            scored.cells.clear();
            let begun = batch.tick().and_then(|()| scored.settle(markov, &mut path.state, batch));
            let gain = match begun.and_then(|()| {
                follow((spec, self.until_hit), markov, &mut scored, &mut path, batch)
            }) {
                Err(Error::CutShort) => break,
                outcome => outcome?.plain,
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
}

impl Proposal<Markov> for ScoredPath<'_> {
    fn wait(
        &mut self,
        markov: &Markov,
        state: &mut State,
        left: Option<f64>,
        rng: &mut Rng,
    ) -> f64 {
        let rated = &markov.stepper.program.layout.rated;
        if !markov.is_discrete() {
            return self.stay(rated, state, left.map(|left| left.max(0.0)), true, rng);
        }
        let has_time = left.is_none_or(|left| left >= 1.0);
        if has_time && self.stay(rated, state, None, false, rng).is_finite() {
            1.0
        } else {
            f64::INFINITY
        }
    }

    fn jump(&mut self, markov: &Markov, state: &mut State, batch: &mut Batch) -> Result<()> {
        self.fire(markov, state, &mut batch.rng)?;
        self.settle(markov, state, batch)
    }
}

impl ScoredPath<'_> {
    fn settle(&mut self, markov: &Markov, state: &mut State, batch: &mut Batch) -> Result<()> {
        for _ in 0..if self.stage.immediate { CHANGED_IMMEDIATES } else { 0 } {
            let Some(group) = markov.stepper.program.urgent(state) else { break };
            batch.tick()?;
            self.stay(group, state, None, false, &mut batch.rng);
            self.fire(markov, state, &mut batch.rng)?;
        }
        markov.stepper.settle(state, &mut batch.rng)
    }

    /// Scores the wait for one of a group. It is drawn only if some time is `left`, and is else
    /// the target's mean.
    #[inline]
    fn stay(
        &mut self,
        group: &Group,
        state: &State,
        left: Option<f64>,
        is_timed: bool,
        rng: &mut Rng,
    ) -> f64 {
        let Self { stage, explores, densities, contexts, options, totals, cells } = self;
        stage.contexts.read(&state.variables, contexts);
        options.clear();
        let (mut own, mut target, mut guess, mut explorer) = (0.0, 0.0, 0.0, 0.0);
        for (transition, &rate) in group.transitions.clone().zip(state.weights(group)) {
            if rate > 0.0 {
                let cell = stage.contexts.cell(transition, contexts);
                options.push((transition, cell, rate));
                own += rate;
                target += rate * stage.target[cell];
                guess += rate * stage.current[cell];
                explorer += rate * stage.explorer[cell];
            }
        }
        if options.is_empty() {
            return f64::INFINITY;
        }
        *totals = [own, guess, explorer];
        let drawn = if *explores { explorer } else { guess };
        let wait = left.map_or(1.0 / target, |_| exponential(rng) / drawn);
        let stay = match left {
            Some(left) => wait.min(left),
            None if is_timed && guess < tuning::MUCH_FASTER * target => wait,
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
        wait
    }

    /// Fires one of the options that the last stay had.
    #[inline]
    fn fire(&mut self, markov: &Markov, state: &mut State, rng: &mut Rng) -> Result<()> {
        let Self {
            stage, explores, densities, options, totals: [own, guess, explorer], cells, ..
        } = self;
        if *own == f64::INFINITY {
            return Err(markov.stepper.rates_overflow(state));
        }
        let even = tuning::UNIFORM_MIXTURE * *explorer / options.len() as f64;
        let explored = |cell: usize, rate: f64| {
            (1.0 - tuning::UNIFORM_MIXTURE) * rate * stage.explorer[cell] + even
        };
        let weights = options.iter().map(|&(_, cell, rate)| match explores {
            true => explored(cell, rate),
            false => rate * stage.current[cell],
        });
        let target = uniform(rng) * if *explores { *explorer } else { *guess };
        let (fired, cell, rate) = options[pick(weights, target).unwrap_or(0)];
        cells.meet(cell).fired += 1.0;
        densities[0].times(stage.current[cell] / stage.target[cell]);
        densities[1].times(explored(cell, rate) / (rate * stage.target[cell]));
        markov.stepper.fire(fired, state, rng)
    }
}
