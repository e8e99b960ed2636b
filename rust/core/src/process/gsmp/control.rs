//! Reads the clocks, and takes an event apart, for samplers that choose what fires and when.

use super::{FINEST_SHARE, Gsmp, GsmpState};
use crate::compile::{State, Stepper};
use crate::error::Result;
use crate::model::distribution::Distribution;
use crate::process::Process;
use crate::runtime::Rng;

impl GsmpState {
    #[inline]
    pub fn model(&self) -> &State {
        &self.model
    }

    /// A clock's age and speed. The speed is 0 unless it is running.
    #[inline]
    pub fn reading(&self, clock: usize) -> (f64, f64) {
        let reading = &self.clocks.readings[clock];
        (reading.age + (self.clocks.moment.now - reading.since) * reading.speed, reading.speed)
    }
}

impl Gsmp {
    #[inline]
    pub fn stepper(&self) -> &Stepper {
        &self.stepper
    }

    #[inline]
    pub fn clock_of(&self, transition: usize) -> Option<usize> {
        transition.checked_sub(self.first).filter(|&clock| clock < self.timers.len())
    }

    #[inline]
    pub fn law(&self, clock: usize) -> &Distribution {
        &self.timers[clock].law
    }

    pub fn laws(&self) -> impl ExactSizeIterator<Item = &Distribution> {
        self.timers.iter().map(|timer| &timer.law)
    }

    /// The start, before its immediate events.
    pub fn start_unsettled(&self, state: &mut GsmpState, rng: &mut Rng) {
        state.clone_from(&self.unset);
        let GsmpState { model, clocks } = state;
        (0..self.timers.len()).for_each(|clock| self.follow(clock, model, clocks, rng));
    }

    /// As `idle`, but a short time keeps its digits however late it is.
    pub fn pass(&self, state: &mut GsmpState, time: f64) {
        if time < state.clocks.moment.now * FINEST_SHARE {
            state.clocks.count_from_now();
        }
        self.idle(state, time);
    }

    /// Fires one transition now, and no immediate one after it. If it has branches to draw,
    /// `updates` are those drawn.
    #[inline]
    pub fn fire_now(
        &self,
        fired: usize,
        updates: &[u32],
        state: &mut GsmpState,
        rng: &mut Rng,
    ) -> Result<()> {
        self.fire_by(fired, &mut state.model, &mut state.clocks, rng, |model, rng| match updates {
            [] => self.stepper.fire(fired, model, rng),
            _ => self.stepper.fire_branches(fired, updates, model),
        })
    }
}
