//! Counts work, so that the choice between solvers never depends on a clock.

use super::cancel::CancelFlag;
use crate::error::{Error, Result};

/// An operation is about one multiplication and addition in a sparse product.
pub const OPERATIONS_PER_EVENT: f64 = 8.0;
const PATIENT_STEPS: f64 = 4000.0;
const PATIENT_OPERATIONS: f64 = 4e9;

pub struct Meter<'a> {
    pub cancel: &'a CancelFlag,
    /// The memory that a solver may fill with entries that it creates.
    pub max_bytes: usize,
    spent: f64,
    limit: f64,
}

impl<'a> Meter<'a> {
    /// A meter that allows the work of that many simulated events.
    pub fn new(cancel: &'a CancelFlag, events: f64, max_bytes: usize) -> Self {
        Self { cancel, max_bytes, spent: 0.0, limit: events * OPERATIONS_PER_EVENT }
    }

    /// Fails with `CutShort` past the limit, and with `Stopped` on request.
    #[inline]
    pub fn spend(&mut self, operations: usize) -> Result<()> {
        self.spent += operations as f64;
        if self.spent > self.limit { Err(Error::CutShort) } else { self.cancel.check() }
    }

    /// Operations so far.
    pub fn spent(&self) -> f64 {
        self.spent
    }

    /// Operations still allowed.
    pub fn left(&self) -> f64 {
        self.limit - self.spent
    }

    /// How long an iteration whose step costs that much may show no promise, if there is no other
    /// solver to turn to.
    pub fn patience(&self, step: f64) -> f64 {
        (PATIENT_STEPS * step).max(PATIENT_OPERATIONS).min(self.limit / 8.0)
    }

    pub fn events(&self) -> u64 {
        (self.spent / OPERATIONS_PER_EVENT) as u64
    }
}
