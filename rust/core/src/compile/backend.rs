//! Runs a layout's routines: as machine code if it can, and else, or to explain a failure, by
//! the interpreter.

use std::sync::Arc;

use super::layout::{CELL_FAILED, DONE, ErrorSource, Fill, Layout};
use super::native::Native;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::interpret::{Fault, Interpreter};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Backend {
    Native,
    Interpreted,
}

pub struct Code {
    model: Arc<Model>,
    layout: Arc<Layout>,
    fills: Vec<Fill>,
    native: Option<Native>,
}

impl Code {
    /// Code for all the layout's updates, and for these fills.
    pub fn new(model: Arc<Model>, layout: Arc<Layout>, fills: Vec<Fill>, backend: Backend) -> Self {
        let compile = || Native::new(&model, &layout, &layout.updates, &fills);
        let native = (backend == Backend::Native).then(compile).flatten();
        Self { model, layout, fills, native }
    }

    /// Code for more fills of the same layout. Its updates are not compiled again.
    pub fn with_fills(&self, fills: Vec<Fill>) -> Self {
        let (model, layout) = (self.model.clone(), self.layout.clone());
        let native = self.native.as_ref().and_then(|_| Native::new(&model, &layout, &[], &fills));
        Self { model, layout, fills, native }
    }

    pub fn is_native(&self) -> bool {
        self.native.is_some()
    }

    pub fn fills(&self) -> &[Fill] {
        &self.fills
    }

    #[inline]
    pub fn update(&self, update: u32, variables: &mut [i32]) -> Result<()> {
        match &self.native {
            Some(native) if native.update(update, variables) => Ok(()),
            _ => self.interpret_update(update, None, variables),
        }
    }

    /// Writes to `after` only the variables that the update assigns.
    #[inline]
    pub fn update_into(&self, update: u32, before: &[i32], after: &mut [i32]) -> Result<()> {
        match &self.native {
            Some(native) if native.update_into(update, before, after) => Ok(()),
            _ => self.interpret_update(update, Some(before), after),
        }
    }

    #[inline]
    pub fn fill(&self, fill: u32, variables: &mut [i32], slots: &mut [f64]) -> Result<()> {
        match self.native.as_ref().map(|native| native.fill(fill, variables, slots)) {
            Some(DONE) => Ok(()),
            status => self.interpret_fill(fill, status == Some(CELL_FAILED), variables, slots),
        }
    }

    #[cold]
    fn interpret_update(&self, id: u32, before: Option<&[i32]>, after: &mut [i32]) -> Result<()> {
        let (update, variables) = (&self.layout.updates[id as usize], before.unwrap_or(after));
        let interpreter = Interpreter { arena: &self.layout.arena, variables, cells: &[] };
        let mut values = Vec::with_capacity(update.assignments.len());
        for &(target, expr) in &update.assignments {
            let variable = &self.model.variables[target as usize];
            let (name, low, high) = (&variable.name, variable.low, variable.high);
            let fail = |why: String| self.failure(&update.source, &why, variables);
            let value = interpreter.eval(expr).map_err(|f| fail(format!("{f}, for {name}")))?;
            if !(low.into()..=high.into()).contains(&value) {
                return Err(fail(format!(
                    "{name} becomes {value}, out of its range {low}..{high}"
                )));
            }
            values.push((target as usize, value as i32));
        }
        values.into_iter().for_each(|(target, value)| after[target] = value);
        self.expect_no_native_failure()
    }

    #[cold]
    fn interpret_fill(
        &self,
        fill: u32,
        is_updated: bool,
        variables: &mut [i32],
        slots: &mut [f64],
    ) -> Result<()> {
        let Fill { update, cells } = &self.fills[fill as usize];
        if let Some(update) = update.filter(|_| !is_updated) {
            self.interpret_update(update, None, variables)?;
        }
        for cell in cells.iter().map(|&i| &self.layout.cells[i as usize]) {
            let interpreter = Interpreter { arena: &self.layout.arena, variables, cells: slots };
            let bits =
                interpreter.eval(cell.expr).map_err(|fault| match (&cell.source, fault) {
                    (&ErrorSource::Check(i), Fault::Unmet) => {
                        let (check, state) =
                            (&self.model.checks[i], self.model.describe(variables));
                        Error::at(format!("{} in state {state}", check.message), &check.place)
                    }
                    (source, _) => self.failure(source, &fault.to_string(), variables),
                })?;
            slots[cell.slot as usize] = f64::from_bits(bits as u64);
        }
        self.expect_no_native_failure()
    }

    /// Lets the differential tests see machine code that fails where the interpreter does not.
    fn expect_no_native_failure(&self) -> Result<()> {
        assert!(!(cfg!(test) && self.is_native()), "only the machine code failed");
        Ok(())
    }

    fn failure(&self, source: &ErrorSource, why: &str, variables: &[i32]) -> Error {
        let name = |event: &u32| &self.model.events[*event as usize].name;
        let (what, place) = match source {
            ErrorSource::Weight { event, place } => {
                (format!("the rate, weight or guard of event '{}'", name(event)), place)
            }
            ErrorSource::Update { event, place } => {
                (format!("the update of event '{}'", name(event)), place)
            }
            ErrorSource::Check(i) => ("a check on the model".into(), &self.model.checks[*i].place),
            ErrorSource::Observer(what) => (what.to_string(), &None),
        };
        Error::at(format!("{what} fails in state {}: {why}", self.model.describe(variables)), place)
    }
}
