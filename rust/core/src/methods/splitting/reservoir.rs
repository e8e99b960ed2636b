//! A bounded, uniform sample of the paths that enter a level.

use rand::Rng as _;

use crate::path::Path;
use crate::runtime::Batch;

pub struct Reservoir<S> {
    pub kept: Vec<Path<S>>,
    pub offered: usize,
    room: usize,
}

impl<S: Clone> Reservoir<S> {
    pub fn new(room: usize) -> Self {
        Self { kept: vec![], offered: 0, room }
    }

    pub fn offer(&mut self, path: &Path<S>, batch: &mut Batch) {
        self.offered += 1;
        if self.kept.len() < self.room {
            self.kept.push(path.clone());
        } else if let Some(old) = self.kept.get_mut(batch.rng.random_range(0..self.offered)) {
            old.clone_from(path);
        }
    }

    /// The paths, round and round from a random one: any number of them is fair to all, and as
    /// even as can be. There must be at least one.
    pub fn in_turn(&self, batch: &mut Batch) -> impl Iterator<Item = &Path<S>> + use<'_, S> {
        self.kept.iter().cycle().skip(batch.rng.random_range(0..self.kept.len()))
    }
}
