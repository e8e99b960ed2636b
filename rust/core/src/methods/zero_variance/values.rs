//! What a path can still expect to gain, from each node and with each amount of time left.

use rayon::prelude::*;

use super::graph::{Graph, Kind, Node};
use super::{LARGEST_VALUE, LEAST_VALUE, tuning};
use crate::error::{Error, Result};
use crate::path::Estimand;
use crate::runtime::Meter;

/// The amounts of time left for which values are computed: one layer each. The steps double as
/// the time does, so a horizon of a million repairs needs only twenty octaves more than one of one.
#[derive(Clone, Debug)]
pub struct Grid {
    /// Starts at 0. Without a horizon that is all.
    pub times: Vec<f64>,
    /// A layer serves while the time left is at most its edge, and above the edge before. The
    /// edges lie midway between the times, which cancels the first-order error.
    pub edges: Vec<f64>,
    pub timed: bool,
    pub discrete: bool,
}

impl Grid {
    /// `resolution` is the number of layers to an octave, and `fastest` the largest rate.
    pub fn new(horizon: Option<f64>, discrete: bool, fastest: f64, resolution: usize) -> Self {
        let (end, per_octave) = (horizon.unwrap_or(0.0), resolution as f64);
        let (mut step, exact) = match discrete {
            true => (1.0, (tuning::EXACT_STEPS * resolution) as f64),
            false => (((end / 32.0).min(0.5 / fastest) / per_octave).max(1e-300), 0.0),
        };
        let (mut times, mut edges, mut time) = (vec![0.0], vec![], 0.0);
        while time < end {
            while time >= exact && time >= 2.0 * per_octave * step {
                step *= 2.0;
            }
            edges.push(if time <= exact { time } else { time + step / 2.0 });
            time += step;
            times.push(time);
        }
        edges.push(f64::INFINITY);
        Self { times, edges, timed: horizon.is_some(), discrete }
    }

    /// The least value of a guess at what follows a node that gains. With less, paths would all
    /// end at their first gain, and what comes after it would never be seen.
    pub fn least_after(&self, node: &Node, layer: usize) -> f64 {
        const SHARE: f64 = 0.1;
        let cut_off = if self.timed { 1.0 / self.times[layer] } else { 0.0 };
        if node.gain > 0.0 { SHARE * node.gain / (node.exit + cut_off) } else { 0.0 }
    }

    pub fn layers(&self) -> usize {
        self.times.len()
    }

    pub fn layer_of(&self, left: f64) -> usize {
        self.edges.partition_point(|&edge| edge < left)
    }
}

/// A value for each layer and node.
#[derive(Clone, Debug, Default)]
pub struct Table {
    width: usize,
    pub values: Vec<f64>,
}

impl Table {
    pub fn new(width: usize, grid: &Grid) -> Result<Self> {
        if width * grid.layers() > tuning::TABLE_LIMIT {
            return Err(Error::limit(format!(
                "values for {width} states at {} times do not fit in memory; search fewer states",
                grid.layers()
            )));
        }
        Ok(Self { width, values: vec![0.0; width * grid.layers()] })
    }

    /// Sets the values of the frontier, from a function of the layer and the rank in `frontier`.
    pub fn set(&mut self, frontier: &[usize], value: impl Fn(usize, usize) -> f64 + Sync) {
        self.values.par_chunks_mut(self.width).enumerate().for_each(|(layer, values)| {
            frontier.iter().enumerate().for_each(|(rank, &i)| values[i] = value(layer, rank));
        });
    }

    /// Raises the values of the frontier to [`Grid::least_after`] the nodes that lead there.
    pub fn raise_after_gains(&mut self, graph: &Graph, grid: &Grid) {
        for node in graph.nodes.iter().filter(|node| node.gain > 0.0) {
            let targets = graph.moves_of(node).iter().map(|step| step.target as usize);
            for i in targets.filter(|&i| graph.nodes[i].kind == Kind::Frontier) {
                for (layer, values) in self.values.chunks_mut(self.width).enumerate() {
                    values[i] = values[i].max(grid.least_after(node, layer));
                }
            }
        }
    }

