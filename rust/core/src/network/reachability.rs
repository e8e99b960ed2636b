//! Do these vertices all reach a goal? A depth-first search that heads for the target.

use std::ops::Range;

use super::digraph::{Arc, Digraph};

pub struct Search<'a> {
    graph: &'a Digraph,
    stamp: Vec<u64>,
    round: u64,
    path: Vec<(usize, Range<usize>)>,
    /// After a search that failed, all that its last start does reach.
    pub dead_ends: Vec<usize>,
    /// Arcs looked at so far.
    pub work: u64,
}

impl<'a> Search<'a> {
    pub fn new(graph: &'a Digraph) -> Self {
        Self {
            graph,
            stamp: vec![0; graph.vertices()],
            round: 0,
            path: Vec::new(),
            dead_ends: Vec::new(),
            work: 0,
        }
    }

    /// Whether each of `starts` reaches some `goal` vertex by `usable` arcs.
    pub fn all_reach(
        &mut self,
        starts: &[usize],
        usable: impl Fn(&Arc) -> bool,
        goal: impl Fn(usize) -> bool,
    ) -> bool {
        // A path once found serves the later starts as a goal.
        self.round += 1;
        let proven = self.round;
        for &start in starts {
            if self.stamp[start] == proven || goal(start) {
                continue;
            }
            self.round += 1;
            self.stamp[start] = self.round;
            self.path.clear();
            self.dead_ends.clear();
            self.path.push((start, self.graph.span(start)));
            loop {
                let Some((_, untried)) = self.path.last_mut() else { return false };
                let Some(index) = untried.next() else {
                    self.dead_ends.extend(self.path.pop().map(|(vertex, _)| vertex));
                    continue;
                };
                self.work += 1;
                let arc = &self.graph.arcs[index];
                if arc.capacity == 0 || self.stamp[arc.head] == self.round || !usable(arc) {
                    continue;
                }
                if self.stamp[arc.head] == proven || goal(arc.head) {
                    break;
                }
                self.stamp[arc.head] = self.round;
                self.path.push((arc.head, self.graph.span(arc.head)));
            }
            for (vertex, _) in &self.path {
                self.stamp[*vertex] = proven;
            }
        }
        true
    }
}
