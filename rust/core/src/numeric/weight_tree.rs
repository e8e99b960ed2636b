//! Weights to draw from, summed in blocks so that a change to one costs its block.

use super::categorical::count_up_to;

const FAN: usize = 8;
type Block = [f64; FAN];

/// The leaves, then level upon level of the totals of the blocks below, up to a single block.
/// A block is always summed afresh: a total kept by subtraction would lose the small weights.
#[derive(Debug)]
pub struct WeightTree {
    blocks: Vec<Block>,
    /// The first block of each level.
    levels: Vec<usize>,
    total: f64,
}

impl WeightTree {
    pub fn new(leaves: usize) -> Self {
        let (mut levels, mut width) = (vec![0], leaves.div_ceil(FAN).max(1));
        let mut count = width;
        while width > 1 {
            levels.push(count);
            width = width.div_ceil(FAN);
            count += width;
        }
        Self { blocks: vec![[0.0; FAN]; count], levels, total: 0.0 }
    }

    #[inline]
    pub fn copy_from(&mut self, source: &Self) {
        self.blocks.copy_from_slice(&source.blocks);
        self.total = source.total;
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.total
    }

    #[inline]
    pub fn leaf(&self, index: usize) -> f64 {
        self.blocks.as_flattened()[index]
    }

    /// Sets the leaves from the first on.
    #[inline]
    pub fn fill(&mut self, weights: impl Iterator<Item = f64>) {
        self.blocks.as_flattened_mut().iter_mut().zip(weights).for_each(|(leaf, w)| *leaf = w);
        for pair in self.levels.windows(2) {
            let (below, above) = self.blocks.split_at_mut(pair[1]);
            let totals = above.as_flattened_mut().iter_mut();
            totals.zip(&below[pair[0]..]).for_each(|(total, block)| *total = sum(block));
        }
        self.total = sum(&self.blocks[self.blocks.len() - 1]);
    }

    /// Sets these leaves, which must be in order.
    #[inline]
    pub fn change(&mut self, leaves: &[u32], weight: impl Fn(usize) -> f64) {
        let flat = self.blocks.as_flattened_mut();
        leaves.iter().for_each(|&leaf| flat[leaf as usize] = weight(leaf as usize));
        let (Some(&first), Some(&last)) = (leaves.first(), leaves.last()) else { return };
        let (mut first, mut last) = (first as usize, last as usize);
        let scattered = last - first > FAN * leaves.len();
        for (pair, depth) in self.levels.windows(2).zip(1..) {
            let mut resum = |block: usize| {
                let total = sum(&self.blocks[pair[0] + block]);
                self.blocks[pair[1] + block / FAN][block % FAN] = total;
            };
            (first, last) = (first / FAN, last / FAN);
            if scattered {
                leaves.iter().for_each(|&leaf| resum(leaf as usize >> (FAN.ilog2() * depth)));
            } else {
                (first..last + 1).for_each(resum);
            }
        }
        self.total = sum(&self.blocks[self.blocks.len() - 1]);
    }

    /// The leaf at `fraction` of the total, which must be positive. Its weight is never zero.
    #[inline]
    pub fn pick(&self, fraction: f64) -> usize {
        let (mut target, mut index) = (fraction * self.total, 0);
        for level in self.levels.iter().rev() {
            let block = &self.blocks[level + index];
            let before = sums_before(block);
            let mut passed = count_up_to(&before[1..], target);
            if block[passed] == 0.0 {
                // Rounding has carried the target past the end of its block.
                passed = block.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
            }
            target -= before[passed];
            index = index * FAN + passed;
        }
        index
    }
}

#[inline(always)]
fn sum(w: &Block) -> f64 {
    ((w[0] + w[1]) + (w[2] + w[3])) + ((w[4] + w[5]) + (w[6] + w[7]))
}

#[inline(always)]
fn sums_before(w: &Block) -> Block {
    let (two, third_pair) = (w[0] + w[1], w[4] + w[5]);
    let four = two + (w[2] + w[3]);
    [0.0, w[0], two, two + w[2], four, four + w[4], four + third_pair, four + (third_pair + w[6])]
}
