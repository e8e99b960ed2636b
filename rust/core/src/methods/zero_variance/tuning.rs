//! The constants of the zero-variance method that the core keeps. Python's `Tuning` has the rest.

// Measured, by benches/zero_variance.py.

/// For each path that follows the values, this many are sent across the frontier to test them.
pub const DEFENSIVE_SHARE: f64 = 0.1;
/// Beyond the frontier no move is valued below this share of the mean. However wrong the values
/// are, one step then multiplies a path's weight by at most the inverse.
pub const LEAST_SHARE: f64 = 0.02;
/// Where the search saw no way back to the start of a cycle, this share of the moves is taken to
/// be one. Otherwise the values there would have no bound, and paths no reason to end.
pub const GUESSED_RETURN: f64 = 0.1;
/// The chances of the frontier are solved for afresh whenever the set has grown this much.
pub const GROWTH: usize = 4;
pub const FIRST_SIZE: usize = 256;
/// In discrete time, this many steps for each unit of resolution have a layer of their own.
pub const EXACT_STEPS: usize = 16;
/// Sweeps that start from zero cannot seem settled while a slow cycle is still filling.
pub const TOLERANCE: f64 = 1e-6;
/// How far the errors of the solver may move a path's weight within one layer.
pub const DRIFT: f64 = 3e-3;
/// Beyond the frontier a path may be caught for ever. So after this many steps there, and each
/// time that they double, it may play roulette: the survivors stand for those that were dropped.
pub const FIRST_ROULETTE: u64 = 1 << 5;
/// It plays if its weight times its value has faded to less than this share of what it was.
pub const FADED: f64 = 1e-4;
/// It plays in any case from this many steps on, with at most this chance to survive.
pub const LONG_PATH: u64 = 1 << 10;
pub const SURVIVAL: f64 = 0.4;
pub const LEAST_SURVIVAL: f64 = 0.05;

// Limits, which ordinary runs do not reach.

/// The most states in the chain of one part, and in those of all.
pub const PART_STATES: usize = 1 << 13;
pub const ALL_PART_STATES: usize = 1 << 15;
/// The most values in one table.
pub const TABLE_LIMIT: usize = 1 << 25;
