//! Searches the states that matter.
//!
//! States are taken in turn by two rules. One takes the state that paths are most likely to reach,
//! which needs no knowledge of the target and so cannot be misled. The other goes round the
//! distances from the target, and takes the likeliest state at each.

use std::collections::{BTreeMap, BinaryHeap};

use super::graph::{Graph, Kind, Move, Node};
use super::tuning;
use crate::chain::{Expander, StateSet};
use crate::compile::{Program, State};
use crate::error::Result;
use crate::path::SampleSpec;
use crate::runtime::Meter;

pub struct ExploredSet {
    pub states: StateSet,
    pub graph: Graph,
    /// As [`Graph::occupancy`]; empty if there is no frontier.
    pub occupancy: Vec<f64>,
    /// A path can get where its cycle never ends.
    pub has_closed_class: bool,
}

/// The operations that it takes to make one successor and evaluate it.
pub fn successor_cost(program: &Program) -> usize {
    40 + 2 * program.layout.model_cells + 2 * program.model.variables.len()
}

/// Sorts distances into classes: whole numbers while they are small, then ever wider ones.
pub fn level_of(distance: f64) -> u32 {
    const FINE: f64 = 256.0;
    let level = if distance <= FINE { distance } else { FINE * (1.0 + (distance / FINE).ln()) };
    level.ceil() as u32
}

pub struct Search<'a> {
    program: &'a Program,
    spec: SampleSpec,
    start: &'a [i32],
    /// For a projection: the variables that are held at their starting values.
    frozen: &'a [usize],
    expander: Expander<'a>,
    explored: ExploredSet,
    scratch: State,
    variables: Vec<i32>,
    found: Vec<Move>,
}

impl<'a> Search<'a> {
    pub fn new(
        program: &'a Program,
        spec: SampleSpec,
        start: &'a [i32],
        frozen: &'a [usize],
    ) -> Result<Self> {
        program.model.check_state(start)?;
        let mut states = StateSet::new(&program.model.variables);
        let (mut expander, mut graph) = (Expander::new(program)?, Graph::default());
        expander
            .settle(start, |chance, state| graph.initial.push((states.insert(state), chance)))?;
        let explored = ExploredSet { states, graph, occupancy: vec![], has_closed_class: false };
        let (scratch, variables, found) = Default::default();
        let mut search =
            Self { program, spec, start, frozen, expander, explored, scratch, variables, found };
        search.describe_new_states()?;
        let first = &mut search.explored.graph.nodes[0];
        if spec.cycle && first.ends {
            first.kind = Kind::Frontier;
        }
        Ok(search)
    }

    /// All that can be reached; none if that is more than `size` states.
    pub fn all(mut self, size: usize, meter: &mut Meter) -> Result<Option<ExploredSet>> {
        let mut next = 0;
        while let Some(node) = self.explored.graph.nodes.get(next) {
            if self.explored.states.len() > size {
                return Ok(None);
            }
            if node.kind == Kind::Frontier {
                self.expand(next, meter)?;
            }
            next += 1;
        }
        self.prune(meter)?;
        Ok(Some(self.explored))
    }

    /// About `size` states, counting the frontier.
    pub fn best(mut self, size: usize, meter: &mut Meter) -> Result<ExploredSet> {
        let discount = self.spec.horizon.map_or(0.0, |horizon| 1.0 / horizon.max(1e-100));
        let mut sizes = vec![size];
        while let Some(&last) =
            sizes.last().filter(|&&last| last >= tuning::GROWTH * tuning::FIRST_SIZE)
        {
            sizes.push(last / tuning::GROWTH);
        }
        let mut chances = self.explored.graph.occupancy(discount, meter)?;
        for &size in sizes.iter().rev() {
            self.grow(size, chances, discount, meter)?;
            self.prune(meter)?;
            if self.explored.graph.of_kind(Kind::Frontier).next().is_none() {
                return Ok(self.explored);
            }
            chances = self.explored.graph.occupancy(discount, meter)?;
        }
        Ok(ExploredSet { occupancy: chances, ..self.explored })
    }

