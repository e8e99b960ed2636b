//! Removes states one at a time, the one that creates the fewest moves first.
//!
//! The moves into a removed state are handed on to its successors. A state's total rate is always
//! summed afresh from its moves to other states, so nothing is ever subtracted (Grassmann, Taksar
//! and Heyman, 1985).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::numeric::Csr;
use crate::numeric::dense::Number;
use crate::runtime::Meter;

/// What it costs to touch an entry.
const ENTRY_OPERATIONS: usize = 6;
const ENTRY_BYTES: usize = 48;
/// A state with more neighbours is a hub: to scan them all for each one would take quadratic time.
const HUB: usize = 2_000;
const ABSENT: u32 = u32::MAX;

pub struct Elimination<T> {
    /// The rates among the states that are left. A removed state keeps the row that it then had.
    pub rows: Vec<Vec<(u32, T)>>,
    pub removed: Vec<bool>,
    /// Those of the states that are left.
    pub entries: usize,
    /// The states that have, or had before their removal, a move to each.
    sources: Vec<Vec<u32>>,
    /// Each removable state once, by its price when that was last looked at.
    queue: BinaryHeap<Reverse<(Price, u32)>>,
    /// Those that had too much fill, until a neighbour is removed. A hub gets no second look.
    deferred: Vec<bool>,
    /// Scratch: where each target is in the row being changed.
    places: Vec<u32>,
    /// The same for each hub's row, kept from one change to the next.
    hub_places: FxHashMap<usize, FxHashMap<u32, u32>>,
}

#[derive(Clone, Copy, Default, Eq, Ord, PartialEq, PartialOrd)]
struct Price {
    /// Removing a state adds at most one move fewer than this (Markowitz, 1957).
    fill: usize,
    /// Breaks ties, or the moves into a one-way line would be handed along all of it.
    moves: usize,
}

/// A removed state, and the multiple of its row that was added to each other row. Whatever the
/// states earn must be handed on in the same multiples.
pub type Pivot<T> = (usize, Vec<(usize, T)>);

/// Whether the meter allows the memory to begin.
pub fn fits(moves: &Csr, meter: &Meter) -> bool {
    2 * ENTRY_BYTES * (moves.entries() + 2 * moves.len()) <= meter.max_bytes
}

impl<T: Number> Elimination<T> {
    /// `moves` gives the targets and rates of each state. A removable one must have a way out.
    pub fn new<I: Iterator<Item = (usize, T)>>(
        count: usize,
        removable: impl Iterator<Item = usize>,
        moves: impl Fn(usize) -> I,
        meter: &mut Meter,
    ) -> Result<Self> {
        let mut this = Self {
            rows: vec![vec![]; count],
            removed: vec![false; count],
            entries: 0,
            sources: vec![vec![]; count],
            queue: BinaryHeap::new(),
            deferred: vec![false; count],
            places: vec![ABSENT; count],
            hub_places: FxHashMap::default(),
        };
        for state in 0..count {
            this.add(state, moves(state));
            meter.spend(ENTRY_OPERATIONS * (8 + 4 * this.rows[state].len()))?;
        }
        this.queue = removable.map(|state| Reverse((this.price(state), state as u32))).collect();
        Ok(this)
    }

    /// Adds to a row, but for a move to its own state.
    #[inline]
    fn add(&mut self, source: usize, moves: impl Iterator<Item = (usize, T)>) {
        let (row, places) = (&mut self.rows[source], &mut self.places);
        let mut hub = self.hub_places.get_mut(&source);
        if hub.is_none() {
            row.iter().zip(0..).for_each(|(entry, place)| places[entry.0 as usize] = place);
        }
        for (target, rate) in moves.filter(|&(target, _)| target != source) {
            let place = match &mut hub {
                Some(places) => places.entry(target as u32).or_insert(ABSENT),
                None => &mut places[target],
            };
            if let Some(entry) = row.get_mut(*place as usize) {
                entry.1 += rate;
                continue;
            }
            *place = row.len() as u32;
            row.push((target as u32, rate));
            self.sources[target].push(source as u32);
            self.entries += 1;
        }
        if hub.is_none() {
            row.iter().for_each(|entry| places[entry.0 as usize] = ABSENT);
            if row.len() > HUB {
                self.hub_places.insert(source, row.iter().map(|entry| entry.0).zip(0..).collect());
            }
        }
    }

    /// Takes a move out of a row. Returns its rate, and how many entries a change to the row scans.
    fn take(&mut self, source: usize, target: u32) -> (T, usize) {
        let row = &mut self.rows[source];
        let (place, scanned) = match self.hub_places.get_mut(&source) {
            Some(places) => {
                let place = places[&target];
                places.insert(row[row.len() - 1].0, place);
                places.remove(&target);
                (Some(place as usize), 0)
            }
            None => (row.iter().position(|entry| entry.0 == target), row.len()),
        };
        (row.swap_remove(place.expect("a source has a move to its target")).1, scanned)
    }

    /// The states that a state has a move to or from.
    pub fn neighbours(&self, state: usize) -> impl Iterator<Item = usize> {
        let mut all = Vec::from_iter(self.rows[state].iter().map(|entry| entry.0));
        all.extend(self.sources[state].iter().filter(|&&source| !self.removed[source as usize]));
        all.sort_unstable();
        all.dedup();
        all.into_iter().map(|other| other as usize)
    }

