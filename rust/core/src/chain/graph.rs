//! What a chain's graph says, whatever its rates.

use super::Chain;
use crate::error::Result;
use crate::runtime::cancel::CancelFlag;

/// The sources of the moves into each state.
pub struct Predecessors {
    starts: Vec<usize>,
    sources: Vec<u32>,
}

impl Predecessors {
    pub fn of(&self, state: usize) -> &[u32] {
        &self.sources[self.starts[state]..self.starts[state + 1]]
    }
}

/// The distance of a state from which no target can be reached.
pub const UNREACHABLE: u32 = u32::MAX;

fn unwatched<T>(work: impl FnOnce(&CancelFlag) -> Result<T>) -> T {
    work(&CancelFlag::default()).expect("only the watch can stop it")
}

impl Chain {
    pub fn predecessors(&self) -> Predecessors {
        unwatched(|cancel| self.watched_predecessors(cancel))
    }

    /// For each state, the fewest moves that lead to a target.
    pub fn distances(&self, is_target: impl Fn(usize) -> bool) -> Vec<u32> {
        unwatched(|cancel| self.watched_distances(is_target, cancel))
    }

    /// The strongly connected components. Moves out of a component lead only to earlier ones.
    pub fn components(&self) -> Vec<Vec<u32>> {
        unwatched(|cancel| self.watched_components(cancel))
    }

    /// The components that cannot be left.
    pub fn recurrent_classes(&self) -> Vec<Vec<u32>> {
        unwatched(|cancel| self.watched_recurrent_classes(cancel))
    }

    fn watched_predecessors(&self, cancel: &CancelFlag) -> Result<Predecessors> {
        let mut starts = vec![0; self.len() + 2];
        self.targets.iter().for_each(|&target| starts[target as usize + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut sources = vec![0; self.targets.len()];
        for source in 0..self.len() {
            cancel.check()?;
            for &target in &self.targets[self.row(source)] {
                sources[starts[target as usize + 1]] = source as u32;
                starts[target as usize + 1] += 1;
            }
        }
        Ok(Predecessors { starts, sources })
    }

    pub fn watched_distances(
        &self,
        is_target: impl Fn(usize) -> bool,
        cancel: &CancelFlag,
    ) -> Result<Vec<u32>> {
        let predecessors = self.watched_predecessors(cancel)?;
        let mut distances = vec![UNREACHABLE; self.len()];
        let mut queue: Vec<usize> = (0..self.len()).filter(|&state| is_target(state)).collect();
        queue.iter().for_each(|&state| distances[state] = 0);
        let mut next = 0;
        while let Some(&state) = queue.get(next) {
            cancel.check()?;
            next += 1;
            for &source in predecessors.of(state) {
                if distances[source as usize] == UNREACHABLE {
                    distances[source as usize] = distances[state] + 1;
                    queue.push(source as usize);
                }
            }
        }
        Ok(distances)
    }

    /// Tarjan's algorithm.
    fn watched_components(&self, cancel: &CancelFlag) -> Result<Vec<Vec<u32>>> {
        const UNSEEN: u32 = 0;
        const PLACED: u32 = u32::MAX;
        let (mut low, mut count) = (vec![UNSEEN; self.len()], 0);
        let (mut open, mut components) = (vec![], vec![]);
        // A state, its number in the search, its place in `open`, and its moves still to try.
        let mut path = vec![];
        for root in 0..self.len() {
            let mut entering = (low[root] == UNSEEN).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    cancel.check()?;
                    count += 1;
                    low[state] = count;
                    path.push((state, count, open.len(), self.row(state)));
                    open.push(state as u32);
                }
                let Some((state, number, place, moves)) = path.last_mut() else { break };
                match self.targets[moves.clone()].first().map(|&target| target as usize) {
                    Some(target) if low[target] == UNSEEN => entering = Some(target),
                    Some(target) => {
                        low[*state] = low[*state].min(low[target]);
                        moves.start += 1;
                    }
                    None => {
                        if low[*state] == *number {
                            let component = open.split_off(*place);
                            component.iter().for_each(|&member| low[member as usize] = PLACED);
                            components.push(component);
                        }
                        path.pop();
                    }
                }
            }
        }
        Ok(components)
    }

    pub fn watched_recurrent_classes(&self, cancel: &CancelFlag) -> Result<Vec<Vec<u32>>> {
        let mut inside = vec![false; self.len()];
        let mut components = self.watched_components(cancel)?;
        components.retain(|component| {
            component.iter().for_each(|&state| inside[state as usize] = true);
            let mut targets = component.iter().flat_map(|&s| &self.targets[self.row(s as usize)]);
            let closed = targets.all(|&target| inside[target as usize]);
            component.iter().for_each(|&state| inside[state as usize] = false);
            closed
        });
        Ok(components)
    }
}
