//! The likely part of the tree of choices that builds cuts, explored best first.
//!
//! Whole cuts come out in order of probability. Every other minimal cut lies under exactly one
//! open leaf.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Network;
use super::cut_growth::{Branch, Cut, FlowNetwork, Growth, Guide};
use super::digraph::{Digraph, UNCUTTABLE, chance};
use super::outage::Outage;
use crate::Result;
use crate::runtime::CancelFlag;

/// Arcs that the search for the likeliest cuts may look at, once it has found one.
const LISTING_EFFORT: u64 = 20_000_000;

/// What keeping a node costs, counted in arcs looked at.
const NODE_WORK: u64 = 30;

enum Node {
    Root { source: usize },
    Child { parent: usize, branch: Branch },
}

pub struct Tree {
    nodes: Vec<Node>,
    /// The capacity of the least cut under each open leaf, and the leaf. Of equals the newest
    /// comes first, which finishes one cut before it begins the next.
    open: BinaryHeap<(Reverse<i64>, usize)>,
    pub cuts: Vec<Cut>,
}

impl Tree {
    /// Explore until no leaf is open, or the tree and the arcs looked at are `enough`.
    pub fn grow(
        network: &FlowNetwork,
        cancel: &CancelFlag,
        mut enough: impl FnMut(&Self, u64) -> bool,
    ) -> Result<Self> {
        let mut tree = Self { nodes: Vec::new(), open: BinaryHeap::new(), cuts: Vec::new() };
        for (source, capacity) in network.least_cuts().enumerate() {
            cancel.check()?;
            if capacity < UNCUTTABLE {
                tree.add(Node::Root { source }, capacity);
            }
        }
        let (mut growth, mut outage) = (Growth::new(network), Outage::new(&network.graph));
        let mut work = 0;
        while !enough(&tree, work + NODE_WORK * tree.nodes.len() as u64) {
            cancel.check()?;
            work += growth.take_work() + outage.take_work();
            let Some((_, parent)) = tree.open.pop() else { break };
            tree.replay(parent, &mut growth);
            if let Some(cut) = growth.cut() {
                outage.repair_all();
                if cut.is_nearest(&network.graph, &mut outage) {
                    tree.cuts.push(cut);
                }
                continue;
            }
            for branch in growth.branches(cancel)? {
                tree.add(Node::Child { parent, branch }, branch.guide.capacity);
            }
        }
        Ok(tree)
    }

    /// How many nodes have been explored.
    pub fn explored(&self) -> usize {
        self.nodes.len() - self.open.len()
    }

    /// The sum of the probabilities of the cuts found.
    pub fn listed(&self) -> f64 {
        self.cuts.iter().map(|cut| cut.probability).sum()
    }

    /// The same for the likeliest cut under each open leaf.
    pub fn unlisted(&self) -> f64 {
        self.open.iter().map(|(capacity, _)| chance(capacity.0)).sum()
    }

    /// The open leaves.
    pub fn leaves(&self) -> Vec<(usize, Guide)> {
        let leaf = |&(Reverse(capacity), node): &(Reverse<i64>, usize)| match self.nodes[node] {
            Node::Root { .. } => (node, Guide { capacity, settled: 0 }),
            Node::Child { branch, .. } => (node, branch.guide),
        };
        self.open.iter().map(leaf).collect()
    }

    fn add(&mut self, node: Node, capacity: i64) {
        self.open.push((Reverse(capacity), self.nodes.len()));
        self.nodes.push(node);
    }

    /// Put `growth` in the state of a node.
    pub fn replay(&self, mut node: usize, growth: &mut Growth) {
        let mut path = Vec::new();
        loop {
            match self.nodes[node] {
                Node::Root { source } => break growth.start(source),
                Node::Child { parent, branch } => {
                    path.push(branch);
                    node = parent;
                }
            }
        }
        for &branch in path.iter().rev() {
            growth.follow(branch);
        }
    }
}

/// The components of the likeliest minimal cuts, in order: `count` of them, if they come easily.
pub fn likeliest_cuts(
    network: &Network,
    count: usize,
    cancel: &CancelFlag,
) -> Result<Vec<Vec<usize>>> {
    let flows = FlowNetwork::new(Digraph::new(network)?);
    let mut minimal: Vec<Vec<usize>> = Vec::new();
    let mut read = 0;
    Tree::grow(&flows, cancel, |Tree { cuts, .. }, work| {
        // A cut that is minimal for its own source may hold one that cuts off another.
        for Cut { components, .. } in &cuts[read..] {
            if !minimal.iter().any(|smaller| smaller.iter().all(|c| components.contains(c))) {
                minimal.push(components.clone());
            }
        }
        read = cuts.len();
        minimal.len() >= count || (work > LISTING_EFFORT && read > 0)
    })?;
    Ok(minimal)
}
