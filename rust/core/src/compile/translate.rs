//! Turns expressions into Cranelift instructions.
//!
//! An expression has no branches: they would be mispredicted, and would hide shared subexpressions.
//! Every operand is computed, by instructions that cannot trap, and carries a flag that says
//! whether it failed. Only the flags of the operands that the interpreter would use count.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Value, types};
use cranelift_frontend::FunctionBuilder;
use rustc_hash::FxHashMap;

use super::layout::{CELL_FAILED, DONE, Fill, Layout, UPDATE_FAILED, Update};
use crate::model::Variable;
use crate::model::expr::{Arena, Id, Node, Op, Type};
use crate::model::interpret::{ROUNDING_LIMIT, integer_power};

/// The constants that `Pick` nodes look up. They must live as long as the code.
pub type Tables = FxHashMap<Id, Box<[i64]>>;

/// A flag that is set on failure; none if there can be no failure.
type Failed = Option<Value>;

pub struct Translator<'a, 'f> {
    builder: &'a mut FunctionBuilder<'f>,
    arena: &'a Arena,
    tables: &'a mut Tables,
    variables: Value,
    output: Value,
    done: FxHashMap<Id, (Value, Failed)>,
    /// The cells that this function has filled.
    filled: FxHashMap<u32, Value>,
}

extern "C" fn real_power(base: f64, exponent: f64) -> f64 {
    base.powf(exponent)
}

extern "C" fn whole_power(base: i64, exponent: i64) -> i64 {
    integer_power(base, exponent).unwrap_or(i64::MIN)
}

extern "C" fn logarithm(x: f64) -> f64 {
    x.ln()
}

extern "C" fn exponential(x: f64) -> f64 {
    x.exp()
}

impl<'a, 'f> Translator<'a, 'f> {
    /// Starts a function of two pointers, to the variables and the output, that returns a status.
    pub fn new(
        builder: &'a mut FunctionBuilder<'f>,
        arena: &'a Arena,
        tables: &'a mut Tables,
    ) -> Self {
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let (variables, output) = (builder.block_params(entry)[0], builder.block_params(entry)[1]);
        let (done, filled) = Default::default();
        Self { builder, arena, tables, variables, output, done, filled }
    }

    /// The body of a fill. The output is the slots.
    pub fn fill(mut self, fill: &Fill, layout: &Layout, variables: &[Variable]) {
        if let Some(update) = fill.update {
            self.assign(&layout.updates[update as usize], variables, self.variables);
            self.done.clear();
        }
        let mut failed = None;
        for cell in fill.cells.iter().map(|&cell| &layout.cells[cell as usize]) {
            let (value, failure) = self.node(cell.expr);
            failed = self.either(failed, failure);
            self.filled.insert(cell.slot, value);
            let wide = match self.arena[cell.expr].ty {
                Type::Bool => self.builder.ins().uextend(types::I64, value),
                _ => value,
            };
            let offset = 8 * cell.slot as i32;
            self.builder.ins().store(MemFlagsData::trusted(), wide, self.output, offset);
        }
        self.give_up_if(failed, CELL_FAILED);
        self.finish(DONE);
    }

    /// The body of an update. The output is variables too.
    pub fn update(mut self, update: &Update, variables: &[Variable]) {
        self.assign(update, variables, self.output);
        self.finish(DONE);
    }

