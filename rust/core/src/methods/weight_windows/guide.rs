//! What a tree of paths asks of its importance, and what it tells of itself.

use super::regions::{Key, Place};
use super::tree::Particle;

/// Importances are in units in which a path's weight times its importance should be 1.
pub trait Guide {
    /// The most copies that one split makes, and the most firings of one transition that one stay
    /// forces. All transitions together force no more either.
    const MOST_COPIES: f64;
    /// The room for side paths that wait while heavier ones are followed.
    const WAITING_BYTES: usize = 0;

    /// None leaves the path in the region where it was.
    fn region(&mut self, mode: usize, key: Key) -> Option<usize>;

    fn importance(&self, places: &[Place]) -> f64;

    /// The importance that a transition with these roles is expected to lead to.
    fn importance_after(&self, places: &[Place], roles: &[(usize, usize)]) -> f64;

    /// The firings that a stay should force, for each unit of weight and time; infinite if unknown.
    fn forcing_rate(&self, _: &[Place]) -> f64 {
        f64::INFINITY
    }

    /// The main path has taken a step.
    fn progressed(&mut self) {}

    fn stayed(&mut self, _: &Particle, _time: f64) {}

    /// A transition in this role took a path from one region to another, or left it there.
    fn fired(&mut self, _from: usize, _role: usize, _to: usize, _weight: f64) {}

    fn moved(&mut self, _from: usize, _to: usize, _weight: f64) {}

    /// A path is in a new state, or band. Gives its new `trail`.
    fn arrived(&mut self, _: &Particle) -> usize {
        0
    }

    fn gained(&mut self, _: &Particle, _gain: f64) {}

    fn ended(&mut self, _: &Particle) {}
}
