//! The constants of importance sampling that the core keeps. Python's `tuning.py` has the rest.

// Measured, by benches/cross_entropy.py.

/// The explorer gives this share of each choice to all enabled transitions alike.
pub const UNIFORM_MIXTURE: f64 = 0.1;
/// Where the guess leaves a state this many times faster than the target does, the stay counts
/// as the guess has it. The long waits for a first failure would drown all other states.
pub const MUCH_FASTER: f64 = 4.0;
/// A walk goes back to the start after this many events, to stay near the states that matter.
pub const RESTART_EVENTS: u64 = 48;
/// Entering the states that count is worth this much distance.
pub const TARGET_DISTANCE: f64 = 2.0;
