//! Crude Monte Carlo: draw every component from its own law, and count the states that are apart.

use super::Network;
use super::digraph::Digraph;
use super::outage::Outage;
use crate::Result;
use crate::runtime::{Batch, Sampler};

/// A batch's `sums` count, by component, the samples in which its repair alone would mend all.
pub struct Crude {
    graph: Digraph,
    is_always_apart: bool,
    factor: f64,
}

impl Crude {
    /// Each sample is recorded times `factor`; the `sums` are not.
    pub fn new(network: &Network, factor: f64) -> Result<Self> {
        let graph = Digraph::new(network)?;
        let is_always_apart = !Outage::new(&graph).is_connected();
        Ok(Self { graph, is_always_apart, factor })
    }
}

impl Sampler for Crude {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        let mut outage = Outage::new(&self.graph);
        batch.tally.sums = vec![0.0; self.graph.failure.len()];
        for _ in 0..samples {
            let any_down = outage.draw(&mut batch.rng);
            let is_apart = if any_down { !outage.is_connected() } else { self.is_always_apart };
            batch.spend(1 + outage.take_work())?;
            if is_apart {
                for component in outage.critical() {
                    batch.tally.sums[component] += 1.0;
                }
            }
            batch.record(self.factor * f64::from(is_apart), 1.0)?;
        }
        Ok(())
    }
}
