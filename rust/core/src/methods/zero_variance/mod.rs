//! Importance sampling near the zero-variance law, for Markov models.
//!
//! A [`ValueApproximation`] holds an approximate value for every state: what a path from there can
//! still expect to gain. Paths move in proportion to rate times value, and carry the exact
//! likelihood ratio of the law that they really follow, so the values decide the variance and never
//! the mean.

mod dominant_paths;
mod explored_set;
mod extrapolation;
mod graph;
mod move_values;
mod sampler;
mod trajectories;
mod tuning;
mod values;

use std::sync::Arc;

use serde::Deserialize;

use crate::compile::Program;
use crate::error::{Result, require};
use crate::path::{Estimand, SampleSpec};
use crate::runtime::Meter;
use crate::solve::value_function::LEAST_VALUE;
pub use dominant_paths::likely_paths;
use explored_set::{ExploredSet, Search};
use extrapolation::{CycleMoments, Extrapolation, Part};
use graph::{Graph, Kind};
pub use trajectories::trajectories;
use values::{Grid, Table, in_range};

/// A value that is not known to be zero lies between `LEAST_VALUE` and this.
const LARGEST_VALUE: f64 = 1e290;

#[derive(Clone, Debug, Default, Deserialize)]
pub struct Settings {
    /// How many states to search, counting the frontier.
    pub states: usize,
    /// They are known to be all, so the order of the search does not matter.
    pub whole: bool,
    /// Layers of values for each doubling of the time left.
    pub resolution: usize,
    /// Without any, states that were not searched are valued by their distance from the target.
    pub parts: Vec<Part>,
    pub cycle: CycleMoments,
    /// Whether paths skip the cycles among the searched states. Only without a horizon.
    pub shortcuts: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Summary {
    pub states: usize,
    /// No state was left unsearched.
    pub complete: bool,
    /// The parts were asked for, and could be solved.
    pub by_parts: bool,
    /// A cycle can go on for ever.
    pub has_closed_class: bool,
    /// The approximate mean gain. It is zero only if the true one is.
    pub value: f64,
    /// What the frontier would add if each of its states were worth as much as the best one known.
    pub at_stake: f64,
    pub events: u64,
}

pub struct ValueApproximation {
    program: Arc<Program>,
    spec: SampleSpec,
    explored: ExploredSet,
    shortcuts: Option<Graph>,
    grid: Grid,
    values: Table,
    /// None if there is no frontier.
    beyond: Option<Beyond>,
    pub summary: Summary,
}

struct Beyond {
    extrapolation: Extrapolation,
    /// The values that a path follows until it first meets the frontier. They overrate it, so
    /// that it is crossed often even where it seems not to matter. A sum of values gives the
    /// mixture of their laws, so this costs no more than the defensive share.
    first_values: Table,
}

impl ValueApproximation {
    pub fn new(
        program: Arc<Program>,
        spec: SampleSpec,
        start: &[i32],
        settings: &Settings,
        meter: &mut Meter,
    ) -> Result<Self> {
        let parts = &settings.parts;
        let mut named = parts.iter().flat_map(|part| part.variables.iter().chain(&part.watched));
        require(named.all(|&v| v < start.len()), "a part has an unknown variable")?;
        require((1..=1 << 16).contains(&settings.resolution), "the resolution is out of range")?;
        let span =
            SampleSpec { horizon: spec.horizon.map(|time| time + 2.0 * spec.warm_up), ..spec };
        let search = || Search::new(&program, span, start, &[]);
        let whole = if settings.whole { search()?.all(settings.states, meter)? } else { None };
        let explored = match whole {
            Some(explored) => explored,
            None => search()?.best(settings.states, meter)?,
        };
        let graph = &explored.graph;
        let fastest = graph.fastest();
        let grid = Grid::new(span.horizon, program.model.discrete, fastest, settings.resolution);
        let mut values = Table::new(graph.nodes.len(), &grid)?;

        let frontier: Vec<usize> = graph.of_kind(Kind::Frontier).collect();
        let mut extrapolation = None;
        if !frontier.is_empty() && !parts.is_empty() {
            let lasting = time_to_go(settings.cycle, graph.nodes[0].exit);
            extrapolation =
                Extrapolation::of_parts(&program, &span, start, parts, lasting, &grid, meter)?;
        }
        let by_parts = extrapolation.is_some();
        if !frontier.is_empty() && !by_parts {
            extrapolation = Some(Extrapolation::of_levels(&explored, &span, &grid, meter)?);
        }
        if let Some(extrapolation) = &extrapolation {
            let (mut entries, mut state, mut scratch) = (vec![], vec![], vec![]);
            let terms = extrapolation.terms();
            for &i in &frontier {
                meter.spend(100 + 4 * state.len() + (2 + terms) * grid.layers())?;
                explored.states.read(i as u32, &mut state);
                let distance = graph.nodes[i].distance;
                extrapolation.locate(&state, distance, None, &mut scratch, &mut entries);
            }
            values.set(&frontier, |layer, i| {
                extrapolation.value(&entries[i * terms..][..terms], layer)
            });
            if !by_parts {
                values.raise_after_gains(graph, &grid);
            }
        }
        values.solve(graph, &grid, Some(spec.estimand), meter)?;
        let mut beyond = None;
        if let Some(extrapolation) = extrapolation {
            let first_values = defensive_mixture(&values, &explored, &frontier, &grid, meter)?;
            beyond = Some(Beyond { extrapolation, first_values });
        }
        let skips = settings.shortcuts && !grid.timed;
        let shortcuts = skips.then(|| graph.without_cycles(meter)).transpose()?;
        let least_best = if spec.estimand == Estimand::Goal { 1.0 } else { 0.0 };
        let best = match spec.estimand {
            Estimand::Final => values.layer(0),
            _ => values.last(),
        };
        let best = best.iter().copied().fold(least_best, f64::max);
        let summary = Summary {
            states: graph.nodes.len(),
            complete: beyond.is_none(),
            by_parts,
            has_closed_class: explored.has_closed_class,
            value: graph.at_start(values.last()),
            at_stake: best * frontier.iter().map(|&i| explored.occupancy[i]).sum::<f64>(),
            events: meter.events(),
        };
        Ok(Self { program, spec, explored, shortcuts, grid, values, beyond, summary })
    }
}

/// How long a cycle goes on after a typical moment of it, not counting its first stay.
fn time_to_go((mean, square): CycleMoments, first_exit: f64) -> f64 {
    let stay = 1.0 / first_exit;
    let away = mean - stay;
    // Rounding can spoil the variance of a short absence; then the mean alone must do.
    let variance = (square - mean * mean).clamp(0.0, (100.0 * away * away).max(0.0));
    if away > 0.0 { away + variance / (2.0 * away) } else { 0.0 }
}

/// Half of the defensive mixture's paths cross the frontier where paths do anyway. The others cross
/// in proportion to the root of what each state is thought to add, which gives the underrated ones
/// their chance.
fn defensive_mixture(
    values: &Table,
    explored: &ExploredSet,
    frontier: &[usize],
    grid: &Grid,
    meter: &mut Meter,
) -> Result<Table> {
    let chance = |i: usize| in_range(explored.occupancy[i]);
    let doubt = |i: usize| values.last()[i].sqrt() / chance(i).sqrt();
    let flow: f64 = frontier.iter().map(|&i| chance(i)).sum();
    let doubts: f64 = frontier.iter().map(|&i| chance(i) * doubt(i)).sum();
    let bonuses =
        Vec::from_iter(frontier.iter().map(|&i| in_range(1.0 / flow + doubt(i) / doubts)));
    let mut table = Table::new(explored.graph.nodes.len(), grid)?;
    table.set(frontier, |_, rank| bonuses[rank]);
    table.solve(&explored.graph, grid, None, meter)?;
    let at_start = |table: &Table| explored.graph.at_start(table.last());
    let (wanted, has) = (tuning::DEFENSIVE_SHARE * at_start(values), at_start(&table));
    let scale = if has > LEAST_VALUE { wanted / has } else { 0.0 };
    for (bonus, value) in table.values.iter_mut().zip(&values.values) {
        *bonus = (value + scale * *bonus).min(LARGEST_VALUE);
    }
    Ok(table)
}
