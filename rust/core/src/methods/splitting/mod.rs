//! Importance splitting: paths that climb towards the goal are copied, and weigh less.
//!
//! Every engine has the same lowest level. A main trial follows a sample's path and earns what lies
//! below the lowest threshold. Each time it crosses that threshold upwards it starts an excursion,
//! which the engine estimates from copies that end on falling below the threshold again. In a
//! window on the steady state the excursions that start inside count in full and no others count at
//! all, so that the window's edges cancel.

pub mod chain_importance;
pub mod expected_success;
pub mod population;
pub mod quantiles;
mod reservoir;
pub mod restart;
pub mod training_data;
pub mod trajectories;
mod trial;
mod tuning;

use std::sync::Arc;

use crate::error::{Result, require};
use crate::process::AnyProcess;
pub use trial::TrialRunner;

/// What every engine and pilot works on.
#[derive(Clone)]
pub struct SplittingSetup {
    pub process: Arc<AnyProcess>,
    pub runner: TrialRunner,
}

fn check_thresholds(thresholds: &[f64]) -> Result<()> {
    let rising = thresholds.is_sorted_by(|a, b| a < b);
    require(rising && thresholds.iter().all(|t| t.is_finite()), "thresholds must rise")
}

/// The threshold with that index, or one that no path reaches.
fn threshold_at(thresholds: &[f64], index: usize) -> f64 {
    thresholds.get(index).copied().unwrap_or(f64::INFINITY)
}
