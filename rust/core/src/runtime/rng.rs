//! Random numbers, in sequences that a seed and an index decide.

use rand::RngCore;

pub type Rng = rand_pcg::Pcg64Dxsm;

/// Names one of a run's independent sequences of random numbers.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    pub seed: u128,
    /// Tells apart the parts of an estimate, and each of its pilots.
    pub stream: u64,
    pub index: u64,
}

impl Key {
    /// The generator's state and its stream are both hashed from the whole key.
    pub fn rng(self) -> Rng {
        let words = [self.seed as u64, (self.seed >> 64) as u64, self.stream, self.index];
        let lane = |lane: u64| words.iter().fold(mix(lane), |hash, &word| mix(hash ^ word)) as u128;
        Rng::new(lane(1) << 64 | lane(2), lane(3) << 64 | lane(4))
    }
}

/// One step of SplitMix64: a bijection that spreads every bit over the whole word.
fn mix(word: u64) -> u64 {
    let z = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

/// Uniform on [0, 1).
#[inline]
pub fn uniform(rng: &mut Rng) -> f64 {
    (rng.next_u64() >> 11) as i64 as f64 / (1u64 << 53) as f64
}

/// Exponential with mean 1.
#[inline]
pub fn exponential(rng: &mut Rng) -> f64 {
    rand::Rng::sample(rng, rand_distr::Exp1)
}
