//! Whole paths to the goal, from the zero-variance sampler.

use super::ValueApproximation;
use super::move_values::Cursor;
use super::sampler::{MoveObserver, Step};
use crate::error::Result;
use crate::path::Trajectories;
use crate::runtime::{Batch, Rng, exponential};

struct Recorder<'a> {
    approximation: &'a ValueApproximation,
    paths: Trajectories,
    room: usize,
    /// When the path entered its state.
    time: f64,
    state: Vec<i32>,
    rng: Rng,
}

impl Recorder<'_> {
    fn record(&mut self, cursor: &Cursor) -> Result<()> {
        cursor.read_state(&mut self.state);
        self.paths.push(self.time, &self.state, self.room)
    }
}

impl MoveObserver for Recorder<'_> {
    /// Without a horizon the sampler draws no times. The stays then have the model's own law.
    fn see(&mut self, cursor: &Cursor, step: Step) -> Result<()> {
        let (node, discrete) = (cursor.node(), self.approximation.grid.discrete);
        let wait = exponential(&mut self.rng);
        let next = match self.approximation.spec.horizon.zip(step.left) {
            Some((horizon, left)) => horizon - left,
            None if discrete => self.time + 1.0 + (wait / -node.log_staying()).floor(),
            None => self.time + wait / node.exit,
        };
        self.record(cursor)?;
        while discrete && self.time + 1.0 < next {
            self.time += 1.0;
            self.record(cursor)?;
        }
        self.time = next;
        Ok(())
    }
}

/// `count` paths, whose weights add up to an estimate of the goal's chance.
pub fn trajectories(
    approximation: &ValueApproximation,
    (count, room): (usize, usize),
    rng: Rng,
    batch: &mut Batch,
) -> Result<Trajectories> {
    let mut cursor = Cursor::new(approximation, &approximation.explored.graph)?;
    let (paths, time, state) = Default::default();
    let mut recorder = Recorder { approximation, paths, room, time, state, rng };
    // Counting the tries up to one more path than is kept makes the weights unbiased.
    for tries in 0u64.. {
        recorder.time = 0.0;
        let weight = approximation.sample(&mut cursor, &mut recorder, batch)?;
        if weight > 0.0 && recorder.paths.weights.len() == count {
            recorder.paths.end_path(0.0);
            recorder.paths.weights.iter_mut().for_each(|weight| *weight /= tries as f64);
            break;
        }
        recorder.record(&cursor)?;
        recorder.paths.end_path(weight);
    }
    Ok(recorder.paths)
}
