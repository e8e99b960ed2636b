//! Bounds on a long-run ratio in a large chain that is nearly decomposable.
//!
//! Sweeps cannot mix such a chain, but they soon find where it goes from anywhere until it meets an
//! anchor, if each of its metastable sets has one. The chain watched only at its anchors is then
//! small enough to eliminate. Before they are divided, its two long-run rewards are sums of
//! products of its rates and gains (the Markov chain tree theorem), so bounds on these are bounds
//! on those.

use super::gauss_seidel::{Jumps, SAFE};
use super::{Bounds, CEILING, flush, scale_for};
use crate::error::Result;
use crate::numeric::{Csr, Wide};
use crate::runtime::Meter;

const MOST_ANCHORS: usize = 128;
const SWEEPS_PER_ROUND: usize = 8;
/// There is a metastable set if this many sweeps leave more than a quarter of the mass that was
/// there.
const METASTABLE_SWEEPS: usize = 24;
/// A row holds the two gains, the chance of having met no anchor yet, and that of each anchor.
const UNMET: usize = 2;
const FIRST_ANCHOR: usize = 3;

pub struct Anchors<'a> {
    jumps: &'a Csr,
    gains: Vec<[f64; 2]>,
    unit: Wide,
    anchors: Vec<usize>,
    is_anchor: Vec<bool>,
    rows: Vec<f64>,
}

impl<'a> Anchors<'a> {
    /// None if there are too many metastable sets, or one so wide that no state of it is met soon.
    pub fn new((jumps, gains): &'a Jumps, meter: &mut Meter) -> Result<Option<Self>> {
        let room = (meter.max_bytes / 8 / jumps.len()).saturating_sub(FIRST_ANCHOR);
        let Some(is_anchor) = choose(jumps, MOST_ANCHORS.min(room), meter)? else {
            return Ok(None);
        };
        let anchors: Vec<usize> = (0..jumps.len()).filter(|&state| is_anchor[state]).collect();
        let width = FIRST_ANCHOR + anchors.len();
        let mut rows = vec![0.0; jumps.len() * width];
        for (state, row) in rows.chunks_mut(width).enumerate() {
            meter.spend(width)?;
            row[anchors.binary_search(&state).map_or(UNMET, |k| FIRST_ANCHOR + k)] = CEILING;
        }
        let scales = [0, 1].map(|k| scale_for(gains.iter().map(|gain| gain[k])));
        let gains = gains.iter().map(|g| [0, 1].map(|k| (g[k] * scales[k]).to_float())).collect();
        Ok(Some(Self { jumps, gains, unit: scales[1] / scales[0], anchors, is_anchor, rows }))
    }

    pub fn sweep_cost(&self) -> usize {
        self.jumps.product_cost() * (self.anchors.len() + 8) / 4
    }

    fn after_a_jump(&self, state: usize, row: &mut [f64]) {
        row.fill(0.0);
        row[..UNMET].copy_from_slice(&self.gains[state]);
        for (target, chance) in self.jumps.row(state) {
            let values = &self.rows[target * row.len()..];
            row.iter_mut().zip(values).for_each(|(sum, value)| *sum += chance * value);
        }
        row.iter_mut().for_each(|sum| *sum = flush(*sum));
    }

    pub fn round(&mut self, meter: &mut Meter) -> Result<Bounds> {
        let width = FIRST_ANCHOR + self.anchors.len();
        let mut row = vec![0.0; width];
        for _ in 0..SWEEPS_PER_ROUND {
            for state in (0..self.jumps.len()).filter(|&state| !self.is_anchor[state]) {
                meter.cancel.check()?;
                self.after_a_jump(state, &mut row);
                self.rows[state * width..][..width].copy_from_slice(&row);
            }
            meter.spend(self.sweep_cost())?;
        }
        meter.spend(2 * width.pow(3))?;
        Ok(self.bounds(row))
    }

    /// A path that has met no anchor yet may go on to any, and earn as much as any path can.
    fn bounds(&self, mut row: Vec<f64>) -> Bounds {
        let width = row.len();
        let greatest = |k: usize| self.rows.chunks(width).map(|row| row[k]).fold(SAFE, f64::max);
        if greatest(UNMET) > CEILING / 2.0 {
            return Bounds::unknown();
        }
        let most = [0, 1].map(|k| Wide::from(2.0 * greatest(k)) / CEILING.into());
        let (mut lows, mut highs) = (vec![], vec![]);
        for &anchor in &self.anchors {
            self.after_a_jump(anchor, &mut row);
            let unmet = Wide::from(row[UNMET] + SAFE);
            let slack = |k: usize| most.get(k).map_or(unmet, |&most| unmet * most + SAFE.into());
            lows.push(row.iter().map(|&x| Wide::from(x)).collect());
            highs.push(row.iter().enumerate().map(|(k, &x)| slack(k) + x.into()).collect());
        }
        let (low, high) = (tree_sums(lows), tree_sums(highs));
        if low[1].is_zero() {
            return Bounds::unknown();
        }
        Bounds { low: low[0] / high[1] * self.unit, high: high[0] / low[1] * self.unit }
    }
}

/// Eliminates the anchors from the last to the second. The product of their total rates turns the
/// first one's gains into sums over spanning trees.
fn tree_sums(mut rows: Vec<Vec<Wide>>) -> [Wide; 2] {
    let mut product = Wide::ONE;
    while let [rest @ .., last] = &mut rows[..]
        && !rest.is_empty()
    {
        let column = FIRST_ANCHOR + rest.len();
        let total: Wide = last[FIRST_ANCHOR..column].iter().copied().sum();
        if total.is_zero() {
            return [Wide::ZERO; 2];
        }
        product = product * total;
        for row in rest {
            let share = row[column] / total;
            (0..column).for_each(|k| row[k] += share * last[k]);
        }
        rows.pop();
    }
    [0, 1].map(|k| rows[0][k] * product)
}

/// Puts mass on every state and lets it flow. Whenever it stops draining into the anchors, the
/// state that most of it passes through becomes one.
fn choose(jumps: &Csr, most: usize, meter: &mut Meter) -> Result<Option<Vec<bool>>> {
    let count = jumps.len();
    let (mut is_anchor, mut anchors) = (vec![false; count], 0);
    let (mut mass, mut total) = (vec![1.0; count], count as f64);
    while total > 1e-3 {
        let mut visits = vec![0.0; count];
        for sweep in 0..METASTABLE_SWEEPS {
            for state in (0..count).rev() {
                meter.cancel.check()?;
                let moving = std::mem::take(&mut mass[state]);
                if !is_anchor[state] && moving > 1e-30 {
                    visits[state] += if 2 * sweep < METASTABLE_SWEEPS { 0.0 } else { moving };
                    jumps.row(state).for_each(|(target, chance)| mass[target] += moving * chance);
                }
            }
            meter.spend(jumps.product_cost())?;
        }
        let before = std::mem::replace(&mut total, mass.iter().sum());
        if total > before / 4.0 {
            if anchors == most {
                return Ok(None);
            }
            let busiest = (0..count).max_by(|&a, &b| visits[a].total_cmp(&visits[b]));
            (is_anchor[busiest.unwrap_or(0)], anchors) = (true, anchors + 1);
        }
    }
    Ok((anchors > 0).then_some(is_anchor))
}
