//! Random models that use every operator, often fail, and are sometimes malformed.

use super::byte_source::ByteSource;
use crate::compile::Observers;
use crate::model::distribution::Distribution;
use crate::model::expr::{Id, Node, Op, Type};
use crate::model::{Branch, Check, Clock, Description, Event, OnDisable, Variable};

/// The last three are left to the daring.
const INTEGERS: [i64; 11] = [0, 1, 1, 2, 3, -1, -4, 7, 1 << 40, i64::MAX, i64::MIN];
const REALS: [f64; 11] =
    [0.0, -0.0, 0.5, 1.0, 2.5, -1.5, 1e-11, 1e300, f64::NAN, 1e-320, f64::INFINITY];

pub struct Generator<'a> {
    bytes: ByteSource<'a>,
    variables: Vec<Variable>,
    nodes: Vec<Node>,
    /// The chance of keeping an operation or a constant that is likely to fail.
    daring: f64,
}

impl<'a> Generator<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut bytes = ByteSource(bytes);
        let (daring, count) = (bytes.one_of(&[0.0, 0.02, 0.2, 1.0]), 2 + bytes.below(12) as i32);
        let variable = |i: i32| {
            let is_bool = i % 3 == 1;
            let (low, high) = match is_bool {
                true => (0, 1),
                false if bytes.chance(0.1 * daring) => (i32::MIN, i32::MAX),
                false => (-(i % 4), 4),
            };
            Variable { name: format!("v{i}"), low, high, init: i % 2, is_bool }
        };
        let variables = (0..count).map(variable).collect();
        Self { bytes, variables, nodes: vec![], daring }
    }

    pub fn model(mut self) -> (Description, Observers) {
        let (count, depth) = self.bytes.one_of(&[(1, 3), (2, 3), (4, 2), (9, 1), (30, 1)]);
        let (has_clocks, has_immediates) = (self.bytes.chance(0.25), self.bytes.chance(0.25));
        let mut events: Vec<Event> = (0..count).map(|i| self.event(i, depth)).collect();
        let mut clocked = vec![];
        for (number, event) in (0..).zip(&mut events) {
            if has_clocks && self.bytes.chance(0.6) {
                event.clock = Some(self.clock());
                clocked.push(number);
            } else if has_immediates && self.bytes.chance(0.3) {
                event.priority = Some(self.bytes.one_of(&[0, 1, u64::MAX]));
            }
            if !clocked.is_empty() && self.bytes.chance(0.2) {
                event.resets.push((self.bytes.one_of(&clocked), self.expr(Type::Bool, 1)));
            }
        }
        let mut checks = vec![];
        if self.bytes.chance(0.2 * self.daring) {
            let condition = self.expr(Type::Bool, 1);
            checks.push(Check { condition, message: String::new(), place: None });
        }
        let (goal, stop) = (self.expr(Type::Bool, 2), self.expr(Type::Bool, 1));
        let (reward, importance) = (self.amount(1), self.expr(Type::Real, 2));
        let Self { mut bytes, variables, nodes, daring } = self;
        let discrete = !has_clocks && bytes.chance(0.2);
        let mut description = Description { discrete, variables, nodes, events, checks };
        let mut observers =
            Observers { nodes: vec![], goal, stop, reward, importance, features: vec![] };
        while bytes.chance(0.4 * daring) {
            damage(&mut description, &mut observers, &mut bytes);
        }
        (description, observers)
    }

    fn node(&mut self, op: Op, ty: Type, args: &[Id], value: i64) -> Id {
        self.nodes.push(Node { op, ty, args: args.to_vec(), value });
        self.nodes.len() as Id - 1
    }

    fn real(&mut self, value: f64) -> Id {
        self.node(Op::Const, Type::Real, &[], value.to_bits() as i64)
    }

    fn leaf(&mut self, ty: Type) -> Id {
        let index = self.bytes.below(self.variables.len());
        match (ty, self.variables[index].is_bool) {
            (Type::Bool, true) | (Type::Int, false) => self.node(Op::Var, ty, &[], index as i64),
            (Type::Bool, _) => self.node(Op::Const, ty, &[], index as i64 % 2),
            (Type::Int, _) => {
                let tame = if self.bytes.chance(self.daring) { 0 } else { 3 };
                let value = self.bytes.one_of(&INTEGERS[..INTEGERS.len() - tame]);
                self.node(Op::Const, ty, &[], value)
            }
            (Type::Real, _) => {
                let value = self.bytes.one_of(&REALS);
                self.real(value)
            }
        }
    }

    fn expr(&mut self, ty: Type, depth: u32) -> Id {
        use Op::*;
        if depth == 0 || !self.bytes.chance(0.8) {
            return self.leaf(ty);
        }
        let op = self.bytes.one_of(match ty {
            Type::Bool => &[Not, And, Or, Eq, Lt, Le, Lt, Le, Ite, Pick],
            Type::Int => &[Add, Add, Sub, Mul, Mod, Pow, Min, Max, Floor, Ite, Pick],
            Type::Real => &[Real, Real, Add, Sub, Mul, Div, Pow, Min, Max, Log, Exp, Ite, Pick],
        });
        if matches!(op, Mod | Pow | Floor | Pick | Mul) && !self.bytes.chance(self.daring) {
            return self.leaf(ty);
        }
        let number = self.bytes.one_of(&[Type::Int, Type::Real]);
        let many = self.bytes.one_of(&[2, 2, 3, if depth == 1 { 70 } else { 10 }]);
        let types = match op {
            Not | Log | Exp => vec![ty],
            Floor => vec![Type::Real],
            Real => vec![Type::Int],
            Eq => vec![self.bytes.one_of(&[number, Type::Bool]); 2],
            Lt | Le => vec![number; 2],
            Sub | Div | Mod | Pow => vec![ty; 2],
            Ite => vec![Type::Bool, ty, ty],
            Pick => [vec![Type::Int], vec![ty; 5]].concat(),
            _ => vec![ty; many],
        };
        let args: Vec<Id> = types.into_iter().map(|ty| self.expr(ty, depth - 1)).collect();
        self.node(op, ty, &args, 0)
    }

    /// `if test { yes } else { no }`, which keeps most weights and updates legal.
    fn unless(&mut self, test: Id, yes: Id, no: Id) -> Id {
        self.node(Op::Ite, self.nodes[yes as usize].ty, &[test, yes, no], 0)
    }

    fn within(&mut self, value: Id, low: Id, high: Id) -> Id {
        if self.bytes.chance(0.05 * self.daring) {
            return value;
        }
        let above = self.node(Op::Le, Type::Bool, &[low, value], 0);
        let below = self.node(Op::Le, Type::Bool, &[value, high], 0);
        let capped = self.unless(below, value, high);
        self.unless(above, capped, low)
    }

    fn amount(&mut self, depth: u32) -> Id {
        let (value, low, high) = (self.expr(Type::Real, depth), self.real(0.25), self.real(9.0));
        self.within(value, low, high)
    }

    fn branch(&mut self, depth: u32) -> Branch {
        let target = self.bytes.below(self.variables.len());
        let Variable { low, high, is_bool, .. } = self.variables[target];
        let mut value = self.expr(if is_bool { Type::Bool } else { Type::Int }, depth);
        if !is_bool {
            let [low, high] =
                [low, high].map(|end| self.node(Op::Const, Type::Int, &[], end.into()));
            value = self.within(value, low, high);
        }
        let (guard, weight) = (self.expr(Type::Bool, depth), self.amount(depth));
        Branch { guard, weight, updates: vec![(target as u32, value)], place: None }
    }

    fn event(&mut self, number: usize, depth: u32) -> Event {
        let (participants, branches) = self.bytes.one_of(&[(1, 1), (1, 1), (1, 3), (2, 2), (3, 5)]);
        let participants = (0..participants)
            .map(|_| (0..branches).map(|_| self.branch(depth)).collect())
            .collect();
        let (name, resets) = (format!("e{number}"), vec![]);
        Event { name, participants, clock: None, priority: None, resets, place: None }
    }

    fn clock(&mut self) -> Clock {
        let [a, b, age] = [1.0, 2.0, 0.0].map(|tame| match self.bytes.chance(0.5 * self.daring) {
            true => self.bytes.one_of(&REALS),
            false => tame,
        });
        let law = self.bytes.one_of(&[
            Distribution::Exponential { rate: a },
            Distribution::Erlang { phases: b, rate: a },
            Distribution::Gamma { shape: a, scale: b },
            Distribution::Weibull { shape: a, scale: b, location: 0.0 },
            Distribution::Rayleigh { scale: a },
            Distribution::LogNormal { mu: a, sigma: b },
            Distribution::Normal { mu: a, sigma: b },
            Distribution::Uniform { low: a, high: b },
            Distribution::Deterministic { value: a },
            Distribution::HyperExponential { probabilities: vec![a, 1.0], rates: vec![1.0, b] },
            Distribution::Weibull { shape: b, scale: 1.0, location: a },
            Distribution::Triangular { low: 0.0, mode: a, high: b },
            Distribution::Pareto { shape: b, scale: a },
            Distribution::Empirical { values: vec![a, b] },
        ]);
        let on_disable = self.bytes.one_of(&[OnDisable::Restart, OnDisable::Resume]);
        Clock { law, on_disable, age, speed: self.amount(1) }
    }
}