    #[inline]
    pub fn layer(&self, layer: usize) -> &[f64] {
        &self.values[layer * self.width..][..self.width]
    }

    pub fn last(&self) -> &[f64] {
        &self.values[self.values.len() - self.width..]
    }

    /// Finds the values of the open nodes from those of the frontier. Without an `estimand`, only
    /// the frontier counts. A value is zero only if it is certain that nothing can be gained.
    pub fn solve(
        &mut self,
        graph: &Graph,
        grid: &Grid,
        estimand: Option<Estimand>,
        meter: &mut Meter,
    ) -> Result<()> {
        let (width, counts) = (self.width, f64::from(estimand.is_some()));
        for goal in graph.of_kind(Kind::Goal) {
            self.values.iter_mut().skip(goal).step_by(width).for_each(|value| *value = counts);
        }
        let open: Vec<usize> = graph.of_kind(Kind::Open).collect();
        let border = Vec::from_iter(graph.border());
        let mut b = vec![0.0; width];
        let sources = |b: &mut [f64], values: &[f64], discount: f64| {
            open.iter().for_each(|&i| b[i] = counts * graph.nodes[i].gain + discount * values[i]);
            border.iter().for_each(|&(i, target, rate)| b[i] += rate * values[target]);
        };
        if !grid.timed {
            sources(&mut b, &self.values, 0.0);
            graph.system(0.0, meter)?.solve(&b, &mut self.values, tuning::TOLERANCE, meter)?;
            open.iter().for_each(|&i| self.values[i] = in_range(self.values[i]));
            return Ok(());
        }

        for i in graph.of_kind(Kind::Frontier).chain(open.iter().copied()) {
            self.values[i] =
                if estimand == Some(Estimand::Final) { graph.nodes[i].reward } else { 0.0 };
        }
        let fastest = graph.fastest();
        let (mut system, mut system_step) = (graph.system(0.0, meter)?, 0.0);
        for layer in 1..grid.layers() {
            meter.spend(4 * open.len() + 2 * border.len() + width)?;
            let (before, values) = self.values[(layer - 1) * width..].split_at_mut(width);
            let step = grid.times[layer] - grid.times[layer - 1];
            if grid.discrete && step == 1.0 {
                meter.spend(graph.moves.len())?;
                open.iter().for_each(|&i| values[i] = one_step(graph, i, before, counts));
                continue;
            }
            // An implicit Euler step, which is stable however long it is.
            if step > 1.5 * system_step {
                let stiff = system.is_reduced();
                (system, system_step) = (graph.system(1.0 / step, meter)?, step);
                if stiff {
                    system.reduce(meter)?;
                }
            }
            open.iter().for_each(|&i| values[i] = before[i]);
            sources(&mut b, values, 1.0 / system_step);
            let tolerance = (tuning::DRIFT / (1.0 + fastest * step)).max(1e-14);
            system.solve(&b, values, tolerance, meter)?;
            open.iter().for_each(|&i| values[i] = in_range(values[i]));
        }
        Ok(())
    }
}

fn one_step(graph: &Graph, i: usize, before: &[f64], counts: f64) -> f64 {
    let node = &graph.nodes[i];
    let moved: f64 = graph.moves_of(node).iter().map(|m| m.rate * before[m.target as usize]).sum();
    let value = counts * node.gain + node.staying() * before[i] + moved;
    if value > 0.0 { in_range(value) } else { 0.0 }
}

/// The nearest value that is positive and safe to compute with.
#[inline]
pub fn in_range(value: f64) -> f64 {
    if value > LEAST_VALUE { value.min(LARGEST_VALUE) } else { LEAST_VALUE }
}
