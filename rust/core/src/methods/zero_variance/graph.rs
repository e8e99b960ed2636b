//! A written-out piece of a chain, as one kind of sample sees it.

use std::ops::Range;

use crate::compile::Signals;
use crate::error::Result;
use crate::numeric::{UNREACHABLE, distances};
use crate::path::{Estimand, SampleSpec};
use crate::runtime::{CancelFlag, Meter};
use crate::solve::value_function::System;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    /// Its moves are known.
    Open,
    /// Seen as a successor, but not searched.
    #[default]
    Frontier,
    Goal,
    /// Nothing more can be gained from here.
    Dead,
}

#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub target: u32,
    pub transition: u32,
    pub rate: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub kind: Kind,
    /// A move into it ends the path. The start of a cycle is such a node, and yet open.
    pub ends: bool,
    pub reward: f64,
    /// How far the target seems.
    pub distance: f64,
    /// The rate at which a path gains here.
    pub gain: f64,
    /// The rate of leaving, and the part of it that ends the path and is in no move.
    pub exit: f64,
    pub lost: f64,
    /// The rate, or chance, of a move that changes nothing.
    pub stay: f64,
    pub moves: Range<u32>,
}

impl Node {
    pub fn new(signals: Signals, spec: &SampleSpec) -> Self {
        let goal = signals.goal && spec.estimand == Estimand::Goal;
        let ends = signals.stop && !goal;
        let kind = match (goal, ends) {
            (true, _) => Kind::Goal,
            (_, true) => Kind::Dead,
            _ => Kind::Frontier,
        };
        let reward = if spec.estimand == Estimand::Goal { 0.0 } else { signals.reward };
        Self { kind, ends, reward, distance: signals.importance, ..Self::default() }
    }

    /// Readies it for `count`.
    pub fn open(&mut self, estimand: Estimand) {
        self.kind = Kind::Open;
        self.gain = if estimand == Estimand::Integral { self.reward } else { 0.0 };
    }

    /// Accounts for one of its moves, and says whether the path can gain after it.
    pub fn count(&mut self, rate: f64, to: &Self, is_loop: bool, estimand: Estimand) -> bool {
        if estimand == Estimand::Onsets && self.reward == 0.0 && to.reward > 0.0 {
            self.gain += rate;
        }
        if is_loop && !to.ends {
            self.stay += rate;
            return false;
        }
        self.exit += rate;
        self.lost += if to.ends { rate } else { 0.0 };
        !to.ends
    }

    /// The chance that a step in discrete time changes nothing. A deadlock is never left.
    pub fn staying(&self) -> f64 {
        if self.exit == 0.0 { 1.0 } else { self.stay }
    }

    /// Its logarithm, with all its digits even if leaving is rare.
    pub fn log_staying(&self) -> f64 {
        if self.exit < 0.5 { (-self.exit).ln_1p() } else { self.stay.ln() }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub moves: Vec<Move>,
    pub initial: Vec<(u32, f64)>,
}

impl Graph {
    #[inline]
    pub fn moves_of(&self, node: &Node) -> &[Move] {
        &self.moves[node.moves.start as usize..node.moves.end as usize]
    }

    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(move |&i| self.nodes[i].kind == kind)
    }

    fn is_open(&self, node: usize) -> bool {
        self.nodes[node].kind == Kind::Open
    }

    /// The source, target and rate of each move from an open node to one that is not.
    pub fn border(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let moves = |i| self.rates(i).map(move |(j, rate)| (i, j, rate));
        self.of_kind(Kind::Open).flat_map(moves).filter(|&(_, j, _)| !self.is_open(j))
    }

    /// The largest rate of leaving a node.
    pub fn fastest(&self) -> f64 {
        self.nodes.iter().map(|node| node.exit).fold(0.0, f64::max)
    }

    /// The mean over the first state.
    pub fn at_start(&self, values: &[f64]) -> f64 {
        self.initial.iter().map(|&(node, chance)| chance * values[node as usize]).sum()
    }

