//! The exact unreliability, by a sweep over the components.
//!
//! All that matters of the components already passed is how they join the nodes on the frontier,
//! so states that agree on that are merged (Carlier and Lucet, "A decomposition algorithm for
//! network reliability evaluation", 1996). The mass that is cut apart is summed as it appears and
//! nothing is subtracted, so 1e-99 keeps all its digits. A pass backwards over the same states
//! gives each component's Birnbaum importance.

use std::ops::ControlFlow::{Break, Continue};

use rustc_hash::FxHashMap;

use super::frontier::{Action, Blocks, Frontier, Reach, Role, SLOTS, Verdict};
use super::{Network, order};
use crate::error::{Result, require};
use crate::runtime::CancelFlag;

/// In place of a state's index, the two ends.
const CONNECTED: u32 = u32::MAX;
const APART: u32 = u32::MAX - 1;
/// The most memory spent on keeping states for the pass backwards.
const HISTORY_BYTES: usize = 400 << 20;

#[derive(Clone, Copy)]
pub struct SweepLimits {
    /// States visited over the whole sweep, and held after any one step.
    pub visited: u64,
    pub held: usize,
    pub bytes: usize,
}

pub struct Sweep {
    pub unreliability: f64,
    /// By component; `None` if there was no room to keep the states for the pass backwards.
    pub birnbaum: Option<Vec<f64>>,
    pub states: u64,
}

/// A component that may fail, and all that surely follows before the next one.
#[derive(Default)]
struct Step {
    component: usize,
    failure: f64,
    if_working: Option<Action>,
    then: Vec<Action>,
}

/// A state's probability, and where it goes if the step's component fails or works.
struct Passage {
    mass: f64,
    down: u32,
    up: u32,
}

/// Sweep the network, or give `None` if that would pass the limits.
pub fn sweep(network: &Network, limits: SweepLimits, cancel: &CancelFlag) -> Result<Option<Sweep>> {
    network.check()?;
    require(!network.directed || network.terminals.len() == 2, "a directed sweep has one source")?;
    match schedule(network) {
        None => Ok(None),
        Some(steps) if network.directed => run::<Reach>(network, &steps, limits, cancel),
        Some(steps) => run::<Blocks>(network, &steps, limits, cancel),
    }
}

/// The steps of a narrow sweep, or `None` if the frontier outgrows its slots.
fn schedule(network: &Network) -> Option<Vec<Step>> {
    let nodes = order::narrowest(&network.neighbours(), &network.terminals[..2]);
    let position = order::positions(&nodes);
    let mut links_back = vec![Vec::new(); nodes.len()];
    let mut links_left = vec![0; nodes.len()];
    for (index, &(a, b, _)) in network.links.iter().enumerate() {
        let (earlier, later) = if position[a] < position[b] { (a, b) } else { (b, a) };
        links_back[later].push((earlier, index));
        links_left[a] += 1;
        links_left[b] += 1;
    }
    let mut role = vec![Role::Relay; nodes.len()];
    network.terminals.iter().for_each(|&terminal| role[terminal] = Role::Source);
    role[network.terminals[0]] = Role::Target;

    let mut steps = vec![Step::default()];
    let mut add = |action: Action, component: usize, failure: f64| match steps.last_mut() {
        Some(step) if failure == 0.0 => step.then.push(action),
        _ => steps.push(Step { component, failure, if_working: Some(action), then: Vec::new() }),
    };
    let (mut slot_of, mut is_taken) = (vec![0; nodes.len()], [false; SLOTS]);
    let mut terminals_to_come = network.terminals.len();
    for node in nodes {
        let slot = is_taken.iter().position(|&taken| !taken)?;
        (slot_of[node], is_taken[slot]) = (slot, true);
        terminals_to_come -= usize::from(role[node] != Role::Relay);
        add(Action::Enter { slot, role: role[node] }, node, network.nodes[node]);
        // Neighbours that are about to leave go first, to narrow the frontier early.
        links_back[node].sort_by_key(|&(earlier, _)| (links_left[earlier], earlier));
        let links = links_back[node].iter().map(|&(earlier, index)| (earlier, Some(index)));
        for (end, index) in links.chain([(node, None)]) {
            if let Some(index) = index {
                let (a, b, failure) = network.links[index];
                let (tail, head, all_entered) = (slot_of[a], slot_of[b], terminals_to_come == 0);
                add(Action::Link { tail, head, all_entered }, role.len() + index, failure);
                links_left[a] -= 1;
                links_left[b] -= 1;
            }
            if links_left[end] == 0 {
                is_taken[slot_of[end]] = false;
                add(Action::Leave { slot: slot_of[end] }, end, 0.0);
            }
        }
    }
    Some(steps)
}

