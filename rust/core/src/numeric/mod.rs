//! Numbers, sparse matrices and discrete distributions.

mod alias;
pub mod categorical;
mod csr;
pub mod dense;
mod likelihood;
mod weight_tree;
mod wide;

pub use alias::{Aliases, Span};
pub use csr::{Csr, UNREACHABLE, distances};
pub use likelihood::Likelihood;
pub use weight_tree::WeightTree;
pub use wide::{Wide, power_of_two};
