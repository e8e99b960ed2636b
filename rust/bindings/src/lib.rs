//! The private Python module `raresim._core`. Settings come as JSON, as plans save them;
//! `_core.pyi` has the types.

mod batch;
mod convert;
mod importance_sampling;
mod model;
mod network;
mod process;
mod reports;
mod solve;
mod splitting;
mod weight_windows;
mod workers;
mod zero_variance;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::{
        batch::Sampler,
        importance_sampling::{cross_entropy_stage, importance_sampler, transition_statistics},
        model::{Chain, Model, Program},
        network::Network,
        process::{Process, crude},
        reports::{
            BatchSums, CellSums, LevelRecord, LevelSums, PilotSummary, SearchSummary,
            TransitionStatistics, Visited,
        },
        solve::solve_chain,
        splitting::{SplittingSetup, chain_importance},
        weight_windows::WeightWindows,
        workers::Workers,
        zero_variance::ValueApproximation,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