    fn grow(
        &mut self,
        size: usize,
        mut chances: Vec<f64>,
        discount: f64,
        meter: &mut Meter,
    ) -> Result<()> {
        let mut queues = Queues::default();
        let graph = &self.explored.graph;
        graph.of_kind(Kind::Frontier).for_each(|i| queues.push(i, &graph.nodes[i], chances[i]));
        // The start is searched in any case: that of a cycle cannot be told from its end otherwise.
        while self.explored.states.len() < size
            || self.explored.graph.nodes[0].kind == Kind::Frontier
        {
            let Some(source) = queues.pop(&self.explored.graph) else { break };
            self.expand(source, meter)?;
            let graph = &self.explored.graph;
            chances.resize(graph.nodes.len(), 0.0);
            let time = chances[source] / (graph.nodes[source].exit + discount);
            for step in graph.moves_of(&graph.nodes[source]) {
                let i = step.target as usize;
                if graph.nodes[i].kind == Kind::Frontier {
                    chances[i] += time * step.rate;
                    queues.push(i, &graph.nodes[i], chances[i]);
                    meter.spend(40)?;
                }
            }
        }
        Ok(())
    }

    fn expand(&mut self, source: usize, meter: &mut Meter) -> Result<()> {
        let Self { explored: ExploredSet { states, .. }, variables, found, .. } = self;
        states.read(source as u32, variables);
        self.expander.load(variables)?;
        found.clear();
        self.expander.successors(|transition, rate, target| {
            let target = if self.frozen.is_empty() {
                target
            } else {
                variables.copy_from_slice(target);
                self.frozen.iter().for_each(|&v| variables[v] = self.start[v]);
                &variables[..]
            };
            if rate > 0.0 {
                found.push(Move { target: states.insert(target), transition, rate });
            }
        })?;
        meter.spend(successor_cost(self.program) * (2 + self.found.len()))?;
        self.describe_new_states()?;

        let Graph { nodes, moves, .. } = &mut self.explored.graph;
        let (mut node, first) = (nodes[source].clone(), moves.len() as u32);
        node.open(self.spec.estimand);
        for step in &self.found {
            let (to, is_loop) = (&nodes[step.target as usize], step.target as usize == source);
            if is_loop && !self.frozen.is_empty() {
                // Something happened elsewhere, which does not end the cycle of this part.
                node.stay += step.rate;
            } else if node.count(step.rate, to, is_loop, self.spec.estimand) {
                moves.push(*step);
            }
        }
        nodes[source] = Node { moves: first..moves.len() as u32, ..node };
        Ok(())
    }

    fn describe_new_states(&mut self) -> Result<()> {
        let ExploredSet { states, graph, .. } = &mut self.explored;
        for number in graph.nodes.len()..states.len() {
            states.read(number as u32, &mut self.variables);
            self.program.load(&self.variables, &mut self.scratch)?;
            graph.nodes.push(Node::new(self.scratch.signals(), &self.spec));
        }
        Ok(())
    }

    fn prune(&mut self, meter: &mut Meter) -> Result<()> {
        let graph = &mut self.explored.graph;
        meter.spend(16 * graph.moves.len())?;
        self.explored.has_closed_class |= self.spec.cycle && !graph.always_ends(meter.cancel)?;
        graph.prune(self.spec.estimand, meter.cancel)
    }
}

/// The frontier by chance, as a whole and for each level. Entries go stale and are then skipped.
#[derive(Default)]
struct Queues {
    all: Queue,
    levels: BTreeMap<u32, Queue>,
    /// The level last served. Levels are served downwards, so that a new one is next.
    level: u32,
    turn: bool,
}

/// A chance's bits, which are ordered as it is, and a node.
type Queue = BinaryHeap<(u64, u32)>;

impl Queues {
    fn push(&mut self, number: usize, node: &Node, chance: f64) {
        let entry = (chance.to_bits(), number as u32);
        self.all.push(entry);
        self.levels.entry(level_of(node.distance)).or_default().push(entry);
    }

    fn pop(&mut self, graph: &Graph) -> Option<usize> {
        let fresh = |queue: &mut Queue| {
            let mut numbers = std::iter::from_fn(|| Some(queue.pop()?.1 as usize));
            numbers.find(|&i| graph.nodes[i].kind == Kind::Frontier)
        };
        self.turn = !self.turn;
        if self.turn {
            return fresh(&mut self.all);
        }
        loop {
            let below = self.levels.range(..self.level).next_back();
            self.level = *below.or(self.levels.last_key_value())?.0;
            match self.levels.get_mut(&self.level).and_then(fresh) {
                None => drop(self.levels.remove(&self.level)),
                found => return found,
            }
        }
    }
}
