//! Values for the states that were not searched, taken from small chains that are solved whole.
//!
//! Where the target has several failure modes, each has a chain of the variables that bear on it,
//! with the others held still, and the values add. Otherwise there is one chain, of the distance
//! from the target, whose rates are averages over the searched states.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::explored_set::{ExploredSet, Search, level_of};
use super::graph::{Graph, Kind, Node, append_moves};
use super::tuning;
use super::values::{Grid, Table, in_range};
use crate::chain::StateSet;
use crate::compile::Program;
use crate::error::{Error, Result};
use crate::path::{Estimand, SampleSpec};
use crate::runtime::Meter;

/// The variables of one failure mode.
#[derive(Clone, Debug, Deserialize)]
pub struct Part {
    pub variables: Vec<usize>,
    /// Those of them that the target reads.
    pub watched: Vec<usize>,
}

/// The mean and the mean square of the length of a cycle.
pub type CycleMoments = (f64, f64);

pub struct Extrapolation {
    /// The nodes of all the small chains, side by side.
    table: Table,
    key: Key,
    /// Added to every value.
    rest: f64,
    ceiling: f64,
}

enum Key {
    /// The levels that have a node, in order.
    Levels(Vec<u32>),
    Parts {
        start: Vec<i32>,
        parts: Vec<PartKey>,
    },
}

struct PartKey {
    /// Tried in turn: a part can be in a state that it never reaches alone.
    indexes: [Index; 2],
    at_start: u32,
    best: u32,
}

/// Finds a node by the values of some variables.
struct Index {
    variables: Vec<usize>,
    keys: StateSet,
    nodes: Vec<u32>,
}

impl Index {
    /// Of the nodes with one key it keeps the first, which is the nearest to the start.
    fn new(program: &Program, variables: &[usize], explored: &ExploredSet, offset: usize) -> Self {
        let declared =
            Vec::from_iter(variables.iter().map(|&v| program.model.variables[v].clone()));
        let (mut keys, mut nodes, mut state) = (StateSet::new(&declared), vec![], vec![]);
        for number in 0..explored.states.len() {
            explored.states.read(number as u32, &mut state);
            keys.insert(&Vec::from_iter(variables.iter().map(|&v| state[v])));
            nodes.resize(keys.len(), (offset + number) as u32);
        }
        Self { variables: variables.to_vec(), keys, nodes }
    }

    fn find(&self, state: &[i32], key: &mut Vec<i32>) -> Option<u32> {
        key.clear();
        key.extend(self.variables.iter().map(|&v| state[v]));
        Some(self.nodes[self.keys.find(key)? as usize])
    }
}

impl Extrapolation {
    fn new(table: Table, key: Key, rest: f64, spec: &SampleSpec) -> Self {
        let ceiling = if spec.estimand == Estimand::Goal { 1.0 } else { f64::INFINITY };
        Self { table, key, rest, ceiling }
    }

    pub fn of_levels(
        explored: &ExploredSet,
        spec: &SampleSpec,
        grid: &Grid,
        meter: &mut Meter,
    ) -> Result<Self> {
        let ExploredSet { graph, occupancy, .. } = explored;
        let inner = || graph.of_kind(Kind::Open).filter(|&i| !graph.nodes[i].ends);
        let mut levels: Vec<u32> = inner().map(|i| level_of(graph.nodes[i].distance)).collect();
        levels.sort_unstable();
        levels.dedup();
        // One more node stands for the goal, and for whatever is nearer than all that was searched.
        let goal = levels.len();
        let mut lumped = Graph { nodes: vec![Node::default(); goal + 1], ..Graph::default() };
        let mut exits = vec![0.0; goal];
        let (mut times, mut flows) = (vec![0.0; goal], vec![BTreeMap::new(); goal]);
        for i in inner() {
            let (node, time) = (&graph.nodes[i], in_range(occupancy[i]));
            let from = class_of(&levels, node.distance);
            let sum = &mut lumped.nodes[from];
            times[from] += time;
            exits[from] += time * node.exit;
            sum.gain += time * node.gain;
            sum.reward += time * node.reward;
            sum.lost += time * node.lost;
            for step in graph.moves_of(node) {
                let to = &graph.nodes[step.target as usize];
                let class =
                    if to.kind == Kind::Goal { goal } else { class_of(&levels, to.distance) };
                if to.kind == Kind::Dead {
                    sum.lost += time * step.rate;
                } else if class != from {
                    *flows[from].entry(class).or_insert(0.0) += time * step.rate;
                }
            }
        }
        for ((node, time), flows) in lumped.nodes.iter_mut().zip(&times).zip(flows) {
            let rates = flows.iter().map(|(&class, flow)| (class, flow / time));
            (node.kind, node.moves) = (Kind::Open, append_moves(&mut lumped.moves, rates.clone()));
            (node.gain, node.reward, node.lost) =
                (node.gain / time, node.reward / time, node.lost / time);
            node.exit = node.lost + rates.map(|(_, rate)| rate).sum::<f64>();
            node.stay = (1.0 - node.exit).max(0.0);
        }
        lumped.nodes[goal].kind = Kind::Goal;
        if spec.cycle {
            let ends =
                lumped.reaching(|node| node.lost > 0.0 || node.kind == Kind::Goal, meter.cancel)?;
            for class in (0..goal).filter(|&class| !ends[class]) {
                lumped.nodes[class].lost = tuning::GUESSED_RETURN * exits[class] / times[class];
            }
        }
        meter.spend(32 * graph.moves.len())?;
        let mut table = Table::new(goal + 1, grid)?;
        table.solve(&lumped, grid, Some(spec.estimand), meter)?;
        Ok(Self::new(table, Key::Levels(levels), 0.0, spec))
    }

