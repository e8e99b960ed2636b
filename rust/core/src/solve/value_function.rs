//! Solves `total[i] x[i] = b[i] + Σ rate(i, j) x[j]`, where a total is a row's rates plus its leak.
//!
//! Gauss-Seidel sweeps come first. If they are slow, unknowns are eliminated, the cheapest first,
//! and what that leaves is swept. Nothing is subtracted, so tiny values keep their digits. The
//! elimination is kept, because a horizon needs the same system for many right-hand sides.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::error::Result;
use crate::numeric::csr::Matrix;
use crate::runtime::meter::Meter;

pub type Row = Vec<(u32, f64)>;

/// Elimination costs about this many sweeps, so it begins when they have been spent.
const FIRST_SWEEPS: usize = 160;
const LAST_SWEEPS: usize = 2000;
/// Elimination may take this many operations for each entry of the system, and a few more.
const ELIMINATION_EFFORT: usize = 400;
const FREE_ELIMINATION: usize = 1 << 20;
/// Smaller values are not told apart.
pub const LEAST_VALUE: f64 = 1e-290;
/// Keeps the value of a state that is never left finite.
const LEAST_TOTAL: f64 = 1e-150;

pub struct System {
    /// No row names its own unknown. An eliminated one names only those that outlived it.
    pub rows: Vec<Row>,
    pub totals: Vec<f64>,
    leaks: Vec<f64>,
    /// Each eliminated unknown, with the multiples of its row that were added to others.
    pivots: Vec<(u32, Row)>,
    /// The unknowns not eliminated.
    core: Vec<u32>,
    /// Their rows over their totals, side by side in memory.
    chances: Matrix,
    sweeps: usize,
    reduced: bool,
}

impl System {
    /// Only `unknowns` are solved for. A row may name others, which are then taken as given.
    pub fn new(unknowns: Vec<u32>, rows: Vec<Row>, leaks: Vec<f64>) -> Self {
        let (totals, pivots, chances, sweeps, reduced) = Default::default();
        let mut system =
            Self { rows, totals, leaks, pivots, core: unknowns, chances, sweeps, reduced };
        system.sum_rows();
        system
    }

    fn sum_rows(&mut self) {
        let total = |(row, &leak)| total(row, leak);
        self.totals = self.rows.iter().zip(&self.leaks).map(total).collect();
        self.chances = Matrix::default();
        for &i in &self.core {
            let (row, total) = (&self.rows[i as usize], self.totals[i as usize]);
            row.iter().for_each(|&(j, rate)| self.chances.push(j as usize, rate / total));
            self.chances.end_row();
        }
    }

    /// Whether sweeps alone proved too slow.
    pub fn is_reduced(&self) -> bool {
        self.reduced
    }

