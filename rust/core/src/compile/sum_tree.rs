//! Draws one of many weights in logarithmic time.
//!
//! Each block of eight weights has its running sums, and its total is a weight of the level
//! above. The sums are cells like any other, so they are always added up afresh: a total kept by
//! subtraction would lose a rate of 1e-11 beside a rate of 1.

use std::ops::Range;

use super::layout::{Cell, ErrorSource, FAN, Layout};
use crate::model::expr::{Id, Op, Type};
use crate::numeric::categorical::count_up_to;

/// A block's sums follow a slot that stays zero, so that every weight has a sum before it.
const STRIDE: usize = FAN + 1;

#[derive(Clone, Debug, Default)]
pub struct SumTree {
    leaves: Range<usize>,
    /// The first slot and the number of blocks of each level, from the top down.
    levels: Vec<(usize, usize)>,
    total: usize,
}

impl SumTree {
    /// Adds to the layout the cells of a tree over these slots.
    pub fn new(leaves: Range<usize>, layout: &mut Layout) -> Self {
        let (mut weights, mut levels) = (Vec::from_iter(leaves.clone()), vec![]);
        while weights.len() > 1 {
            levels.insert(0, (layout.slots, weights.len().div_ceil(FAN)));
            weights = weights.chunks(FAN).map(|block| add_block(block, layout)).collect();
        }
        let total = weights.pop().unwrap_or_else(|| {
            layout.slots += 1;
            layout.slots - 1
        });
        Self { leaves, levels, total }
    }

    #[inline]
    pub fn total(&self, slots: &[f64]) -> f64 {
        slots[self.total]
    }

    /// The leaf at `fraction` of the total, which must be positive. Its weight is never zero.
    #[inline(always)]
    pub fn pick(&self, slots: &[f64], fraction: f64) -> usize {
        let (mut target, mut index) = (fraction * self.total(slots), 0);
        for &(first, blocks) in &self.levels {
            let block = index.min(blocks - 1);
            let sums = &slots[first + block * STRIDE..][..STRIDE];
            let passed = count_up_to(&sums[1..FAN], target);
            target -= sums[passed];
            index = block * FAN + passed;
        }
        match slots.get(self.leaves.start + index) {
            Some(&weight) if weight > 0.0 && index < self.leaves.len() => index,
            _ => self.last_before(slots, index),
        }
    }

    /// For a target that rounding has carried past the end of its block.
    #[cold]
    fn last_before(&self, slots: &[f64], index: usize) -> usize {
        let leaves = &slots[self.leaves.clone()];
        leaves[..index.min(leaves.len())].iter().rposition(|&weight| weight > 0.0).unwrap_or(0)
    }
}

/// Adds the running sums of the weights in these slots. Returns the slot of the last.
fn add_block(weights: &[usize], layout: &mut Layout) -> usize {
    let (first, never) = (layout.slots + 1, layout.arena.real(f64::INFINITY));
    layout.slots += STRIDE;
    let arena = &mut layout.arena;
    let weights: Vec<Id> = weights.iter().map(|&slot| arena.cell(slot as u32, never)).collect();
    // Spans double in width, so that a sum is three additions deep, not seven. A zero weight
    // still repeats the sum before it.
    let mut sums = weights.clone();
    for width in [1, 2, 4] {
        for i in (0..sums.len()).filter(|i| i & width != 0) {
            let mut before = sums[(i & !(width - 1)) - 1];
            if i < 2 * width {
                before = arena.cell((first + width - 1) as u32, before);
            }
            sums[i] = arena.apply(Op::Add, Type::Real, &[before, sums[i]]);
        }
    }
    sums.resize(FAN, never);
    let cell =
        |(slot, expr)| Cell { slot: slot as u32, expr, source: ErrorSource::Observer("a sum") };
    layout.cells.extend((first..).zip(sums).map(cell));
    first + weights.len() - 1
}
