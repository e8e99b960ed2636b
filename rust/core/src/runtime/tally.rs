//! The sums that one batch hands back.

/// How many of the largest values are kept, to judge the tail by.
const LARGEST: usize = 32;
/// How far above `scale` a value may be before the sums are rescaled.
const HEADROOM: f64 = 1e30;

/// Each sample is a pair: a value `x`, usually zero, and a denominator `y`, such as a cycle's
/// length.
///
/// The powers of `x` are summed over the hits (`x != 0`) as `d = x / scale - shift`. The scale
/// keeps the fourth power of 1e-99 from underflowing, and the shift keeps a variance near zero
/// from cancelling.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally {
    pub samples: u64,
    pub hits: u64,
    pub events: u64,
    /// The batch ran out of events, so it has fewer samples than were asked for.
    pub exhausted: bool,
    /// The batch met a path that did not end, and stopped there.
    pub endless: bool,
    pub scale: f64,
    pub shift: f64,
    pub powers: [f64; 4],
    pub y: f64,
    pub yy: f64,
    /// The sum of `y * x / scale`.
    pub xy: f64,
    /// In falling order.
    pub largest: Vec<f64>,
    /// Further sums, whose meaning is the sampler's own. They add across batches.
    pub sums: Vec<f64>,
}

impl Tally {
    #[inline]
    pub fn record(&mut self, x: f64, y: f64) {
        self.samples += 1;
        self.y += y;
        self.yy += y * y;
        if x != 0.0 {
            self.record_hit(x, y);
        }
    }

    pub fn record_all(&mut self, samples: &[(f64, f64)]) {
        samples.iter().for_each(|&(x, y)| self.record(x, y));
    }

    fn record_hit(&mut self, x: f64, y: f64) {
        if x.abs() > self.scale * HEADROOM {
            self.rescale(x);
        }
        let scaled = x / self.scale;
        let d = scaled - self.shift;
        let square = d * d;
        for (sum, term) in self.powers.iter_mut().zip([d, square, square * d, square * square]) {
            *sum += term;
        }
        self.hits += 1;
        self.xy += scaled * y;
        if self.largest.get(LARGEST - 1).is_none_or(|&least| x > least) {
            let rank = self.largest.partition_point(|&other| other >= x);
            self.largest.insert(rank, x);
            self.largest.truncate(LARGEST);
        }
    }

    /// Takes the power of two at or below `x` as the scale, so that scaling is exact.
    #[cold]
    fn rescale(&mut self, x: f64) {
        let scale = f64::from_bits(x.to_bits() & (0x7ff << 52)).max(f64::MIN_POSITIVE);
        let ratio = self.scale / scale;
        self.shift = if self.hits == 0 { x / scale } else { self.shift * ratio };
        for (sum, power) in self.powers.iter_mut().zip(1..) {
            *sum *= ratio.powi(power);
        }
        self.xy *= ratio;
        self.scale = scale;
    }

    /// Whether no sum has overflowed or become NaN.
    pub fn is_finite(&self) -> bool {
        self.powers.iter().chain(&self.sums).chain([&self.yy, &self.xy]).all(|v| v.is_finite())
    }
}
