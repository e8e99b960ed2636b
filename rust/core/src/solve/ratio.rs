//! The long-run ratio of two rewards, to which every query without a horizon comes down.
//!
//! Elimination is sure but may cost too much; iteration is cheap but may never settle. So iteration
//! gets a share of what elimination would cost, and more only while it promises to finish first.

use super::aggregation::Anchors;
use super::bounds::Progress;
use super::elimination::{self, Elimination};
use super::gauss_seidel::{Jumps, Sweeps, in_sweep_order};
use super::multifrontal::Multifrontal;
use super::problems::Ratio;
use super::{Solution, Solver};
use crate::error::{Error, Result};
use crate::numeric::Wide;
use crate::numeric::dense::Number;
use crate::runtime::Meter;

/// A chain of up to this many states is eliminated without a try at iteration.
const SMALL: usize = 256;
/// In sweeps, about what it costs to plan an elimination and carry out a cheap one.
const PLANNING_SWEEPS: f64 = 600.0;
/// In sweeps, about what it costs to find and use anchors.
const ANCHOR_SWEEPS: f64 = 3000.0;

impl Ratio {
    pub fn solve(&self, meter: &mut Meter) -> Result<Solution> {
        if self.gains.iter().all(|gain| gain[0].is_zero()) {
            return Ok(Solution::exactly(Wide::ZERO, Solver::Graph));
        }
        let jumps = if self.moves.len() > SMALL { in_sweep_order(self, meter)? } else { None };
        let sweeps = jumps.as_ref().map(|jumps| Sweeps::new(jumps, meter)).transpose()?;
        let mut race = Race { sweeps, progress: Progress::default() };
        let sweep = self.moves.product_cost() as f64;
        if let Some(solution) = race.iterate(PLANNING_SWEEPS * sweep, meter)? {
            return Ok(solution);
        }
        let elimination = self.plan(meter)?;
        let cost = elimination.as_ref().map_or(meter.left(), Multifrontal::cost::<f64>);
        if let Some(jumps) = &jumps
            && cost > 4.0 * ANCHOR_SWEEPS * sweep
        {
            if let Some(solution) = race.iterate(ANCHOR_SWEEPS * sweep, meter)? {
                return Ok(solution);
            }
            if let Some(solution) = by_anchors(jumps, cost / 4.0, meter)? {
                return Ok(solution);
            }
        }
        if let Some(elimination) = elimination {
            if let Some(solution) = race.against::<f64>(&elimination, meter)? {
                return Ok(solution);
            }
            if let Some(solution) = race.against::<Wide>(&elimination, meter)? {
                return Ok(solution);
            }
        }
        race.pursue((meter.patience(sweep), meter.left()), meter)?;
        Ok(Solution { bounds: race.progress.bounds, solver: Solver::Iteration })
    }

    /// None if the meter would not allow elimination.
    fn plan(&self, meter: &mut Meter) -> Result<Option<Multifrontal>> {
        let planning = PLANNING_SWEEPS * self.moves.product_cost() as f64;
        if planning > 2.0 * meter.left() || !elimination::fits(&self.moves, meter) {
            return Ok(None);
        }
        let moves = |state| self.moves.row(state).map(|(to, rate)| (to, Wide::from(rate)));
        let mut left = Elimination::new(self.moves.len(), 1..self.moves.len(), moves, meter)?;
        let mut gains = self.gains.clone();
        // States whose removal adds no moves: whole lines and trees of them go this way.
        while let Some((state, shares)) = left.remove_one(1, meter)? {
            for (source, share) in shares {
                gains[source] = [0, 1].map(|k| gains[source][k] + share * gains[state][k]);
            }
        }
        match Multifrontal::plan(left, &gains, meter) {
            Err(Error::CutShort) => Ok(None),
            outcome => outcome,
        }
    }
}

fn by_anchors(jumps: &Jumps, budget: f64, meter: &mut Meter) -> Result<Option<Solution>> {
    let Some(mut anchors) = Anchors::new(jumps, meter)? else { return Ok(None) };
    let (mut progress, patience) = (Progress::default(), 256.0 * anchors.sweep_cost() as f64);
    let tight = progress.pursue((patience.min(budget), budget), meter, |m| anchors.round(m))?;
    Ok(tight.then_some(Solution { bounds: progress.bounds, solver: Solver::Aggregation }))
}

struct Race<'a> {
    sweeps: Option<Sweeps<'a>>,
    progress: Progress,
}

impl Race<'_> {
    fn pursue(&mut self, limits: (f64, f64), meter: &mut Meter) -> Result<Option<Solution>> {
        let Some(sweeps) = &mut self.sweeps else { return Ok(None) };
        let tight = self.progress.pursue(limits, meter, |meter| sweeps.round(meter))?;
        Ok(tight.then_some(Solution { bounds: self.progress.bounds, solver: Solver::Iteration }))
    }

    /// Gives iteration its chance against another way that costs that much.
    fn iterate(&mut self, other_cost: f64, meter: &mut Meter) -> Result<Option<Solution>> {
        let spare = (meter.left() - other_cost).max(0.0);
        self.pursue(((other_cost / 4.0).min(spare), other_cost), meter)
    }

    fn against<T: Number>(
        &mut self,
        elimination: &Multifrontal,
        meter: &mut Meter,
    ) -> Result<Option<Solution>> {
        if elimination.fits::<T>(meter)
            && let Some(solution) = self.iterate(elimination.cost::<T>(), meter)?
        {
            return Ok(Some(solution));
        }
        let gains = if elimination.fits::<T>(meter) { elimination.run::<T>(meter)? } else { None };
        Ok(gains.map(|[gain, base]| Solution::exactly(gain / base, Solver::Elimination)))
    }
}
