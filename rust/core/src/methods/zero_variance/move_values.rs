//! Where a path is, and what each of its next moves is worth.

use super::explored_set::successor_cost;
use super::graph::{Graph, Kind, Move, Node};
use super::values::Table;
use super::{Beyond, ValueApproximation, tuning};
use crate::chain::Expander;
use crate::compile::State;
use crate::error::Result;
use crate::numeric::categorical::pick;
use crate::path::Estimand;
use crate::runtime::{Batch, OPERATIONS_PER_EVENT, Rng, uniform};

/// What a step among the searched states costs, in events.
const STEP_EVENTS: u64 = 3;
/// The target of a move to a state that the search did not see.
const UNSEEN: u32 = u32::MAX;

/// The moves of a state that was not searched.
#[derive(Default)]
struct Successors {
    node: Node,
    state: Vec<i32>,
    moves: Vec<Move>,
    /// For each move, the variables that it leads to and what is known of them.
    states: Vec<i32>,
    nodes: Vec<Node>,
    /// The extrapolation's entries for each move, and for the state itself.
    entries: Vec<u32>,
    own: Vec<u32>,
    loaded: State,
    scratch: Vec<i32>,
}

pub struct Cursor<'a> {
    approximation: &'a ValueApproximation,
    graph: &'a Graph,
    table: &'a Table,
    /// The path's node, if it is an open one.
    inside: Option<usize>,
    /// Steps taken from states that were not searched.
    pub steps_beyond: u64,
    /// Steps taken from searched states, by all paths so far.
    pub steps_inside: u64,
    successors: Successors,
    expander: Expander<'a>,
    weights: Vec<f64>,
}

impl<'a> Cursor<'a> {
    pub fn new(approximation: &'a ValueApproximation, graph: &'a Graph) -> Result<Self> {
        Ok(Self {
            approximation,
            graph,
            table: &approximation.values,
            inside: None,
            steps_beyond: 0,
            steps_inside: 0,
            successors: Successors::default(),
            expander: Expander::new(&approximation.program)?,
            weights: vec![],
        })
    }

    /// Draws the first state. Returns its kind and its likelihood ratio.
    pub fn start(&mut self, layer: usize, batch: &mut Batch) -> Result<(Kind, f64)> {
        let ValueApproximation { values, beyond, .. } = self.approximation;
        self.table = beyond.as_ref().map_or(values, |beyond| &beyond.first_values);
        self.steps_beyond = 0;
        let (initial, values) = (&self.graph.initial, self.table.layer(layer));
        if let [(only, chance)] = initial[..] {
            return Ok((self.enter(only as usize, batch)?, chance));
        }
        self.weights.clear();
        self.weights.extend(initial.iter().map(|&(node, chance)| chance * values[node as usize]));
        let total: f64 = self.weights.iter().sum();
        let Some(choice) = pick(self.weights.iter().copied(), uniform(&mut batch.rng) * total)
        else {
            return Ok((Kind::Dead, 0.0));
        };
        let node = initial[choice].0 as usize;
        Ok((self.enter(node, batch)?, total / values[node]))
    }

    #[inline]
    pub fn node(&self) -> &Node {
        self.inside.map_or(&self.successors.node, |i| &self.graph.nodes[i])
    }

    #[inline]
    pub fn moves(&self) -> &[Move] {
        self.inside.map_or(&self.successors.moves, |i| self.graph.moves_of(&self.graph.nodes[i]))
    }

    /// Weighs each move as its rate times the value after it. Returns the sum, with the rate of
    /// gain, and the value of staying.
    #[inline]
    pub fn weigh(&mut self, layer: usize) -> (f64, f64) {
        let Some(i) = self.inside else { return self.weigh_beyond(layer) };
        let (node, values) = (&self.graph.nodes[i], self.table.layer(layer));
        let mut total = node.gain;
        self.weights.clear();
        self.weights.extend(self.graph.moves_of(node).iter().map(|step| {
            let weight = step.rate * values[step.target as usize];
            total += weight;
            weight
        }));
        (total, values[i])
    }

    /// Draws by the last weights: a move and the value after it, or none for taking the gain.
    #[inline]
    pub fn draw(&self, total: f64, rng: &mut Rng) -> Option<(usize, f64)> {
        let choice = pick(self.weights.iter().copied(), uniform(rng) * total - self.node().gain)?;
        Some((choice, self.weights[choice] / self.moves()[choice].rate))
    }

    /// Makes a move. Unless the kind is goal or dead, the path can go on.
    #[inline]
    pub fn take(&mut self, choice: usize, batch: &mut Batch) -> Result<Kind> {
        self.steps_inside += u64::from(self.inside.is_some());
        batch.spend(STEP_EVENTS)?;
        let target = self.moves()[choice].target;
        if target != UNSEEN {
            return self.enter(target as usize, batch);
        }
        let Successors { state, states, .. } = &mut self.successors;
        let width = state.len();
        state.copy_from_slice(&states[choice * width..][..width]);
        self.expand(batch)
    }

    pub fn read_state(&self, state: &mut Vec<i32>) {
        match self.inside {
            Some(i) => self.approximation.explored.states.read(i as u32, state),
            None => state.clone_from(&self.successors.state),
        }
    }

