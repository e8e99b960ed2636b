//! What all work runs on: random numbers, batches and their tallies, limits and cancelling.

mod batch;
mod cancel;
pub mod pilot_rounds;
mod rng;
mod tally;
mod work_meter;

pub use batch::{Batch, Sampler};
pub use cancel::CancelFlag;
pub use rng::{Key, Rng, exponential, uniform};
pub use tally::Tally;
pub use work_meter::{Meter, OPERATIONS_PER_EVENT};
