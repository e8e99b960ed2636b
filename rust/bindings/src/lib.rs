//! The private Python module `raresim._core`. Settings cross as JSON; `_core.pyi` has the types.

mod batch;
mod convert;
mod importance_sampling;
mod model;
mod network;
mod process;
mod solve;
mod splitting;
mod trajectories;
mod workers;
mod zero_variance;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::batch::Sampler;
    #[pymodule_export]
    use crate::importance_sampling::{
        all_transitions, cross_entropy_stage, importance_sampler, transition_statistics,
    };
    #[pymodule_export]
    use crate::model::{Chain, Model, Program};
    #[pymodule_export]
    use crate::network::Network;
    #[pymodule_export]
    use crate::process::{Process, crude};
    #[pymodule_export]
    use crate::solve::solve_chain;
    #[pymodule_export]
    use crate::splitting::{SplittingSetup, chain_importance};
    #[pymodule_export]
    use crate::trajectories::{chain_arrays, families};
    #[pymodule_export]
    use crate::workers::Workers;
    #[pymodule_export]
    use crate::zero_variance::ValueApproximation;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
