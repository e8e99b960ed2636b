//! A maximum flow between two growing sets of vertices, repaired after each addition.
//!
//! A flow stays feasible when a vertex joins either set, and every new augmenting path starts or
//! ends at that vertex. So a repair searches only from there, and seldom goes far.

use super::digraph::{Digraph, UNCUTTABLE};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Free,
    Source,
    Sink,
}

/// A state that [`Flow::undo`] can return to.
#[derive(Clone, Copy)]
pub struct Mark {
    pushes: usize,
    value: i64,
}

pub struct Flow<'a> {
    graph: &'a Digraph,
    pub side: Vec<Side>,
    pub residual: Vec<i64>,
    /// The capacity of the least cut, or anything from [`UNCUTTABLE`] up.
    pub value: i64,
    /// Arcs looked at so far.
    pub work: u64,
    pushes: Vec<(usize, i64)>,
    /// Stamped with `epoch`: a region that no residual arc leaves, around all the sources.
    trapped: Vec<u64>,
    epoch: u64,
    /// Stamped with `round`: met by the current search, through the arc in `via`.
    seen: Vec<u64>,
    round: u64,
    via: Vec<usize>,
    queue: Vec<usize>,
}

impl<'a> Flow<'a> {
    pub fn new(graph: &'a Digraph) -> Self {
        let size = graph.vertices();
        Self {
            graph,
            side: vec![Side::Free; size],
            residual: graph.capacities(),
            value: 0,
            work: 0,
            pushes: Vec::new(),
            trapped: vec![0; size],
            epoch: 1,
            seen: vec![0; size],
            round: 0,
            via: vec![0; size],
            queue: Vec::new(),
        }
    }

    /// Start again from a given flow, with the target as the only sink and no source.
    pub fn reset(&mut self, residual: &[i64], value: i64) {
        self.residual.copy_from_slice(residual);
        self.value = value;
        self.side.fill(Side::Free);
        self.side[self.graph.target] = Side::Sink;
        self.work += residual.len() as u64 / 8;
        self.maximise(&[]);
    }

    /// Make the flow maximal after any changes of side. Earlier marks are void.
    ///
    /// `rim` must hold each source that has a neighbour on another side.
    pub fn maximise(&mut self, rim: &[usize]) {
        self.epoch += 1;
        for &vertex in rim {
            self.push_from(vertex);
        }
        self.pushes.clear();
    }

    /// Repair a maximal flow after `vertex` became a source.
    pub fn push_from(&mut self, vertex: usize) {
        if self.trapped[vertex] != self.epoch {
            while self.value < UNCUTTABLE && self.augment::<true>(vertex) {}
            for &reached in &self.queue {
                self.trapped[reached] = self.epoch;
            }
        }
    }

    /// The least cut if `vertex` were a sink. The flow must be maximal, and is left as it was.
    pub fn value_with_sink(&mut self, vertex: usize) -> i64 {
        let mark = self.mark();
        if self.trapped[vertex] == self.epoch {
            while self.value < UNCUTTABLE && self.augment::<false>(vertex) {}
        }
        let value = self.value;
        self.undo(mark);
        value
    }

    pub fn mark(&self) -> Mark {
        Mark { pushes: self.pushes.len(), value: self.value }
    }

    /// Take back the pushes since `mark`. If sources were added since, call `maximise` next.
    pub fn undo(&mut self, mark: Mark) {
        for (arc, amount) in self.pushes.drain(mark.pushes..) {
            self.residual[arc] += amount;
            self.residual[self.graph.arcs[arc].twin] -= amount;
        }
        self.value = mark.value;
    }

    /// Fill a shortest residual path from `start` to a sink, or from a source back to `start`.
    ///
    /// No path to a sink enters the trapped region, and no path from a source leaves it.
    fn augment<const FORWARD: bool>(&mut self, start: usize) -> bool {
        let graph = self.graph;
        let goal = if FORWARD { Side::Sink } else { Side::Source };
        self.round += 1;
        self.seen[start] = self.round;
        self.queue.clear();
        self.queue.push(start);
        let mut next = 0;
        while let Some(&vertex) = self.queue.get(next) {
            next += 1;
            self.work += graph.span(vertex).len() as u64;
            for index in graph.span(vertex) {
                let other = graph.arcs[index].head;
                let carrier = if FORWARD { index } else { graph.arcs[index].twin };
                if self.residual[carrier] == 0 || self.seen[other] == self.round {
                    continue;
                }
                self.seen[other] = self.round;
                self.via[other] = index;
                if self.side[other] == goal {
                    self.fill::<FORWARD>(start, other);
                    return true;
                }
                let is_trapped = self.trapped[other] == self.epoch;
                if self.side[other] == Side::Free && is_trapped != FORWARD {
                    self.queue.push(other);
                }
            }
        }
        false
    }

    fn fill<const FORWARD: bool>(&mut self, start: usize, mut end: usize) {
        let arcs = &self.graph.arcs;
        let first = self.pushes.len();
        let mut amount = i64::MAX;
        while end != start {
            let (index, twin) = (self.via[end], arcs[self.via[end]].twin);
            let carrier = if FORWARD { index } else { twin };
            amount = amount.min(self.residual[carrier]);
            self.pushes.push((carrier, 0));
            end = arcs[twin].head;
        }
        for (carrier, pushed) in &mut self.pushes[first..] {
            *pushed = amount;
            self.residual[*carrier] -= amount;
            self.residual[arcs[*carrier].twin] += amount;
        }
        self.value += amount;
    }
}
