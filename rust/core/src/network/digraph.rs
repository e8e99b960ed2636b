//! The node-split graph, on which only arcs fail.
//!
//! A node that can fail becomes an entry and an exit vertex with one arc between them. An arc's
//! capacity is -ln q, so the cut of least capacity is the one most likely to fail altogether.

use std::cmp::Reverse;
use std::ops::Range;

use super::order::Tie;
use super::{Network, order};
use crate::Result;
use crate::numeric::distances;
use crate::runtime::CancelFlag;

/// Capacities are whole multiples of one over this, so that flows add up exactly and ties are ties.
const RESOLUTION: f64 = (1u64 << 32) as f64;
/// The capacity of what never fails.
pub const PERFECT: i64 = 1 << 60;
/// A cut of this capacity or more holds a perfect arc, or is as good as impossible.
pub const UNCUTTABLE: i64 = PERFECT >> 2;

/// The probability that goes with a capacity.
pub fn chance(capacity: i64) -> f64 {
    (-capacity as f64 / RESOLUTION).exp()
}

fn capacity(failure: f64) -> i64 {
    if failure == 0.0 { PERFECT } else { ((-failure.ln() * RESOLUTION).round() as i64).max(1) }
}

/// Every arc has a twin in the other direction, of no capacity if the component is one-way.
#[derive(Clone, Copy)]
pub struct Arc {
    pub head: usize,
    pub twin: usize,
    pub component: usize,
    pub capacity: i64,
}

/// Vertices are numbered along a narrow sweep that ends at the target.
pub struct Digraph {
    /// Grouped by tail; within a group, those that lead towards the target come first.
    pub arcs: Vec<Arc>,
    first_arc: Vec<usize>,
    pub target: usize,
    /// The other terminals, highest number first.
    pub sources: Vec<usize>,
    /// Each component's failure probability.
    pub failure: Vec<f64>,
}

impl Digraph {
    pub fn new(network: &Network) -> Result<Self> {
        network.check()?;
        let neighbours = network.neighbours();
        let (target, cancel) = (network.terminals[0], &CancelFlag::default());
        let others = |node: usize| neighbours[node].iter().copied();
        let distance = distances(neighbours.len(), others, |node| node == target, cancel)?;
        let (mut entry, mut exit) = (vec![0; distance.len()], vec![0; distance.len()]);
        let mut remoteness = Vec::new();
        for node in sweep_to_target(network, neighbours, &distance) {
            entry[node] = remoteness.len();
            exit[node] = entry[node] + usize::from(network.nodes[node] > 0.0);
            remoteness.resize(exit[node] + 1, distance[node]);
        }

        let mut tailed = Vec::new();
        let mut join = |tail: usize, head: usize, component: usize, q: f64, both_ways: bool| {
            let (index, capacity) = (tailed.len(), capacity(q));
            let back = if both_ways { capacity } else { 0 };
            tailed.push((tail, Arc { head, twin: index + 1, component, capacity }));
            tailed.push((head, Arc { head: tail, twin: index, component, capacity: back }));
        };
        for (node, &q) in network.nodes.iter().enumerate().filter(|(_, q)| **q > 0.0) {
            join(entry[node], exit[node], node, q, false);
        }
        for (component, &(a, b, q)) in (network.nodes.len()..).zip(&network.links) {
            let unsplit = entry[a] == exit[a] && entry[b] == exit[b];
            join(exit[a], entry[b], component, q, unsplit && !network.directed);
            if !unsplit && !network.directed {
                join(exit[b], entry[a], component, q, false);
            }
        }

        let mut sorted: Vec<usize> = (0..tailed.len()).collect();
        sorted.sort_by_key(|&i| (tailed[i].0, remoteness[tailed[i].1.head]));
        let moved = order::positions(&sorted);
        let mut sources: Vec<usize> = network.terminals[1..].iter().map(|&t| entry[t]).collect();
        sources.sort_unstable_by_key(|&vertex| Reverse(vertex));
        Ok(Self {
            arcs: sorted.iter().map(|&i| Arc { twin: moved[i ^ 1], ..tailed[i].1 }).collect(),
            first_arc: (0..=remoteness.len())
                .map(|vertex| sorted.partition_point(|&i| tailed[i].0 < vertex))
                .collect(),
            target: entry[target],
            sources,
            failure: network.failures().collect(),
        })
    }

    pub fn vertices(&self) -> usize {
        self.first_arc.len() - 1
    }

    /// The indices of the arcs out of `vertex`, twins of no capacity included.
    pub fn span(&self, vertex: usize) -> Range<usize> {
        self.first_arc[vertex]..self.first_arc[vertex + 1]
    }

    /// The arcs by which one can leave `vertex`.
    pub fn exits(&self, vertex: usize) -> impl Iterator<Item = &Arc> {
        self.arcs[self.span(vertex)].iter().filter(|arc| arc.capacity > 0)
    }

    /// The twins of the arcs by which one can enter `vertex`: their heads are where one comes from.
    pub fn entrances(&self, vertex: usize) -> impl Iterator<Item = &Arc> {
        self.arcs[self.span(vertex)].iter().filter(|arc| self.arcs[arc.twin].capacity > 0)
    }

    pub fn capacities(&self) -> Vec<i64> {
        self.arcs.iter().map(|arc| arc.capacity).collect()
    }
}

/// The nodes from the terminal farthest from the target to the target itself.
fn sweep_to_target(
    network: &Network,
    mut neighbours: Vec<Vec<usize>>,
    distance: &[u32],
) -> Vec<usize> {
    let target = network.terminals[0];
    for node in std::mem::take(&mut neighbours[target]) {
        neighbours[node].retain(|&other| other != target);
    }
    let start = network.terminals.iter().copied().max_by_key(|&t| distance[t]).unwrap_or(target);
    let mut nodes = order::greedy(&neighbours, start, Tie::Oldest);
    nodes.retain(|&node| node != target);
    nodes.push(target);
    nodes
}
