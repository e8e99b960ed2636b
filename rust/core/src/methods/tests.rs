//! The loops that do without the driver, for speed, must agree with it.

use std::sync::Arc;

use super::crude::Crude;
use super::zero_variance::{Settings, ValueApproximation};
use crate::chain::{Chain, Search};
use crate::compile::{Backend, Observers, Program, Stepper};
use crate::model::expr::{Node, Op, Type};
use crate::model::{Branch, Description, Event, Model, Variable};
use crate::path::{Estimand, SampleSpec};
use crate::process::{AnyProcess, Markov, Table};
use crate::runtime::{Batch, CancelFlag, Key, Meter, Sampler};

/// A queue of up to 3 that is as likely to grow as to shrink. The goal and the reward are at 3.
fn queue(discrete: bool, spec: SampleSpec) -> Arc<Program> {
    let mut nodes = vec![];
    let mut node = |op, ty, args: &[u32], value| {
        nodes.push(Node { op, ty, args: args.to_vec(), value });
        nodes.len() as u32 - 1
    };
    let q = node(Op::Var, Type::Int, &[], 0);
    let [zero, one, top] = [0, 1, 3].map(|value| node(Op::Const, Type::Int, &[], value));
    let [no, unit] = [0f64, 1.0].map(|x| node(Op::Const, Type::Real, &[], x.to_bits() as i64));
    let events = [([q, top], Op::Add), ([zero, q], Op::Sub)].map(|(less, op)| {
        let (guard, next) = (node(Op::Lt, Type::Bool, &less, 0), node(op, Type::Int, &[q, one], 0));
        let participants =
            vec![vec![Branch { guard, weight: unit, updates: vec![(0, next)], place: None }]];
        Event {
            name: "".into(),
            participants,
            clock: None,
            priority: None,
            resets: vec![],
            place: None,
        }
    });
    let [full, empty] = [top, zero].map(|level| node(Op::Eq, Type::Bool, &[q, level], 0));
    let (never, reward) =
        (node(Op::Const, Type::Bool, &[], 0), node(Op::Ite, Type::Real, &[full, unit, no], 0));
    let variables = vec![Variable { name: "q".into(), low: 0, high: 3, init: 0, is_bool: false }];
    let model = Model::new(Description {
        discrete,
        variables,
        nodes,
        events: events.into(),
        checks: vec![],
    });
    let goal = if spec.estimand == Estimand::Goal { full } else { never };
    let stop = if spec.cycle { empty } else { never };
    let observers =
        Observers { nodes: vec![], goal, stop, reward, importance: no, features: vec![] };
    Arc::new(Program::new(Arc::new(model.unwrap()), observers, Backend::Interpreted).unwrap())
}

#[test]
fn interleaved_and_zero_variance_paths_earn_what_the_driver_does() {
    use Estimand::*;
    let cancel = &CancelFlag::default();
    let mean = |sampler: &dyn Sampler| {
        let batch = Batch::new(Key { seed: 1, stream: 0, index: 0 }, u64::MAX, cancel);
        let tally = batch.run(sampler, 40_000).unwrap();
        tally.scale * (tally.powers[0] + tally.shift * tally.hits as f64) / tally.samples as f64
    };
    let timed = [Goal, Final, Integral].map(|estimand| (estimand, Some(5.0)));
    for (estimand, horizon) in
        [(Goal, None), (Integral, None), (Onsets, None)].into_iter().chain(timed)
    {
        for discrete in [false, true] {
            let spec = SampleSpec { estimand, horizon, cycle: horizon.is_none(), warm_up: 0.0 };
            let program = queue(discrete, spec);
            let crude = |process| Crude::new(Arc::new(process), spec, None);
            let stepper = Arc::new(Stepper::new(program.clone(), cancel).unwrap());
            let driven = mean(&crude(AnyProcess::Markov(Markov::new(stepper, &[0]).unwrap())));
            let search = Search { absorbing: false, max_states: 9, max_bytes: 1 << 20 };
            let chain = Chain::search(&program, &[0], search, cancel).unwrap().unwrap();
            let table =
                AnyProcess::Table(Table::new(Arc::new(chain), false, None, cancel).unwrap());
            let settings =
                Settings { states: 9, whole: true, resolution: 4, ..Settings::default() };
            let meter = &mut Meter::new(cancel, 1e9, usize::MAX);
            let steered = ValueApproximation::new(program, spec, &[0], &settings, meter).unwrap();
            for special in [mean(&crude(table)), mean(&steered)] {
                assert!((special / driven - 1.0).abs() < 0.06, "{spec:?}: {special}, {driven}");
            }
        }
    }
}