    /// For each node, whether it can reach one of those wanted.
    pub fn reaching(
        &self,
        wanted: impl Fn(&Node) -> bool,
        cancel: &CancelFlag,
    ) -> Result<Vec<bool>> {
        let successors = |i| self.rates(i).map(|(target, _)| target);
        let found = distances(self.nodes.len(), successors, |i| wanted(&self.nodes[i]), cancel)?;
        Ok(found.into_iter().map(|distance| distance != UNREACHABLE).collect())
    }

    fn rates(&self, node: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.moves_of(&self.nodes[node]).iter().map(|step| (step.target as usize, step.rate))
    }

    /// Whether every path ends, as far as the graph shows.
    pub fn always_ends(&self, cancel: &CancelFlag) -> Result<bool> {
        let ends = |node: &Node| node.lost > 0.0 || node.kind != Kind::Open;
        Ok(!self.reaching(ends, cancel)?.contains(&false))
    }

    /// Marks as dead the nodes from which nothing can be gained.
    pub fn prune(&mut self, estimand: Estimand, cancel: &CancelFlag) -> Result<()> {
        let gains = |node: &Node| match node.kind {
            Kind::Open => node.gain > 0.0 || (estimand == Estimand::Final && node.reward > 0.0),
            kind => kind != Kind::Dead,
        };
        let hopeful = self.reaching(gains, cancel)?;
        let nodes = self.nodes.iter_mut().zip(hopeful);
        nodes.filter(|(_, hopeful)| !hopeful).for_each(|(node, _)| node.kind = Kind::Dead);
        Ok(())
    }

    /// The equations of the open nodes, for paths that also end at the rate `discount`.
    pub fn system(&self, discount: f64, meter: &mut Meter) -> Result<System> {
        meter.spend(40 * self.nodes.len() + 8 * self.moves.len())?;
        let mut leaks = Vec::from_iter(self.nodes.iter().map(|node| discount + node.lost));
        self.border().for_each(|(i, _, rate)| leaks[i] += rate);
        let inward = |i| self.rates(i).filter(move |&(j, _)| self.is_open(i) && self.is_open(j));
        Ok(System::new(self.of_kind(Kind::Open).collect(), inward, leaks))
    }

    /// For an open node, the mean time spent there; for any other, the chance of getting there.
    pub fn occupancy(&self, discount: f64, meter: &mut Meter) -> Result<Vec<f64>> {
        let mut inflow = vec![0.0; self.nodes.len()];
        self.initial.iter().for_each(|&(node, chance)| inflow[node as usize] += chance);
        let mut times = self.system(discount, meter)?.occupancy(&inflow, meter)?;
        (0..times.len()).filter(|&i| !self.is_open(i)).for_each(|i| times[i] = inflow[i]);
        self.border().for_each(|(i, j, rate)| times[j] += times[i] * rate);
        Ok(times)
    }

    /// A graph with the same values and without most of the cycles: a move here stands for all
    /// that a path does until it first comes to a node that was eliminated later, or never.
    pub fn without_cycles(&self, meter: &mut Meter) -> Result<Self> {
        let leaks = self.nodes.iter().map(|node| node.lost).collect();
        let mut system = System::new(self.of_kind(Kind::Open).collect(), |i| self.rates(i), leaks);
        system.reduce(meter)?;
        let gains = system.hand_on(&Vec::from_iter(self.nodes.iter().map(|node| node.gain)));
        let mut graph = Self { moves: vec![], ..self.clone() };
        for (i, node) in graph.nodes.iter_mut().enumerate() {
            let rates = system.chances.row(i).map(|(j, chance)| (j, chance * system.totals[i]));
            node.moves = append_moves(&mut graph.moves, rates);
            (node.gain, node.exit) = (gains[i], system.totals[i]);
        }
        Ok(graph)
    }
}

/// Appends moves that stand for no one transition, and says where they are.
pub fn append_moves(
    moves: &mut Vec<Move>,
    rates: impl Iterator<Item = (usize, f64)>,
) -> Range<u32> {
    let first = moves.len() as u32;
    moves.extend(rates.map(|(target, rate)| Move { target: target as u32, transition: 0, rate }));
    first..moves.len() as u32
}
