//! Numerical answers on a written-out chain, with relative accuracy however small they are.
//!
//! Every solver adds, multiplies and divides non-negative numbers, and stops on proved bounds.

mod aggregation;
mod bounds;
mod elimination;
mod gauss_seidel;
mod multifrontal;
mod nested_dissection;
mod problems;
mod ratio;
mod squaring;
mod transient;
mod unbounded;
mod uniformisation;
pub mod value_function;

use serde::Deserialize;

use crate::chain::Chain;
use crate::error::Result;
use crate::numeric::dense::FLOOR;
use crate::numeric::{Wide, power_of_two};
use crate::runtime::Meter;
pub use bounds::Bounds;

/// Goals and rewards are those of the chain's signals.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Query {
    Reach(Option<f64>),
    At(f64),
    TimeIn(f64),
    SteadyState,
    MeanTimeTo,
    MeanTimeBetween,
}

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Solver {
    Graph,
    Elimination,
    Iteration,
    Aggregation,
    Uniformisation,
    Squaring,
}

#[derive(Clone, Copy, Debug)]
pub struct Solution {
    pub bounds: Bounds,
    pub solver: Solver,
}

impl Solution {
    fn exactly(value: Wide, solver: Solver) -> Self {
        Self { bounds: Bounds { low: value, high: value }, solver }
    }
}

/// The answer; none if it is infinite. If the meter allows too little, the bounds are wide or the
/// error is `CutShort`.
pub fn solve(chain: &Chain, query: Query, meter: &mut Meter) -> Result<Option<Solution>> {
    let reward = |state: usize| chain.signals[state].reward;
    Ok(Some(match query {
        Query::Reach(None) => unbounded::reach(chain, meter)?,
        Query::Reach(Some(horizon)) => transient::reach(chain, horizon, meter)?,
        Query::At(time) => transient::reward(chain, reward, time, false, meter)?,
        Query::TimeIn(horizon) => transient::reward(chain, reward, horizon, true, meter)?,
        Query::SteadyState => unbounded::long_run(chain, reward, meter)?,
        Query::MeanTimeTo => return unbounded::reward_to_goal(chain, meter),
        Query::MeanTimeBetween => {
            let onsets = |state: usize| match reward(state) {
                0.0 => chain.moves(state).filter(|&(to, _)| reward(to) > 0.0).map(|m| m.1).sum(),
                _ => 0.0,
            };
            let Solution { bounds, solver } = unbounded::long_run(chain, onsets, meter)?;
            if bounds.high.is_zero() {
                return Ok(None);
            }
            let high = match bounds.low.is_zero() {
                true => Bounds::unknown().high,
                false => Wide::ONE / bounds.low,
            };
            Solution { bounds: Bounds { low: Wide::ONE / bounds.high, high }, solver }
        }
    }))
}

/// Iterations scale their vectors up to this, to have nearly all of a float's range below.
const CEILING: f64 = power_of_two(800);

/// The factor that takes the greatest of these to the ceiling.
fn scale_for(values: impl Iterator<Item = Wide>) -> Wide {
    let greatest = values.fold(Wide::ZERO, Wide::max);
    if greatest.is_zero() { Wide::ONE } else { Wide::from(CEILING) / greatest }
}

#[inline(always)]
fn flush(value: f64) -> f64 {
    if value < FLOOR { 0.0 } else { value }
}
