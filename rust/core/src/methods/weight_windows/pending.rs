//! The side paths that wait to be followed.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::tree::{Particle, Task};

struct Entry {
    /// The bits of a weight, which are in its order, and then the number of the entry.
    rank: (u64, u64),
    particle: Box<Particle>,
    task: Task,
}

/// The heaviest comes first while there is room. Beyond that the last does, which needs little.
pub struct Pending {
    by_weight: BinaryHeap<Entry>,
    stack: Vec<(Box<Particle>, Task)>,
    room: usize,
    entries: u64,
}

impl Pending {
    pub fn new(room: usize) -> Self {
        Self { by_weight: BinaryHeap::new(), stack: vec![], room, entries: 0 }
    }

    #[inline]
    pub fn push(&mut self, particle: Box<Particle>, task: Task) {
        if self.by_weight.len() < self.room {
            self.entries += 1;
            let rank = (particle.status.weight.to_bits(), self.entries);
            self.by_weight.push(Entry { rank, particle, task });
        } else {
            self.stack.push((particle, task));
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(Box<Particle>, Task)> {
        self.stack.pop().or_else(|| self.by_weight.pop().map(|entry| (entry.particle, entry.task)))
    }

    /// Whether a path of this weight should wait for one that is far heavier.
    #[inline]
    pub fn comes_before(&self, weight: f64) -> bool {
        let is_heavier = |entry: &Entry| entry.particle.status.weight > 8.0 * weight;
        self.by_weight.len() < self.room && self.by_weight.peek().is_some_and(is_heavier)
    }
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank.cmp(&other.rank)
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.rank == other.rank
    }
}

impl Eq for Entry {}
