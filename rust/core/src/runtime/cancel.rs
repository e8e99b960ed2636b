//! Stopping work that is under way.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};

/// Tells workers to stop. Long computations check it at least every few milliseconds.
#[derive(Debug, Default)]
pub struct CancelFlag(AtomicBool);

impl CancelFlag {
    pub fn stop(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }
}
