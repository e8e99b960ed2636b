//! Numbers, sparse matrices and discrete distributions.

mod alias;
pub mod categorical;
mod csr;
pub mod dense;
mod extended_float;
mod likelihood;
mod weight_tree;

pub use alias::{Aliases, Span};
pub use csr::{Csr, UNREACHABLE, distances};
pub use extended_float::{Wide, power_of_two};
pub use likelihood::Likelihood;
pub use weight_tree::WeightTree;