    /// Stores all the new values, or on failure none.
    fn assign(&mut self, update: &Update, variables: &[Variable], destination: Value) {
        let mut failed = None;
        let mut values = vec![];
        for &(target, expr) in &update.assignments {
            let (mut value, failure) = self.node(expr);
            failed = self.either(failed, failure);
            let Variable { low, high, is_bool, .. } = variables[target as usize];
            let (low, high, known) = (low.into(), high.into(), self.arena.facts(expr).range);
            if is_bool {
                value = self.builder.ins().uextend(types::I64, value);
            } else if known.0 < low || known.1 > high {
                let above = self.builder.ins().iadd_imm_s(value, -low);
                let out =
                    self.builder.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, above, high - low);
                failed = self.either(failed, Some(out));
            }
            values.push((4 * target as i32, value));
        }
        self.give_up_if(failed, UPDATE_FAILED);
        for (offset, value) in values {
            self.builder.ins().istore32(MemFlagsData::trusted(), value, destination, offset);
        }
    }

    fn give_up_if(&mut self, failed: Failed, status: u8) {
        let Some(failed) = failed else { return };
        let (give_up, go_on) = (self.builder.create_block(), self.builder.create_block());
        self.builder.set_cold_block(give_up);
        self.builder.ins().brif(failed, give_up, &[], go_on, &[]);
        self.builder.switch_to_block(give_up);
        self.finish(status);
        self.builder.switch_to_block(go_on);
    }

    fn finish(&mut self, status: u8) {
        let status = self.builder.ins().iconst(types::I8, i64::from(status));
        self.builder.ins().return_(&[status]);
    }

    fn node(&mut self, id: Id) -> (Value, Failed) {
        if let Some(&done) = self.done.get(&id) {
            return done;
        }
        let node = &self.arena[id];
        let result = match node.op {
            // Cheaper to make again than to keep in a register.
            Op::Const => return (self.constant(node.ty, node.value), None),
            Op::Var | Op::Cell => (self.load(node), None),
            Op::And | Op::Or => self.connective(node),
            Op::Ite => self.choice(node),
            Op::Pick => self.pick(id),
            _ => self.strict(id),
        };
        self.done.insert(id, result);
        result
    }

    fn constant(&mut self, ty: Type, bits: i64) -> Value {
        match ty {
            Type::Bool => self.builder.ins().iconst(types::I8, bits),
            Type::Int => self.builder.ins().iconst(types::I64, bits),
            Type::Real => self.builder.ins().f64const(f64::from_bits(bits as u64)),
        }
    }

    fn load(&mut self, node: &Node) -> Value {
        let index = node.value as i32;
        if node.op == Op::Cell {
            let filled = self.filled.get(&(index as u32)).copied();
            return filled.unwrap_or_else(|| self.load_bits(node.ty, self.output, 8 * index));
        }
        let value = self.builder.ins().sload32(MemFlagsData::trusted(), self.variables, 4 * index);
        if node.ty == Type::Bool { self.builder.ins().ireduce(types::I8, value) } else { value }
    }

    fn load_bits(&mut self, ty: Type, address: Value, offset: i32) -> Value {
        let wide = if ty == Type::Real { types::F64 } else { types::I64 };
        let value = self.builder.ins().load(wide, MemFlagsData::trusted(), address, offset);
        if ty == Type::Bool { self.builder.ins().ireduce(types::I8, value) } else { value }
    }

    fn connective(&mut self, node: &Node) -> (Value, Failed) {
        let (mut value, mut failed) = self.node(node.args[0]);
        for &arg in &node.args[1..] {
            let (next, failure) = self.node(arg);
            let counts = match node.op {
                Op::And => self.select_failure(value, failure, None),
                _ => self.select_failure(value, None, failure),
            };
            failed = self.either(failed, counts);
            let ins = self.builder.ins();
            value = if node.op == Op::And { ins.band(value, next) } else { ins.bor(value, next) };
        }
        (value, failed)
    }

    fn choice(&mut self, node: &Node) -> (Value, Failed) {
        let (test, failed) = self.node(node.args[0]);
        let (yes, no) = (self.selectable(node.args[1]), self.selectable(node.args[2]));
        let failure = self.select_failure(test, yes.1, no.1);
        let chosen = self.builder.ins().select(test, yes.0, no.0);
        (self.selected(node.ty, chosen), self.either(failed, failure))
    }

    /// A real is selected as its bits, because a select on floats compiles to a branch.
    fn selectable(&mut self, id: Id) -> (Value, Failed) {
        match self.arena[id] {
            Node { ty: Type::Real, op: Op::Const, value, .. } => {
                (self.constant(Type::Int, value), None)
            }
            Node { ty: Type::Real, .. } => {
                let (value, failed) = self.node(id);
                (self.builder.ins().bitcast(types::I64, MemFlagsData::new(), value), failed)
            }
            _ => self.node(id),
        }
    }

    fn selected(&mut self, ty: Type, value: Value) -> Value {
        match ty {
            Type::Real => self.builder.ins().bitcast(types::F64, MemFlagsData::new(), value),
            _ => value,
        }
    }

    fn pick(&mut self, id: Id) -> (Value, Failed) {
        let arena = self.arena;
        let (node, items) = (&arena[id], &arena[id].args[1..]);
        let (index, mut failed) = self.node(node.args[0]);
        let last = self.constant(Type::Int, items.len() as i64 - 1);
        if arena.facts(id).risky {
            let out = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, index, last);
            failed = self.either(failed, Some(out));
        }
        if items.iter().all(|&item| arena[item].op == Op::Const) {
            let table = (self.tables.entry(id))
                .or_insert_with(|| items.iter().map(|&item| arena[item].value).collect());
            let table = table.as_ptr() as i64;
            // Clamped whatever the analysis says: this load must stay inside the table.
            let index = self.builder.ins().umin(index, last);
            let offset = self.builder.ins().ishl_imm_u(index, 3);
            let address = self.builder.ins().iadd_imm_s(offset, table);
            return (self.load_bits(node.ty, address, 0), failed);
        }
        let (mut value, mut failure) = self.selectable(items[0]);
        for (&item, position) in items[1..].iter().zip(1i64..) {
            let item = self.selectable(item);
            let here = self.builder.ins().icmp_imm_s(IntCC::Equal, index, position);
            value = self.builder.ins().select(here, item.0, value);
            failure = self.select_failure(here, item.1, failure);
        }
        (self.selected(node.ty, value), self.either(failed, failure))
    }

    /// An operation that needs all its operands.
    fn strict(&mut self, id: Id) -> (Value, Failed) {
        let node = &self.arena[id];
        let (mut value, mut failed) = self.node(node.args[0]);
        if node.args.len() == 1 {
            let (result, failure) = self.unary(node.op, value);
            return (result, self.either(failed, failure));
        }
        for &arg in &node.args[1..] {
            let (next, mut failure) = self.node(arg);
            failed = self.either(failed, failure);
            (value, failure) = match self.arena[arg].ty {
                Type::Real => (self.on_reals(node.op, value, next), None),
                _ => self.on_integers(node.op, value, next, self.arena.facts(id).risky),
            };
            failed = self.either(failed, failure);
        }
        (value, failed)
    }

    fn unary(&mut self, op: Op, x: Value) -> (Value, Failed) {
        let builder = &mut *self.builder;
        match op {
            Op::Not => (builder.ins().bxor_imm_u(x, 1), None),
            Op::Require => (x, Some(builder.ins().bxor_imm_u(x, 1))),
            Op::Real => (builder.ins().fcvt_from_sint(types::F64, x), None),
            Op::Log => (self.call(logarithm as *const (), &[x]), None),
            Op::Exp => (self.call(exponential as *const (), &[x]), None),
            Op::Floor => {
                let (size, limit) = (builder.ins().fabs(x), builder.ins().f64const(ROUNDING_LIMIT));
                let out = builder.ins().fcmp(FloatCC::UnorderedOrGreaterThanOrEqual, size, limit);
                let floor = builder.ins().floor(x);
                (builder.ins().fcvt_to_sint_sat(types::I64, floor), Some(out))
            }
            Op::Amount => {
                let (zero, most) = (builder.ins().f64const(0.0), builder.ins().f64const(f64::MAX));
                let low = builder.ins().fcmp(FloatCC::UnorderedOrLessThan, x, zero);
                let high = builder.ins().fcmp(FloatCC::GreaterThan, x, most);
                (x, Some(builder.ins().bor(low, high)))
            }
            _ => (x, None),
        }
    }

    fn on_reals(&mut self, op: Op, a: Value, b: Value) -> Value {
        let ins = self.builder.ins();
        match op {
            Op::Eq => ins.fcmp(FloatCC::Equal, a, b),
            Op::Lt => ins.fcmp(FloatCC::LessThan, a, b),
            Op::Le => ins.fcmp(FloatCC::LessThanOrEqual, a, b),
            Op::Add => ins.fadd(a, b),
            Op::Sub => ins.fsub(a, b),
            Op::Mul => ins.fmul(a, b),
            Op::Div => ins.fdiv(a, b),
            Op::Min => ins.fmin(a, b),
            Op::Max => ins.fmax(a, b),
            _ => self.call(real_power as *const (), &[a, b]),
        }
    }

    fn on_integers(&mut self, op: Op, a: Value, b: Value, risky: bool) -> (Value, Failed) {
        let ins = self.builder.ins();
        let checked = |(value, overflow)| (value, Some(overflow));
        match op {
            Op::Eq => (ins.icmp(IntCC::Equal, a, b), None),
            Op::Lt => (ins.icmp(IntCC::SignedLessThan, a, b), None),
            Op::Le => (ins.icmp(IntCC::SignedLessThanOrEqual, a, b), None),
            Op::Add if risky => checked(ins.sadd_overflow(a, b)),
            Op::Sub if risky => checked(ins.ssub_overflow(a, b)),
            Op::Mul if risky => checked(ins.smul_overflow(a, b)),
            Op::Add => (ins.iadd(a, b), None),
            Op::Sub => (ins.isub(a, b), None),
            Op::Mul => (ins.imul(a, b), None),
            Op::Min => (ins.smin(a, b), None),
            Op::Max => (ins.smax(a, b), None),
            Op::Mod => {
                let one = ins.iconst(types::I64, 1);
                // Clamped whatever the analysis says: a division by zero would trap.
                let divisor = self.builder.ins().smax(b, one);
                let remainder = self.builder.ins().srem(a, divisor);
                let sign = self.builder.ins().sshr_imm_u(remainder, 63);
                let correction = self.builder.ins().band(sign, divisor);
                let failed = risky.then(|| self.builder.ins().icmp(IntCC::SignedLessThan, b, one));
                (self.builder.ins().iadd(remainder, correction), failed)
            }
            _ => {
                let power = self.call(whole_power as *const (), &[a, b]);
                (power, Some(self.builder.ins().icmp_imm_s(IntCC::Equal, power, i64::MIN)))
            }
        }
    }

    /// Calls one of the functions above, whose arguments and result all have one type.
    fn call(&mut self, function: *const (), args: &[Value]) -> Value {
        let param = AbiParam::new(self.builder.func.dfg.value_type(args[0]));
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        signature.params = vec![param; args.len()];
        signature.returns = vec![param];
        let signature = self.builder.import_signature(signature);
        let address = self.constant(Type::Int, function as i64);
        let call = self.builder.ins().call_indirect(signature, address, args);
        self.builder.inst_results(call)[0]
    }

    fn either(&mut self, a: Failed, b: Failed) -> Failed {
        match (a, b) {
            (Some(a), Some(b)) => Some(self.builder.ins().bor(a, b)),
            _ => a.or(b),
        }
    }

    fn select_failure(&mut self, test: Value, yes: Failed, no: Failed) -> Failed {
        let yes = yes.map(|yes| self.builder.ins().band(yes, test));
        let no = no.map(|no| {
            let otherwise = self.builder.ins().bxor_imm_u(test, 1);
            self.builder.ins().band(no, otherwise)
        });
        self.either(yes, no)
    }
}
