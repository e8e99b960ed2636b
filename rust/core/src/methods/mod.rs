//! The sampling methods for models.

pub mod crude;
pub mod importance_sampling;
pub mod splitting;
#[cfg(test)]
mod tests;
pub mod weight_windows;
pub mod zero_variance;