    /// Improves `x` until a sweep changes no value by more than a relative `tolerance`.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        tolerance: f64,
        meter: &mut Meter,
    ) -> Result<()> {
        if !self.reduced
            && self.iterate(b, x, FIRST_SWEEPS.saturating_sub(self.sweeps), tolerance, meter)?
        {
            return Ok(());
        }
        self.reduce(meter)?;
        let b = self.hand_on(b);
        self.iterate(&b, x, LAST_SWEEPS, tolerance, meter)?;
        for (pivot, shares) in self.pivots.iter().rev() {
            let i = *pivot as usize;
            x[i] = (b[i] + dot(&self.rows[i], x)) / self.totals[i];
            meter.spend(8 + 2 * (shares.len() + self.rows[i].len()))?;
        }
        Ok(())
    }

    /// The mean time spent at each unknown by a path that starts with these chances, roughly.
    pub fn occupancy(&mut self, start: &[f64], meter: &mut Meter) -> Result<Vec<f64>> {
        // Round a cycle the time grows by one part in n at sweep n, which must not pass for done.
        const SWEEPS: usize = 90;
        const TOLERANCE: f64 = 1e-2;
        let (mut inflow, mut times) = (start.to_vec(), vec![0.0; start.len()]);
        for &(pivot, _) in &self.pivots {
            let i = pivot as usize;
            times[i] = inflow[i] / self.totals[i];
            self.rows[i].iter().for_each(|&(j, rate)| inflow[j as usize] += times[i] * rate);
        }
        let mut settled = false;
        for _ in 0..SWEEPS {
            meter.spend(self.sweep_cost())?;
            settled = true;
            for (rank, &i) in self.core.iter().enumerate() {
                let visits = std::mem::take(&mut inflow[i as usize]);
                self.chances.row(rank).for_each(|(j, chance)| inflow[j] += visits * chance);
                let more = visits / self.totals[i as usize];
                times[i as usize] += more;
                settled &= more <= TOLERANCE * times[i as usize];
            }
            if settled {
                break;
            }
        }
        if !settled && !self.reduced {
            self.reduce(meter)?;
            return self.occupancy(start, meter);
        }
        for (pivot, shares) in self.pivots.iter().rev() {
            times[*pivot as usize] += dot(shares, &times);
        }
        Ok(times)
    }

    /// The right-hand side that goes with the rows as they are now.
    pub fn hand_on(&self, b: &[f64]) -> Vec<f64> {
        let mut b = b.to_vec();
        for (pivot, shares) in &self.pivots {
            let own = b[*pivot as usize];
            shares.iter().for_each(|&(i, share)| b[i as usize] += share * own);
        }
        b
    }

    /// Eliminates as many unknowns as is worth while.
    pub fn reduce(&mut self, meter: &mut Meter) -> Result<()> {
        if std::mem::replace(&mut self.reduced, true) {
            return Ok(());
        }
        let count = self.rows.len();
        let (mut alive, mut sources) = (vec![false; count], vec![vec![]; count]);
        let mut places = vec![usize::MAX; count];
        for &i in &self.core {
            alive[i as usize] = true;
            let row = std::mem::take(&mut self.rows[i as usize]);
            add(&mut self.rows[i as usize], i, &row, 1.0, &mut places, &mut sources);
        }
        let entries = self.chances.entries();
        meter.spend(32 * entries)?;
        let (mut live, mut effort) = (entries, 0);
        let price = |i: u32, rows: &[Row], sources: &[Vec<u32>]| {
            Reverse((rows[i as usize].len() * sources[i as usize].len(), i))
        };
        let mut queue: BinaryHeap<_> =
            self.core.iter().map(|&i| price(i, &self.rows, &sources)).collect();
        while let Some(queued @ Reverse((_, pivot))) = queue.pop() {
            let k = pivot as usize;
            sources[k].retain(|&i| alive[i as usize]);
            let now = price(pivot, &self.rows, &sources);
            if now < queued {
                queue.push(now);
                continue;
            }
            let too_full = live > 2 * entries || effort > ELIMINATION_EFFORT * entries;
            if too_full && effort > FREE_ELIMINATION {
                break;
            }
            alive[k] = false;
            let (row, mut shares) = (std::mem::take(&mut self.rows[k]), vec![]);
            let (whole, before) = (total(&row, self.leaks[k]), effort);
            for i in std::mem::take(&mut sources[k]) {
                let into = &mut self.rows[i as usize];
                let Some(place) = into.iter().position(|entry| entry.0 == pivot) else { continue };
                live -= into.len();
                let share = into.swap_remove(place).1 / whole;
                add(into, i, &row, share, &mut places, &mut sources);
                self.leaks[i as usize] += share * self.leaks[k];
                shares.push((i, share));
                live += into.len();
                effort += into.len() + row.len();
            }
            meter.spend(400 + 6 * (effort - before))?;
            live -= row.len();
            self.rows[k] = row;
            self.pivots.push((pivot, shares));
        }
        self.core.retain(|&i| alive[i as usize]);
        self.sum_rows();
        Ok(())
    }

    fn sweep_cost(&self) -> usize {
        self.chances.entries() + 4 * self.core.len()
    }

    /// Sweeps to and fro, and says whether the change fell to the tolerance.
    fn iterate(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        sweeps: usize,
        tolerance: f64,
        meter: &mut Meter,
    ) -> Result<bool> {
        let own =
            Vec::from_iter(self.core.iter().map(|&i| b[i as usize] / self.totals[i as usize]));
        for count in 0..sweeps {
            meter.spend(self.sweep_cost())?;
            self.sweeps += 1;
            let mut settled = true;
            let update = |rank: usize| {
                let later: f64 = self.chances.row(rank).map(|(j, chance)| chance * x[j]).sum();
                let new = own[rank] + later;
                let old = std::mem::replace(&mut x[self.core[rank] as usize], new);
                settled &= (new - old).abs() <= tolerance * new + LEAST_VALUE;
            };
            match count % 2 {
                0 => (0..own.len()).rev().for_each(update),
                _ => (0..own.len()).for_each(update),
            }
            if settled {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

#[inline]
fn dot(row: &[(u32, f64)], x: &[f64]) -> f64 {
    row.iter().map(|&(j, rate)| rate * x[j as usize]).sum()
}

fn total(row: &Row, leak: f64) -> f64 {
    (leak + row.iter().map(|entry| entry.1).sum::<f64>()).max(LEAST_TOTAL)
}

/// Adds a multiple of `row` to the row of `owner`, without the entry for the owner itself.
/// `places` is scratch, all `usize::MAX`.
fn add(
    into: &mut Row,
    owner: u32,
    row: &Row,
    share: f64,
    places: &mut [usize],
    sources: &mut [Vec<u32>],
) {
    into.iter().enumerate().for_each(|(place, entry)| places[entry.0 as usize] = place);
    for &(j, rate) in row.iter().filter(|entry| entry.0 != owner) {
        match into.get_mut(places[j as usize]) {
            Some(entry) => entry.1 += share * rate,
            None => {
                places[j as usize] = into.len();
                into.push((j, share * rate));
                sources[j as usize].push(owner);
            }
        }
    }
    into.iter().for_each(|entry| places[entry.0 as usize] = usize::MAX);
}
