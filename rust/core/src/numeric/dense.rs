//! The one dense kernel, for floats and for wide numbers.

use std::ops::{Add, AddAssign, Div, Mul};

use super::extended_float::{Wide, power_of_two};

/// Iterations drop values under this, since arithmetic on subnormal floats is very slow.
pub const FLOOR: f64 = power_of_two(-900);

/// Rows are combined this many at a time, so that they stay in the cache.
pub const PANEL: usize = 32;

pub trait Number:
    Copy
    + PartialOrd
    + Add<Output = Self>
    + AddAssign
    + Mul<Output = Self>
    + Div<Output = Self>
    + Into<Wide>
    + Send
    + Sync
{
    const ZERO: Self;
    /// A smaller result may have lost digits.
    const LEAST: Self;
    /// The operations that one multiplication and addition counts for in the kernel.
    const COST: f64;

    fn of(value: Wide) -> Self;
}

impl Number for f64 {
    const ZERO: Self = 0.0;
    const LEAST: Self = FLOOR;
    const COST: f64 = 0.3;

    fn of(value: Wide) -> Self {
        value.to_float()
    }
}

impl Number for Wide {
    const ZERO: Self = Wide::ZERO;
    const LEAST: Self = Wide::ZERO;
    const COST: f64 = 4.0;

    fn of(value: Wide) -> Self {
        value
    }
}

/// Adds `factors[k]` times `row(k)` to `sum`, for each k. There are at most `PANEL` factors.
#[inline]
pub fn add_rows<'a, T: Number + 'a>(sum: &mut [T], factors: &[T], row: impl Fn(usize) -> &'a [T]) {
    let (mut used, mut count) = ([0; PANEL], 0);
    for (k, &factor) in factors.iter().enumerate() {
        used[count] = k;
        count += usize::from(factor > T::ZERO);
    }
    let width = sum.len();
    let (fours, rest) = used[..count].as_chunks::<4>();
    for four in fours {
        let ([p, q, r, s], [a, b, c, d]) = (four.map(|k| factors[k]), four.map(&row));
        let (a, b, c, d) = (&a[..width], &b[..width], &c[..width], &d[..width]);
        for j in 0..width {
            sum[j] += (p * a[j] + q * b[j]) + (r * c[j] + s * d[j]);
        }
    }
    for &k in rest {
        sum.iter_mut().zip(row(k)).for_each(|(sum, &entry)| *sum += factors[k] * entry);
    }
}
