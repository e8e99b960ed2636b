//! The core's reports, as read-only Python objects.

use pyo3::prelude::*;
use raresim_core::methods::splitting::{expected_success, training_data};
use raresim_core::methods::{importance_sampling, weight_windows, zero_variance};
use raresim_core::process;
use raresim_core::runtime::Tally;

/// A class with these fields of a structure of the core.
macro_rules! report {
    ($name:ident from $source:ty { $($field:ident: $kind:ty),* }) => {
        #[pyclass(frozen, get_all, module = "raresim._core")]
        pub struct $name { $($field: $kind),* }

        impl From<$source> for $name {
            fn from(source: $source) -> Self {
                Self { $($field: source.$field),* }
            }
        }
    };
}

report! { BatchSums from Tally {
    samples: u64, hits: u64, events: u64, exhausted: bool, endless: bool, scale: f64, shift: f64,
    powers: [f64; 4], y: f64, yy: f64, xy: f64, largest: Vec<f64>, sums: Vec<f64>
} }
report! { Visited from process::Visited {
    variables: Vec<i32>, ages: Vec<f64>, visits: u64, time: f64
} }
report! { TransitionStatistics from importance_sampling::TransitionStatistics {
    fired: u64, log_rate: f64, progress: f64, departure: f64
} }
report! { CellSums from importance_sampling::Cell {
    fired: f64, exposure: f64, pace: f64, steps: f64, weight: f64, square: f64
} }
report! { LevelSums from expected_success::Stage {
    threshold: Option<f64>, trials: usize, events: u64, climbs: usize, gain: f64, gain_norm: f64,
    successes: usize
} }
report! { LevelRecord from training_data::LevelRecord {
    variables: Vec<Vec<i32>>, times: Vec<f64>, heights: Vec<f64>, parents: Vec<usize>,
    gains: Vec<f64>, climbs: Vec<f64>, trials_each: usize
} }
report! { SearchSummary from zero_variance::Summary {
    states: usize, complete: bool, by_parts: bool, has_closed_class: bool, value: f64, at_stake: f64,
    events: u64
} }
report! { PilotSummary from weight_windows::Summary {
    regions: usize, overflowed: bool, mean: f64, visits: f64, sample_cost: f64, events: u64
} }

pub fn each<T, U: From<T>>(items: Vec<T>) -> Vec<U> {
    items.into_iter().map(U::from).collect()
}
