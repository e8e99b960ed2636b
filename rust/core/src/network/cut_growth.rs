//! Building a minimal cut by growing its near side from a source.
//!
//! The lowest-numbered vertex next to the near side either joins it, or is put beyond the cut, so
//! that the arcs to it fail. When no such vertex is left, the arcs out of the near side are a cut.
//! It is minimal if each vertex put beyond it can still reach the target (Provan and Shier, "A
//! paradigm for listing (s,t)-cuts in graphs", 1996), and every minimal cut arises just once.
//!
//! With several sources, a cut belongs to the first one that it cuts off: those before it start
//! beyond the cut, as in Hao and Orlin's algorithm for the least cut of a whole graph.

use super::digraph::{Arc, Digraph, UNCUTTABLE, chance};
use super::flow::{Flow, Side};
use super::outage::Outage;
use super::reachability::Search;
use crate::Result;
use crate::runtime::CancelFlag;

/// A look ahead ends where the best cut further on has this share of those already found.
const NEGLIGIBLE: f64 = 1e-3;

/// A way to go on: take `joined` vertices into the near side, then perhaps put the next beyond.
#[derive(Clone, Copy)]
pub struct Branch {
    joined: usize,
    then_beyond: bool,
    pub guide: Guide,
}

/// What is known of the cuts that agree with all the choices so far.
#[derive(Clone, Copy)]
pub struct Guide {
    /// The capacity of the least of them.
    pub capacity: i64,
    /// The capacity of the arcs that all of them hold.
    pub settled: i64,
}

/// A minimal cut between one source and the target.
pub struct Cut {
    pub components: Vec<usize>,
    /// The chance that all of them fail.
    pub probability: f64,
    heads: Vec<usize>,
    source: usize,
}

impl Cut {
    /// Fail this cut on top of `outage`. Is it then the failed cut nearest to the target?
    ///
    /// Each state in which the network is apart has exactly one such cut.
    pub fn is_nearest(&self, graph: &Digraph, outage: &mut Outage) -> bool {
        outage.fail(&self.components);
        outage.all_reach_target(&self.heads)
            && outage.all_reach_target(&graph.sources[..self.source])
    }
}

/// A graph, and what is worked out once for all the cuts grown on it.
pub struct FlowNetwork {
    pub graph: Digraph,
    capacities: Vec<i64>,
    /// A maximum flow from the first source, as residuals and value, which saves long searches.
    first_flow: (Vec<i64>, i64),
    /// From each vertex some path to the target passes only through numbers this high or higher.
    bottleneck: Vec<usize>,
}

impl FlowNetwork {
    pub fn new(graph: Digraph) -> Self {
        let mut flow = Flow::new(&graph);
        flow.side[graph.target] = Side::Sink;
        flow.side[graph.sources[0]] = Side::Source;
        flow.push_from(graph.sources[0]);
        let first_flow = (flow.residual, flow.value);

        let mut bottleneck = vec![0; graph.vertices()];
        let mut open = std::collections::BinaryHeap::from([(graph.target, graph.target)]);
        while let Some((lowest, vertex)) = open.pop() {
            if lowest > bottleneck[vertex] {
                bottleneck[vertex] = lowest;
                open.extend(graph.entrances(vertex).map(|arc| (lowest.min(arc.head), arc.head)));
            }
        }
        Self { capacities: graph.capacities(), graph, first_flow, bottleneck }
    }

    /// For each source, the capacity of the least cut that belongs to it.
    pub fn least_cuts(&self) -> impl Iterator<Item = i64> {
        let mut flow = Flow::new(&self.graph);
        flow.side[self.graph.target] = Side::Sink;
        self.graph.sources.iter().map(move |&source| {
            flow.value = 0;
            flow.side[source] = Side::Source;
            flow.maximise(&[]);
            let start = flow.mark();
            flow.push_from(source);
            let capacity = flow.value;
            flow.undo(start);
            flow.side[source] = Side::Sink;
            capacity
        })
    }
}

