//! Crude Monte Carlo: each sample is one path under the model's own law.

mod interleaved;

use std::sync::Arc;

use crate::error::Result;
use crate::path::{Increment, SampleSpec};
use crate::process::{AnyProcess, Process};
use crate::runtime::{Batch, Sampler};
use crate::with_process;
use interleaved::Interleaved;

pub struct Crude {
    process: Arc<AnyProcess>,
    spec: SampleSpec,
    /// The same model from its real start, when a sample is a cycle from some other state.
    ///
    /// Let a path from the real start take the time `a` before it meets the goal (`g` = 1) or
    /// the cycle's state (`g` = 0), and let a cycle have the numerator `x` and the denominator `y`.
    /// The mean time to the goal is `E[a] + E[1 - g] E[y] / E[x]`, which is `E[a x + (1 - g) y] /
    /// E[x]` because the two paths are independent. So the lead-in only changes the denominator.
    lead_in: Option<Arc<AnyProcess>>,
    interleaved: Option<Interleaved>,
}

impl Sampler for Crude {
    fn run(&self, samples: u64, batch: &mut Batch) -> Result<()> {
        match (&*self.process, &self.interleaved) {
            (AnyProcess::Table(table), Some(interleaved)) => {
                interleaved.sample(table, samples, batch)
            }
            (process, _) => with_process!(process, p => self.sample(p, samples, batch)),
        }
    }
}

impl Crude {
    pub fn new(
        process: Arc<AnyProcess>,
        spec: SampleSpec,
        lead_in: Option<Arc<AnyProcess>>,
    ) -> Self {
        let interleaved = match (&*process, &lead_in) {
            (AnyProcess::Table(table), None) => Interleaved::new(table, spec),
            _ => None,
        };
        Self { process, spec, lead_in, interleaved }
    }

    fn sample<P: Process>(&self, process: &P, samples: u64, batch: &mut Batch) -> Result<()> {
        let spec = self.spec;
        let mut path = spec.blank(process);
        for _ in 0..samples {
            spec.begin(process, &mut path, batch)?;
            let Increment { numerator, mut denominator, .. } =
                spec.finish(process, &mut path, batch)?;
            if let Some(lead_in) = &self.lead_in {
                let first = with_process!(&**lead_in, p => one_path(p, spec, batch))?;
                denominator = first.denominator * numerator + (1.0 - first.numerator) * denominator;
            }
            batch.record(numerator, denominator)?;
        }
        Ok(())
    }
}

#[inline(never)]
fn one_path<P: Process>(process: &P, spec: SampleSpec, batch: &mut Batch) -> Result<Increment> {
    let mut path = spec.blank(process);
    spec.begin(process, &mut path, batch)?;
    spec.finish(process, &mut path, batch)
}
