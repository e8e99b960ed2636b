//! Which cells an update can change.

use rustc_hash::FxHashSet;

use super::layout::Layout;
use crate::model::expr::{Id, Op};

pub struct Dependencies {
    variable_readers: Vec<Vec<u32>>,
    slot_readers: Vec<Vec<u32>>,
    /// For each cell, the number of operations that it takes.
    pub costs: Vec<usize>,
}

impl Dependencies {
    pub fn new(layout: &Layout, variables: usize) -> Self {
        let mut variable_readers = vec![vec![]; variables];
        let mut slot_readers = vec![vec![]; layout.slots];
        let mut costs = vec![];
        for (cell, index) in layout.cells.iter().zip(0..) {
            let (mut seen, mut stack) = (FxHashSet::<Id>::default(), vec![cell.expr]);
            while let Some(id) = stack.pop() {
                let node = &layout.arena[id];
                match node.op {
                    Op::Const => {}
                    _ if !seen.insert(id) => {}
                    Op::Var => variable_readers[node.value as usize].push(index),
                    Op::Cell => slot_readers[node.value as usize].push(index),
                    _ => stack.extend(&node.args),
                }
            }
            costs.push(1 + seen.len());
        }
        Self { variable_readers, slot_readers, costs }
    }

    /// The cells downstream of these variables, in the order of evaluation.
    pub fn downstream(&self, layout: &Layout, variables: &[u32]) -> Vec<u32> {
        let readers = variables.iter().flat_map(|&v| &self.variable_readers[v as usize]);
        let (mut seen, mut stack) = (FxHashSet::default(), readers.copied().collect::<Vec<u32>>());
        while let Some(cell) = stack.pop() {
            if seen.insert(cell) {
                stack.extend(&self.slot_readers[layout.cells[cell as usize].slot as usize]);
            }
        }
        let mut cells: Vec<u32> = seen.into_iter().collect();
        cells.sort_unstable();
        cells
    }
}
