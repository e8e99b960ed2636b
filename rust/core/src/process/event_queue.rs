//! The times at which clocks end, with the earliest kept at the top of a knockout tournament.

use std::hint::select_unpredictable;

#[derive(Debug, Default)]
pub struct EventQueue {
    /// One for each clock, and infinities up to a power of two. None is negative or NaN.
    times: Vec<f64>,
    /// Match `i` is between the winners at `2i` and `2i + 1`. The second half is the clocks.
    winners: Vec<u32>,
}

impl EventQueue {
    /// With no clock running.
    pub fn new(clocks: usize) -> Self {
        let size = clocks.next_power_of_two();
        let winners = (0..2 * size).map(|node| node.saturating_sub(size) as u32).collect();
        let mut queue = Self { times: vec![f64::INFINITY; size], winners };
        queue.change_all(|_| {});
        queue
    }

    pub fn copy_from(&mut self, source: &Self) {
        self.times.clone_from(&source.times);
        self.winners.clone_from(&source.winners);
    }

    #[inline(always)]
    pub fn set(&mut self, clock: usize, time: f64) {
        self.times[clock] = time;
        let (mut node, mut best) = (self.times.len() + clock, (time.to_bits(), clock as u32));
        while node > 1 {
            best = earlier(best, self.entry(node ^ 1), node % 2 == 1);
            node /= 2;
            self.winners[node] = best.1;
        }
    }

    pub fn change_all(&mut self, change: impl FnOnce(&mut [f64])) {
        change(&mut self.times);
        for node in (1..self.times.len()).rev() {
            self.winners[node] = earlier(self.entry(2 * node), self.entry(2 * node + 1), false).1;
        }
    }

    /// The clock that ends first; of several, the one declared first.
    #[inline]
    pub fn first(&self) -> usize {
        self.winners[1] as usize
    }

    #[inline]
    pub fn earliest(&self) -> f64 {
        self.times[self.first()]
    }

    #[inline(always)]
    fn entry(&self, node: usize) -> Entry {
        let clock = self.winners[node];
        (self.times[clock as usize].to_bits(), clock)
    }
}

/// A time and its clock. The bits of a time are in the same order, and are chosen without a branch.
type Entry = (u64, u32);

#[inline(always)]
fn earlier(one: Entry, other: Entry, other_wins_ties: bool) -> Entry {
    let loses = other.0 < one.0 + u64::from(other_wins_ties);
    (select_unpredictable(loses, other.0, one.0), select_unpredictable(loses, other.1, one.1))
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::runtime::Key;

    #[test]
    fn the_first_clock_is_the_one_that_a_scan_finds() {
        let mut rng = Key { seed: 1, stream: 0, index: 0 }.rng();
        for clocks in 1..20 {
            let (mut queue, mut times) = (EventQueue::new(clocks), vec![f64::INFINITY; clocks]);
            for step in 0..300 {
                let clock = rng.random_range(0..clocks);
                times[clock] = [0.0, 1e-320, 1.0, 2.0, f64::INFINITY][rng.random_range(0..5)];
                match step % 7 {
                    0 => queue.change_all(|own| own[clock] = times[clock]),
                    _ => queue.set(clock, times[clock]),
                }
                let first = (0..clocks).min_by(|&a, &b| times[a].total_cmp(&times[b])).unwrap();
                assert_eq!((queue.first(), queue.earliest()), (first, times[first]));
            }
        }
    }
}
