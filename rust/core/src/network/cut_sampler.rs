//! Building one of the cuts under the tree's open leaves, at random.
//!
//! Each choice should be made in proportion to the summed probability of all the cuts that it
//! leaves possible. The guide knows only the likeliest, and is the further off the more of the cut
//! is still unsettled. So a law weighs a choice by
//!
//! ```text
//! P(the settled arcs fail) · P(the rest of the likeliest cut fails) ^ power
//! ```
//!
//! The best power depends on the graph. Each cut is built under one of several, and weighed by
//! their mixture, whose shares a short pilot fits (Cappé, Douc, Guillin, Marin and Robert,
//! "Adaptive importance sampling in general mixture classes", 2008).

use super::cut_growth::{Cut, FlowNetwork, Growth, Guide};
use super::cut_tree::Tree;
use super::digraph::chance;
use super::outage::Outage;
use crate::Result;
use crate::numeric::categorical::Categorical;
use crate::runtime::{Batch, CancelFlag, Key, uniform};

const LAWS: usize = 6;
const POWERS: [f64; LAWS] = [1.0, 0.93, 0.84, 0.72, 0.57, 0.35];
/// Added to each law's share, so that the pilot cannot starve one.
const LEAST_SHARE: f64 = 0.05;
/// The share of each choice that follows the square root of its law, lest it overlook an option.
const FLAT_SHARE: f64 = 0.07;
/// A cut whose promise falls below this share of what it began with may be given up.
const FADED: f64 = 1e-2;
/// The pilot builds the most cuts, or the fewest if they take more than its effort, in arcs.
const PILOT_CUTS: (u32, u32) = (32, 400);
const PILOT_EFFORT: u64 = 4_000_000;
const FITTING_ROUNDS: usize = 30;

type ByLaw = [f64; LAWS];

/// A cut, the chance of its choices under each law, and that of its not being given up.
struct Built {
    cut: Cut,
    chances: ByLaw,
    survival: f64,
}

pub struct CutSampler {
    leaves: Vec<(usize, Guide)>,
    leaf_laws: [Categorical; LAWS],
    shares: Categorical,
    /// What the pilot makes of the unreliability that is due to unlisted cuts.
    pub pilot_estimate: f64,
}

impl CutSampler {
    pub fn new(network: &FlowNetwork, tree: &Tree, cancel: &CancelFlag) -> Result<Self> {
        let leaves = tree.leaves();
        let leaf_laws = laws(leaves.iter().map(|leaf| leaf.1));
        let shares = Categorical::new([1.0; LAWS].into_iter());
        let mut sampler = Self { leaves, leaf_laws, shares, pilot_estimate: 0.0 };
        if !sampler.leaves.is_empty() {
            sampler.fit(network, tree, cancel)?;
        }
        Ok(sampler)
    }

    /// An unlisted cut, and one over the chance of building it. There must be an open leaf.
    pub fn build(
        &self,
        tree: &Tree,
        growth: &mut Growth,
        batch: &mut Batch,
    ) -> Result<Option<(f64, Cut)>> {
        Ok(self.draw(tree, growth, batch)?.map(|built| (self.weight(&built), built.cut)))
    }

    /// The pilot has a seed of its own, so that every worker arrives at the same shares.
    fn fit(&mut self, network: &FlowNetwork, tree: &Tree, cancel: &CancelFlag) -> Result<()> {
        let (mut growth, mut outage) = (Growth::new(network), Outage::new(&network.graph));
        let mut batch = Batch::new(Key { seed: 0, stream: u64::MAX, index: 0 }, u64::MAX, cancel);
        let (mut found, mut tries) = (Vec::new(), 0);
        while tries < PILOT_CUTS.0 || (tries < PILOT_CUTS.1 && batch.tally.events < PILOT_EFFORT) {
            tries += 1;
            if let Some(built) = self.draw(tree, &mut growth, &mut batch)? {
                outage.draw(&mut batch.rng);
                if built.cut.is_nearest(&network.graph, &mut outage) {
                    found.push((built.cut.probability * self.weight(&built), built.chances));
                }
            }
            batch.spend(growth.take_work() + outage.take_work())?;
        }
        let total: f64 = found.iter().map(|(value, _)| value).sum();
        self.pilot_estimate = total / f64::from(tries);
        if total > 0.0 {
            let mut shares = [1.0; LAWS];
            for _ in 0..FITTING_ROUNDS {
                // Each cut's value is shared among the laws by how likely each was to build it.
                let mut earned = [0.0; LAWS];
                for (value, chances) in &found {
                    let claims: ByLaw = std::array::from_fn(|law| shares[law] * chances[law]);
                    let claimed = claims.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                    (0..LAWS)
                        .for_each(|law| earned[law] += value / total * (claims[law] / claimed));
                }
                shares = earned;
            }
            self.shares = Categorical::new(shares.iter().map(|share| share + LEAST_SHARE));
        }
        Ok(())
    }

    fn mixed(&self, chances: &ByLaw) -> f64 {
        chances.iter().enumerate().map(|(law, chance)| self.shares.probability(law) * chance).sum()
    }

    fn weight(&self, built: &Built) -> f64 {
        1.0 / (self.mixed(&built.chances) * built.survival)
    }

    fn draw(&self, tree: &Tree, growth: &mut Growth, batch: &mut Batch) -> Result<Option<Built>> {
        let followed = self.shares.draw(&mut batch.rng);
        let index = self.leaf_laws[followed].draw(&mut batch.rng);
        let mut chances = self.leaf_laws.each_ref().map(|law| law.probability(index));
        let (leaf, first) = self.leaves[index];
        let (first_chance, mut survival) = (self.mixed(&chances), 1.0);
        tree.replay(leaf, growth);
        loop {
            if let Some(cut) = growth.cut() {
                return Ok(Some(Built { cut, chances, survival }));
            }
            let branches = growth.branches(batch.cancel())?;
            batch.spend(growth.take_work())?;
            if branches.is_empty() {
                return Ok(None);
            }
            let laws = laws(branches.iter().map(|branch| branch.guide));
            let index = laws[followed].draw(&mut batch.rng);
            chances.iter_mut().zip(&laws).for_each(|(c, law)| *c *= law.probability(index));
            // Russian roulette, and a gentle one, since the guide may be far too low.
            let fall = chance(branches[index].guide.capacity - first.capacity);
            let deserved = (fall * first_chance / self.mixed(&chances) / FADED).sqrt().sqrt();
            if deserved < survival {
                if uniform(&mut batch.rng) * survival >= deserved {
                    return Ok(None);
                }
                survival = deserved;
            }
            growth.follow(branches[index]);
        }
    }
}

/// The laws of one choice, among options with these guides.
fn laws(guides: impl Iterator<Item = Guide> + Clone) -> [Categorical; LAWS] {
    POWERS.map(|power| {
        let cost = |g: Guide| g.settled + ((g.capacity - g.settled) as f64 * power) as i64;
        let least = guides.clone().map(cost).min().unwrap_or(0);
        let roots: Vec<f64> = guides.clone().map(|g| chance((cost(g) - least) / 2)).collect();
        let flat = FLAT_SHARE / roots.iter().sum::<f64>();
        let steep = (1.0 - FLAT_SHARE) / roots.iter().map(|root| root * root).sum::<f64>();
        Categorical::new(roots.iter().map(|root| root * (steep * root + flat)))
    })
}
