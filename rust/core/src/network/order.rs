//! Orders of the nodes that keep the frontier narrow.
//!
//! The frontier is the set of placed nodes that still have a neighbour to come. Both the exact
//! sweep and the guided sampler do better the narrower it stays.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Neighbour visits that the search for the narrowest order may spend.
const SEARCH_EFFORT: usize = 200_000;
const MOST_STARTS: usize = 48;

/// Which of two equally good nodes to place next.
#[derive(Clone, Copy)]
pub enum Tie {
    /// The one met first, which advances on a straight front.
    Oldest,
    /// The one met last, which finishes a branch before it opens another.
    Newest,
}

/// Place, from `start` on, whichever node widens the frontier least.
pub fn greedy(neighbours: &[Vec<usize>], start: usize, tie: Tie) -> Vec<usize> {
    let size = neighbours.len();
    let mut placed = vec![false; size];
    let mut to_come: Vec<usize> = neighbours.iter().map(Vec::len).collect();
    // For how many frontier nodes this one is the last neighbour to come.
    let mut closes = vec![0i64; size];
    let mut met = vec![0i64; size];
    let mut order = Vec::with_capacity(size);
    let mut candidates = BinaryHeap::new();
    let mut restarts = std::iter::once(start).chain(0..size);
    let mut touched = Vec::new();

    // A node's merit only rises, so its outdated entries surface after it has been placed.
    while let Some(node) = candidates.pop().map(|(_, Reverse(v))| v).or_else(|| restarts.next()) {
        if std::mem::replace(&mut placed[node], true) {
            continue;
        }
        order.push(node);
        for &other in &neighbours[node] {
            to_come[other] -= 1;
        }
        for &other in neighbours[node].iter().chain([&node]) {
            if !placed[other] {
                touched.push(other);
            } else if to_come[other] == 1 {
                let last = neighbours[other].iter().find(|&&v| !placed[v]);
                last.inspect(|&&v| closes[v] += 1);
                touched.extend(last);
            }
        }
        for other in touched.drain(..) {
            let now = order.len() as i64;
            met[other] = match tie {
                Tie::Oldest if met[other] == 0 => -now,
                Tie::Oldest => met[other],
                Tie::Newest => now,
            };
            let narrowing = closes[other] - i64::from(to_come[other] > 0);
            let links_back = neighbours[other].len() - to_come[other];
            candidates.push(((narrowing, links_back, met[other]), Reverse(other)));
        }
    }
    order
}

/// The best of the greedy orders from the `most_visited` and from nodes spread over the graph.
pub fn narrowest(neighbours: &[Vec<usize>], most_visited: &[usize]) -> Vec<usize> {
    let size = neighbours.len();
    let visits = size + neighbours.iter().map(Vec::len).sum::<usize>();
    let others = (SEARCH_EFFORT / visits).clamp(1, MOST_STARTS);
    let starts = most_visited.iter().copied().chain((0..size).step_by(size.div_ceil(others)));
    starts
        .flat_map(|start| [Tie::Oldest, Tie::Newest].map(|tie| greedy(neighbours, start, tie)))
        .map(|order| (rough_states(neighbours, &order), order))
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or_else(Vec::new, |(_, order)| order)
}

/// A guess at the sweep's work: its states grow about threefold with each node on the frontier.
fn rough_states(neighbours: &[Vec<usize>], order: &[usize]) -> f64 {
    let position = positions(order);
    let mut leaving = vec![0; order.len()];
    for (node, others) in neighbours.iter().enumerate() {
        leaving[others.iter().map(|&v| position[v]).fold(position[node], usize::max)] += 1;
    }
    let (mut width, mut states) = (0, 0.0);
    for count in leaving {
        width += 1 - count;
        states += 3f64.powi(width);
    }
    states
}

/// Where each node stands in `order`.
pub fn positions(order: &[usize]) -> Vec<usize> {
    let mut position = vec![0; order.len()];
    for (index, &node) in order.iter().enumerate() {
        position[node] = index;
    }
    position
}
