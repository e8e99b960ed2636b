//! Crude sampling of a tabulated chain, as two unbroken paths.
//!
//! Where a sample ends cannot be predicted, and a mispredicted branch costs more than an event.
//! So a state that ends one sample is given the moves of the start, and begins the next. Each
//! step waits for two loads, and meanwhile the processor can take one of the other path.

use std::hint::select_unpredictable;

use crate::error::Result;
use crate::numeric::Span;
use crate::path::{ENDLESS, Estimand, SampleSpec};
use crate::process::{Process, Table};
use crate::runtime::Batch;

/// The events taken between two visits to the tally.
const STRETCH: usize = 256;

/// A state's moves, and what it means to enter it.
#[derive(Clone, Copy)]
struct Row {
    moves: Span,
    ends: bool,
    is_goal: bool,
    /// What is earned before the next move: for the next sample, if this state ends one.
    numerator: f64,
    denominator: f64,
}

/// One of the paths: where it is, what its sample has earned, and how many it has still to take.
#[derive(Clone, Copy)]
struct Lane<'a> {
    row: &'a Row,
    numerator: f64,
    denominator: f64,
    left: u64,
}

pub struct Interleaved {
    rows: Vec<Row>,
    first: Row,
}

impl Interleaved {
    /// `None` unless all samples leave from one state, and only a state can end them.
    pub fn new(table: &Table, spec: SampleSpec) -> Option<Self> {
        let is_goal = |state| spec.estimand == Estimand::Goal && table.signals(&state).goal;
        let is_plain = spec.horizon.is_none() && spec.warm_up == 0.0;
        let can_leave = !is_goal(0) && (spec.cycle || !table.signals(&0).stop);
        if !is_plain || spec.estimand == Estimand::Onsets || !table.has_one_start() || !can_leave {
            return None;
        }
        let leaving = |state| {
            let (moves, wait) = table.moves(state);
            let (numerator, denominator) = spec.stay(table.signals(&state).reward, wait);
            let row = Row { moves, ends: false, is_goal: false, numerator, denominator };
            wait.is_finite().then_some(row)
        };
        let first = leaving(0)?;
        let row = |state| match is_goal(state) || table.signals(&state).stop {
            true => Some(Row { ends: true, is_goal: is_goal(state), ..first }),
            false => leaving(state),
        };
        Some(Self { rows: (0..table.chain.len() as u32).map(row).collect::<Option<_>>()?, first })
    }

    pub fn sample(&self, table: &Table, samples: u64, batch: &mut Batch) -> Result<()> {
        // Shares are fixed in advance: to take the samples that end first would favour short ones.
        let (row, half) = (&self.first, samples / 2);
        let lanes = [half, samples - half].map(|left| Lane {
            row,
            numerator: row.numerator,
            denominator: row.denominator,
            left,
        });
        let lanes = self.run(table, lanes, batch)?;
        lanes.into_iter().try_for_each(|lane| self.run(table, [lane], batch).map(drop))
    }

    /// Steps the lanes together, until one has all its samples.
    fn run<'a, const N: usize>(
        &'a self,
        table: &Table,
        mut lanes: [Lane<'a>; N],
        batch: &mut Batch,
    ) -> Result<[Lane<'a>; N]> {
        let (mut finished, mut since_last_end) = ([(0.0, 0.0); STRETCH], 0);
        let all_go_on = |lanes: &[Lane; N]| lanes.iter().all(|lane| lane.left > 0);
        while all_go_on(&lanes) {
            let (mut count, mut events, mut rng) = (0, 0, batch.rng.clone());
            while events < STRETCH && all_go_on(&lanes) {
                for lane in &mut lanes {
                    let row = &self.rows[table.draw(lane.row.moves, &mut rng) as usize];
                    finished[count] = (lane.numerator + f64::from(row.is_goal), lane.denominator);
                    count += usize::from(row.ends);
                    *lane = Lane {
                        row,
                        numerator: unless(row.ends, lane.numerator) + row.numerator,
                        denominator: unless(row.ends, lane.denominator) + row.denominator,
                        left: lane.left - u64::from(row.ends),
                    };
                }
                events += N;
            }
            batch.rng = rng;
            batch.tally.record_all(&finished[..count]);
            batch.spend(events as u64)?;
            since_last_end = if count == 0 { since_last_end + events as u64 } else { 0 };
            if since_last_end >= ENDLESS {
                return Err(batch.endless());
            }
        }
        Ok(lanes)
    }
}

/// Selects on the bits, since a choice between floats would be compiled as a branch.
#[inline(always)]
fn unless(condition: bool, value: f64) -> f64 {
    f64::from_bits(value.to_bits() & select_unpredictable(condition, 0, u64::MAX))
}
