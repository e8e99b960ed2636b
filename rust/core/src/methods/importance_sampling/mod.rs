//! Importance sampling by changed rates.
//!
//! A [`ChangeOfMeasure`] says how likely each transition is to be drawn. A [`Stepping`] applies
//! one to a process, through compiled code or a table, and the sampler weighs its paths by their
//! likelihood ratio. [`StageSettings`] gathers the sums from which cross-entropy tunes the rates.

mod change_of_rates;
mod compiled;
mod contexts;
mod cross_entropy;
mod failure_biasing;
mod sampler;
mod stage_sums;
mod tabulated;
mod transition_statistics;
mod tuning;

use std::sync::Arc;

use serde::Deserialize;

use crate::compile::{Program, State, Stepper};
use crate::error::{Error, Result};
use crate::path::SampleSpec;
use crate::process::{AnyProcess, Markov, Process};
use crate::runtime::{Rng, Sampler};
pub use change_of_rates::ChangeOfRates;
use compiled::Compiled;
pub use cross_entropy::StageSettings;
pub use failure_biasing::FailureBiasing;
use sampler::{ImportanceSampler, Weighing};
pub use stage_sums::{Cell, StageSums};
use tabulated::Tabulated;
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

    /// A transition's chance under the model over its chance under the change.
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
type StateOf<L> = <<L as Stepping>::Process as Process>::State;

/// Steps the states of a process by a change of measure. Each step returns its likelihood ratio.
pub trait Stepping: Send + Sync {
    type Process: Process;
    type Memo;

    fn process(&self) -> &Self::Process;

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

/// The sampler for a Markov process of this program.
pub fn sampler(
    program: &Program,
    process: &AnyProcess,
    spec: SampleSpec,
    settings: Settings,
) -> Result<Arc<dyn Sampler>> {
    let transitions = program.layout.transitions.len();
    let built = (program, process, spec, settings.immediate, settings.weighing);
    match settings.rule {
        AnyChangeOfMeasure::ChangeOfRates(mut rates) => {
            rates.prepare(transitions, program.model.variables.len())?;
            sampler_by(rates, built)
        }
        AnyChangeOfMeasure::FailureBiasing(biasing) => {
            biasing.check(transitions)?;
            sampler_by(biasing, built)
        }
    }
}

fn sampler_by(
    rule: impl ChangeOfMeasure,
    (program, process, spec, immediate, weighing): (
        &Program,
        &AnyProcess,
        SampleSpec,
        bool,
        Weighing,
    ),
) -> Result<Arc<dyn Sampler>> {
    let discrete = program.model.discrete;
    if let (AnyProcess::Table(table), false) = (process, immediate) {
        let law = Tabulated::new(table.clone(), &rule, program.layout.rated.transitions.len())?;
        return Ok(Arc::new(ImportanceSampler { law, spec, discrete, weighing }));
    }
    let law = Compiled::new(compiled(process)?.clone(), rule, immediate);
    Ok(Arc::new(ImportanceSampler { law, spec, discrete, weighing }))
}

/// The process, if it is stepped by compiled code.
pub fn compiled(process: &AnyProcess) -> Result<&Markov> {
    match process {
        AnyProcess::Markov(markov) => Ok(markov),
        _ => Err(Error::input("this needs a compiled Markov model")),
    }
}

/// After this many immediate transitions in a row the stepper takes over; it knows an endless loop.
const CHANGED_IMMEDIATES: usize = 256;