    /// None if some part is too large, or makes no sense alone.
    pub fn of_parts(
        program: &Program,
        spec: &SampleSpec,
        start: &[i32],
        parts: &[Part],
        lasting: f64,
        grid: &Grid,
        meter: &mut Meter,
    ) -> Result<Option<Self>> {
        let (mut keys, mut tables, mut width, mut gain_rate) = (vec![], vec![], 0, 0.0);
        for part in parts {
            let frozen = Vec::from_iter((0..start.len()).filter(|v| !part.variables.contains(v)));
            let size = tuning::PART_STATES.min(tuning::ALL_PART_STATES.saturating_sub(width));
            let explored = match Search::new(program, *spec, start, &frozen)?.all(size, meter) {
                Ok(Some(explored)) if explored.graph.always_ends(meter.cancel)? || !spec.cycle => {
                    explored
                }
                // Holding variables still can lead to states that the model itself rules out.
                Ok(_) | Err(Error::Input(_)) => return Ok(None),
                Err(error) => return Err(error),
            };
            let (graph, count) = (&explored.graph, explored.states.len());
            let mut table = Table::new(count, grid)?;
            table.solve(graph, grid, Some(spec.estimand), meter)?;
            if spec.cycle && graph.nodes[0].kind == Kind::Open {
                let times = graph.occupancy(0.0, meter)?;
                let length: f64 = graph.of_kind(Kind::Open).map(|i| times[i]).sum();
                gain_rate += std::mem::take(&mut table.values[0]) / length;
            }
            let best = (0..count).max_by(|&a, &b| table.last()[a].total_cmp(&table.last()[b]));
            keys.push(PartKey {
                indexes: [&part.variables, &part.watched]
                    .map(|v| Index::new(program, v, &explored, width)),
                at_start: (width + graph.initial[0].0 as usize) as u32,
                best: (width + best.unwrap_or(0)) as u32,
            });
            tables.push(table);
            width += count;
        }
        let mut table = Table::new(width, grid)?;
        table.values.clear();
        for layer in 0..grid.layers() {
            tables.iter().for_each(|part| table.values.extend(part.layer(layer)));
        }
        // A part that is back at its start can fail again for as long as the others are not.
        let rest = gain_rate * lasting;
        Ok(Some(Self::new(table, Key::Parts { start: start.to_vec(), parts: keys }, rest, spec)))
    }

    /// How many entries `locate` gives.
    pub fn terms(&self) -> usize {
        match &self.key {
            Key::Levels(_) => 1,
            Key::Parts { parts, .. } => parts.len(),
        }
    }

    /// Whether `locate` looks at the distance.
    pub fn needs_distance(&self) -> bool {
        matches!(self.key, Key::Levels(_))
    }

    /// Appends the entries that make up a state's value. It is quicker beside a `similar` state
    /// whose entries are known.
    pub fn locate(
        &self,
        state: &[i32],
        distance: f64,
        similar: Option<(&[i32], &[u32])>,
        scratch: &mut Vec<i32>,
        entries: &mut Vec<u32>,
    ) {
        let (start, parts) = match &self.key {
            Key::Levels(levels) => return entries.push(class_of(levels, distance) as u32),
            Key::Parts { start, parts } => (start, parts),
        };
        entries.extend(parts.iter().enumerate().map(|(rank, part)| {
            let (other, entry) = similar.map_or((&start[..], part.at_start), |(s, e)| (s, e[rank]));
            if part.indexes[0].variables.iter().all(|&v| state[v] == other[v]) {
                return entry;
            }
            part.indexes.iter().find_map(|index| index.find(state, scratch)).unwrap_or(part.best)
        }));
    }

    /// It is never zero: an estimate rules nothing out.
    #[inline]
    pub fn value(&self, entries: &[u32], layer: usize) -> f64 {
        let values = self.table.layer(layer);
        let sum: f64 = entries.iter().map(|&entry| values[entry as usize]).sum();
        in_range((sum + self.rest).min(self.ceiling))
    }
}

/// The nearest level that is no further away; one past the last if there is none.
fn class_of(levels: &[u32], distance: f64) -> usize {
    let level = level_of(distance);
    levels.partition_point(|&known| known <= level).checked_sub(1).unwrap_or(levels.len())
}
