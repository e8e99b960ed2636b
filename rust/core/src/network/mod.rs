//! Static networks: the chance that terminals are cut apart when nodes and links fail.
//!
//! [`sweep`] is exact. [`ZvaCuts`], [`ZvaPublished`] and [`Crude`] sample, on the node-split
//! [`digraph`].

mod crude;
mod cut_growth;
mod cut_sampler;
mod cut_tree;
mod digraph;
mod flow;
mod frontier;
mod frontier_exact;
mod order;
mod outage;
mod reachability;
mod zva_cuts;
mod zva_published;

use serde::Deserialize;

use crate::error::{Result, require};
pub use crude::Crude;
pub use cut_tree::likeliest_cuts;
pub use frontier_exact::{Sweep, SweepLimits, sweep};
pub use zva_cuts::ZvaCuts;
pub use zva_published::ZvaPublished;

/// A graph whose parts fail independently. It works while every terminal reaches the first one.
///
/// Its components are numbered nodes first, then links.
#[derive(Debug, Deserialize)]
pub struct Network {
    directed: bool,
    /// Each node's failure probability.
    nodes: Vec<f64>,
    /// Each link's tail, head and failure probability.
    links: Vec<(usize, usize, f64)>,
    /// Two or more distinct nodes that never fail.
    terminals: Vec<usize>,
}

impl Network {
    /// Refuse what would break the algorithms, which index without further checks.
    fn check(&self) -> Result<()> {
        let size = self.nodes.len();
        let mut distinct = self.terminals.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let sound = self.components() < 1 << 28
            && self.failures().all(|q| (0.0..=1.0).contains(&q))
            && self.links.iter().all(|&(a, b, _)| a < size && b < size && a != b)
            && self.terminals.len() == distinct.len().max(2)
            && self.terminals.iter().all(|&t| self.nodes.get(t) == Some(&0.0));
        require(sound, "the network is malformed")
    }

    fn components(&self) -> usize {
        self.nodes.len() + self.links.len()
    }

    fn failures(&self) -> impl Iterator<Item = f64> {
        self.nodes.iter().copied().chain(self.links.iter().map(|link| link.2))
    }

    /// Each node's distinct neighbours, whichever way the links point.
    fn neighbours(&self) -> Vec<Vec<usize>> {
        let mut neighbours = vec![Vec::new(); self.nodes.len()];
        for &(a, b, _) in &self.links {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        neighbours
    }
}
