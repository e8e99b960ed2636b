//! Removes states one at a time, the one that creates the fewest moves first.
//!
//! The moves into a removed state are handed on to its successors. A state's total rate is always
//! summed afresh from its moves to other states, so nothing is ever subtracted (Grassmann, Taksar
//! and Heyman, 1985).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, Result};
use crate::numeric::csr::Matrix;
use crate::numeric::wide::Wide;
use crate::runtime::meter::Meter;

/// What it costs to touch an entry of a hashed row.
const ENTRY_OPERATIONS: usize = 16;
const ENTRY_BYTES: usize = 48;

/// A chain with two rewards, from which any state but 0 can be removed.
pub struct Reduction {
    pub rows: Vec<FxHashMap<u32, Wide>>,
    pub gains: Vec<[Wide; 2]>,
    pub removed: Vec<bool>,
    sources: Vec<FxHashSet<u32>>,
    queue: BinaryHeap<Reverse<(usize, u32)>>,
    entries: usize,
}

impl Reduction {
    /// Whether the meter allows the memory to begin.
    pub fn fits(moves: &Matrix, meter: &Meter) -> bool {
        2 * ENTRY_BYTES * (moves.entries() + 2 * moves.len()) <= meter.max_bytes
    }

    pub fn new(moves: &Matrix, gains: Vec<[Wide; 2]>, meter: &mut Meter) -> Result<Self> {
        let count = moves.len();
        let mut this = Self {
            rows: vec![FxHashMap::default(); count],
            gains,
            removed: vec![false; count],
            sources: vec![FxHashSet::default(); count],
            queue: BinaryHeap::new(),
            entries: 0,
        };
        for state in 0..count {
            meter.spend(ENTRY_OPERATIONS * (4 + 2 * moves.row(state).len()))?;
            moves.row(state).for_each(|(to, rate)| this.add(state as u32, to as u32, rate.into()));
        }
        this.queue = (1..count as u32).map(|state| Reverse((this.price(state), state))).collect();
        Ok(this)
    }

    fn add(&mut self, source: u32, target: u32, rate: Wide) {
        if source != target {
            *self.rows[source as usize].entry(target).or_insert_with(|| {
                self.sources[target as usize].insert(source);
                self.entries += 1;
                Wide::ZERO
            }) += rate;
        }
    }

    /// The states that a state has a move to or from.
    pub fn neighbours(&self, state: usize) -> impl Iterator<Item = usize> {
        let row = &self.rows[state];
        let others = self.sources[state].iter().filter(|source| !row.contains_key(source));
        row.keys().chain(others).map(|&other| other as usize)
    }

    /// Removing a state adds at most one move fewer than this (Markowitz, 1957).
    fn price(&self, state: u32) -> usize {
        let (row, sources) = (&self.rows[state as usize], &self.sources[state as usize]);
        row.len().saturating_sub(1) * sources.len().saturating_sub(1)
    }

    /// Removes the cheapest state, if its price is at most that. Its row and gains stay, divided
    /// by its total rate.
    pub fn remove_one(&mut self, max_price: usize, meter: &mut Meter) -> Result<Option<u32>> {
        while let Some(&Reverse((price, state))) = self.queue.peek() {
            if price > max_price {
                break;
            }
            self.queue.pop();
            meter.spend(4 * ENTRY_OPERATIONS)?;
            if !self.removed[state as usize] && price == self.price(state) {
                self.remove(state, meter)?;
                return Ok(Some(state));
            }
        }
        Ok(None)
    }

    fn remove(&mut self, state: u32, meter: &mut Meter) -> Result<()> {
        let index = state as usize;
        let mut row = std::mem::take(&mut self.rows[index]);
        let sources = std::mem::take(&mut self.sources[index]);
        let total: Wide = row.values().copied().sum();
        row.values_mut().for_each(|rate| *rate = *rate / total);
        let gains = self.gains[index].map(|gain| gain / total);
        for &source in &sources {
            meter.spend(ENTRY_OPERATIONS * (2 + row.len()))?;
            let rate = self.rows[source as usize].remove(&state).unwrap_or(Wide::ZERO);
            row.iter().for_each(|(&target, &chance)| self.add(source, target, rate * chance));
            (0..2).for_each(|k| self.gains[source as usize][k] += rate * gains[k]);
            if self.entries * ENTRY_BYTES > meter.max_bytes {
                return Err(Error::CutShort);
            }
        }
        row.keys().for_each(|&target| _ = self.sources[target as usize].remove(&state));
        for &other in row.keys().chain(&sources).filter(|&&other| other != 0) {
            self.queue.push(Reverse((self.price(other), other)));
        }
        self.entries -= sources.len();
        (self.rows[index], self.gains[index], self.removed[index]) = (row, gains, true);
        Ok(())
    }
}
