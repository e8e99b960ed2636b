//! What a chain's graph says, whatever its rates.

use super::Chain;
use crate::error::Result;
use crate::numeric::distances;
use crate::runtime::CancelFlag;

impl Chain {
    /// For each state, the fewest moves that lead to a target.
    pub fn distances(
        &self,
        is_target: impl Fn(usize) -> bool,
        cancel: &CancelFlag,
    ) -> Result<Vec<u32>> {
        distances(self.len(), |state| self.moves(state).map(|(to, _)| to), is_target, cancel)
    }

    /// The strongly connected components, by Tarjan's algorithm.
    fn components(&self, cancel: &CancelFlag) -> Result<Vec<Vec<u32>>> {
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
                    path.push((state, count, open.len(), self.rates.targets(state)));
                    open.push(state as u32);
                }
                let Some((state, number, place, moves)) = path.last_mut() else { break };
                match moves.first().map(|&target| target as usize) {
                    Some(target) if low[target] == UNSEEN => entering = Some(target),
                    Some(target) => {
                        low[*state] = low[*state].min(low[target]);
                        *moves = &moves[1..];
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

    /// The components that cannot be left.
    pub fn recurrent_classes(&self, cancel: &CancelFlag) -> Result<Vec<Vec<u32>>> {
        let mut inside = vec![false; self.len()];
        let mut components = self.components(cancel)?;
        components.retain(|component| {
            component.iter().for_each(|&state| inside[state as usize] = true);
            let mut targets = component.iter().flat_map(|&s| self.rates.targets(s as usize));
            let closed = targets.all(|&target| inside[target as usize]);
            component.iter().for_each(|&state| inside[state as usize] = false);
            closed
        });
        Ok(components)
    }
}
