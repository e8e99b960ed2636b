//! Whole paths with their weights, laid end to end.

use crate::error::{Error, Result};

#[derive(Debug, Default)]
pub struct Trajectories {
    pub weights: Vec<f64>,
    /// For each path, the number of times up to its last.
    pub ends: Vec<usize>,
    pub times: Vec<f64>,
    /// For each time, all the variables from then on.
    pub variables: Vec<i32>,
}

impl Trajectories {
    /// Adds a state to the path under way, unless all would then take over `room` 4-byte words.
    pub fn push(&mut self, time: f64, variables: &[i32], room: usize) -> Result<()> {
        self.times.push(time);
        self.variables.extend_from_slice(variables);
        if self.variables.len() + 2 * self.times.len() > room {
            return Err(Error::limit("the paths are too long to keep: ask for fewer"));
        }
        Ok(())
    }

    /// Ends the path under way. One without weight is dropped.
    pub fn end_path(&mut self, weight: f64) {
        if weight > 0.0 {
            self.weights.push(weight);
            self.ends.push(self.times.len());
        }
        let width = self.variables.len() / self.times.len().max(1);
        self.times.truncate(self.ends.last().copied().unwrap_or(0));
        self.variables.truncate(width * self.times.len());
    }
}
