//! A process that can be stepped and copied. Crude sampling and splitting need nothing more.

mod event_queue;
mod gsmp;
mod markov;
mod tabulated;

use crate::compile::Signals;
use crate::error::{Error, Result};
use crate::runtime::{CancelFlag, Rng};
pub use gsmp::{Gsmp, GsmpState};
pub use markov::Markov;
pub use tabulated::Table;

/// Shared read-only between threads; all that changes is in a `State`. A path alternates `wait`
/// and `step`, and sees only states in which no immediate event is enabled.
pub trait Process: Send + Sync {
    /// Copy with `clone_from`, which reuses the memory.
    type State: Clone + Send + Sync;

    /// Room for a state. It means nothing until `start` or `clone_from` has filled it.
    fn blank(&self) -> Self::State;

    fn start(&self, state: &mut Self::State, rng: &mut Rng) -> Result<()>;

    fn signals(&self, state: &Self::State) -> Signals;

    /// Draws the time until the next event, which is infinite if there is none.
    fn wait(&self, state: &mut Self::State, rng: &mut Rng) -> f64;

    /// As `wait`, but may give the mean instead: for sums over paths that no deadline ends.
    fn mean_wait(&self, state: &mut Self::State, rng: &mut Rng) -> f64;

    /// Fires the event that was waited for, and the immediate ones that follow.
    fn step(&self, state: &mut Self::State, rng: &mut Rng) -> Result<()>;

    /// Lets `time` pass instead of stepping. It must be less than the wait just drawn.
    fn idle(&self, _state: &mut Self::State, _time: f64) {}

    /// Draws again whatever the state knows of its future, given its past. Without this the
    /// copies of a split state would share one fate.
    fn redraw(&self, _state: &mut Self::State, _rng: &mut Rng) {}

    fn read_variables(&self, state: &Self::State, variables: &mut Vec<i32>);

    /// Whether a search of up to `effort` states proves that no goal or stop can be reached.
    fn is_in_closed_class(&self, _: &Self::State, _effort: usize, _: &CancelFlag) -> Result<bool> {
        Ok(false)
    }
}

/// A state that a path came to, how often, and for how long in all.
#[derive(Clone, Debug)]
pub struct Visited {
    pub variables: Vec<i32>,
    /// Those of the clocks, if they were looked at.
    pub ages: Vec<f64>,
    pub visits: u64,
    pub time: f64,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each model, and it is never moved")]
pub enum AnyProcess {
    Markov(Markov),
    Table(Table),
    Gsmp(Gsmp),
}

impl AnyProcess {
    pub fn as_gsmp(&self) -> Result<&Gsmp> {
        match self {
            Self::Gsmp(process) => Ok(process),
            _ => Err(Error::input("the model has no clocks")),
        }
    }
}

/// Evaluates `$body` with `$name` bound to the concrete process inside an [`AnyProcess`].
#[macro_export]
macro_rules! with_process {
    ($any:expr, $name:ident => $body:expr) => {
        match $any {
            $crate::process::AnyProcess::Markov($name) => $body,
            $crate::process::AnyProcess::Table($name) => $body,
            $crate::process::AnyProcess::Gsmp($name) => $body,
        }
    };
}