pub struct Growth<'a> {
    network: &'a FlowNetwork,
    flow: Flow<'a>,
    search: Search<'a>,
    source: usize,
    /// A bit for each undecided vertex that an arc from the near side leads to.
    border: Vec<u64>,
    saved_border: Vec<u64>,
    /// The near side, less vertices that it is known to surround.
    rim: Vec<usize>,
    highest_joined: usize,
    /// The vertices put beyond the cut by choice; `is_chosen` flags them.
    beyond: Vec<usize>,
    is_chosen: Vec<bool>,
    /// Stamped with `look`: walled in by the near side, for the rest of this look ahead.
    enclosed: Vec<u64>,
    look: u64,
}

impl<'a> Growth<'a> {
    pub fn new(network: &'a FlowNetwork) -> Self {
        let size = network.graph.vertices();
        Self {
            network,
            flow: Flow::new(&network.graph),
            search: Search::new(&network.graph),
            source: 0,
            border: vec![0; size.div_ceil(64)],
            saved_border: Vec::new(),
            rim: Vec::new(),
            highest_joined: 0,
            beyond: Vec::new(),
            is_chosen: vec![false; size],
            enclosed: vec![0; size],
            look: 0,
        }
    }

    /// Arcs looked at since the last call.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.flow.work) + std::mem::take(&mut self.search.work)
    }

    /// Begin a cut of the source with this index.
    pub fn start(&mut self, source: usize) {
        let FlowNetwork { graph, capacities, first_flow, .. } = self.network;
        match source {
            0 => self.flow.reset(&first_flow.0, first_flow.1),
            _ => self.flow.reset(capacities, 0),
        }
        for &earlier in &graph.sources[..source] {
            self.flow.side[earlier] = Side::Sink;
        }
        for vertex in self.beyond.drain(..) {
            self.is_chosen[vertex] = false;
        }
        self.border.fill(0);
        self.rim.clear();
        (self.source, self.highest_joined) = (source, 0);
        self.join(graph.sources[source]);
    }

    /// Take a branch that `branches` gave in this state.
    pub fn follow(&mut self, branch: Branch) {
        for _ in 0..branch.joined {
            let vertex = self.take_next().expect("the branch was found in this state");
            self.join(vertex);
        }
        if branch.then_beyond {
            let vertex = self.take_next().expect("the branch was found in this state");
            self.flow.side[vertex] = Side::Sink;
            self.is_chosen[vertex] = true;
            self.beyond.push(vertex);
        }
    }

    /// The cut, once it is whole.
    pub fn cut(&self) -> Option<Cut> {
        if self.border.iter().any(|&word| word != 0) {
            return None;
        }
        let graph = &self.network.graph;
        let (components, heads): (Vec<_>, Vec<_>) =
            self.crossing(&self.rim).map(|arc| (arc.component, arc.head)).unzip();
        let probability = components.iter().map(|&component| graph.failure[component]).product();
        Some(Cut { components, probability, heads, source: self.source })
    }

    /// List the ways to go on from a cut that is not whole, by which vertex is next put beyond it.
    ///
    /// Weighing them all at once is what copes with many cuts of like weight: a choice between
    /// "this vertex" and "a later one" would see the many later ones as a single cut.
    pub fn branches(&mut self, cancel: &CancelFlag) -> Result<Vec<Branch>> {
        self.repair_flow();
        let (rim, highest, flow) = (self.rim.len(), self.highest_joined, self.flow.mark());
        self.saved_border.clone_from(&self.border);
        self.look += 1;
        let least = self.flow.value;
        let mut settled = self.crossing(&self.rim).map(|arc| arc.capacity).sum();
        let (mut found, mut total) = (Vec::new(), 0.0);
        for joined in 0.. {
            cancel.check()?;
            let guide = Guide { capacity: self.flow.value, settled };
            let is_worthwhile = chance(guide.capacity - least) >= NEGLIGIBLE * total;
            let Some(vertex) = self.take_next().filter(|_| is_worthwhile) else {
                found.push(Branch { joined, then_beyond: false, guide });
                break;
            };
            if self.reaches_far_side(vertex)
                && let capacity @ ..UNCUTTABLE = self.flow.value_with_sink(vertex)
            {
                let guide = Guide { capacity, settled: settled + self.inflow(vertex) };
                found.push(Branch { joined, then_beyond: true, guide });
                total += chance(capacity - least);
            }
            self.join(vertex);
            if !self.none_enclosed() {
                break;
            }
            self.flow.push_from(vertex);
            if self.flow.value >= UNCUTTABLE {
                break;
            }
            settled += self.crossing(&[vertex]).map(|arc| arc.capacity).sum::<i64>();
        }
        for vertex in self.rim.drain(rim..) {
            self.flow.side[vertex] = Side::Free;
        }
        self.flow.undo(flow);
        self.highest_joined = highest;
        std::mem::swap(&mut self.border, &mut self.saved_border);
        Ok(found)
    }

    /// The arcs from these vertices to beyond the cut.
    fn crossing(&self, tails: &[usize]) -> impl Iterator<Item = &Arc> {
        let exits = tails.iter().flat_map(|&vertex| self.network.graph.exits(vertex));
        exits.filter(|arc| self.flow.side[arc.head] == Side::Sink)
    }

    /// The capacity of the arcs from the near side to `vertex`.
    fn inflow(&self, vertex: usize) -> i64 {
        let graph = &self.network.graph;
        let twins =
            graph.entrances(vertex).filter(|twin| self.flow.side[twin.head] == Side::Source);
        twins.map(|twin| graph.arcs[twin.twin].capacity).sum()
    }

    fn repair_flow(&mut self) {
        let (graph, side) = (&self.network.graph, &self.flow.side);
        let is_outside = |arc: &Arc| side[arc.head] != Side::Source;
        self.rim.retain(|&vertex| graph.arcs[graph.span(vertex)].iter().any(is_outside));
        self.flow.maximise(&self.rim);
    }

    fn take_next(&mut self) -> Option<usize> {
        let (index, word) = self.border.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
        let bit = word.trailing_zeros() as usize;
        *word &= *word - 1;
        Some(64 * index + bit)
    }

    fn join(&mut self, vertex: usize) {
        self.flow.side[vertex] = Side::Source;
        self.rim.push(vertex);
        self.highest_joined = self.highest_joined.max(vertex);
        for arc in self.network.graph.exits(vertex) {
            self.flow.work += 2;
            if self.flow.side[arc.head] == Side::Free {
                self.border[arc.head / 64] |= 1 << (arc.head % 64);
            }
        }
    }

    fn reaches_far_side(&mut self, vertex: usize) -> bool {
        if self.enclosed[vertex] == self.look {
            return false;
        }
        let (side, bottleneck) = (&self.flow.side, &self.network.bottleneck);
        let is_safe = |v: usize| side[v] == Side::Sink || bottleneck[v] > self.highest_joined;
        let reaches = self.search.all_reach(&[vertex], |a| side[a.head] != Side::Source, is_safe);
        if !reaches {
            self.search.dead_ends.iter().for_each(|&v| self.enclosed[v] = self.look);
        }
        reaches
    }

    /// Whether each vertex put beyond the cut still has a way to the target or an earlier source.
    fn none_enclosed(&mut self) -> bool {
        let (side, bottleneck) = (&self.flow.side, &self.network.bottleneck);
        let is_terminal = |v: usize| side[v] == Side::Sink && !self.is_chosen[v];
        let is_safe = |v: usize| bottleneck[v] > self.highest_joined || is_terminal(v);
        self.search.all_reach(&self.beyond, |arc| side[arc.head] != Side::Source, is_safe)
    }
}
