//! A sparse matrix of rates, stored by rows.

use crate::error::Result;
use crate::runtime::meter::Meter;

#[derive(Clone, Debug)]
pub struct Matrix {
    starts: Vec<usize>,
    targets: Vec<u32>,
    rates: Vec<f64>,
}

impl Default for Matrix {
    fn default() -> Self {
        Self { starts: vec![0], targets: vec![], rates: vec![] }
    }
}

impl Matrix {
    /// Adds to the row being written. A target may come more than once.
    #[inline]
    pub fn push(&mut self, target: usize, rate: f64) {
        self.targets.push(target as u32);
        self.rates.push(rate);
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

    /// The operations that a product with a vector counts for.
    pub fn product_cost(&self) -> usize {
        self.entries() + 3 * self.len() + 32
    }

    pub fn transposed(&self, meter: &mut Meter) -> Result<Self> {
        let mut starts = vec![0; self.len() + 2];
        self.targets.iter().for_each(|&target| starts[target as usize + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let (mut targets, mut rates) = (vec![0; self.entries()], vec![0.0; self.entries()]);
        for source in 0..self.len() {
            meter.spend(4 + 8 * self.row(source).len())?;
            for (target, rate) in self.row(source) {
                let place = &mut starts[target + 1];
                (targets[*place], rates[*place]) = (source as u32, rate);
                *place += 1;
            }
        }
        starts.pop();
        Ok(Self { starts, targets, rates })
    }

    #[inline]
    pub fn row(&self, state: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        let row = self.starts[state]..self.starts[state + 1];
        self.targets[row.clone()].iter().zip(&self.rates[row]).map(|(&t, &rate)| (t as usize, rate))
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
