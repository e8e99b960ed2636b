//! Importance sampling by changed rates.
//!
//! A [`ChangeOfMeasure`] says how likely each transition is to be drawn. A [`Proposal`] steps a process by a
//! rule, through compiled code or a table, and the sampler weighs its paths by their likelihood
//! ratio. [`StageSettings`] gathers the sums from which cross-entropy tunes the rates.

mod change_of_rates;
mod compiled;
mod contexts;
mod cross_entropy;
mod failure_biasing;
mod sampler;
mod stage_sums;
mod tabulated;
mod transition_statistics;

use std::sync::Arc;

use serde::Deserialize;

use crate::compile::{Group, Program, State, Stepper};
use crate::error::{Error, Result};
use crate::path::spec::SampleSpec;
use crate::process::{AnyProcess, Markov, Process};
use crate::runtime::batch::Sampler;
use crate::runtime::rng::Rng;
pub use change_of_rates::ChangeOfRates;
pub use cross_entropy::StageSettings;
pub use failure_biasing::FailureBiasing;
pub use sampler::Weighing;
pub use stage_sums::StageSums;
pub use transition_statistics::{TransitionStatistics, transition_statistics};

/// Chooses among the transitions with rates, and scales the weights of the immediate ones.
pub trait ChangeOfMeasure: Send + Sync + 'static {
    /// What it has worked out about one state.
    type Memo: Send + Sync;

    fn blank(&self, rated: usize) -> Self::Memo;

    fn copy(source: &Self::Memo, memo: &mut Self::Memo);

    fn load(&self, memo: &mut Self::Memo, variables: &[i32], rates: &[f64]);

    /// As `load`, after one transition has fired.
    fn follow(&self, memo: &mut Self::Memo, stepper: &Stepper, fired: usize, state: &State);

    /// How a state is left whose rates add up to `total`.
    fn exit_rates(&self, memo: &Self::Memo, total: f64) -> ExitRates;

    /// A transition's chance under the model over its chance under the rule.
    fn ratio(&self, memo: &Self::Memo, transition: usize, rate: f64, total: f64) -> f64;

    fn draw(&self, memo: &Self::Memo, stepper: &Stepper, state: &State, rng: &mut Rng) -> usize;

    /// What an immediate transition's weight is multiplied by.
    fn factor(&self, memo: &Self::Memo, transition: usize) -> f64;
}

/// The rates at which a state is left.
#[derive(Clone, Copy, Debug)]
pub struct ExitRates {
    pub own: f64,
    pub sampled: f64,
    /// Nothing but a failure can happen.
    pub resting: bool,
}

/// The state of a process.
type StateOf<L> = <<L as Proposal>::Process as Process>::State;

/// Steps the states of a process by a rule. Each step returns its likelihood ratio.
pub trait Proposal: Send + Sync {
    type Process: Process;
    type Memo;

    fn blank(&self) -> Self::Memo;

    fn start(&self, state: &mut StateOf<Self>, memo: &mut Self::Memo, rng: &mut Rng)
    -> Result<f64>;

    fn exit_rates(&self, state: &StateOf<Self>, memo: &Self::Memo) -> ExitRates;

    fn step(&self, state: &mut StateOf<Self>, memo: &mut Self::Memo, rng: &mut Rng) -> Result<f64>;
}

#[derive(Deserialize)]
pub enum AnyChangeOfMeasure {
    #[serde(rename = "rates")]
    ChangeOfRates(ChangeOfRates),
    #[serde(rename = "biasing")]
    FailureBiasing(FailureBiasing),
}

#[derive(Deserialize)]
pub struct Settings {
    pub rule: AnyChangeOfMeasure,
    /// Whether choices between immediate transitions are changed too. A table has none.
    pub immediate: bool,
    pub weighing: Weighing,
}

/// The sampler of a walk on a Markov process of this program.
pub fn sampler(
    program: &Program,
    process: Arc<AnyProcess>,
    spec: SampleSpec,
    Settings { rule, immediate, weighing }: Settings,
) -> Result<Arc<dyn Sampler>> {
    let Program { model, layout, .. } = program;
    let (rated, transitions) = (layout.rated.transitions.len(), layout.transitions.len());
    let paths = sampler::Paths { process, spec, discrete: model.discrete, weighing };
    match rule {
        AnyChangeOfMeasure::ChangeOfRates(mut rates) => {
            rates.prepare(transitions, model.variables.len())?;
            paths.by_rule(rates, rated, immediate)
        }
        AnyChangeOfMeasure::FailureBiasing(biasing) => {
            biasing.check(transitions)?;
            paths.by_rule(biasing, rated, immediate)
        }
    }
}

/// The process, if it is stepped by compiled code.
pub fn compiled(process: &AnyProcess) -> Result<&Markov> {
    match process {
        AnyProcess::Markov(markov) => Ok(markov),
        _ => Err(Error::input("this needs a compiled Markov model")),
    }
}

/// The immediate transitions of the highest priority at which any is enabled.
fn urgent<'s>(stepper: &'s Stepper, state: &State) -> Option<&'s Group> {
    let groups = &stepper.program.layout.immediate;
    groups.iter().find(|group| state.weights(group).iter().any(|&weight| weight > 0.0))
}

/// The index at `target` along the weights. If any weight is positive, so is that one.
fn pick(weights: impl Iterator<Item = f64>, mut target: f64) -> usize {
    let mut chosen = 0;
    for (index, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        chosen = index;
        target -= weight;
        if target < 0.0 {
            break;
        }
    }
    chosen
}

/// After this many immediate transitions in a row the stepper takes over; it knows an endless loop.
const TILTED_IMMEDIATES: usize = 256;
