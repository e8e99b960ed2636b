//! Drawing one of several options in proportion to its weight.

use crate::runtime::{Rng, uniform};

/// The index at `target` along the weights, whose weight is positive. None if the target is
/// negative, or no weight is positive. It has no branch to mispredict.
#[inline(always)]
pub fn pick(weights: impl Iterator<Item = f64>, mut target: f64) -> Option<usize> {
    let mut chosen = None;
    for (index, weight) in weights.enumerate() {
        chosen = if target >= 0.0 && weight > 0.0 { Some(index) } else { chosen };
        target -= weight;
    }
    chosen
}

/// Draws an index in proportion to its weight, and gives the total weight too.
#[inline(always)]
pub fn draw(weights: impl Iterator<Item = f64> + Clone, rng: &mut Rng) -> (usize, f64) {
    let total = weights.clone().sum::<f64>();
    (pick(weights, uniform(rng) * total).unwrap_or(0), total)
}

/// For many draws from the same weights: each option's weight, and the sum of the weights up to and
/// with it.
pub struct Categorical(Vec<(f64, f64)>);

impl Categorical {
    pub fn new(weights: impl Iterator<Item = f64>) -> Self {
        let running = weights.scan(0.0, |sum, weight| {
            *sum += weight;
            Some((weight, *sum))
        });
        Self(running.collect())
    }

    fn total(&self) -> f64 {
        self.0.last().expect("there is an option").1
    }

    pub fn draw(&self, rng: &mut Rng) -> usize {
        let level = uniform(rng) * self.total();
        self.0[..self.0.len() - 1].partition_point(|option| option.1 <= level)
    }

    pub fn probability(&self, option: usize) -> f64 {
        self.0[option].0 / self.total()
    }
}

/// How many of the sums are at most the target. Unlike a search, this needs no branch, and no
/// comparison waits for another. None is negative, so their bits are in order and quicker to
/// compare.
#[inline(always)]
pub fn count_up_to(sums: &[f64], target: f64) -> usize {
    sums.iter().filter(|sum| sum.to_bits() as i64 <= target.to_bits() as i64).count()
}
