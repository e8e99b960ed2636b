//! A sparse matrix in compressed rows: a chain's rates or, with entries of `()`, a directed graph.

use std::collections::VecDeque;
use std::ops::Range;

use crate::error::Result;
use crate::runtime::CancelFlag;

/// The distance of a row to which there is no path.
pub const UNREACHABLE: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub struct Csr<T = f64> {
    starts: Vec<usize>,
    targets: Vec<u32>,
    values: Vec<T>,
}

impl<T> Default for Csr<T> {
    fn default() -> Self {
        Self { starts: vec![0], targets: vec![], values: vec![] }
    }
}

impl<T: Copy + Default> Csr<T> {
    /// The transpose of the square matrix whose rows `row` gives.
    pub fn transpose_of<I: Iterator<Item = (usize, T)>>(
        rows: usize,
        row: impl Fn(usize) -> I,
        cancel: &CancelFlag,
    ) -> Result<Self> {
        let mut starts = vec![0; rows + 2];
        (0..rows).flat_map(&row).for_each(|(target, _)| starts[target + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let entries = starts[rows + 1];
        let (mut targets, mut values) = (vec![0; entries], vec![T::default(); entries]);
        for source in 0..rows {
            cancel.check()?;
            for (target, value) in row(source) {
                let place = &mut starts[target + 1];
                (targets[*place], values[*place]) = (source as u32, value);
                *place += 1;
            }
        }
        starts.pop();
        Ok(Self { starts, targets, values })
    }

    /// Adds to the row being written. A target may come more than once.
    #[inline]
    pub fn push(&mut self, target: usize, value: T) {
        self.targets.push(target as u32);
        self.values.push(value);
    }

    pub fn push_row(&mut self, entries: impl Iterator<Item = (usize, T)>) {
        entries.for_each(|(target, value)| self.push(target, value));
        self.end_row();
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.starts.push(self.targets.len());
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn entries(&self) -> usize {
        self.targets.len()
    }

    /// Where a row's entries are among all.
    #[inline]
    pub fn span(&self, state: usize) -> Range<usize> {
        self.starts[state]..self.starts[state + 1]
    }

    #[inline]
    pub fn row(&self, state: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone {
        let span = self.span(state);
        self.targets[span.clone()].iter().zip(&self.values[span]).map(|(&t, &v)| (t as usize, v))
    }

    pub fn targets(&self, state: usize) -> &[u32] {
        &self.targets[self.span(state)]
    }
}

/// For each node of a graph, the fewest steps along `successors` that lead to a target.
pub fn distances<I: Iterator<Item = usize>>(
    nodes: usize,
    successors: impl Fn(usize) -> I,
    is_target: impl Fn(usize) -> bool,
    cancel: &CancelFlag,
) -> Result<Vec<u32>> {
    let predecessors = Csr::transpose_of(nodes, |i| successors(i).map(|j| (j, ())), cancel)?;
    let mut distances = vec![UNREACHABLE; nodes];
    let mut queue: VecDeque<usize> = (0..nodes).filter(|&node| is_target(node)).collect();
    queue.iter().for_each(|&node| distances[node] = 0);
    while let Some(node) = queue.pop_front() {
        cancel.check()?;
        for (source, ()) in predecessors.row(node) {
            if distances[source] == UNREACHABLE {
                distances[source] = distances[node] + 1;
                queue.push_back(source);
            }
        }
    }
    Ok(distances)
}

impl Csr {
    /// The operations that a product with a vector counts for.
    pub fn product_cost(&self) -> usize {
        self.entries() + 3 * self.len() + 32
    }

    pub fn row_sum(&self, state: usize) -> f64 {
        self.row(state).map(|(_, rate)| rate).sum()
    }

    /// A row times each of several vectors, which are stored side by side.
    #[inline(always)]
    pub fn row_times<const K: usize>(&self, state: usize, vectors: &[[f64; K]]) -> [f64; K] {
        let mut sums = [0.0; K];
        for (target, rate) in self.row(state) {
            let values = vectors[target];
            (0..K).for_each(|k| sums[k] += rate * values[k]);
        }
        sums
    }
}
