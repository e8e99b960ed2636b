//! A change of measure worked out in advance for every state of a small chain, as Walker's alias
//! tables.

use super::{ChangeOfMeasure, ExitRates, Stepping};
use crate::error::{Result, require};
use crate::numeric::{Aliases, Span};
use crate::process::Table;
use crate::runtime::Rng;

#[derive(Clone, Copy)]
struct Move {
    target: u32,
    ratio: f64,
}

#[derive(Clone, Copy)]
struct Row {
    moves: Span,
    exit_rates: ExitRates,
}

pub struct Tabulated {
    table: Table,
    rows: Vec<Row>,
    aliases: Aliases<Move>,
    start: Span,
}

impl Tabulated {
    pub fn new<R: ChangeOfMeasure>(table: Table, rule: &R, rated: usize) -> Result<Self> {
        let chain = &table.chain;
        let (mut rows, mut aliases, mut moves) = (vec![], Aliases::default(), vec![]);
        let (mut memo, mut variables, mut rates) = (rule.blank(rated), vec![], vec![0.0; rated]);
        for state in 0..chain.len() {
            let transitions =
                chain.transitions[chain.rates.span(state)].iter().map(|&t| t as usize);
            let outgoing = transitions.zip(chain.moves(state));
            rates.fill(0.0);
            outgoing.clone().for_each(|(transition, (_, rate))| rates[transition] += rate);
            chain.states.read(state as u32, &mut variables);
            rule.load(&mut memo, &variables, &rates);
            let total = chain.moves(state).fold(0.0, |total, (_, rate)| total + rate);
            moves.clear();
            moves.extend(outgoing.map(|(transition, (target, rate))| {
                let ratio = rule.ratio(&memo, transition, rates[transition], total);
                (Move { target: target as u32, ratio }, rate / total / ratio)
            }));
            let sound = moves.iter().all(|(step, chance)| (step.ratio * chance).is_finite());
            require(sound, "the sampling rates of a state are too extreme to represent")?;
            rows.push(Row {
                moves: aliases.add(&mut moves)?,
                exit_rates: rule.exit_rates(&memo, total),
            });
        }
        moves.clear();
        moves.extend(chain.initial.iter().map(|&(target, p)| (Move { target, ratio: 1.0 }, p)));
        let start = aliases.add(&mut moves)?;
        Ok(Self { table, rows, aliases, start })
    }

    #[inline(always)]
    fn draw(&self, moves: Span, state: &mut u32, rng: &mut Rng) -> f64 {
        let Move { target, ratio } = self.aliases.draw(moves, rng);
        *state = target;
        ratio
    }
}

impl Stepping for Tabulated {
    type Process = Table;
    type Memo = ();

    fn process(&self) -> &Table {
        &self.table
    }

    fn blank(&self) {}

    #[inline(always)]
    fn start(&self, state: &mut u32, _: &mut (), rng: &mut Rng) -> Result<f64> {
        *state = 0;
        Ok(if self.start.has_one_outcome() { 1.0 } else { self.draw(self.start, state, rng) })
    }

    #[inline(always)]
    fn exit_rates(&self, state: &u32, _: &()) -> ExitRates {
        self.rows[*state as usize].exit_rates
    }

    #[inline(always)]
    fn step(&self, state: &mut u32, _: &mut (), rng: &mut Rng) -> Result<f64> {
        Ok(self.draw(self.rows[*state as usize].moves, state, rng))
    }
}
