//! One state of the network: which components are down, and what that cuts off.

use super::digraph::{Arc, Digraph};
use super::reachability::Search;
use crate::runtime::{Rng, exponential};

/// Stands in for the infinite hazard of a sure failure; exp(-40) is lost beside 1.
const SURE_HAZARD: f64 = 40.0;

pub struct Outage<'a> {
    graph: &'a Digraph,
    /// Running sums of -ln(1 - q), by which a draw leaps from one failure to the next.
    hazard: Vec<f64>,
    is_down: Vec<bool>,
    down: Vec<usize>,
    search: Search<'a>,
}

impl<'a> Outage<'a> {
    pub fn new(graph: &'a Digraph) -> Self {
        let hazard = graph.failure.iter().scan(0.0, |sum, q| {
            *sum += (-(-q).ln_1p()).min(SURE_HAZARD);
            Some(*sum)
        });
        Self {
            graph,
            hazard: hazard.collect(),
            is_down: vec![false; graph.failure.len()],
            down: Vec::new(),
            search: Search::new(graph),
        }
    }

    /// Arcs looked at since the last call.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.search.work)
    }

    pub fn repair_all(&mut self) {
        for component in self.down.drain(..) {
            self.is_down[component] = false;
        }
    }

    pub fn fail(&mut self, components: &[usize]) {
        for &component in components {
            self.is_down[component] = true;
        }
        self.down.extend(components);
    }

    /// Draw a new state from the network's own law, and say whether anything is down.
    pub fn draw(&mut self, rng: &mut Rng) -> bool {
        self.repair_all();
        let total = self.hazard.last().copied().unwrap_or(0.0);
        let mut level = exponential(rng);
        while level < total {
            let component = self.hazard.partition_point(|&sum| sum <= level);
            self.fail(&[component]);
            level = self.hazard[component] + exponential(rng);
        }
        !self.down.is_empty()
    }

    /// Whether each of `vertices` reaches the target by arcs that work.
    pub fn all_reach_target(&mut self, vertices: &[usize]) -> bool {
        let works = |arc: &Arc| !self.is_down[arc.component];
        self.search.all_reach(vertices, works, |vertex| vertex == self.graph.target)
    }

    pub fn is_connected(&mut self) -> bool {
        self.all_reach_target(&self.graph.sources)
    }

    /// The components whose repair alone would mend a network that is apart.
    pub fn critical(&mut self) -> Vec<usize> {
        let graph = self.graph;
        let (_, served) = self.flood(graph.target, |vertex| graph.entrances(vertex));
        let Some(&lost) = graph.sources.iter().find(|&&source| !served[source]) else {
            return Vec::new();
        };
        let (island, _) = self.flood(lost, |vertex| graph.exits(vertex));
        let bridges = island.iter().flat_map(|&v| graph.exits(v)).filter(|arc| served[arc.head]);
        let mut critical: Vec<usize> = bridges.map(|arc| arc.component).collect();
        if graph.sources.len() > 1 {
            critical.retain(|&component| {
                self.is_down[component] = false;
                let mended = self.is_connected();
                self.is_down[component] = true;
                mended
            });
        }
        critical
    }

    /// All that `start` reaches by working arcs, as a list and as flags.
    fn flood<I>(&self, start: usize, arcs: impl Fn(usize) -> I) -> (Vec<usize>, Vec<bool>)
    where
        I: Iterator<Item = &'a Arc>,
    {
        let (mut reached, mut is_reached) = (vec![start], vec![false; self.graph.vertices()]);
        is_reached[start] = true;
        let mut next = 0;
        while let Some(&vertex) = reached.get(next) {
            next += 1;
            for arc in arcs(vertex).filter(|arc| !self.is_down[arc.component]) {
                if !std::mem::replace(&mut is_reached[arc.head], true) {
                    reached.push(arc.head);
                }
            }
        }
        (reached, is_reached)
    }
}
