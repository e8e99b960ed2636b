//! A Markov chain small enough to write out, stepped by table look-ups.

use std::sync::Arc;

use super::Process;
use crate::chain::Chain;
use crate::compile::Signals;
use crate::error::{Result, require};
use crate::numeric::{Aliases, Span, UNREACHABLE};
use crate::runtime::{CancelFlag, Rng, exponential};

#[derive(Clone, Copy, Debug)]
struct Row {
    moves: Span,
    goal: bool,
    stop: bool,
    mean_wait: f64,
    reward: f64,
    importance: f64,
}

#[derive(Clone)]
pub struct Table {
    pub chain: Arc<Chain>,
    rows: Vec<Row>,
    aliases: Aliases<u32>,
    start: Span,
    discrete: bool,
}

impl Table {
    /// With `stop_hopeless`, states that cannot reach a goal become stop states. `importance`
    /// replaces the chain's own, state by state.
    pub fn new(
        chain: Arc<Chain>,
        stop_hopeless: bool,
        importance: Option<&[f64]>,
        cancel: &CancelFlag,
    ) -> Result<Self> {
        require(importance.is_none_or(|i| i.len() == chain.len()), "one importance per state")?;
        let distances = stop_hopeless
            .then(|| chain.distances(|state| chain.signals[state].goal, cancel))
            .transpose()?;
        let (mut aliases, mut rows, mut shares) = (Aliases::default(), vec![], vec![]);
        for (state, signals) in chain.signals.iter().enumerate() {
            shares.clear();
            shares.extend(chain.moves(state).map(|(target, rate)| (target as u32, rate)));
            let total = shares.iter().fold(0.0, |total, share| total + share.1);
            rows.push(Row {
                moves: aliases.add(&mut shares)?,
                goal: signals.goal,
                stop: signals.stop || distances.as_ref().is_some_and(|d| d[state] == UNREACHABLE),
                mean_wait: if chain.discrete && total > 0.0 { 1.0 } else { 1.0 / total },
                reward: signals.reward,
                importance: importance.map_or(signals.importance, |given| given[state]),
            });
        }
        let start = aliases.add(&mut chain.initial.clone())?;
        Ok(Self { discrete: chain.discrete, chain, rows, aliases, start })
    }

    /// Whether every path starts in state 0.
    #[inline]
    pub(crate) fn has_one_start(&self) -> bool {
        self.start.has_one_outcome()
    }

    /// A state's moves, and the mean time until one is made.
    pub(crate) fn moves(&self, state: u32) -> (Span, f64) {
        let row = &self.rows[state as usize];
        (row.moves, row.mean_wait)
    }

    #[inline(always)]
    pub(crate) fn draw(&self, moves: Span, rng: &mut Rng) -> u32 {
        self.aliases.draw(moves, rng)
    }
}

impl Process for Table {
    /// The state's number in the chain.
    type State = u32;

    fn blank(&self) -> u32 {
        0
    }

    #[inline]
    fn start(&self, state: &mut u32, rng: &mut Rng) -> Result<()> {
        *state = if self.has_one_start() { 0 } else { self.draw(self.start, rng) };
        Ok(())
    }

    #[inline]
    fn signals(&self, state: &u32) -> Signals {
        let Row { goal, stop, reward, importance, .. } = self.rows[*state as usize];
        Signals { goal, stop, reward, importance }
    }

    #[inline]
    fn wait(&self, state: &mut u32, rng: &mut Rng) -> f64 {
        let mean = self.mean_wait(state, rng);
        if self.discrete || mean == f64::INFINITY { mean } else { mean * exponential(rng) }
    }

    #[inline]
    fn mean_wait(&self, state: &mut u32, _: &mut Rng) -> f64 {
        self.rows[*state as usize].mean_wait
    }

    #[inline]
    fn step(&self, state: &mut u32, rng: &mut Rng) -> Result<()> {
        *state = self.draw(self.rows[*state as usize].moves, rng);
        Ok(())
    }

    fn read_variables(&self, state: &u32, variables: &mut Vec<i32>) {
        self.chain.states.read(*state, variables);
    }
}
