//! Approximate zero-variance importance sampling, as published.
//!
//! Rai, Valenzuela, Tuffin, Rubino and Dersin, "Approximate zero-variance importance sampling for
//! static network reliability estimation with node failures and application to rail systems",
//! 2016, Algorithm 2. Components are drawn in their given order. If u₀ and u₁ are the
//! unreliabilities once the next one is down or up, then failing it with probability
//! q u₀ / (q u₀ + (1 - q) u₁) gives every sample the same weight. In place of each u stands the
//! probability of the likeliest cut, which bounds the relative error however small the q are.

use super::Network;
use super::digraph::{Digraph, PERFECT, UNCUTTABLE, chance};
use super::flow::{Flow, Side};
use crate::Result;
use crate::runtime::{Batch, Sampler, uniform};

/// A batch remembers this many choices, so that samples share the flows of a common beginning.
const MOST_CHOICES: usize = 1 << 18;

pub struct ZvaPublished {
    graph: Digraph,
    /// The failure probability and the arcs of each component that can fail.
    components: Vec<(f64, Vec<usize>)>,
    factor: f64,
}

#[derive(Clone, Copy)]
enum Next {
    Unexplored,
    Apart,
    Connected,
    Choice(usize),
}

/// The probability of drawing a component down and up, and what follows each.
type Choice = [(f64, Next); 2];

impl ZvaPublished {
    /// Each sample is recorded times `factor`.
    pub fn new(network: &Network, factor: f64) -> Result<Self> {
        let graph = Digraph::new(network)?;
        let mut components: Vec<_> = graph.failure.iter().map(|&q| (q, Vec::new())).collect();
        for (index, arc) in graph.arcs.iter().enumerate().filter(|(_, arc)| arc.capacity > 0) {
            components[arc.component].1.push(index);
        }
        components.retain(|&(q, _)| q > 0.0);
        Ok(Self { graph, components, factor })
    }

    /// The capacity of the least cut, and what that says of the state.
    fn guide(&self, flow: &mut Flow, capacities: &[i64]) -> (i64, Next) {
        let cuts = self.graph.sources.iter().map(|&source| {
            flow.reset(capacities, 0);
            flow.side[source] = Side::Source;
            flow.push_from(source);
            flow.value
        });
        match cuts.fold(UNCUTTABLE, i64::min) {
            0 => (0, Next::Apart),
            UNCUTTABLE => (UNCUTTABLE, Next::Connected),
            least => (least, Next::Unexplored),
        }
    }

    fn weigh(&self, step: usize, flow: &mut Flow, capacities: &mut [i64]) -> Choice {
        let (q, arcs) = &self.components[step];
        let [down, up] = [0, PERFECT].map(|capacity| {
            arcs.iter().for_each(|&arc| capacities[arc] = capacity);
            self.guide(flow, capacities)
        });
        let rest = (1.0 - q) * chance(up.0 - down.0);
        [(q / (q + rest), down.1), (rest / (q + rest), up.1)]
    }
}

impl Sampler for ZvaPublished {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        let mut flow = Flow::new(&self.graph);
        let original = self.graph.capacities();
        let mut capacities = original.clone();
        let root: Choice = [(1.0, self.guide(&mut flow, &original).1); 2];
        let mut choices = vec![root];
        for _ in 0..samples {
            if choices.len() > MOST_CHOICES {
                choices = vec![root];
            }
            capacities.copy_from_slice(&original);
            let (mut at, mut state, mut weight) = (0, 0, self.factor);
            for step in 0.. {
                at = match choices[at][state].1 {
                    Next::Apart => break,
                    Next::Connected => {
                        weight = 0.0;
                        break;
                    }
                    Next::Choice(known) => known,
                    Next::Unexplored => {
                        choices[at][state].1 = Next::Choice(choices.len());
                        choices.push(self.weigh(step, &mut flow, &mut capacities));
                        choices.len() - 1
                    }
                };
                let (q, arcs) = &self.components[step];
                state = usize::from(uniform(&mut batch.rng) >= choices[at][0].0);
                weight *= [*q, 1.0 - q][state] / choices[at][state].0;
                arcs.iter().for_each(|&arc| capacities[arc] = [0, PERFECT][state]);
                batch.spend(1 + std::mem::take(&mut flow.work))?;
            }
            batch.record(weight, 1.0)?;
        }
        Ok(())
    }
}
