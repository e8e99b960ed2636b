//! Approximate zero-variance importance sampling over cuts.
//!
//! When the network is apart, exactly one of its failed minimal cuts is the nearest to the target:
//!
//! ```text
//! u = Σ over minimal cuts C of  P(C fails) · P(C is the nearest | C fails)
//! ```
//!
//! The second factor is not small, so one crude draw of the other components measures it. The sum
//! is what needs care. Its likeliest terms are listed ([`Tree`]) and added exactly. The rest is
//! sampled by building a cut choice by choice ([`CutSampler`]), each in proportion to the likeliest
//! cut that it leaves possible: the guide of [`super::ZvaPublished`], spent only on the choices
//! that make the cut.

use super::Network;
use super::cut_growth::{FlowNetwork, Growth};
use super::cut_sampler::CutSampler;
use super::cut_tree::Tree;
use super::digraph::Digraph;
use super::outage::Outage;
use crate::Result;
use crate::numeric::categorical::Categorical;
use crate::runtime::{Batch, CancelFlag, Sampler, uniform};

/// Arcs that listing the likeliest cuts looks at. It goes on towards the second figure while much
/// is unlisted and few nodes are explored, for then each cut built would be costly too.
const TREE_EFFORT: (u64, u64) = (2_000_000, 200_000_000);
const MANY_NODES: usize = 4_000;
/// The share of samples that build a cut is this many times the unlisted cuts' share of the sum.
const BUILDING_BOOST: f64 = 8.0;
/// The least share of samples that build a cut, however little the unlisted cuts seem to weigh.
const LEAST_BUILDING: f64 = 1.0 / 32.0;
/// One sample in this many also looks for the critical components, which takes longer.
const CRITICAL_STRIDE: u64 = 8;

/// A batch's `sums` estimate, by component, the chance that its repair alone would mend the
/// network, times the number of samples.
pub struct ZvaCuts {
    network: FlowNetwork,
    tree: Tree,
    listed: Categorical,
    /// The sum of the listed cuts' probabilities, and of those that hold each component.
    listed_total: f64,
    listed_by_component: Vec<f64>,
    unlisted: CutSampler,
    building: f64,
    factor: f64,
}

impl ZvaCuts {
    /// Each sample is recorded times `factor`; the `sums` are not.
    pub fn new(network: &Network, factor: f64, cancel: &CancelFlag) -> Result<Self> {
        let network = FlowNetwork::new(Digraph::new(network)?);
        let tree = list_cuts(&network, cancel)?;
        let listed_total = tree.listed();
        let mut listed_by_component = vec![0.0; network.graph.failure.len()];
        for cut in &tree.cuts {
            cut.components.iter().for_each(|&c| listed_by_component[c] += cut.probability);
        }
        let listed = Categorical::new(tree.cuts.iter().map(|cut| cut.probability));
        let unlisted = CutSampler::new(&network, &tree, cancel)?;
        let building = match tree.unlisted().max(unlisted.pilot_estimate) {
            0.0 => 0.0,
            rest => (BUILDING_BOOST * rest / listed_total).clamp(LEAST_BUILDING, 1.0),
        };
        Ok(Self {
            network,
            tree,
            listed,
            listed_total,
            listed_by_component,
            unlisted,
            building,
            factor,
        })
    }

    /// The share of samples that build a cut outside the list.
    pub fn building(&self) -> f64 {
        self.building
    }
}

fn list_cuts(network: &FlowNetwork, cancel: &CancelFlag) -> Result<Tree> {
    let mut next_look = TREE_EFFORT.0;
    Tree::grow(network, cancel, |tree, work| {
        if work < next_look {
            return false;
        }
        next_look += work / 4;
        work > TREE_EFFORT.1
            || tree.explored() > MANY_NODES
            || BUILDING_BOOST * tree.unlisted() < LEAST_BUILDING * tree.listed()
    })
}

impl Sampler for ZvaCuts {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        let graph = &self.network.graph;
        let (mut growth, mut outage) = (Growth::new(&self.network), Outage::new(graph));
        // The listed cuts are credited in full, and the samples take back what is not critical.
        batch.tally.sums = self.listed_by_component.iter().map(|p| p * samples as f64).collect();
        let stride = samples as f64 / samples.div_ceil(CRITICAL_STRIDE) as f64;
        for sample in 0..samples {
            let mut value = self.listed_total;
            let is_examined = sample % CRITICAL_STRIDE == 0;
            if value > 0.0 && (outage.draw(&mut batch.rng) || is_examined) {
                let cut = &self.tree.cuts[self.listed.draw(&mut batch.rng)];
                let is_nearest = cut.is_nearest(graph, &mut outage);
                if is_examined {
                    let critical = if is_nearest { outage.critical() } else { Vec::new() };
                    for &component in cut.components.iter().filter(|c| !critical.contains(c)) {
                        batch.tally.sums[component] -= stride * value;
                    }
                }
                value *= f64::from(is_nearest);
            }
            if uniform(&mut batch.rng) < self.building
                && let Some((weight, cut)) = self.unlisted.build(&self.tree, &mut growth, batch)?
            {
                let weight = weight / self.building;
                outage.draw(&mut batch.rng);
                if cut.is_nearest(graph, &mut outage) {
                    value += weight * cut.probability;
                    for component in if is_examined { outage.critical() } else { Vec::new() } {
                        batch.tally.sums[component] += stride * weight * cut.probability;
                    }
                }
            }
            batch.spend(1 + growth.take_work() + outage.take_work())?;
            batch.record(self.factor * value, 1.0)?;
        }
        Ok(())
    }
}
