//! Paths of a process: what makes one a sample, and what they show of the long run.

mod driver;
mod spec;
pub mod statistics;
mod trajectories;

pub use driver::{ENDLESS, Increment, Nominal, Observer, Proposal, Timed};
pub use spec::{Estimand, Path, SampleSpec};
pub use trajectories::Trajectories;
