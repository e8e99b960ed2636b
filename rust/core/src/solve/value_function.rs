//! Solves `total[i] x[i] = b[i] + Σ rate(i, j) x[j]`, where a total is a row's rates plus its leak.
//!
//! Gauss-Seidel sweeps come first. If they are slow, unknowns are eliminated, the cheapest first,
//! and what that leaves is swept. Nothing is subtracted, so tiny values keep their digits. The
//! elimination is kept, because a horizon needs the same system for many right-hand sides.
//!
//! The values only steer samplers, so sweeps stop when they change little, and prove no bound.

use super::elimination::{Elimination, Pivot};
use crate::error::Result;
use crate::numeric::Csr;
use crate::runtime::Meter;

/// Elimination costs about this many sweeps, so it begins when they have been spent.
const FIRST_SWEEPS: usize = 160;
const LAST_SWEEPS: usize = 2000;
/// Elimination may take this many operations for each entry of the system, and a few more.
const ELIMINATION_EFFORT: f64 = 2400.0;
const FREE_ELIMINATION: f64 = 8e6;
/// Smaller values are not told apart.
pub const LEAST_VALUE: f64 = 1e-290;
/// Keeps the value of a state that is never left finite.
const LEAST_LEAK: f64 = 1e-150;

#[derive(Default)]
pub struct System {
    /// Each row's rates over its total. An eliminated unknown names only those that outlived it.
    pub chances: Csr,
    pub totals: Vec<f64>,
    leaks: Vec<f64>,
    pivots: Vec<Pivot<f64>>,
    /// The unknowns not eliminated, in the order of a sweep.
    core: Vec<usize>,
    sweeps: usize,
    reduced: bool,
}

impl System {
    /// Only `unknowns` are solved for. A row may name others, which are then taken as given, but
    /// not its own.
    pub fn new<I: Iterator<Item = (usize, f64)> + Clone>(
        unknowns: Vec<usize>,
        rates: impl Fn(usize) -> I,
        leaks: Vec<f64>,
    ) -> Self {
        let leaks = leaks.into_iter().map(|leak| leak + LEAST_LEAK).collect();
        let mut system = Self { leaks, core: unknowns, ..Self::default() };
        system.set_rows(rates);
        system
    }

    fn set_rows<I: Iterator<Item = (usize, f64)> + Clone>(&mut self, rates: impl Fn(usize) -> I) {
        (self.chances, self.totals) = Default::default();
        for (i, leak) in self.leaks.iter().enumerate() {
            let row = rates(i);
            let total = leak + row.clone().map(|(_, rate)| rate).sum::<f64>();
            self.chances.push_row(row.map(|(j, rate)| (j, rate / total)));
            self.totals.push(total);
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
        for &(i, ref shares) in self.pivots.iter().rev() {
            x[i] = b[i] / self.totals[i] + dot(self.chances.row(i), x);
            meter.spend(8 + 2 * (shares.len() + self.chances.row(i).len()))?;
        }
        Ok(())
    }

    /// The mean time spent at each unknown by a path that starts with these chances, roughly.
    pub fn occupancy(&mut self, start: &[f64], meter: &mut Meter) -> Result<Vec<f64>> {
        // Round a cycle the time grows by one part in n at sweep n, which must not pass for done.
        const SWEEPS: usize = 90;
        const TOLERANCE: f64 = 1e-2;
        let (mut inflow, mut times) = (start.to_vec(), vec![0.0; start.len()]);
        let mut pass_on = |i: usize, times: &mut [f64]| {
            let visits = std::mem::take(&mut inflow[i]);
            self.chances.row(i).for_each(|(j, chance)| inflow[j] += visits * chance);
            times[i] += visits / self.totals[i];
            visits / self.totals[i] <= TOLERANCE * times[i]
        };
        self.pivots.iter().for_each(|&(i, _)| _ = pass_on(i, &mut times));
        let (mut settled, cost) = (false, self.sweep_cost());
        for _ in 0..SWEEPS {
            meter.spend(cost)?;
            settled = self.core.iter().fold(true, |all, &i| pass_on(i, &mut times) & all);
            if settled {
                break;
            }
        }
        if !settled && !self.reduced {
            self.reduce(meter)?;
            return self.occupancy(start, meter);
        }
        for (i, shares) in self.pivots.iter().rev() {
            times[*i] += dot(shares.iter().copied(), &times);
        }
        Ok(times)
    }

    /// The right-hand side that goes with the rows as they are now.
    pub fn hand_on(&self, b: &[f64]) -> Vec<f64> {
        let mut b = b.to_vec();
        for (pivot, shares) in &self.pivots {
            shares.iter().for_each(|&(i, share)| b[i] += share * b[*pivot]);
        }
        b
    }

    /// Eliminates as many unknowns as is worth while.
    pub fn reduce(&mut self, meter: &mut Meter) -> Result<()> {
        if std::mem::replace(&mut self.reduced, true) {
            return Ok(());
        }
        // A leak is a move to one more state.
        let sink = self.leaks.len();
        let moves = |i: usize| {
            let chances = &self.chances;
            let row = move |(&total, &leak)| {
                chances.row(i).map(move |(j, p)| (j, p * total)).chain([(sink, leak)])
            };
            self.totals.get(i).zip(self.leaks.get(i)).into_iter().flat_map(row)
        };
        let mut left = Elimination::new(sink + 1, self.core.iter().copied(), moves, meter)?;
        let (entries, start) = (left.entries, meter.spent());
        while let Some(pivot) = left.remove_one(usize::MAX, meter)? {
            self.pivots.push(pivot);
            let effort = meter.spent() - start;
            let too_full =
                left.entries > 2 * entries || effort > ELIMINATION_EFFORT * entries as f64;
            if too_full && effort > FREE_ELIMINATION {
                break;
            }
        }
        self.core.retain(|&i| !left.removed[i]);
        for (leak, row) in self.leaks.iter_mut().zip(&mut left.rows) {
            *leak = row.extract_if(.., |entry| entry.0 as usize == sink).map(|entry| entry.1).sum();
        }
        self.set_rows(|i| left.rows[i].iter().map(|&(j, rate)| (j as usize, rate)));
        Ok(())
    }

    fn sweep_cost(&self) -> usize {
        self.core.iter().map(|&i| 4 + self.chances.span(i).len()).sum()
    }

    /// Sweeps to and fro, the last unknown first, and says whether the change fell to the
    /// tolerance. From zero, `x` only grows towards the solution.
    pub fn iterate(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        sweeps: usize,
        tolerance: f64,
        meter: &mut Meter,
    ) -> Result<bool> {
        let own = Vec::from_iter(self.core.iter().map(|&i| (i, b[i] / self.totals[i])));
        let cost = self.sweep_cost();
        for count in 0..sweeps {
            meter.spend(cost)?;
            self.sweeps += 1;
            let mut settled = true;
            let update = |&(i, own): &(usize, f64)| {
                let new = own + dot(self.chances.row(i), x);
                let old = std::mem::replace(&mut x[i], new);
                settled &= (new - old).abs() <= tolerance * new + LEAST_VALUE;
            };
            match count % 2 {
                0 => own.iter().rev().for_each(update),
                _ => own.iter().for_each(update),
            }
            if settled {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

#[inline]
fn dot(row: impl Iterator<Item = (usize, f64)>, x: &[f64]) -> f64 {
    row.map(|(j, factor)| factor * x[j]).sum()
}
