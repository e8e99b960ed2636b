//! Bounds on a long-run ratio, by Gauss-Seidel sweeps.
//!
//! Watch the chain only when it moves to a state later in the sweep. That is a chain too, with a
//! matrix M and a stationary law m. If u and v are the two rewards earned between such moves, the
//! ratio is m·u / m·v. A sweep multiplies u and v by M, which changes neither product, so the ratio
//! always lies between the least and the greatest u[i] / v[i]. These meet as M mixes.

use std::collections::VecDeque;

use super::problems::Ratio;
use super::{Bounds, flush, scale_for};
use crate::error::Result;
use crate::numeric::dense::FLOOR;
use crate::numeric::{Csr, Wide};
use crate::runtime::Meter;

const SWEEPS_PER_ROUND: usize = 8;
/// States between looks at the meter.
const STRIDE: usize = 1 << 14;
/// Values this far above the floor owe nothing to what was dropped under it.
pub const SAFE: f64 = FLOOR * 1e30;

pub struct Sweeps<'a> {
    jumps: &'a Csr,
    values: Vec<[f64; 2]>,
    unit: Wide,
}

impl<'a> Sweeps<'a> {
    pub fn new((jumps, gains): &'a Jumps, meter: &mut Meter) -> Result<Self> {
        let scales = [0, 1].map(|k| scale_for(gains.iter().map(|gain| gain[k])));
        let mut values = vec![[0.0; 2]; jumps.len()];
        for (state, gain) in gains.iter().enumerate() {
            meter.spend(8 + jumps.row(state).len())?;
            let later = jumps.row_times(state, &values);
            values[state] = [0, 1].map(|k| flush((gain[k] * scales[k]).to_float() + later[k]));
        }
        Ok(Self { jumps, values, unit: scales[1] / scales[0] })
    }

    fn sweep(&mut self, meter: &mut Meter) -> Result<()> {
        let (jumps, values) = (self.jumps, &mut self.values[..]);
        for start in (0..values.len()).step_by(STRIDE) {
            meter.cancel.check()?;
            for state in start..values.len().min(start + STRIDE) {
                values[state] = jumps.row_times(state, values).map(flush);
            }
        }
        meter.spend(jumps.product_cost())
    }

    pub fn round(&mut self, meter: &mut Meter) -> Result<Bounds> {
        (1..SWEEPS_PER_ROUND).try_for_each(|_| self.sweep(meter))?;
        // The mean of two sweeps in a row damps any period.
        let before = self.values.clone();
        self.sweep(meter)?;
        let (mut low, mut high) = (Bounds::unknown().high, Wide::ZERO);
        for (value, before) in self.values.iter_mut().zip(before) {
            *value = [0, 1].map(|k| 0.5 * (value[k] + before[k]));
            low = low.min(Wide::from(value[0]) / (value[1] + SAFE).into());
            high = match value[1] {
                0.0 => Bounds::unknown().high,
                base => high.max(Wide::from(value[0] + SAFE) / base.into()),
            };
        }
        meter.spend(8 * self.values.len())?;
        Ok(Bounds { low: low * self.unit, high: high * self.unit })
    }
}

/// The chances of each state's jumps, and its gains per visit.
pub type Jumps = (Csr, Vec<[Wide; 2]>);

/// The jumps, with the states renumbered for sweeping; none if one is too unlikely for a float.
pub fn in_sweep_order(ratio: &Ratio, meter: &mut Meter) -> Result<Option<Jumps>> {
    let moves = &ratio.moves;
    let totals: Vec<f64> = (0..moves.len()).map(|state| moves.row_sum(state)).collect();
    let order = upstream(moves, &totals, meter)?;
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &state)| places[state as usize] = place);
    let (mut jumps, mut gains) = (Csr::default(), Vec::with_capacity(order.len()));
    for state in order.into_iter().map(|state| state as usize) {
        meter.spend(32 + 8 * moves.row(state).len())?;
        for (target, rate) in moves.row(state) {
            if rate / totals[state] < f64::MIN_POSITIVE {
                return Ok(None);
            }
            jumps.push(places[target], rate / totals[state]);
        }
        jumps.end_row();
        gains.push(ratio.gains[state].map(|gain| gain / totals[state].into()));
    }
    Ok(Some((jumps, gains)))
}

/// An order in which most jumps lead to earlier states, so that one sweep follows many of them.
/// From state 0, it keeps taking a state that is likeliest to jump to one already taken.
fn upstream(moves: &Csr, totals: &[f64], meter: &mut Meter) -> Result<Vec<u32>> {
    const GRADES: usize = 16;
    const TAKEN: f64 = -1.0;
    meter.spend(4 * moves.len() + 8 * moves.entries())?;
    let sources = Csr::transpose_of(moves.len(), |state| moves.row(state), meter.cancel)?;
    let mut unseen: Vec<usize> = (0..moves.len()).map(|state| moves.row(state).len()).collect();
    let mut chances = vec![0.0; moves.len()];
    let mut queues = vec![VecDeque::new(); GRADES + 2];
    let mut order = Vec::with_capacity(moves.len());
    queues[0].push_back(0u32);
    while let Some(state) = queues.iter_mut().rev().find_map(VecDeque::pop_front) {
        if chances[state as usize] == TAKEN {
            continue;
        }
        meter.spend(16 + 16 * sources.row(state as usize).len())?;
        chances[state as usize] = TAKEN;
        order.push(state);
        for (source, rate) in sources.row(state as usize) {
            if chances[source] != TAKEN {
                chances[source] += rate / totals[source];
                unseen[source] -= 1;
                let grade = (chances[source] * GRADES as f64) as usize;
                queues[if unseen[source] == 0 { GRADES + 1 } else { grade }]
                    .push_back(source as u32);
            }
        }
    }
    Ok(order)
}
