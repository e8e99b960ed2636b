//! The constants of the splitting methods that the core keeps. Python's `tuning.py` has the rest.

// Measured, by benches/splitting.py.

/// Levels that can add no more than this share of the gain are left alone.
pub const NEGLIGIBLE: f64 = 0.02;
/// With fewer successes than this, nothing is known of a level.
pub const FEW: usize = 4;
/// A long main trial has many climbs that are nearly independent. This many count as successes.
pub const CLIMBS_PER_MAIN_TRIAL: usize = 8;
/// Sweeps end when none of the sums grows by this share, or when that many moves have been read.
pub const SETTLED: f64 = 0.003;
pub const MOST_WORK: usize = 1 << 26;

// Limits, which ordinary runs do not reach.

pub const MAX_LEVELS: usize = 10_000;
pub const LEAST_FLOW: f64 = 1e-290;
/// The rises that one chunk of probe trials records.
pub const MAX_RISES: usize = 1 << 13;
/// An excursion that outlasts this many windows is taken to have no end.
pub const LONGEST_EXCURSION: f64 = 1e6;
