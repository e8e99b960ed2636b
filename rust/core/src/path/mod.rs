//! Paths of a process: what makes one a sample, and what they show of the long run.

pub mod spec;
pub mod statistics;
