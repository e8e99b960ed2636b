//! Sums over the paths of one stage of cross-entropy, safe from underflow.

use std::collections::BTreeMap;
use std::f64::consts::LN_2;

/// Sums for one cell, over the steps at which it is enabled.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cell {
    pub fired: f64,
    /// The model's rate times the stay.
    pub exposure: f64,
    /// The model's rate times the mean stay under the guess.
    pub pace: f64,
    pub steps: f64,
    /// The weights of the paths that have such a step, and their squares.
    pub weight: f64,
    pub square: f64,
}

impl Cell {
    const UNMET: Self =
        Self { fired: 0.0, exposure: 0.0, pace: 0.0, steps: 0.0, weight: 0.0, square: 0.0 };

    fn add(&mut self, other: &Self, times: f64) {
        self.fired += times * other.fired;
        self.exposure += times * other.exposure;
        self.pace += times * other.pace;
        self.steps += times * other.steps;
        self.weight += times * other.weight;
        self.square += times * times * other.square;
    }
}

/// The cells in use, by number.
#[derive(Debug)]
pub struct Cells {
    /// Where each cell is in the list, counting from 1.
    places: Vec<u32>,
    pub list: Vec<(usize, Cell)>,
}

impl Cells {
    pub fn new(cells: usize) -> Self {
        Self { places: vec![0; cells], list: vec![] }
    }

    /// A cell of a single path, which has weight 1.
    #[inline]
    pub fn meet(&mut self, number: usize) -> &mut Cell {
        self.entry(number, Cell { weight: 1.0, square: 1.0, ..Cell::UNMET })
    }

    pub fn clear(&mut self) {
        self.list.drain(..).for_each(|(number, _)| self.places[number] = 0);
    }

    #[inline]
    fn entry(&mut self, number: usize, new: Cell) -> &mut Cell {
        if self.places[number] == 0 {
            self.list.push((number, new));
            self.places[number] = self.list.len() as u32;
        }
        &mut self.list[self.places[number] as usize - 1].1
    }
}

#[derive(Debug)]
pub struct StageSums {
    pub samples: u64,
    pub events: u64,
    pub hits: u64,
    /// For each k, the hits whose size under the guess alone would be from 2^k to 2^(k+1): the sum
    /// of their weights over 2^k, and of the squares of those.
    pub sizes: BTreeMap<i32, (f64, f64)>,
    /// The cells' sums are in units of `exp(log_scale)`.
    pub log_scale: f64,
    pub cells: Cells,
}

impl StageSums {
    pub fn new(cells: usize) -> Self {
        let (sizes, cells) = (BTreeMap::new(), Cells::new(cells));
        Self { samples: 0, events: 0, hits: 0, sizes, log_scale: f64::MIN, cells }
    }

    /// Adds a hit, from the logarithms of its weight, its size and the emphasis on its cells.
    pub fn add_hit(&mut self, cells: &Cells, weight: f64, size: f64, emphasis: f64) {
        let power = (size / LN_2).floor();
        let scaled = (weight - power * LN_2).exp();
        self.hits += 1;
        self.add_size(power as i32, (scaled, scaled * scaled));
        self.add_cells(cells, weight + emphasis);
    }

    pub fn merge(mut self, other: Self) -> Self {
        self.samples += other.samples;
        self.events += other.events;
        self.hits += other.hits;
        other.sizes.into_iter().for_each(|(power, sums)| self.add_size(power, sums));
        self.add_cells(&other.cells, other.log_scale);
        self
    }

    fn add_size(&mut self, power: i32, (weight, square): (f64, f64)) {
        let sums = self.sizes.entry(power).or_default();
        *sums = (sums.0 + weight, sums.1 + square);
    }

    fn add_cells(&mut self, cells: &Cells, log_scale: f64) {
        if log_scale > self.log_scale {
            let shrink = (self.log_scale - log_scale).exp();
            for (_, cell) in &mut self.cells.list {
                let old = std::mem::take(cell);
                cell.add(&old, shrink);
            }
            self.log_scale = log_scale;
        }
        let times = (log_scale - self.log_scale).exp();
        for (number, cell) in &cells.list {
            self.cells.entry(*number, Cell::UNMET).add(cell, times);
        }
    }
}
