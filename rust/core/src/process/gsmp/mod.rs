//! A model with general clocks: a generalised semi-Markov process.
//!
//! Events with rates need no clocks: they race the earliest clock as one exponential time. A clock
//! is looked at after every transition that can affect it, immediate ones too, so one that is
//! disabled for an instant is disabled all the same.

mod control;
mod regeneration;

use std::ops::Range;
use std::sync::Arc;

use super::Process;
use super::event_queue::EventQueue;
use crate::compile::{DISABLED, Signals, State, Stepper};
use crate::error::{Error, Result};
use crate::model::OnDisable;
use crate::model::distribution::Distribution;
use crate::runtime::{Rng, exponential};

/// This many events at one instant are taken for a loop that never ends.
const INSTANT_LIMIT: u32 = 2_000_000;
/// A delay shorter than this share of the time so far would lose half its digits beside it.
const FINEST_SHARE: f64 = 1e-8;

struct Timer {
    law: Distribution,
    on_disable: OnDisable,
}

/// A clock as it stood at the time `since`. It counts its own time, at `speed`.
#[derive(Clone, Copy, Debug, Default)]
struct Reading {
    /// Whether `remaining` has been drawn.
    is_set: bool,
    since: f64,
    age: f64,
    remaining: f64,
    speed: f64,
}

impl Reading {
    #[inline]
    fn catch_up(&mut self, now: f64) {
        let elapsed = (now - self.since) * self.speed;
        self.age += elapsed;
        self.remaining = (self.remaining - elapsed).max(0.0);
        self.since = now;
    }

