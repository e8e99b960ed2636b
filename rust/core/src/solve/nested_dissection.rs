//! An order of elimination that keeps the new moves few, and what it will cost.
//!
//! Nested dissection (George, 1973): a set of states that cuts the graph in two goes last, and the
//! same is done in each part. The cuts are levels of breadth-first searches.

use crate::error::Result;
use crate::runtime::Meter;

/// A part this small is not cut further.
const LEAF: usize = 16;
/// What it costs to follow an edge.
const EDGE_OPERATIONS: usize = 4;
/// What it costs to clear an entry of a front, and to hand it on.
const ENTRY_OPERATIONS: f64 = 2.0;
const PLACED: u32 = u32::MAX;

/// States that are eliminated together, in one dense matrix.
pub struct Front {
    /// The states to eliminate, and then their neighbours, all in the order of elimination.
    pub states: Vec<u32>,
    pub pivots: usize,
}

pub struct Dissection {
    /// Their pivots are all the states but 0.
    pub fronts: Vec<Front>,
    /// For each state, the front in which it is a pivot; for state 0, one past the last.
    pub homes: Vec<u32>,
    /// Multiplications, and their equivalent in other work.
    pub products: f64,
    /// The entries of the largest front.
    pub entries: f64,
}

impl Dissection {
    /// None if it takes more products than allowed. `neighbours` must be symmetric.
    pub fn new(
        neighbours: &[Vec<u32>],
        max_products: f64,
        meter: &mut Meter,
    ) -> Result<Option<Self>> {
        let Some(groups) = cut_up(neighbours, max_products, meter)? else { return Ok(None) };
        let mut homes = vec![groups.len() as u32; neighbours.len()];
        for (group, home) in groups.iter().zip(0..) {
            group.iter().for_each(|&state| homes[state as usize] = home);
        }
        let mut this = Self { fronts: vec![], homes, products: 0.0, entries: 0.0 };
        let mut inherited = vec![vec![]; groups.len() + 1];
        for (index, mut states) in groups.into_iter().enumerate() {
            let home = |state: u32| this.homes[state as usize] as usize;
            let mut border: Vec<u32> = std::mem::take(&mut inherited[index]);
            border.extend(states.iter().flat_map(|&state| &neighbours[state as usize]));
            meter.spend(4 * EDGE_OPERATIONS * border.len())?;
            border.retain(|&state| home(state) > index);
            border.sort_unstable_by_key(|&state| (home(state), state));
            border.dedup();
            if let Some(&first) = border.first() {
                inherited[home(first)].extend(&border);
            }
            states.sort_unstable();
            let (pivots, rest) = (states.len(), border.len() as f64);
            states.extend(border);
            let size = states.len() as f64;
            this.products += (size.powi(3) - rest.powi(3)) / 3.0;
            this.products += 4.0 * ENTRY_OPERATIONS * size * size;
            this.entries = this.entries.max(size * size);
            if this.products > max_products {
                return Ok(None);
            }
            this.fronts.push(Front { states, pivots });
        }
        Ok(Some(this))
    }
}

/// All states but 0, in groups, in the order of elimination.
fn cut_up(
    neighbours: &[Vec<u32>],
    max_products: f64,
    meter: &mut Meter,
) -> Result<Option<Vec<Vec<u32>>>> {
    let mut search = Levels { neighbours, marks: vec![0; neighbours.len()], ..Levels::default() };
    let mut groups = vec![hubs(neighbours)];
    groups[0].iter().chain(&[0]).for_each(|&state| search.marks[state as usize] = PLACED);
    let mut seeds: Vec<u32> = (1..neighbours.len() as u32).rev().collect();
    while let Some(seed) = seeds.pop() {
        if search.marks[seed as usize] == PLACED {
            continue;
        }
        search.run(seed, meter)?;
        let mut group = search.found.clone();
        if group.len() > LEAF {
            search.run(group[group.len() - 1], meter)?;
            group = search.best_cut().unwrap_or(group);
        }
        if (group.len() as f64).powi(3) / 3.0 > max_products {
            return Ok(None);
        }
        group.iter().for_each(|&state| search.marks[state as usize] = PLACED);
        seeds.extend(group.iter().flat_map(|&state| &neighbours[state as usize]));
        groups.push(group);
    }
    Ok(Some(groups.into_iter().rev().filter(|group| !group.is_empty()).collect()))
}

/// The few states with very many neighbours, which would put all others on two or three levels.
fn hubs(neighbours: &[Vec<u32>]) -> Vec<u32> {
    let degree = |state: &u32| neighbours[*state as usize].len();
    let mean = neighbours.iter().map(Vec::len).sum::<usize>() / neighbours.len();
    let mut hubs: Vec<u32> =
        (1..neighbours.len() as u32).filter(|state| degree(state) > 4 * mean + 16).collect();
    hubs.sort_by_key(|state| std::cmp::Reverse(degree(state)));
    hubs.truncate(2 * neighbours.len().isqrt());
    hubs
}

/// A breadth-first search of the states not yet placed.
#[derive(Default)]
struct Levels<'a> {
    neighbours: &'a [Vec<u32>],
    /// Each level of each search marks its states with a greater number.
    marks: Vec<u32>,
    mark: u32,
    found: Vec<u32>,
    /// Where each level starts in `found`, and where the last one ends.
    starts: Vec<usize>,
}

impl Levels<'_> {
    fn run(&mut self, root: u32, meter: &mut Meter) -> Result<()> {
        if self.mark > PLACED / 2 {
            self.marks.iter_mut().filter(|mark| **mark != PLACED).for_each(|mark| *mark = 0);
            self.mark = 0;
        }
        let first_mark = self.mark + 1;
        (self.mark, self.marks[root as usize]) = (first_mark, first_mark);
        (self.found, self.starts) = (vec![root], vec![0]);
        let mut start = 0;
        while start < self.found.len() {
            let end = self.found.len();
            self.mark += 1;
            for index in start..end {
                let others = &self.neighbours[self.found[index] as usize];
                meter.spend(EDGE_OPERATIONS * (2 + others.len()))?;
                for &other in others {
                    if self.marks[other as usize] < first_mark {
                        self.marks[other as usize] = self.mark;
                        self.found.push(other);
                    }
                }
            }
            self.starts.push(end);
            start = end;
        }
        Ok(())
    }

    /// Of the level that is smallest for the parts it leaves, the states that touch the next.
    fn best_cut(&self) -> Option<Vec<u32>> {
        let price = |level: &[usize]| {
            (level[1] - level[0]) as f64 / (level[0] * (self.found.len() - level[1])) as f64
        };
        let levels = self.starts[1..self.starts.len() - 1].windows(2);
        let level = levels.min_by(|a, b| price(a).total_cmp(&price(b)))?;
        let next = self.marks[self.found[level[1]] as usize];
        let touches_next = |state: &u32| {
            self.neighbours[*state as usize].iter().any(|&s| self.marks[s as usize] == next)
        };
        Some(self.found[level[0]..level[1]].iter().copied().filter(touches_next).collect())
    }
}
