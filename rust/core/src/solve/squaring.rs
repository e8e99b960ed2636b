//! Covers a long horizon by squaring the dense matrix of a short one.
//!
//! Each squaring would double the error in a row's sum, so the rows are scaled back to a sum of one
//! every time. Rounding errors then add up instead, and 2^k steps cost k of them.

use rayon::prelude::*;

use super::Bounds;
use super::problems::Stepped;
use crate::error::Result;
use crate::numeric::dense::{Number, PANEL, add_rows};
use crate::numeric::{Wide, power_of_two};
use crate::runtime::Meter;

/// The entry that stands for certainty. Entries under its inverse are dropped, so that products
/// neither overflow nor underflow.
const CERTAIN: f64 = power_of_two(505);
/// The first matrix covers at most this mean number of steps.
const FIRST_STEPS: f64 = 8.0;
/// The chance of more steps than this in it is less than any entry kept.
const TERMS: usize = 288;
const ROWS_PER_TASK: usize = 16;

/// The operations that `solve` takes; infinite if the memory does not suffice.
pub fn cost(chain: &Stepped, max_bytes: usize) -> f64 {
    let size = chain.exits.len() as f64 + 1.0;
    if 16.0 * size * size > max_bytes as f64 {
        return f64::INFINITY;
    }
    let squarings = (spans(chain) / few(size)).log2().max(0.0).ceil();
    let first = if chain.poisson { TERMS * chain.chances.product_cost() } else { 0 };
    let applying = (2.0 * squarings + few(size)) * Wide::COST;
    size * (first as f64 + size * (size * squarings * f64::COST + applying))
}

/// How many times the first matrix must be applied.
fn spans(chain: &Stepped) -> f64 {
    match chain.poisson {
        true => power_of_two((chain.steps / FIRST_STEPS).log2().ceil().max(0.0) as i32),
        false => chain.steps,
    }
}

/// Applying a matrix this many times is cheaper than squaring it.
fn few(size: f64) -> f64 {
    (size / 8.0).max(1.0)
}

pub fn solve(chain: &Stepped, meter: &mut Meter) -> Result<Bounds> {
    let mut count = spans(chain);
    let mut span = Span::first(chain, chain.steps / count, meter)?;
    let size = span.earned.len();
    let most = chain.rewards.iter().copied().fold(Wide::ZERO, Wide::max);
    let dropped = Wide::from((TERMS * size) as f64 / CERTAIN / CERTAIN) * (2.0 * count).into();
    let mut values = vec![Wide::ZERO; size];
    if !chain.summed {
        values[..size - 1].copy_from_slice(&chain.rewards);
    }
    while count > 0.0 {
        if count % 2.0 == 1.0 || count <= few(size as f64) {
            values = span.apply(&values, meter)?;
            count -= 1.0;
        } else {
            span = span.doubled(meter)?;
            count /= 2.0;
        }
    }
    let low = chain.initial.iter().map(|&(state, chance)| values[state] * chance.into()).sum();
    let at_stake = if chain.summed { most * chain.steps.into() } else { most };
    Ok(Bounds { low, high: low + dropped * at_stake })
}

/// What happens over a span of time. A last state stands for all that were left out.
struct Span {
    chances: Vec<f64>,
    /// Zero unless rewards are summed.
    earned: Vec<Wide>,
}

impl Span {
    /// One step, or a Poisson number with that mean.
    fn first(chain: &Stepped, mean: f64, meter: &mut Meter) -> Result<Self> {
        let mut weights = vec![Wide::ZERO, Wide::ONE];
        if chain.poisson {
            weights = vec![Wide::exp(-mean)];
            (1..TERMS).for_each(|k| weights.push(weights[k - 1] * mean.into() / (k as f64).into()));
        }
        let (gone, size) = (chain.exits.len(), chain.exits.len() + 1);
        meter.spend(size * weights.len() * chain.chances.product_cost())?;
        let (mut chances, cancel) = (vec![0.0; size * size], meter.cancel);
        let entries: Vec<f64> = weights.iter().map(|&w| (w * CERTAIN.into()).to_float()).collect();
        chances.par_chunks_mut(size).enumerate().try_for_each(|(start, row)| {
            // Horner's rule.
            let mut next = vec![0.0; size];
            for &weight in entries.iter().rev() {
                next.fill(0.0);
                next[gone] = row[gone];
                for state in (0..gone).filter(|&state| row[state] >= 1.0 / CERTAIN) {
                    chain.chances.row(state).for_each(|(to, p)| next[to] += row[state] * p);
                    next[gone] += row[state] * chain.exits[state];
                }
                next[start] += weight;
                row.copy_from_slice(&next);
                cancel.check()?;
            }
            rescale(row);
            Ok(())
        })?;
        let mut earned = vec![Wide::ZERO; size];
        // Step k earns if there are more than k.
        let mut more = Wide::ZERO;
        for &weight in weights[1..].iter().rev().filter(|_| chain.summed) {
            meter.spend(4 * chain.chances.product_cost())?;
            more += weight;
            let later = |s| chain.chances.row(s).map(|(to, p)| earned[to] * p.into()).sum::<Wide>();
            let all = (0..gone).map(|state| more * chain.rewards[state] + later(state));
            earned = all.chain([Wide::ZERO]).collect();
        }
        Ok(Self { chances, earned })
    }

    /// What each state earns over the span, if it then gets the value of the state it is in.
    fn apply(&self, values: &[Wide], meter: &mut Meter) -> Result<Vec<Wide>> {
        let rows = self.chances.chunks(values.len()).zip(&self.earned);
        rows.map(|(row, &earned)| {
            meter.spend(Wide::COST as usize * row.len())?;
            let terms = row.iter().zip(values).filter(|term| *term.0 > 0.0);
            Ok(earned + terms.map(|(&p, &value)| value * p.into()).sum::<Wide>() / CERTAIN.into())
        })
        .collect()
    }

    fn doubled(&self, meter: &mut Meter) -> Result<Self> {
        let (size, cancel) = (self.earned.len(), meter.cancel);
        meter.spend(((size as f64).powi(3) * f64::COST) as usize)?;
        let mut chances = vec![0.0; size * size];
        let task = ROWS_PER_TASK * size;
        chances.par_chunks_mut(task).zip(self.chances.par_chunks(task)).try_for_each(
            |(to, from)| {
                for (panel, rows) in self.chances.chunks(PANEL * size).enumerate() {
                    cancel.check()?;
                    for (sum, factors) in to.chunks_mut(size).zip(from.chunks(size)) {
                        let factors = &factors[panel * PANEL..][..rows.len() / size];
                        add_rows(sum, factors, |k| &rows[k * size..]);
                    }
                }
                to.chunks_mut(size).for_each(rescale);
                Ok(())
            },
        )?;
        Ok(Self { chances, earned: self.apply(&self.earned, meter)? })
    }
}

fn rescale(row: &mut [f64]) {
    let factor = CERTAIN / row.iter().sum::<f64>();
    for entry in row {
        *entry = if *entry * factor < 1.0 / CERTAIN { 0.0 } else { *entry * factor };
    }
}