/// Changes one thing without regard for the rules.
fn damage(model: &mut Description, observers: &mut Observers, bytes: &mut ByteSource) {
    let nodes = model.nodes.len();
    let mut any = || (bytes.below(256) * 256 + bytes.below(256)) % (nodes + 1);
    let (at, id) = (any() % nodes, any() as Id);
    let (operation, integer) = (model.nodes[any() % nodes].op, bytes.one_of(&INTEGERS));
    let (node, variable) = (&mut model.nodes[at], at % model.variables.len());
    let event = at % model.events.len();
    let event = &mut model.events[event];
    let branch = event.participants.first_mut().and_then(|choices| choices.first_mut());
    match (bytes.below(14), branch) {
        (0, _) => node.op = operation,
        (1, _) => node.ty = bytes.one_of(&[Type::Bool, Type::Int, Type::Real]),
        (2, _) => node.value = integer,
        (3, _) => node.args.push(id),
        (4, _) => node.args.truncate(bytes.below(3)),
        (5, _) => model.variables[variable].high = integer as i32,
        (6, _) => model.variables[variable].low = integer as i32,
        (7, Some(branch)) => branch.updates.push((integer as u32, id)),
        (8, Some(branch)) => branch.weight = id,
        (9, _) => event.participants.push(vec![]),
        (10, _) => event.participants.clear(),
        (11, _) => event.resets.push((integer as u32, id)),
        (12, _) => observers.importance = id,
        _ => observers.goal = id,
    }
}