/// The distinct states after a step.
#[derive(Default)]
struct Layer<F> {
    states: Vec<(F, f64)>,
    index: FxHashMap<F, u32>,
}

impl<F: Frontier> Layer<F> {
    /// With a hash table that may be half empty, and the layer before this one.
    const BYTES_A_STATE: usize = 6 * size_of::<(F, f64)>();

    /// Add `mass` to wherever the actions lead from `state`, and say where that is.
    fn receive(&mut self, mut state: F, first: Option<Action>, then: &[Action], mass: f64) -> u32 {
        match first.iter().chain(then).try_for_each(|&action| state.apply(action)) {
            Break(Verdict::Connected) => CONNECTED,
            Break(Verdict::Apart) => APART,
            Continue(()) => {
                let index = *self.index.entry(state).or_insert_with(|| {
                    self.states.push((state, 0.0));
                    self.states.len() as u32 - 1
                });
                self.states[index as usize].1 += mass;
                index
            }
        }
    }
}

fn run<F: Frontier>(
    network: &Network,
    steps: &[Step],
    limits: SweepLimits,
    cancel: &CancelFlag,
) -> Result<Option<Sweep>> {
    let widest =
        (limits.bytes / Layer::<F>::BYTES_A_STATE).min(limits.held).min(APART as usize / 2);
    let (mut current, mut next) = (vec![(F::default(), 1.0)], Layer::<F>::default());
    let (mut history, room) = (Some(Vec::new()), HISTORY_BYTES.min(limits.bytes / 2));
    let (mut unreliability, mut states) = (0.0, 0);
    for step in steps {
        states += current.len() as u64;
        if states > limits.visited {
            return Ok(None);
        }
        let layers = 2 * current.len() * Layer::<F>::BYTES_A_STATE;
        history.take_if(|_| states as usize * size_of::<Passage>() + layers > room);
        let mut passages = Vec::with_capacity(if history.is_some() { current.len() } else { 0 });
        for chunk in current.chunks(4096) {
            cancel.check()?;
            for &(state, mass) in chunk {
                let (if_down, if_up) = (mass * step.failure, mass * (1.0 - step.failure));
                let down = next.receive(state, None, &step.then, if_down);
                let up = next.receive(state, step.if_working, &step.then, if_up);
                unreliability += if down == APART { if_down } else { 0.0 };
                unreliability += if up == APART { if_up } else { 0.0 };
                if history.is_some() {
                    passages.push(Passage { mass, down, up });
                }
            }
            if next.states.len() > widest {
                return Ok(None);
            }
        }
        if let Some(history) = &mut history {
            history.push(passages);
        }
        std::mem::swap(&mut current, &mut next.states);
        next.states.clear();
        next.index.clear();
    }
    let birnbaum = history.map(|history| birnbaum(network, steps, &history));
    Ok(Some(Sweep { unreliability, birnbaum, states }))
}

/// By how much each component's failing raises the unreliability.
fn birnbaum(network: &Network, steps: &[Step], history: &[Vec<Passage>]) -> Vec<f64> {
    let mut importance = vec![0.0; network.components()];
    // The unreliability from each state after the step at hand.
    let mut later: Vec<f64> = Vec::new();
    for (step, passages) in steps.iter().zip(history).rev() {
        let risk = |state: u32| match state {
            CONNECTED => 0.0,
            APART => 1.0,
            _ => later[state as usize],
        };
        let risks = passages.iter().map(|passage| {
            let (down, up) = (risk(passage.down), risk(passage.up));
            importance[step.component] += passage.mass * (down - up).max(0.0);
            step.failure * down + (1.0 - step.failure) * up
        });
        later = risks.collect();
    }
    importance
}
