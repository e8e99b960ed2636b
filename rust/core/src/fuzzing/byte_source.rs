//! Choices read from bytes, so that a fuzzer can steer each of them.

pub struct ByteSource<'a>(pub &'a [u8]);

impl ByteSource<'_> {
    /// Zero once the bytes run out.
    fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        usize::from(self.byte()) % bound
    }

    pub fn one_of<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    pub fn chance(&mut self, chance: f64) -> bool {
        f64::from(255 - self.byte()) < 256.0 * chance - 0.5
    }
}