    pub fn total(&self, state: usize) -> T {
        self.rows[state].iter().fold(T::ZERO, |total, entry| total + entry.1)
    }

    fn price(&self, state: usize) -> Price {
        let (out, into) = (self.rows[state].len(), self.sources[state].len());
        Price { fill: out.saturating_sub(1) * into.saturating_sub(1), moves: out + into }
    }

    /// Removes the state with the least fill, if that is at most `max_fill`.
    pub fn remove_one(&mut self, max_fill: usize, meter: &mut Meter) -> Result<Option<Pivot<T>>> {
        while let Some(Reverse((queued, number))) = self.queue.pop() {
            let state = number as usize;
            self.sources[state].retain(|&source| !self.removed[source as usize]);
            meter.spend(ENTRY_OPERATIONS * (8 + self.sources[state].len()))?;
            match self.price(state) {
                price if price > queued => self.queue.push(Reverse((price, number))),
                price if price.fill > max_fill => {
                    self.deferred[state] = self.sources[state].len() < HUB
                }
                _ => return self.remove(state, meter).map(Some),
            }
        }
        Ok(None)
    }

    fn remove(&mut self, state: usize, meter: &mut Meter) -> Result<Pivot<T>> {
        let (total, mut shares) = (self.total(state), vec![]);
        let row = std::mem::take(&mut self.rows[state]);
        for source in std::mem::take(&mut self.sources[state]).into_iter().map(|s| s as usize) {
            let (rate, scanned) = self.take(source, state as u32);
            meter.spend(ENTRY_OPERATIONS * (8 + scanned + row.len()))?;
            let share = rate / total;
            self.add(source, row.iter().map(|&(target, rate)| (target as usize, share * rate)));
            shares.push((source, share));
            if self.entries * ENTRY_BYTES > meter.max_bytes {
                return Err(Error::CutShort);
            }
        }
        for other in row.iter().map(|entry| entry.0 as usize).chain(shares.iter().map(|s| s.0)) {
            if std::mem::take(&mut self.deferred[other]) {
                self.queue.push(Reverse((Price::default(), other as u32)));
            }
        }
        self.hub_places.remove(&state);
        self.entries -= shares.len() + row.len();
        (self.rows[state], self.removed[state]) = (row, true);
        Ok((state, shares))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Wide;
    use crate::runtime::CancelFlag;

    /// The odds that a walk from 1 reaches `top` before 0, at odds of 1 to 1,000 for each step up.
    fn odds_of_the_top<T: Number + From<f64>>(top: usize) -> T {
        let cancel = CancelFlag::default();
        let meter = &mut Meter::new(&cancel, 1e9, usize::MAX);
        let steps = |i: usize| [(i + 1, T::from(1.0)), (i.wrapping_sub(1), T::from(1e3))];
        let moves = |i| steps(i).into_iter().filter(move |_| 0 < i && i < top);
        let mut chain = Elimination::new(top + 1, 2..top, moves, meter).unwrap();
        while chain.remove_one(usize::MAX, meter).unwrap().is_some() {}
        let rate = |to| chain.rows[1].iter().find(|entry| entry.0 as usize == to).unwrap().1;
        rate(top) / rate(0)
    }

    #[test]
    fn rare_ways_out_keep_their_digits() {
        assert!((odds_of_the_top::<f64>(51) / 0.999e-150 - 1.0).abs() < 1e-12);
        assert!((odds_of_the_top::<Wide>(501).log10() + 1500.0 - 0.999f64.log10()).abs() < 1e-10);
    }

    #[test]
    fn a_star_takes_linear_time() {
        const LEAVES: usize = 20 * HUB;
        let (start, end) = (LEAVES + 1, LEAVES + 2);
        let cancel = CancelFlag::default();
        let meter = &mut Meter::new(&cancel, 50.0 * LEAVES as f64, usize::MAX);
        let moves = |i| match i {
            0 => Vec::from_iter((1..=LEAVES).map(|leaf| (leaf, 1.0))).into_iter(),
            1..=LEAVES => vec![(0, 1.0), (end, 1e-9)].into_iter(),
            _ => vec![(0, 1.0)].into_iter(),
        };
        let mut star = Elimination::new(end + 1, 0..start, moves, meter).unwrap();
        while star.remove_one(usize::MAX, meter).unwrap().is_some() {}
        assert!(matches!(star.rows[start][..], [(_, rate)] if (rate - 1.0f64).abs() < 1e-9));
    }

    #[test]
    fn a_one_way_line_with_many_ways_in_does_not_take_quadratic_time() {
        const LENGTH: usize = 20_000;
        let cancel = CancelFlag::default();
        let meter = &mut Meter::new(&cancel, 500.0 * LENGTH as f64, usize::MAX);
        let next = |i: usize| if i < LENGTH { Some(i + 1) } else { i.checked_sub(LENGTH + 1) };
        let moves = |i| next(i).map(|to| (to, 1.0)).into_iter();
        let mut line = Elimination::new(2 * LENGTH + 1, 0..LENGTH, moves, meter).unwrap();
        while line.remove_one(1, meter).unwrap().is_some() {}
        assert!(line.rows[LENGTH + 1..].iter().all(|row| row[..] == [(LENGTH as u32, 1.0)]));
    }
}
