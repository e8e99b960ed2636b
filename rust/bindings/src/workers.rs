//! Runs work on a pool of threads while the calling thread stays responsive.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use raresim_core::runtime::CancelFlag;
use raresim_core::{Error, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::convert::raise;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// Room for recursing through the deepest expression allowed.
const STACK_BYTES: usize = 16 << 20;

/// A pool that one estimate owns. Rayon's global pool would hang in a forked child.
#[pyclass(frozen, module = "raresim._core")]
pub struct Workers {
    pool: ThreadPool,
    /// Called every few milliseconds; it stops the work by raising.
    poll: Py<PyAny>,
}

#[pymethods]
impl Workers {
    #[new]
    fn new(threads: usize, poll: Py<PyAny>) -> PyResult<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
        let pool = pool.map_err(|error| raise(Error::limit(format!("no threads: {error}"))))?;
        Ok(Self { pool, poll })
    }
}

impl Workers {
    /// Runs `work` in the pool, where it may use rayon. It must check the flag as it goes.
    pub fn call<T: Send>(&self, work: impl FnOnce(&CancelFlag) -> Result<T> + Send) -> PyResult<T> {
        let mut outcome = Err(Error::Stopped);
        let keep = |result| {
            outcome = result;
            Ok(true)
        };
        self.stream(|cancel, sender| drop(sender.send(work(cancel))), keep)?;
        outcome.map_err(raise)
    }

    /// As `call`, for work that sends many results. `receive` gets them on the calling thread,
    /// detached from the interpreter, and says whether it wants more.
    pub fn stream<T: Send>(
        &self,
        work: impl FnOnce(&CancelFlag, Sender<T>) + Send,
        mut receive: impl FnMut(T) -> PyResult<bool> + Send,
    ) -> PyResult<()> {
        Python::attach(|py| self.poll(py))?;
        let cancel = &CancelFlag::default();
        let run = || {
            self.pool.in_place_scope(|scope| {
                let (sender, receiver) = mpsc::channel();
                scope.spawn(move |_| work(cancel, sender));
                let mut last_poll = Instant::now();
                let mut listen = || loop {
                    match receiver.recv_timeout(POLL_INTERVAL) {
                        Ok(message) => match receive(message)? {
                            true => {}
                            false => return Ok(()),
                        },
                        Err(RecvTimeoutError::Disconnected) => return Ok(()),
                        Err(RecvTimeoutError::Timeout) => {}
                    }
                    if last_poll.elapsed() >= POLL_INTERVAL {
                        Python::attach(|py| self.poll(py))?;
                        last_poll = Instant::now();
                    }
                };
                let outcome = listen();
                cancel.stop();
                outcome
            })
        };
        Python::attach(|py| py.detach(run))
    }

    fn poll(&self, py: Python<'_>) -> PyResult<()> {
        py.check_signals()?;
        self.poll.call0(py).map(drop)
    }
}
