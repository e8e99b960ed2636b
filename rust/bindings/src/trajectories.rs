//! Whole paths to the goal.

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use raresim_core::Result;
use raresim_core::methods::splitting::trajectories::{Family, Settings, family};
use raresim_core::runtime::batch::Batch;
use raresim_core::runtime::rng::Key;
use rayon::prelude::*;

use crate::convert::{from_json, raise};
use crate::model::Chain;
use crate::splitting::SplittingSetup;
use crate::workers::Workers;

/// A weight, the paths' lengths, and their times and variables as native f64 and i32.
type Packed<'py> = (f64, Vec<usize>, Array<'py>, Array<'py>);
type Array<'py> = Bound<'py, PyBytes>;

/// Independent families with these numbers of paths.
#[pyfunction]
pub fn families<'py>(
    py: Python<'py>,
    workers: &Workers,
    setup: &SplittingSetup,
    seed: u128,
    settings: &str,
    sizes: Vec<usize>,
) -> PyResult<Vec<Packed<'py>>> {
    let settings: Settings = from_json(settings).map_err(raise)?;
    let families: Vec<Family> = workers.call(py, |cancel| {
        let grow = |(index, &paths): (usize, &usize)| {
            let key = Key { seed, stream: 0, index: index as u64 };
            family(&setup.0, &settings, paths, &mut Batch::new(key, u64::MAX, cancel))
        };
        let outcomes: Vec<Result<Family>> = sizes.par_iter().enumerate().map(grow).collect();
        outcomes.into_iter().collect()
    })?;
    let pack = |family: Family| {
        let times = array(py, family.times.into_iter().map(f64::to_ne_bytes));
        let values = array(py, family.variables.into_iter().map(i32::to_ne_bytes));
        (family.weight, family.lengths, times, values)
    };
    Ok(families.into_iter().map(pack).collect())
}

/// The initial states with their chances. Then each move's source, target (u32) and rate (f64),
/// and for each state whether it is a goal, whether it is a stop, and its variables (i32).
#[pyfunction]
pub fn chain_arrays<'py>(py: Python<'py>, chain: &Chain) -> (Vec<(u32, f64)>, [Array<'py>; 6]) {
    let chain = &chain.0;
    let sources = (0..chain.len()).flat_map(|state| chain.row(state).map(move |_| state as u32));
    let variables = (0..chain.len() as u32).flat_map(|state| {
        let mut variables = Vec::new();
        chain.states.read(state, &mut variables);
        variables
    });
    let arrays = [
        array(py, sources.map(u32::to_ne_bytes)),
        array(py, chain.targets.iter().map(|target| target.to_ne_bytes())),
        array(py, chain.rates.iter().map(|rate| rate.to_ne_bytes())),
        array(py, chain.signals.iter().map(|signals| [u8::from(signals.goal)])),
        array(py, chain.signals.iter().map(|signals| [u8::from(signals.stop)])),
        array(py, variables.map(i32::to_ne_bytes)),
    ];
    (chain.initial.clone(), arrays)
}

fn array<const N: usize>(py: Python<'_>, items: impl Iterator<Item = [u8; N]>) -> Array<'_> {
    PyBytes::new(py, &items.flatten().collect::<Vec<u8>>())
}
