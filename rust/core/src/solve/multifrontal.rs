//! Eliminates all states but 0, a dense front at a time (Duff and Reid, 1983).
//!
//! The arithmetic is that of [`super::elimination`]. It is done in floats, and again in wide
//! numbers if a product comes near underflow.

use rayon::prelude::*;

use super::CEILING;
use super::elimination::Elimination;
use super::nested_dissection::{Dissection, Front};
use crate::error::{Error, Result};
use crate::numeric::Wide;
use crate::numeric::dense::{Number, PANEL, add_rows};
use crate::runtime::Meter;

/// Fewer rows than this are not worth another thread.
const ROWS_PER_TASK: usize = 64;
/// The largest front, and the leftovers that wait beside it, in units of the former.
const FRONTS_IN_MEMORY: f64 = 3.0;

type Gains = [Wide; 2];

pub struct Multifrontal {
    dissection: Dissection,
    /// Source, target and rate, listed with the first front that has either as a pivot.
    moves: Vec<Vec<(u32, u32, Wide)>>,
    gains: Vec<Gains>,
}

impl Multifrontal {
    /// For the states that a sparse elimination has left. None if the meter would not allow it.
    pub fn plan(
        left: Elimination<Wide>,
        all_gains: &[Gains],
        meter: &mut Meter,
    ) -> Result<Option<Self>> {
        let kept: Vec<usize> = (0..left.rows.len()).filter(|&s| !left.removed[s]).collect();
        let mut numbers = vec![0; left.rows.len()];
        kept.iter().zip(0..).for_each(|(&state, number)| numbers[state] = number);
        let mut neighbours = Vec::with_capacity(kept.len());
        for &state in &kept {
            let others: Vec<u32> = left.neighbours(state).map(|s| numbers[s]).collect();
            meter.spend(32 * (2 + others.len()))?;
            neighbours.push(others);
        }
        let dissection = Dissection::new(&neighbours, meter.left() / f64::COST, meter)?;
        let Some(dissection) = dissection else { return Ok(None) };
        let (mut moves, mut gains) = (vec![vec![]; dissection.fronts.len()], vec![]);
        for (&state, source) in kept.iter().zip(0..) {
            let row = &left.rows[state];
            meter.spend(32 * row.len())?;
            // A state's row and gains can be scaled together at will; its sum never grows.
            let total = left.total(state);
            let scale = if total.is_zero() { Wide::ONE } else { Wide::from(CEILING) / total };
            for &(target, rate) in row {
                let target = numbers[target as usize];
                let home = dissection.homes[source as usize].min(dissection.homes[target as usize]);
                moves[home as usize].push((source, target, rate * scale));
            }
            gains.push(all_gains[state].map(|gain| gain * scale));
        }
        let this = Self { dissection, moves, gains };
        Ok(this.fits::<f64>(meter).then_some(this))
    }

    pub fn cost<T: Number>(&self) -> f64 {
        self.dissection.products * T::COST
    }

    pub fn fits<T: Number>(&self, meter: &Meter) -> bool {
        let bytes = FRONTS_IN_MEMORY * self.dissection.entries * size_of::<T>() as f64;
        bytes <= meter.max_bytes as f64 && self.cost::<T>() <= meter.left()
    }

    /// The gains of state 0 once it is alone; none if `T` has too little range.
    pub fn run<T: Number>(&self, meter: &mut Meter) -> Result<Option<Gains>> {
        let Dissection { fronts, homes, .. } = &self.dissection;
        let (mut gains, mut places) = (self.gains.clone(), vec![0; self.gains.len()]);
        // For each front, the states and rates that earlier ones left to it.
        let mut leftovers: Vec<Vec<(&[u32], Vec<T>)>> = vec![vec![]; fronts.len() + 1];
        for (index, Front { states, pivots }) in fronts.iter().enumerate() {
            let size = states.len();
            states.iter().enumerate().for_each(|(place, &state)| places[state as usize] = place);
            let mut rates = Vec::with_capacity(size * size);
            for row in 1..=size {
                meter.spend((8.0 * T::COST * size as f64) as usize)?;
                rates.resize(row * size, T::ZERO);
            }
            for &(source, target, rate) in &self.moves[index] {
                if T::of(rate) < T::LEAST {
                    return Ok(None);
                }
                rates[places[source as usize] * size + places[target as usize]] = T::of(rate);
            }
            for (border, block) in std::mem::take(&mut leftovers[index]) {
                let places: Vec<usize> = border.iter().map(|&s| places[s as usize]).collect();
                for (&source, from) in places.iter().zip(block.chunks(places.len())) {
                    meter.cancel.check()?;
                    let row = &mut rates[source * size..][..size];
                    places.iter().zip(from).for_each(|(&target, &rate)| row[target] += rate);
                }
            }
            let mut own: Vec<Gains> = states.iter().map(|&state| gains[state as usize]).collect();
            match eliminate(&mut rates, &mut own, *pivots, meter) {
                Err(Failure::Underflow) => return Ok(None),
                Err(Failure::Other(error)) => return Err(error),
                Ok(()) => {}
            }
            states.iter().zip(own).for_each(|(&state, gain)| gains[state as usize] = gain);
            if let border @ [first, ..] = &states[*pivots..] {
                let mut block = Vec::with_capacity(border.len() * border.len());
                for row in rates.chunks(size).skip(*pivots) {
                    meter.cancel.check()?;
                    block.extend(&row[*pivots..]);
                }
                leftovers[homes[*first as usize] as usize].push((border, block));
            }
        }
        Ok(Some(gains[0]))
    }
}