    #[inline]
    fn due(&self) -> f64 {
        match self.speed {
            1.0 => self.since + self.remaining,
            0.0 => f64::INFINITY,
            speed => self.since + self.remaining / speed,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Moment {
    now: f64,
    /// When the next event with a rate is to come, if no clock ends first.
    next_rated: f64,
    events_at_this_instant: u32,
}

#[derive(Debug, Default)]
struct Clocks {
    readings: Vec<Reading>,
    /// What each clock's slot held when the clock last followed it.
    followed: Vec<f64>,
    queue: EventQueue,
    moment: Moment,
}

impl Clocks {
    /// Moves the origin of time to the present.
    #[cold]
    fn count_from_now(&mut self) {
        let now = std::mem::take(&mut self.moment.now);
        self.readings.iter_mut().for_each(|reading| reading.since -= now);
        self.queue.change_all(|times| times.iter_mut().for_each(|due| *due -= now));
    }
}

#[derive(Debug, Default)]
pub struct GsmpState {
    model: State,
    clocks: Clocks,
}

impl Clone for GsmpState {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        self.model.clone_from(&source.model);
        self.clocks.readings.clone_from(&source.clocks.readings);
        self.clocks.followed.clone_from(&source.clocks.followed);
        self.clocks.queue.copy_from(&source.clocks.queue);
        self.clocks.moment = source.clocks.moment;
    }
}

pub struct Gsmp {
    stepper: Arc<Stepper>,
    timers: Vec<Timer>,
    /// The transition of the first clock; the others follow.
    first: usize,
    clock_of_event: Vec<usize>,
    /// Each holds a clock's speed, which is negative while its event is disabled.
    slots: Range<usize>,
    /// The start, before any clock is drawn.
    unset: GsmpState,
    /// If set, a stop state stops a path only when its clocks have these ages.
    stop_ages: Option<regeneration::Ages>,
}

impl Gsmp {
    pub fn new(stepper: Arc<Stepper>, start: &[i32]) -> Result<Self> {
        let (model, layout) = (&stepper.program.model, &stepper.program.layout);
        let (mut timers, mut readings) = (vec![], vec![]);
        let mut clock_of_event = vec![usize::MAX; model.events.len()];
        for transition in &layout.transitions[layout.clocked.transitions.clone()] {
            let Some(clock) = &model.events[transition.event as usize].clock else { continue };
            clock_of_event[transition.event as usize] = timers.len();
            timers.push(Timer { law: clock.law.clone(), on_disable: clock.on_disable });
            readings.push(Reading { age: clock.age, ..Reading::default() });
        }
        let (followed, queue) = (vec![DISABLED; timers.len()], EventQueue::new(timers.len()));
        let clocks = Clocks { readings, followed, queue, moment: Moment::default() };
        let unset = GsmpState { model: stepper.state(start)?, clocks };
        let (first, slots) = (layout.clocked.transitions.start, layout.clocked.slots());
        Ok(Self { stepper, timers, first, clock_of_event, slots, unset, stop_ages: None })
    }

    /// Follows those of the clocks whose slots have changed. Most have not, and a branch for each
    /// would be mispredicted.
    #[inline(always)]
    fn follow_among(&self, all: &[u32], model: &State, clocks: &mut Clocks, rng: &mut Rng) {
        let speeds = &model.slots[self.slots.clone()];
        for some in all.chunks(64) {
            let followed = &clocks.followed[..speeds.len()];
            let differs = |i: usize| speeds[i].to_bits() != followed[i].to_bits();
            let mut changed =
                some.iter().rfold(0u64, |mask, &i| 2 * mask + u64::from(differs(i as usize)));
            while changed != 0 {
                self.follow(some[changed.trailing_zeros() as usize] as usize, model, clocks, rng);
                changed &= changed - 1;
            }
        }
    }

    /// Starts, pauses or forgets a clock, as its event's guard and speed now say.
    #[inline]
    fn follow(&self, clock: usize, model: &State, clocks: &mut Clocks, rng: &mut Rng) {
        let (timer, reading) = (&self.timers[clock], &mut clocks.readings[clock]);
        let (speed, now) = (model.slots[self.slots.start + clock], clocks.moment.now);
        clocks.followed[clock] = speed;
        let unchanged = if reading.is_set { speed == reading.speed } else { speed < 0.0 };
        if unchanged {
            return;
        }
        if speed < 0.0 && timer.on_disable == OnDisable::Restart {
            return self.forget(clock, clocks);
        }
        if !reading.is_set {
            return self.schedule(clock, speed, clocks, rng);
        }
        reading.catch_up(now);
        reading.speed = speed.max(0.0);
        clocks.queue.set(clock, reading.due());
    }

    #[inline]
    fn schedule(&self, clock: usize, speed: f64, clocks: &mut Clocks, rng: &mut Rng) {
        let age = clocks.readings[clock].age;
        let remaining = self.timers[clock].law.remaining(age, rng);
        if remaining < clocks.moment.now * speed * FINEST_SHARE && remaining > 0.0 {
            clocks.count_from_now();
        }
        let since = clocks.moment.now;
        clocks.readings[clock] = Reading { is_set: true, since, age, remaining, speed };
        clocks.queue.set(clock, clocks.readings[clock].due());
    }

    #[inline]
    fn forget(&self, clock: usize, clocks: &mut Clocks) {
        clocks.readings[clock] = Reading::default();
        clocks.followed[clock] = DISABLED;
        clocks.queue.set(clock, f64::INFINITY);
    }

    #[inline]
    fn fire(
        &self,
        fired: usize,
        model: &mut State,
        clocks: &mut Clocks,
        rng: &mut Rng,
    ) -> Result<()> {
        self.fire_by(fired, model, clocks, rng, |model, rng| self.stepper.fire(fired, model, rng))
    }

    /// Keeps the clocks in step with `change`, which applies the transition to the variables.
    #[inline(always)]
    fn fire_by(
        &self,
        fired: usize,
        model: &mut State,
        clocks: &mut Clocks,
        rng: &mut Rng,
        change: impl FnOnce(&mut State, &mut Rng) -> Result<()>,
    ) -> Result<()> {
        let own = self.clock_of(fired);
        if let Some(clock) = own {
            self.forget(clock, clocks);
        }
        let resets = &self.stepper.program.layout.transitions[fired].resets;
        for &(event, condition) in resets {
            if model.slots[condition as usize].to_bits() != 0 {
                self.forget(self.clock_of_event[event as usize], clocks);
            }
        }
        change(model, rng)?;
        self.follow_among(self.stepper.clocks_changed_by(fired), model, clocks, rng);
        for &(event, _) in resets {
            self.follow(self.clock_of_event[event as usize], model, clocks, rng);
        }
        if let Some(clock) = own {
            self.follow_among(&[clock as u32], model, clocks, rng);
        }
        Ok(())
    }

    /// Moves time on to the event that was waited for, and says which it is.
    #[inline(always)]
    pub fn advance(&self, state: &mut GsmpState, rng: &mut Rng) -> Result<usize> {
        let GsmpState { model, clocks: Clocks { queue, moment, .. } } = state;
        let (now, fired) = match queue.earliest() {
            due if moment.next_rated < due => (moment.next_rated, self.stepper.draw(model, rng)),
            due if due < f64::INFINITY => (due, self.first + queue.first()),
            _ => return Err(Error::input("time has run past the largest float")),
        };
        let count = if moment.now == now { moment.events_at_this_instant + 1 } else { 0 };
        (moment.now, moment.events_at_this_instant) = (now, count);
        if count > INSTANT_LIMIT { Err(self.standstill(fired, model)) } else { Ok(fired) }
    }

    /// Fires immediate events until none is enabled.
    #[inline]
    pub fn settle(&self, state: &mut GsmpState, rng: &mut Rng) -> Result<()> {
        let GsmpState { model, clocks } = state;
        self.stepper
            .settle_with(model, rng, |fired, model, rng| self.fire(fired, model, clocks, rng))
    }

    #[cold]
    fn standstill(&self, transition: usize, model: &State) -> Error {
        let program = &self.stepper.program;
        let event = &program.model.events[program.layout.transitions[transition].event as usize];
        let state = program.model.describe(&model.variables);
        let message = format!(
            "time cannot advance from state {state}: event '{}' keeps happening without delay",
            event.name
        );
        Error::at(message, &event.place)
    }
}

impl Process for Gsmp {
    type State = GsmpState;

    fn blank(&self) -> GsmpState {
        self.unset.clone()
    }

    fn start(&self, state: &mut GsmpState, rng: &mut Rng) -> Result<()> {
        self.start_unsettled(state, rng);
        self.settle(state, rng)
    }

    #[inline]
    fn signals(&self, state: &GsmpState) -> Signals {
        let mut signals = state.model.signals();
        signals.stop = signals.stop && self.has_stop_ages(state);
        signals
    }

    #[inline]
    fn wait(&self, state: &mut GsmpState, rng: &mut Rng) -> f64 {
        let (rate, moment) = (self.stepper.total_rate(&state.model), &mut state.clocks.moment);
        let rated = if rate > 0.0 { exponential(rng) / rate } else { f64::INFINITY };
        moment.next_rated = moment.now + rated;
        rated.min(state.clocks.queue.earliest() - moment.now)
    }

    #[inline]
    fn mean_wait(&self, state: &mut GsmpState, rng: &mut Rng) -> f64 {
        self.wait(state, rng)
    }

    #[inline]
    fn step(&self, state: &mut GsmpState, rng: &mut Rng) -> Result<()> {
        let fired = self.advance(state, rng)?;
        self.fire(fired, &mut state.model, &mut state.clocks, rng)?;
        self.settle(state, rng)
    }

    fn idle(&self, state: &mut GsmpState, time: f64) {
        let GsmpState { clocks: Clocks { moment, queue, .. }, .. } = state;
        moment.now = (moment.now + time).min(queue.earliest());
    }

    fn redraw(&self, state: &mut GsmpState, rng: &mut Rng) {
        let Clocks { readings, queue, moment, .. } = &mut state.clocks;
        queue.change_all(|times| {
            for ((reading, timer), due) in readings.iter_mut().zip(&self.timers).zip(times) {
                // An age does not tell whether a delay that ends at this very instant has been
                // outlived, so a law with atoms keeps its draw.
                if reading.is_set && timer.law.has_density() {
                    reading.catch_up(moment.now);
                    reading.remaining = timer.law.remaining(reading.age, rng);
                    *due = reading.due();
                }
            }
        });
    }

    fn read_variables(&self, state: &GsmpState, variables: &mut Vec<i32>) {
        variables.clone_from(&state.model.variables);
    }
}
