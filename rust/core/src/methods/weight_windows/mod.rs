//! Weight windows with forced firings: `zero-variance` for models with general clocks.
//!
//! A pilot measures how weight flows between regions of the states, and the importance is solved
//! from that. Paths are then split or put to roulette so that each is expected to gain about the
//! same, and rare firings are forced in proportion to what they add. No law is changed, so there
//! is no likelihood ratio, and the weights stay bounded as failures get rarer.

mod forcing;
mod guide;
mod importance;
mod pending;
mod pilot;
mod regions;
mod trails;
mod tree;
mod tuning;

use std::sync::Arc;

use crate::error::Result;
use crate::path::SampleSpec;
use crate::process::AnyProcess;
use crate::runtime::{Batch, Meter, Sampler};
use guide::Guide;
use importance::Importance;
pub use pilot::Effort;
pub use regions::Description;
use regions::Partition;
pub use trails::{likely_paths, trajectories};
use tree::Tree;

/// What the pilot found.
#[derive(Clone, Copy, Debug)]
pub struct Summary {
    pub regions: usize,
    /// There were too many regions, so the pilot was given up.
    pub overflowed: bool,
    /// A rough estimate of a sample's mean gain.
    pub mean: f64,
    /// About how often it visited each region.
    pub visits: f64,
    /// The events of a main path.
    pub sample_cost: f64,
    pub events: u64,
}

pub struct WeightWindows {
    process: Arc<AnyProcess>,
    spec: SampleSpec,
    partition: Partition,
    importance: Importance,
    pub summary: Summary,
}

impl WeightWindows {
    /// Runs the pilot in `batch`.
    pub fn new(
        process: Arc<AnyProcess>,
        spec: SampleSpec,
        (regions, effort): (Description, Effort),
        batch: &mut Batch,
    ) -> Result<Self> {
        let gsmp = process.as_gsmp()?;
        let partition = Partition::new(gsmp, spec, regions)?;
        let mut flows = pilot::measure(gsmp, &partition, spec, effort, batch)?;
        let (regions, overflowed) = (flows.regions.len() - 1, flows.overflowed);
        let (mean, visits, sample_cost) =
            (flows.gain / flows.samples, flows.visits, flows.sample_cost);
        if overflowed {
            flows.moves.clear();
        }
        let meter = &mut Meter::new(batch.cancel(), f64::INFINITY, usize::MAX);
        let step_cost = (2 + gsmp.laws().len() / 4 + partition.forcible.len() / 4) as f64;
        let importance =
            Importance::new(flows, partition.kinds.len(), (step_cost, effort.hits), meter)?;
        let summary = Summary {
            regions,
            overflowed,
            mean,
            visits,
            sample_cost,
            events: batch.tally.events + meter.events(),
        };
        Ok(Self { process, spec, partition, importance, summary })
    }

    fn tree<G: Guide>(&self, guide: G) -> Result<Tree<'_, G>> {
        Ok(Tree::new(self.process.as_gsmp()?, &self.partition, self.spec, guide))
    }
}

impl Sampler for WeightWindows {
    /// The tally's further sums are those of the trees' trends and of their squares, in units of
    /// the pilot's mean.
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        let mut tree = self.tree(&self.importance)?;
        batch.tally.sums = vec![0.0; 2];
        for _ in 0..samples {
            let gain = tree.sample(batch)?;
            if self.summary.mean > 0.0 {
                let trend = tree.trend / self.summary.mean;
                batch.tally.sums[0] += trend;
                batch.tally.sums[1] += trend * trend;
            }
            batch.record(gain, 0.0)?;
        }
        Ok(())
    }
}
