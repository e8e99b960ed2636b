//! Walker's alias method: a draw from fixed weights by one random word, one load and no branch.

use std::hint::select_unpredictable;

use rand::RngCore;

use crate::error::{Error, Result};
use crate::runtime::Rng;

/// One of a row's equally likely columns, shared between two outcomes.
#[derive(Clone, Copy, Debug)]
struct Column<T> {
    threshold: u64,
    below: T,
    above: T,
}

/// Where one distribution lies in its table. Packed, to leave room for two flags beside it.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(2))]
pub struct Span {
    first: u32,
    columns: u16,
}

impl Span {
    #[inline]
    pub fn has_one_outcome(self) -> bool {
        self.columns == 1
    }
}

/// Many distributions over outcomes of one type, end to end.
#[derive(Clone, Debug)]
pub struct Aliases<T>(Vec<Column<T>>);

impl<T> Default for Aliases<T> {
    fn default() -> Self {
        Self(vec![])
    }
}

impl<T: Copy> Aliases<T> {
    /// Adds the distribution with these outcomes and weights, using the list as scratch.
    pub fn add(&mut self, shares: &mut [(T, f64)]) -> Result<Span> {
        let too_large = |_| Error::limit("the chain has too many moves for a table");
        let span = Span {
            first: self.0.len().try_into().map_err(too_large)?,
            columns: shares.len().try_into().map_err(too_large)?,
        };
        let total: f64 = shares.iter().map(|share| share.1).sum();
        shares.iter_mut().for_each(|share| share.1 = share.1 / total * f64::from(span.columns));
        shares.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut left = shares;
        while let Some(&(_, largest)) = left.last() {
            // The largest share tops up the others' columns, until it is itself short.
            let taken =
                if largest < 1.0 { left.split_off_last_mut() } else { left.split_off_first_mut() };
            let Some(&mut (below, share)) = taken else { break };
            let above = left.last_mut().map_or(below, |(donor, spare)| {
                *spare -= 1.0 - share.min(1.0);
                *donor
            });
            self.0.push(Column { threshold: (share * 2f64.powi(64)) as u64, below, above });
        }
        Ok(span)
    }

    /// The span must have an outcome.
    #[inline(always)]
    pub fn draw(&self, span: Span, rng: &mut Rng) -> T {
        let point = u128::from(rng.next_u64()) * u128::from(span.columns);
        let column = &self.0[span.first as usize + (point >> 64) as usize];
        select_unpredictable((point as u64) < column.threshold, column.below, column.above)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_outcome_has_its_share_of_the_columns() {
        for weights in [&[3.0][..], &[1.0; 7], &[1e-9, 1.0, 1e3], &[5.0, 5.0, 5.0, 0.1, 0.2, 4.0]] {
            let (mut aliases, mut shares) = (Aliases::default(), vec![0.0; weights.len()]);
            aliases.add(&mut Vec::from_iter(weights.iter().copied().enumerate())).unwrap();
            for Column { threshold, below, above } in aliases.0 {
                shares[below] += threshold as f64;
                shares[above] += (u64::MAX - threshold) as f64;
            }
            let unit = weights.iter().sum::<f64>() / shares.iter().sum::<f64>();
            assert!(shares.iter().zip(weights).all(|(s, w)| (s * unit / w - 1.0).abs() < 1e-6));
        }
    }
}
