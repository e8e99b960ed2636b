//! Bounds on an answer, and how long to go on tightening them.

use crate::error::Result;
use crate::numeric::Wide;
use crate::runtime::Meter;

/// Iterations go on until their bounds are this close, relatively.
const TOLERANCE: f64 = 1e-9;
/// Bounds wider than this are not taken to say how far there is still to go.
const MOST_DIGITS: f64 = 40.0;

/// The answer lies between these, but for rounding.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: Wide,
    pub high: Wide,
}

impl Bounds {
    pub fn unknown() -> Self {
        Self { low: Wide::ZERO, high: Wide::exp(1e9) }
    }

    pub fn middle(&self) -> Wide {
        (self.low + self.high) * 0.5.into()
    }

    /// Their distance over the lower one.
    pub fn spread(&self) -> f64 {
        match (self.low.is_zero(), self.high.is_zero()) {
            (_, true) => 0.0,
            (true, false) => f64::INFINITY,
            (false, false) => ((self.high / self.low).to_float() - 1.0).max(0.0),
        }
    }

    pub fn are_tight(&self) -> bool {
        self.spread() <= TOLERANCE
    }

    /// The logarithm of their distance.
    fn width(&self) -> f64 {
        self.high.log10() - (1.0 + 1.0 / self.spread()).log10()
    }
}

/// Follows an iteration, to tell when another solver would be quicker.
pub struct Progress {
    pub bounds: Bounds,
    spent: f64,
    /// The work and the width at two earlier times, each at least a quarter before the next.
    marks: [(f64, f64); 2],
}

impl Default for Progress {
    fn default() -> Self {
        let bounds = Bounds::unknown();
        Self { bounds, spent: 0.0, marks: [(0.0, f64::NAN); 2] }
    }
}

impl Progress {
    /// Repeats `advance`, and says whether the bounds became tight. Once `patience` is spent, it
    /// goes on only while the rest promises to cost less than `budget`.
    pub fn pursue(
        &mut self,
        (patience, budget): (f64, f64),
        meter: &mut Meter,
        mut advance: impl FnMut(&mut Meter) -> Result<Bounds>,
    ) -> Result<bool> {
        let end = self.spent.max(patience) + 2.0 * budget;
        let mut last_cost = 0.0;
        while !self.bounds.are_tight() {
            let promising = self.spent < end && self.still_to_spend() < budget.min(meter.left());
            if self.spent >= patience && !promising || last_cost > meter.left() {
                return Ok(false);
            }
            let before = meter.spent();
            self.bounds = advance(meter)?;
            last_cost = meter.spent() - before;
            self.spent += last_cost;
            if self.spent > 1.25 * self.marks[1].0 {
                self.marks = [self.marks[1], (self.spent, self.bounds.width())];
            }
        }
        Ok(true)
    }

    /// Supposing that digits keep coming at their recent pace.
    fn still_to_spend(&self) -> f64 {
        let (then, width) = self.marks[0];
        let gained = width - self.bounds.width();
        let wanted = (self.bounds.spread() / TOLERANCE).log10().min(MOST_DIGITS);
        if gained > 0.0 && gained < 1e6 {
            wanted / gained * (self.spent - then)
        } else {
            f64::INFINITY
        }
    }
}