enum Failure {
    Underflow,
    Other(Error),
}

type Outcome = std::result::Result<(), Failure>;

/// Consecutive pivots whose rows are finished: each holds the chances of the states after it.
struct Panel<'a, T> {
    first: usize,
    rows: &'a [T],
    gains: &'a [Gains],
    /// The least positive chance of each row.
    least: &'a [T],
}

impl<T: Number> Panel<'_, T> {
    /// Hands a row's moves into the pivots on to their successors.
    fn bypass(&self, row: &mut [T], gains: &mut Gains) -> Outcome {
        let (size, end) = (row.len(), self.first + self.least.len());
        let (head, tail) = row.split_at_mut(end);
        let factors = &mut head[self.first..];
        for k in 0..factors.len() {
            let rate = factors[k];
            if rate > T::ZERO {
                if rate * self.least[k] < T::LEAST {
                    return Err(Failure::Underflow);
                }
                let chances = &self.rows[k * size..][self.first + k + 1..end];
                factors[k + 1..].iter_mut().zip(chances).for_each(|(sum, &p)| *sum += rate * p);
                (0..2).for_each(|i| gains[i] += rate.into() * self.gains[k][i]);
            }
        }
        add_rows(tail, factors, |k| &self.rows[k * size..][end..size]);
        Ok(())
    }
}

fn eliminate<T: Number>(
    rates: &mut [T],
    gains: &mut [Gains],
    pivots: usize,
    meter: &mut Meter,
) -> Outcome {
    let (size, cancel) = (gains.len(), meter.cancel);
    for first in (0..pivots).step_by(PANEL) {
        let count = PANEL.min(pivots - first);
        let products = count * (size - first - count / 2).pow(2);
        meter.spend((products as f64 * T::COST) as usize).map_err(Failure::Other)?;
        let (rows, later_rows) = rates[first * size..].split_at_mut(count * size);
        let (gains, later_gains) = gains[first..].split_at_mut(count);
        let mut least = vec![];
        for k in 0..count {
            let ((done, row), (earned, own)) = (rows.split_at_mut(k * size), gains.split_at_mut(k));
            let panel = Panel { first, rows: done, gains: earned, least: &least };
            panel.bypass(&mut row[..size], &mut own[0])?;
            least.push(normalise(&mut row[first + k + 1..size], &mut own[0]));
            if least[k] < T::LEAST {
                return Err(Failure::Underflow);
            }
        }
        let panel = Panel { first, rows, gains, least: &least };
        let later = later_rows.par_chunks_mut(size).zip(later_gains);
        later.with_min_len(ROWS_PER_TASK).try_for_each(|(row, gains)| {
            cancel.check().map_err(Failure::Other)?;
            panel.bypass(row, gains)
        })?;
    }
    Ok(())
}

/// Divides rates and gains by the total rate. Returns the least positive chance.
fn normalise<T: Number>(rates: &mut [T], gains: &mut Gains) -> T {
    let total = rates.iter().fold(T::ZERO, |sum, &rate| sum + rate);
    let mut least = total;
    for rate in rates.iter_mut().filter(|rate| **rate > T::ZERO) {
        least = if *rate < least { *rate } else { least };
        *rate = *rate / total;
    }
    *gains = gains.map(|gain| gain / total.into());
    least / total
}
