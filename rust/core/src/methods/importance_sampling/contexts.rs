//! A coarse view of the state, on which a transition's sampling rate may depend.
//!
//! A part is a set of variables that can bring about the goal on its own, and its level is how far
//! they are from home. A transition's context is its part's level, and whether that part is
//! behind, tied with or ahead of the others. With a single part, the second coordinate is instead
//! how far all other variables are from home. `_methods/tilting/parts.py` numbers them likewise.

use serde::Deserialize;

use crate::error::{Result, require};

const LEVELS: u64 = 8;
const STANDINGS: u8 = 3;

/// Variables, each with its value at home.
pub type Part = Vec<(u32, i32)>;

#[derive(Clone, Debug, Deserialize)]
pub struct Contexts {
    /// With no parts there is one context.
    parts: Vec<Part>,
    rest: Part,
    /// For each transition its part, or the number of parts if it belongs to none.
    pub part_of: Vec<u32>,
    /// For each transition, whether it can change any context.
    pub stirs: Vec<bool>,
}

impl Contexts {
    pub fn check(&self, transitions: usize, variables: usize) -> Result<()> {
        let mut members = self.parts.iter().flatten().chain(&self.rest);
        let fit = members.all(|&(variable, _)| (variable as usize) < variables)
            && self.part_of.iter().all(|&part| part as usize <= self.parts.len())
            && [self.part_of.len(), self.stirs.len()] == [transitions; 2];
        require(fit, "the contexts do not fit the model")
    }

    pub fn count(&self) -> usize {
        if self.parts.is_empty() { 1 } else { LEVELS as usize * STANDINGS as usize }
    }

    /// Room for `read`.
    pub fn blank(&self) -> Vec<u8> {
        vec![0; self.parts.len() + 1]
    }

    /// Writes the context of each part, and last that of the transitions of no part.
    #[inline]
    pub fn read(&self, variables: &[i32], contexts: &mut [u8]) {
        let Some((whole, own)) = contexts.split_last_mut() else { return };
        for (level, part) in own.iter_mut().zip(&self.parts) {
            *level = distance(part, variables).min(LEVELS - 1) as u8;
        }
        let top = own.iter().copied().max().unwrap_or(0);
        *whole = top * STANDINGS;
        if let [only] = own {
            *only = *whole + distance(&self.rest, variables).min(u64::from(STANDINGS) - 1) as u8;
            return;
        }
        let leading = if own.iter().filter(|&&level| level == top).count() > 1 { 1 } else { 2 };
        own.iter_mut().for_each(|l| *l = *l * STANDINGS + leading * u8::from(*l == top));
    }

    /// Where a transition's factor is in a table that has `count` of them for each.
    #[inline]
    pub fn cell(&self, transition: usize, contexts: &[u8]) -> usize {
        transition * self.count() + contexts[self.part_of[transition] as usize] as usize
    }
}

#[inline]
pub fn distance(part: &[(u32, i32)], variables: &[i32]) -> u64 {
    part.iter().map(|&(index, home)| u64::from(variables[index as usize].abs_diff(home))).sum()
}