    #[inline]
    fn enter(&mut self, number: usize, batch: &mut Batch) -> Result<Kind> {
        let kind = self.graph.nodes[number].kind;
        if kind == Kind::Frontier {
            self.table = &self.approximation.values;
            self.approximation.explored.states.read(number as u32, &mut self.successors.state);
            self.expand(batch)?;
        } else {
            self.inside = Some(number);
        }
        Ok(kind)
    }

    fn beyond(&self) -> &'a Beyond {
        self.approximation.beyond.as_ref().expect("a frontier has an extrapolation")
    }

    #[inline(never)]
    fn expand(&mut self, batch: &mut Batch) -> Result<Kind> {
        let (ValueApproximation { program, spec, explored, .. }, extrapolation) =
            (self.approximation, &self.beyond().extrapolation);
        let Successors { node, state, moves, states, nodes, entries, own, loaded, scratch } =
            &mut self.successors;
        (self.inside, self.steps_beyond) = (None, self.steps_beyond + 1);
        *node = Node::new(self.expander.load(state)?, spec);
        if node.kind != Kind::Frontier {
            return Ok(node.kind);
        }
        node.open(spec.estimand);
        own.clear();
        extrapolation.locate(state, node.distance, None, scratch, own);
        // Parts know their own goals, so a state need not be evaluated until the path is there.
        let looks_ahead = extrapolation.needs_distance() || spec.estimand == Estimand::Onsets;
        moves.clear();
        states.clear();
        self.expander.successors(|transition, rate, target| {
            if rate > 0.0 {
                let known = explored.states.find(target);
                moves.push(Move { target: known.unwrap_or(UNSEEN), transition, rate });
                states.extend_from_slice(target);
            }
        })?;
        nodes.clear();
        entries.clear();
        for (step, target) in moves.iter_mut().zip(states.chunks_exact(state.len())) {
            let to = if step.target == UNSEEN {
                let mut to = Node::default();
                if looks_ahead {
                    program.load(target, loaded)?;
                    to = Node::new(loaded.signals(), spec);
                }
                extrapolation.locate(target, to.distance, Some((state, own)), scratch, entries);
                to
            } else {
                entries.resize(entries.len() + extrapolation.terms(), 0);
                explored.graph.nodes[step.target as usize].clone()
            };
            if !node.count(step.rate, &to, target == &state[..], spec.estimand) {
                step.rate = 0.0;
            }
            nodes.push(to);
        }
        let evaluated = if looks_ahead { 1 + moves.len() } else { 1 + moves.len() / 2 };
        let operations = successor_cost(program) * evaluated + 2 * entries.len();
        batch.spend(operations as u64 / OPERATIONS_PER_EVENT as u64)?;
        Ok(Kind::Frontier)
    }

    #[inline(never)]
    fn weigh_beyond(&mut self, layer: usize) -> (f64, f64) {
        let (ValueApproximation { grid, spec, .. }, extrapolation) =
            (self.approximation, &self.beyond().extrapolation);
        let (Successors { node, moves, nodes, entries, own, .. }, values) =
            (&self.successors, self.table.layer(layer));
        let entries_of = |i: usize| &entries[i * extrapolation.terms()..][..extrapolation.terms()];
        let value_of = |(i, (step, to)): (usize, (&Move, &Node))| match to.kind {
            Kind::Goal => 1.0,
            Kind::Dead => 0.0,
            _ if step.target == UNSEEN => extrapolation.value(entries_of(i), layer),
            _ => values[step.target as usize],
        };
        self.weights.clear();
        self.weights.extend(moves.iter().zip(nodes).enumerate().map(value_of));
        let flow: f64 =
            moves.iter().zip(&self.weights).map(|(step, value)| step.rate * value).sum();
        // Parts are solved whole, so their word on what follows a gain needs less of a margin.
        let doubt = if extrapolation.needs_distance() { 1.0 } else { tuning::LEAST_SHARE };
        let least =
            (tuning::LEAST_SHARE * flow / node.exit).max(doubt * grid.least_after(node, layer));
        let mut total = node.gain;
        for (weight, step) in self.weights.iter_mut().zip(moves) {
            *weight = if *weight > 0.0 { step.rate * weight.max(least) } else { 0.0 };
            total += *weight;
        }
        // Under the zero-variance law a state is left at its own rate, plus the rate at which its
        // value grows with the time left. Any other pace would give the weights a heavy tail, so
        // the value of staying is the one that leads to this pace.
        let mut growth = 0.0;
        if layer > 0 {
            let [before, now] = [layer - 1, layer].map(|l| extrapolation.value(own, l));
            growth = (1.0 - before / now) / (grid.times[layer] - grid.times[layer - 1]);
            if spec.estimand != Estimand::Final {
                growth = growth.max(1.0 / grid.times[layer]);
            }
        }
        let pace = (node.exit + growth).max(node.exit / 2.0);
        match spec.estimand {
            Estimand::Final if layer == 0 => (total, node.reward),
            _ if layer == 0 => (total, 0.0),
            _ if total > 0.0 && pace > 0.0 => (total, total / pace),
            _ => (total, 1.0),
        }
    }
}
