//! What all work runs on: random numbers, batches and their tallies, limits and cancelling.

pub mod batch;
pub mod cancel;
pub mod meter;
pub mod pilot_rounds;
pub mod rng;
pub mod tally;
