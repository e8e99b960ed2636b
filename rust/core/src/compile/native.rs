//! Machine code for a layout's routines. All of the crate's `unsafe` is here.
#![allow(unsafe_code)]

use std::sync::{Mutex, PoisonError};

use cranelift_codegen::ir::{AbiParam, types};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::layout::{DONE, Fill, Layout, Update};
use super::translate::{Tables, Translator};
use crate::model::Model;

/// Each returns `DONE`, or what failed.
type Routine = unsafe extern "C" fn(variables: *mut i32, output: *mut u8) -> u8;

pub struct Native {
    updates: Vec<Routine>,
    fills: Vec<Routine>,
    variables: usize,
    slots: usize,
    _memory: Memory,
}

/// Owns the code and what it points to. The mutex only makes the module shareable.
struct Memory {
    module: Mutex<Option<JITModule>>,
    tables: Tables,
}

impl Drop for Memory {
    fn drop(&mut self) {
        let module = self.module.get_mut().unwrap_or_else(PoisonError::into_inner);
        if let Some(module) = module.take() {
            // SAFETY: the routines are private to the `Native` that is being dropped with this.
            unsafe { module.free_memory() };
        }
    }
}

impl Native {
    /// Compiles the updates, and one routine for each fill. Gives none where Cranelift
    /// does not know the processor, or the system forbids generated code.
    pub fn new(model: &Model, layout: &Layout, updates: &[Update], fills: &[Fill]) -> Option<Self> {
        let mut flags = settings::builder();
        // The translator shares subexpressions itself, and optimising would triple this step.
        flags.set("opt_level", "none").ok()?;
        flags.set("enable_verifier", if cfg!(test) { "true" } else { "false" }).ok()?;
        flags.set("unwind_info", "false").ok()?;
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        if isa.pointer_type() != types::I64 {
            return None;
        }
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let mut memory = Memory { module: Mutex::new(Some(module)), tables: Tables::default() };
        let module = memory.module.get_mut().ok()?.as_mut()?;

        let mut signature = module.make_signature();
        signature.params = vec![AbiParam::new(types::I64); 2];
        signature.returns = vec![AbiParam::new(types::I8).uext()];
        let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
        let mut ids = vec![];
        for routine in 0..updates.len() + fills.len() {
            context.func.signature = signature.clone();
            let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
            let translator = Translator::new(&mut builder, &layout.arena, &mut memory.tables);
            match routine.checked_sub(updates.len()) {
                None => translator.update(&updates[routine], &model.variables),
                Some(i) => translator.fill(&fills[i], layout, &model.variables),
            }
            builder.seal_all_blocks();
            builder.finalize(module.target_config());
            let id = module.declare_anonymous_function(&signature).ok()?;
            module.define_function(id, &mut context).ok()?;
            module.clear_context(&mut context);
            ids.push(id);
        }
        module.finalize_definitions().ok()?;

        let mut routines = ids.into_iter().map(|id| {
            // SAFETY: the function was defined above with this signature and the C convention.
            unsafe { std::mem::transmute::<*const u8, Routine>(module.get_finalized_function(id)) }
        });
        let updates = routines.by_ref().take(updates.len()).collect();
        let fills = routines.collect();
        let (variables, slots) = (model.variables.len(), layout.slots);
        Some(Self { updates, fills, variables, slots, _memory: memory })
    }

    /// Applies an update in place. Returns whether it worked.
    #[inline]
    pub fn update(&self, update: u32, variables: &mut [i32]) -> bool {
        assert!(variables.len() == self.variables);
        let variables = variables.as_mut_ptr();
        // SAFETY: an update touches only the model's variables, whose indices `Model::new` checked.
        unsafe { self.updates[update as usize](variables, variables.cast()) == DONE }
    }

    /// Writes to `after` the variables that an update assigns. Returns whether it worked.
    #[inline]
    pub fn update_into(&self, update: u32, before: &[i32], after: &mut [i32]) -> bool {
        assert!(before.len() == self.variables && after.len() == self.variables);
        // SAFETY: as for `update`; and it writes through its second pointer alone.
        unsafe {
            self.updates[update as usize](before.as_ptr().cast_mut(), after.as_mut_ptr().cast())
                == DONE
        }
    }

    /// Runs a fill. Returns `DONE`, or what failed.
    #[inline]
    pub fn fill(&self, fill: u32, variables: &mut [i32], slots: &mut [f64]) -> u8 {
        assert!(variables.len() == self.variables && slots.len() >= self.slots);
        // SAFETY: a fill touches only the model's variables, the layout's slots, and its tables.
        unsafe { self.fills[fill as usize](variables.as_mut_ptr(), slots.as_mut_ptr().cast()) }
    }
}
