//! Spreads a pilot's trials over the threads, within a budget, so that the seed decides them all.

use std::ops::Range;

use rayon::prelude::*;

use super::batch::Batch;
use super::cancel::CancelFlag;
use super::rng::{Key, Rng};
use crate::error::{Error, Result};

const CHUNKS: usize = 8;

/// Why a pilot ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Done,
    /// No trial, or too few, got beyond the last level.
    Stuck,
    /// The chance fell below what a float can hold, or there were too many levels.
    Bottomless,
    OutOfBudget,
    Endless,
}

pub struct Report<T> {
    pub levels: Vec<T>,
    pub events: u64,
    pub ending: Ending,
}

pub struct Rounds<'a> {
    key: Key,
    budget: u64,
    cancel: &'a CancelFlag,
    pub spent: u64,
    /// Set when a round is cut short.
    ending: Ending,
}

impl<'a> Rounds<'a> {
    /// Runs a pilot, which lists what it finds level by level. Being cut short is one way to end.
    pub fn report<T>(
        (key, budget): (Key, u64),
        cancel: &'a CancelFlag,
        pilot: impl FnOnce(&mut Self, &mut Vec<T>) -> Result<Ending>,
    ) -> Result<Report<T>> {
        let (mut rounds, mut levels) =
            (Self { key, budget, cancel, spent: 0, ending: Ending::Done }, vec![]);
        let ending = match pilot(&mut rounds, &mut levels) {
            Err(Error::CutShort) => rounds.ending,
            other => other?,
        };
        Ok(Report { levels, events: rounds.spent, ending })
    }

    /// The result of `work` for each of several parts of the trials, in order.
    pub fn run<T: Send>(
        &mut self,
        trials: Range<usize>,
        work: impl Fn(Range<usize>, &mut Batch) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let allowance = self.budget.saturating_sub(self.spent) / CHUNKS as u64;
        let bound = |chunk| trials.start + trials.len() * chunk / CHUNKS;
        let chunk = |chunk| {
            let key = Key { index: self.key.index + chunk as u64, ..self.key };
            let mut batch = Batch::new(key, allowance, self.cancel);
            (work(bound(chunk)..bound(chunk + 1), &mut batch), batch.tally)
        };
        let (results, tallies): (Vec<_>, Vec<_>) = (0..CHUNKS).into_par_iter().map(chunk).unzip();
        self.key.index += CHUNKS as u64;
        self.spent += tallies.iter().map(|tally| tally.events).sum::<u64>();
        if tallies.iter().any(|tally| tally.endless) {
            self.ending = Ending::Endless;
        } else if tallies.iter().any(|tally| tally.exhausted) {
            self.ending = Ending::OutOfBudget;
        }
        results.into_iter().collect()
    }

    /// Random numbers that no round has.
    pub fn rng(&mut self) -> Rng {
        self.key.index += 1;
        Key { index: self.key.index - 1, ..self.key }.rng()
    }
}
