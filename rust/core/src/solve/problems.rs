//! The two problems to which every query comes down.

use crate::numeric::{Csr, Wide};

/// An irreducible chain without self-loops, and two rewards per unit of time.
pub struct Ratio {
    pub moves: Csr,
    pub gains: Vec<[Wide; 2]>,
}

/// A chain that takes a fixed or a Poisson number of steps, without the states that can earn
/// nothing any more.
pub struct Stepped {
    pub chances: Csr,
    /// Each state's chance of a step to one that was left out.
    pub exits: Vec<f64>,
    pub rewards: Vec<Wide>,
    pub initial: Vec<(usize, f64)>,
    /// Whether each step but the last earns a reward, or only the last.
    pub summed: bool,
    pub steps: f64,
    /// Whether `steps` is the mean of a Poisson number.
    pub poisson: bool,
}
