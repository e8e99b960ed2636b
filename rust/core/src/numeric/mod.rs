//! Numbers, sparse matrices and discrete distributions.

pub mod alias;
pub mod categorical;
pub mod csr;
pub mod dense;
pub mod likelihood;
pub mod weight_tree;
pub mod wide;
