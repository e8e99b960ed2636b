//! The model boundary under random input: for the tests here, and for `cargo fuzz` in `fuzz/`.
//!
//! No model may cause a panic. A sanitiser cannot see into generated code, so that code must also
//! agree in every bit with the interpreter, whose accesses are checked.

mod byte_source;
mod models;

use std::sync::Arc;

use crate::chain::{Chain, Search};
use crate::compile::{Backend, Program, State, Stepper};
use crate::error::Result;
use crate::methods::crude::Crude;
use crate::model::Model;
use crate::path::{Estimand, SampleSpec};
use crate::process::{AnyProcess, Gsmp, Markov, Table};
use crate::runtime::{Batch, CancelFlag, Key, Meter, Sampler};
use crate::solve::{Query, solve};
use models::Generator;

const KEY: Key = Key { seed: 1, stream: 0, index: 0 };
const STEPS: usize = 40;

type Snapshot = (Vec<i32>, Vec<u64>);

/// Makes a model from the bytes, and steps, samples and solves it. Panics on finding a fault.
pub fn exercise(bytes: &[u8]) {
    let [native, interpreted] = [Backend::Native, Backend::Interpreted].map(|b| compile(bytes, b));
    assert_eq!(native.as_ref().map(trace), interpreted.as_ref().map(trace));
    if let Ok(stepper) = native {
        // To be refused is as good an end as any.
        let _ = sample(&stepper);
        let _ = search_and_solve(&stepper.program);
    }
}

fn compile(bytes: &[u8], backend: Backend) -> Result<Arc<Stepper>> {
    let (description, observers) = Generator::new(bytes).model();
    let program = Program::new(Arc::new(Model::new(description)?), observers, backend)?;
    assert_eq!(program.is_native(), backend == Backend::Native);
    Stepper::new(Arc::new(program), &CancelFlag::default()).map(Arc::new)
}

/// The bits of each slot, with all NaNs alike.
fn snapshot(state: &State) -> Snapshot {
    let bits = |x: &f64| if x.is_nan() { f64::NAN.to_bits() } else { x.to_bits() };
    (state.variables.clone(), state.slots.iter().map(bits).collect())
}

/// The states of one path. Each must be the same as if it were computed afresh.
fn trace(stepper: &Arc<Stepper>) -> (Vec<Snapshot>, Result<()>) {
    let (mut rng, mut seen) = (KEY.rng(), vec![]);
    let outcome = stepper.state(&stepper.program.model.initial()).and_then(|mut state| {
        while seen.len() < STEPS {
            let transition = match stepper.draw_immediate(&state, &mut rng) {
                Some(immediate) => immediate,
                None if stepper.total_rate(&state) > 0.0 => {
                    let rated = stepper.draw(&state, &mut rng);
                    assert!(stepper.rates(&state)[rated] > 0.0);
                    rated
                }
                None => break,
            };
            stepper.fire(transition, &mut state, &mut rng)?;
            assert_eq!(snapshot(&state), snapshot(&stepper.state(&state.variables).unwrap()));
            seen.push(snapshot(&state));
        }
        Ok(())
    });
    (seen, outcome)
}

fn sample(stepper: &Arc<Stepper>) -> Result<()> {
    let (model, stepper) = (&stepper.program.model, stepper.clone());
    follow_paths(match model.has_clocks() {
        true => AnyProcess::Gsmp(Gsmp::new(stepper, &model.initial())?),
        false => AnyProcess::Markov(Markov::new(stepper, &model.initial())?),
    })
}

fn follow_paths(process: AnyProcess) -> Result<()> {
    let (process, cancel) = (Arc::new(process), CancelFlag::default());
    for (estimand, horizon) in [(Estimand::Goal, None), (Estimand::Integral, Some(3.0))] {
        let spec = SampleSpec { estimand, horizon, cycle: false, warm_up: 0.0 };
        Crude::new(process.clone(), spec, None).run(4, &mut Batch::new(KEY, 300, &cancel))?;
    }
    Ok(())
}

fn search_and_solve(program: &Program) -> Result<()> {
    let search = Search { absorbing: false, max_states: 100, max_bytes: 1 << 20 };
    let cancel = CancelFlag::default();
    let Some(chain) = Chain::search(program, &program.model.initial(), search, &cancel)? else {
        return Ok(());
    };
    use Query::*;
    for query in [Reach(None), Reach(Some(2.0)), TimeIn(2.0), SteadyState, MeanTimeTo] {
        let _ = solve(&chain, query, &mut Meter::new(&cancel, 1e4, 1 << 20));
    }
    follow_paths(AnyProcess::Table(Table::new(Arc::new(chain), true, None, &cancel)?))
}

#[cfg(test)]
mod tests {
    use rand::RngCore;

    use super::*;

    fn inputs() -> impl Iterator<Item = Vec<u8>> {
        (0..300).map(|index| {
            let mut bytes = vec![0; 20_000];
            Key { index, ..KEY }.rng().fill_bytes(&mut bytes);
            bytes
        })
    }

    #[test]
    fn no_random_model_finds_a_fault() {
        inputs().for_each(|bytes| exercise(&bytes));
    }

    #[test]
    fn the_random_models_run_and_fail_and_are_refused() {
        let (mut run, mut failed, mut refused) = (0, 0, 0);
        for bytes in inputs() {
            match compile(&bytes, Backend::Interpreted).as_ref().map(trace) {
                Ok((seen, Ok(()))) => run += usize::from(seen.len() == STEPS),
                Ok((seen, Err(_))) => failed += usize::from(!seen.is_empty()),
                Err(_) => refused += 1,
            }
        }
        assert!(run > 20 && failed > 5 && refused > 5, "{run} {failed} {refused}");
    }
}
