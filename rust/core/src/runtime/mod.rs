//! What all work runs on: random numbers, batches and their tallies, limits and cancelling.

mod batch;
mod cancel;
mod meter;
pub mod pilot_rounds;
mod rng;
mod tally;

pub use batch::{Batch, Sampler};
pub use cancel::CancelFlag;
pub use meter::{Meter, OPERATIONS_PER_EVENT};
pub use rng::{Key, Rng, exponential, uniform};
pub use tally::Tally;
