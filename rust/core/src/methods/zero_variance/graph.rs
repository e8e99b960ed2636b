//! A written-out piece of a chain, as one walk sees it.

use std::ops::Range;

use crate::compile::Signals;
use crate::error::Result;
use crate::path::spec::{Estimand, SampleSpec};
use crate::runtime::meter::Meter;
use crate::solve::value_function::{Row, System};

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

    /// The mean over the first state.
    pub fn at_start(&self, values: &[f64]) -> f64 {
        self.initial.iter().map(|&(node, chance)| chance * values[node as usize]).sum()
    }

    /// For each node, whether it can reach one of those wanted.
    pub fn reaching(&self, wanted: impl Fn(&Node) -> bool) -> Vec<bool> {
        // The moves into each node, as linked lists.
        let (mut last, mut links) = (vec![usize::MAX; self.nodes.len()], vec![]);
        for (source, node) in self.nodes.iter().enumerate() {
            for step in self.moves_of(node) {
                let before = std::mem::replace(&mut last[step.target as usize], links.len());
                links.push((source, before));
            }
        }
        let mut reaches: Vec<bool> = self.nodes.iter().map(wanted).collect();
        let mut stack: Vec<usize> = (0..reaches.len()).filter(|&i| reaches[i]).collect();
        while let Some(node) = stack.pop() {
            let mut link = last[node];
            while let Some(&(source, before)) = links.get(link) {
                if !std::mem::replace(&mut reaches[source], true) {
                    stack.push(source);
                }
                link = before;
            }
        }
        reaches
    }

    /// Whether every path ends, as far as the graph shows.
    pub fn always_ends(&self) -> bool {
        !self.reaching(|node| node.lost > 0.0 || node.kind != Kind::Open).contains(&false)
    }

    /// Marks as dead the nodes from which nothing can be gained.
    pub fn prune(&mut self, estimand: Estimand) {
        let hopeful = self.reaching(|node| match node.kind {
            Kind::Open => node.gain > 0.0 || (estimand == Estimand::Final && node.reward > 0.0),
            kind => kind != Kind::Dead,
        });
        let nodes = self.nodes.iter_mut().zip(hopeful);
        nodes.filter(|(_, hopeful)| !hopeful).for_each(|(node, _)| node.kind = Kind::Dead);
    }

    /// The equations of the open nodes, for paths that also end at the rate `discount`.
    pub fn system(&self, discount: f64, meter: &mut Meter) -> Result<System> {
        meter.spend(40 * self.nodes.len() + 8 * self.moves.len())?;
        let (mut rows, mut leaks) =
            (vec![Row::new(); self.nodes.len()], vec![0.0; self.nodes.len()]);
        for i in self.of_kind(Kind::Open) {
            leaks[i] = discount + self.nodes[i].lost;
            for step in self.moves_of(&self.nodes[i]) {
                match self.nodes[step.target as usize].kind {
                    Kind::Open => rows[i].push((step.target, step.rate)),
                    _ => leaks[i] += step.rate,
                }
            }
        }
        Ok(System::new(self.of_kind(Kind::Open).map(|i| i as u32).collect(), rows, leaks))
    }

    /// For an open node, the mean time spent there; for any other, the chance of getting there.
    pub fn occupancy(&self, discount: f64, meter: &mut Meter) -> Result<Vec<f64>> {
        let mut inflow = vec![0.0; self.nodes.len()];
        self.initial.iter().for_each(|&(node, chance)| inflow[node as usize] += chance);
        let mut times = self.system(discount, meter)?.occupancy(&inflow, meter)?;
        let is_open = |i: usize| self.nodes[i].kind == Kind::Open;
        (0..times.len()).filter(|&i| !is_open(i)).for_each(|i| times[i] = inflow[i]);
        for i in self.of_kind(Kind::Open) {
            for step in self.moves_of(&self.nodes[i]).iter().filter(|m| !is_open(m.target as usize))
            {
                times[step.target as usize] += times[i] * step.rate;
            }
        }
        Ok(times)
    }

    /// A graph with the same values and without most of the cycles: a move here stands for all
    /// that a path does until it first comes to a node that was eliminated later, or never.
    pub fn without_cycles(&self, meter: &mut Meter) -> Result<Self> {
        let row = |node: &Node| self.moves_of(node).iter().map(|m| (m.target, m.rate)).collect();
        let mut system = System::new(
            self.of_kind(Kind::Open).map(|i| i as u32).collect(),
            self.nodes.iter().map(row).collect(),
            self.nodes.iter().map(|node| node.lost).collect(),
        );
        system.reduce(meter)?;
        let gains = system.hand_on(&Vec::from_iter(self.nodes.iter().map(|node| node.gain)));
        let mut graph = Self { moves: vec![], ..self.clone() };
        for (i, node) in graph.nodes.iter_mut().enumerate() {
            let first = graph.moves.len() as u32;
            let step = |&(target, rate): &(u32, f64)| Move { target, transition: 0, rate };
            graph.moves.extend(system.rows[i].iter().map(step));
            node.moves = first..graph.moves.len() as u32;
            (node.gain, node.exit) = (gains[i], system.totals[i]);
        }
        Ok(graph)
    }
}
