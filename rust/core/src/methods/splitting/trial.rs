//! The ways of following one path while watching its importance.

use std::ops::Range;

use super::reservoir::Reservoir;
use super::tuning;
use crate::error::{Error, Result, require};
use crate::path::{Estimand, Increment, Nominal, Path, Proposal, SampleSpec};
use crate::process::Process;
use crate::runtime::Batch;

/// What a sample is, and the importance along it.
#[derive(Clone, Debug)]
pub struct TrialRunner {
    pub main: SampleSpec,
    /// That of excursions, which the end of a window does not stop.
    onward: SampleSpec,
    /// A scale and a shift of the importance for each equal part of the time up to the horizon.
    timing: Vec<(f64, f64)>,
    parts_per_time: f64,
}

impl TrialRunner {
    pub fn new(main: SampleSpec, timing: Vec<(f64, f64)>) -> Result<Self> {
        let is_window = main.warm_up > 0.0;
        let has_deadline = main.horizon.is_some() && !is_window;
        require(timing.is_empty() || has_deadline, "only a deadline gives importance a timing")?;
        let stretch = if is_window { tuning::LONGEST_EXCURSION } else { 1.0 };
        let onward = SampleSpec { horizon: main.horizon.map(|horizon| horizon * stretch), ..main };
        let parts_per_time = timing.len() as f64 / main.horizon.unwrap_or(1.0);
        Ok(Self { main, onward, timing, parts_per_time })
    }

    fn is_window(&self) -> bool {
        self.main.warm_up > 0.0
    }

    /// None in a goal or stop state. Nothing is left to chance there, so a path keeps the level
    /// that it came from, and with it the weight of the splitting that it has really been through.
    #[inline(always)]
    pub fn importance<P: Process>(
        &self,
        process: &P,
        path: &Path<P::State>,
    ) -> Result<Option<f64>> {
        let signals = process.signals(&path.state);
        if signals.stop || (signals.goal && self.main.estimand == Estimand::Goal) {
            return Ok(None);
        }
        let mut importance = signals.importance;
        if let Some(last) = self.timing.last() {
            let part = (path.time * self.parts_per_time) as usize;
            let (scale, shift) = self.timing.get(part).unwrap_or(last);
            importance = scale * importance + shift;
        }
        if importance < f64::INFINITY { Ok(Some(importance)) } else { Err(bad(importance)) }
    }

    /// One event of an excursion.
    #[inline(always)]
    pub fn advance<P: Process>(
        &self,
        process: &P,
        proposal: &mut impl Proposal<P>,
        path: &mut Path<P::State>,
        batch: &mut Batch,
    ) -> Result<Increment> {
        let mut increment = Increment::default();
        increment.ended = self.onward.step(process, proposal, &mut increment, path, batch)?;
        if increment.ended {
            if self.is_window() {
                return Err(batch.endless());
            }
            // Copies that end at once are work too, and must not escape the limits on it.
            batch.tick()?;
        }
        Ok(increment)
    }

    /// Follows a new main trial, and returns what it earns below `threshold`. `see` gets each
    /// state, with the importance before it and in it.
    #[inline(always)]
    pub fn main_trial<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        threshold: f64,
        batch: &mut Batch,
        mut see: impl FnMut(f64, f64, &Path<P::State>, &mut Batch) -> Result<()>,
    ) -> Result<f64> {
        self.main.begin(process, path, batch)?;
        // An excursion that is under way when a window opens belongs to the time before it.
        let mut last = if self.is_window() { f64::INFINITY } else { f64::NEG_INFINITY };
        let (mut gain, spec) = (0.0, self.main);
        loop {
            if let Some(importance) = self.importance(process, path)? {
                see(last, importance, path, batch)?;
                last = importance;
            }
            let mut increment = Increment::default();
            increment.ended = spec.step(process, &mut Nominal, &mut increment, path, batch)?;
            gain += if last < threshold { increment.numerator } else { 0.0 };
            if increment.ended {
                return Ok(gain);
            }
        }
    }

    /// Follows a new main trial, and offers `entries` each of its upward crossings of `threshold`.
    #[inline(always)]
    pub fn gather_entries<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        threshold: f64,
        entries: &mut Reservoir<P::State>,
        batch: &mut Batch,
    ) -> Result<f64> {
        self.main_trial(process, path, threshold, batch, |from, to, path, batch| {
            if from < threshold && to >= threshold {
                entries.offer(path, batch);
            }
            Ok(())
        })
    }

    /// As `main_trial`, for a path that has just entered a zone, until it falls below it.
    #[inline(always)]
    pub fn excursion<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        zone: Range<f64>,
        batch: &mut Batch,
        mut see: impl FnMut(f64, f64, &Path<P::State>, &mut Batch) -> Result<()>,
    ) -> Result<f64> {
        let (mut gain, mut last) = (0.0, zone.start);
        loop {
            if let Some(importance) = self.importance(process, path)? {
                if importance < zone.start {
                    return Ok(gain);
                }
                see(last, importance, path, batch)?;
                last = importance;
            }
            let increment = self.advance(process, &mut Nominal, path, batch)?;
            gain += if last < zone.end { increment.numerator } else { 0.0 };
            if increment.ended {
                return Ok(gain);
            }
        }
    }

    /// Follows a path until it leaves a zone. Returns its gain, and its importance if it rose.
    #[inline(always)]
    pub fn climb<P: Process>(
        &self,
        process: &P,
        path: &mut Path<P::State>,
        zone: Range<f64>,
        batch: &mut Batch,
    ) -> Result<(f64, Option<f64>)> {
        let mut gain = 0.0;
        loop {
            let importance = self.importance(process, path)?;
            if let Some(outside) = importance.filter(|importance| !zone.contains(importance)) {
                return Ok((gain, (outside >= zone.end).then_some(outside)));
            }
            let increment = self.advance(process, &mut Nominal, path, batch)?;
            gain += increment.numerator;
            if increment.ended {
                return Ok((gain, None));
            }
        }
    }
}

/// Makes `copy` a path with the same past as `source`, and a future of its own.
#[inline(always)]
pub fn branch<P: Process>(
    process: &P,
    source: &Path<P::State>,
    copy: &mut Path<P::State>,
    batch: &mut Batch,
) {
    copy.clone_from(source);
    process.redraw(&mut copy.state, &mut batch.rng);
}

#[cold]
fn bad(importance: f64) -> Error {
    Error::input(format!("the importance must be a number, but in some state it is {importance}"))
}
