//! A batch: a pure function of a sampler, a seed and an index, that returns a tally.

use super::cancel::CancelFlag;
use super::rng::{Key, Rng};
use super::tally::Tally;
use crate::error::{Error, Result, require};

/// How many events pass between looks at the [`CancelFlag`].
const EVENTS_PER_LOOK: u64 = 256;

/// Draws independent samples. Everything it needs is fixed when it is built.
pub trait Sampler: Send + Sync {
    /// Records `samples` samples in the batch's tally, and ticks once per event.
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()>;
}

/// What a sampler works with during one batch.
pub struct Batch<'a> {
    pub rng: Rng,
    pub tally: Tally,
    cancel: &'a CancelFlag,
    event_limit: u64,
    /// A limit that the sampler sets itself.
    own_limit: u64,
    next_look: u64,
}

impl<'a> Batch<'a> {
    pub fn new(key: Key, event_limit: u64, cancel: &'a CancelFlag) -> Self {
        let (rng, tally) = (key.rng(), Tally::default());
        Self { rng, tally, cancel, event_limit, own_limit: u64::MAX, next_look: 0 }
    }

    /// Runs the sampler. A batch that is cut short still gives the samples it finished.
    pub fn run(mut self, sampler: &dyn Sampler, samples: u64) -> Result<Tally> {
        match sampler.run(samples, &mut self) {
            Ok(()) | Err(Error::CutShort) => {}
            Err(error) => return Err(error),
        }
        require(self.tally.is_finite(), "a sample's value is too large to represent")?;
        Ok(self.tally)
    }

    /// Records one sample; see [`Tally`].
    #[inline]
    pub fn record(&mut self, x: f64, y: f64) -> Result<()> {
        self.tally.record(x, y);
        // Samples may have no events at all, and a batch of those must stop on request too.
        self.cancel.check()
    }

    /// Cuts the batch short if more than `events` pass before the next call.
    #[inline]
    pub fn allow(&mut self, events: u64) {
        self.own_limit = self.tally.events.saturating_add(events);
    }

    /// Counts one event.
    #[inline]
    pub fn tick(&mut self) -> Result<()> {
        self.spend(1)
    }

    /// Counts work worth that many events.
    #[inline]
    pub fn spend(&mut self, events: u64) -> Result<()> {
        self.tally.events += events;
        if self.tally.events < self.next_look { Ok(()) } else { self.look() }
    }

    #[cold]
    fn look(&mut self) -> Result<()> {
        self.next_look = self.tally.events + EVENTS_PER_LOOK;
        if self.tally.events > self.event_limit.min(self.own_limit) {
            self.tally.exhausted = true;
            return Err(Error::CutShort);
        }
        self.cancel.check()
    }

    /// The error to return on meeting a path that does not end.
    #[cold]
    pub fn endless(&mut self) -> Error {
        self.tally.endless = true;
        Error::CutShort
    }

    pub fn cancel(&self) -> &'a CancelFlag {
        self.cancel
    }
}
