//! Lowers a model to cells and transitions.
//!
//! A cell is an expression whose value is kept in a slot of the state: a rate, a goal, or a part
//! of a wide sum. Cells read variables and earlier cells, so after an event only the cells
//! downstream of its updates need new values.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::layout::{
    Cell, Choice, DISABLED, Effect, ErrorSource, FAN, GOAL, Group, IMPORTANCE, Layout, REWARD,
    STOP, Transition, Update,
};
use super::sum_tree::SumTree;
use crate::error::{Result, SourceLocation};
use crate::model::expr::{Id, Node, Op, Type};
use crate::model::{Branch, Event, Model};

/// A synchronised event with more combinations of branches than this stays one transition.
const MAX_COMBINATIONS: usize = 64;

/// The expressions that a method watches. `nodes` continue the model's table.
#[derive(Clone, Debug, Deserialize)]
pub struct Observers {
    pub nodes: Vec<Node>,
    pub goal: Id,
    pub stop: Id,
    pub reward: Id,
    pub importance: Id,
    /// Further numbers, each of which gets a slot.
    #[serde(default)]
    pub features: Vec<Id>,
}

pub fn lower(model: &Model, observers: Observers) -> Result<Layout> {
    let Observers { nodes, goal, stop, reward, importance, features } = observers;
    let mut arena = model.arena.clone();
    arena.extend(nodes)?;
    [goal, stop].into_iter().try_for_each(|id| arena.expect(id, Type::Bool))?;
    [reward, importance]
        .iter()
        .chain(&features)
        .try_for_each(|&id| arena.expect(id, Type::Real))?;

    let feature_slots = IMPORTANCE + 1..IMPORTANCE + 1 + features.len();
    let layout = Layout {
        arena,
        slots: feature_slots.end,
        features: feature_slots.clone(),
        ..Layout::default()
    };
    let mut lowering = Lowering { model, layout, stored: FxHashMap::default() };
    for (i, check) in model.checks.iter().enumerate() {
        let expr = lowering.layout.arena.apply(Op::Require, Type::Bool, &[check.condition]);
        lowering.new_cell(expr, ErrorSource::Check(i));
    }
    lowering.events();
    let reward = lowering.amount(reward);
    lowering.fill(GOAL, goal, ErrorSource::Observer("the goal"));
    lowering.fill(STOP, stop, ErrorSource::Observer("the condition that ends a path"));
    lowering.fill(REWARD, reward, ErrorSource::Observer("the reward"));
    lowering.fill(IMPORTANCE, importance, ErrorSource::Observer("the importance"));
    for (slot, feature) in feature_slots.zip(features) {
        lowering.fill(slot, feature, ErrorSource::Observer("a failure mode"));
    }

    let mut layout = lowering.layout;
    layout.model_cells = layout.cells.len();
    layout.rated.tree = SumTree::new(layout.rated.slots(), &mut layout);
    for level in 0..layout.immediate.len() {
        layout.immediate[level].tree = SumTree::new(layout.immediate[level].slots(), &mut layout);
    }
    Ok(layout)
}

struct Lowering<'a> {
    model: &'a Model,
    layout: Layout,
    /// Each node seen, with its wide operations stored in cells.
    stored: FxHashMap<Id, Id>,
}

impl Lowering<'_> {
    fn events(&mut self) {
        let events = &self.model.events;
        let kind = |i: &usize| (events[*i].clock.is_some(), events[*i].priority.map(Reverse));
        let mut order: Vec<usize> = (0..events.len()).collect();
        order.sort_by_key(kind);
        for members in order.chunk_by(|a, b| kind(a) == kind(b)) {
            let group = self.group(members);
            match kind(&members[0]) {
                (true, _) => self.layout.clocked = group,
                (_, None) => self.layout.rated = group,
                _ => self.layout.immediate.push(group),
            }
        }
    }

    fn group(&mut self, events: &[usize]) -> Group {
        let combinations: Vec<(usize, Vec<u32>)> = (events.iter())
            .flat_map(|&i| combinations(&self.model.events[i]).into_iter().map(move |c| (i, c)))
            .collect();
        let (first, first_slot) = (self.layout.transitions.len(), self.layout.slots);
        self.layout.slots += combinations.len();
        for (offset, (event, branches)) in combinations.into_iter().enumerate() {
            self.transition(event as u32, branches, first_slot + offset);
        }
        Group { transitions: first..self.layout.transitions.len(), first_slot, ..Group::default() }
    }

    fn transition(&mut self, index: u32, branches: Vec<u32>, slot: usize) {
        let event = &self.model.events[index as usize];
        let taken: Vec<&Branch> =
            event.participants.iter().zip(&branches).map(|(p, &b)| &p[b as usize]).collect();
        let source = ErrorSource::Weight { event: index, place: place_of(event, &taken) };
        let (mut weight, effect) = match taken.is_empty() {
            true => self.drawn(index),
            false => (self.weight(&taken), Effect::Fixed { update: self.update(index, &taken) }),
        };
        if let Some(clock) = &event.clock {
            let speed = self.amount(clock.speed);
            let arena = &mut self.layout.arena;
            let (zero, disabled) = (arena.real(0.0), arena.real(DISABLED));
            let enabled = arena.apply(Op::Lt, Type::Bool, &[zero, weight]);
            weight = arena.apply(Op::Ite, Type::Real, &[enabled, speed, disabled]);
        }
        self.fill(slot, weight, source.clone());
        let resets = (event.resets.iter())
            .map(|&(target, condition)| (target, self.new_cell(condition, source.clone()).0))
            .collect();
        let slot = slot as u32;
        self.layout.transitions.push(Transition { event: index, branches, effect, slot, resets });
    }

    /// The weight and effect of an event whose branches are drawn as it fires.
    fn drawn(&mut self, index: u32) -> (Id, Effect) {
        let event = &self.model.events[index as usize];
        let (mut shares, mut choices) = (vec![], vec![]);
        for participant in &event.participants {
            let (weights, options): (Vec<Id>, Vec<Choice>) = (participant.iter())
                .map(|branch| {
                    let source =
                        ErrorSource::Weight { event: index, place: place_of(event, &[branch]) };
                    let weight = self.weight(&[branch]);
                    let (weight_slot, weight) = self.new_cell(weight, source);
                    (weight, Choice { weight_slot, update: self.update(index, &[branch]) })
                })
                .unzip();
            shares.push(self.layout.arena.apply(Op::Add, Type::Real, &weights));
            choices.push(options);
        }
        let product = self.layout.arena.apply(Op::Mul, Type::Real, &shares);
        (self.amount(product), Effect::Drawn(choices))
    }

    /// The product of the branches' weights where all are enabled, and else zero.
    fn weight(&mut self, branches: &[&Branch]) -> Id {
        let guards: Vec<Id> = branches.iter().map(|branch| branch.guard).collect();
        let mut factors: Vec<Id> = branches.iter().map(|b| self.amount(b.weight)).collect();
        let arena = &self.layout.arena;
        let is_one = |id: Id| arena[id].op == Op::Const && arena[id].value == 1f64.to_bits() as i64;
        if !factors.iter().all(|&factor| is_one(factor)) {
            factors.retain(|&factor| !is_one(factor));
        }
        let mut product = self.layout.arena.apply(Op::Mul, Type::Real, &factors);
        if factors.len() > 1 {
            product = self.amount(product);
        }
        let arena = &mut self.layout.arena;
        let (enabled, zero) = (arena.apply(Op::And, Type::Bool, &guards), arena.real(0.0));
        arena.apply(Op::Ite, Type::Real, &[enabled, product, zero])
    }

    fn update(&mut self, event: u32, branches: &[&Branch]) -> u32 {
        let place = place_of(&self.model.events[event as usize], branches);
        let assignments = branches.iter().flat_map(|b| b.updates.iter().copied()).collect();
        self.layout
            .updates
            .push(Update { assignments, source: ErrorSource::Update { event, place } });
        self.layout.updates.len() as u32 - 1
    }

    /// The value, checked to be finite and not negative.
    fn amount(&mut self, id: Id) -> Id {
        let node = &self.layout.arena[id];
        let constant = f64::from_bits(node.value as u64);
        if node.op == Op::Const && (0.0..f64::INFINITY).contains(&constant) {
            return id;
        }
        self.layout.arena.apply(Op::Amount, Type::Real, &[id])
    }

    fn fill(&mut self, slot: usize, expr: Id, source: ErrorSource) {
        let expr = self.store_wide(expr, &source);
        self.layout.cells.push(Cell { slot: slot as u32, expr, source });
    }

    /// A cell in a slot of its own. Returns the slot, and a node that reads it.
    fn new_cell(&mut self, expr: Id, source: ErrorSource) -> (u32, Id) {
        let slot = self.layout.slots;
        self.layout.slots += 1;
        self.fill(slot, expr, source);
        (slot as u32, self.layout.arena.cell(slot as u32, expr))
    }

    /// Rewrites each wide operation as a tree of cells, so that a change to one operand costs a
    /// path through the tree. What can fail is left whole: it must be evaluated only if needed.
    fn store_wide(&mut self, id: Id, source: &ErrorSource) -> Id {
        if let Some(&done) = self.stored.get(&id) {
            return done;
        }
        let Node { op, ty, args: original, .. } = self.layout.arena[id].clone();
        let mut args: Vec<Id> = original.iter().map(|&arg| self.store_wide(arg, source)).collect();
        while args.len() > FAN && op != Op::Pick {
            let parts: Vec<Id> =
                args.chunks(FAN).map(|part| self.layout.arena.apply(op, ty, part)).collect();
            if parts.iter().chain([&id]).any(|&part| self.layout.arena.facts(part).can_fail) {
                break;
            }
            args = parts.into_iter().map(|part| self.new_cell(part, source.clone()).1).collect();
        }
        let result = if args == original { id } else { self.layout.arena.apply(op, ty, &args) };
        self.stored.extend([(id, result), (result, result)]);
        result
    }
}

/// The combinations of branches that become transitions; one empty one if they are drawn.
fn combinations(event: &Event) -> Vec<Vec<u32>> {
    let sizes = || event.participants.iter().map(Vec::len);
    let count = sizes().fold(1, usize::saturating_mul);
    // Branches share their event's one clock, so they cannot be transitions of their own.
    let most = if event.clock.is_some() { 1 } else { MAX_COMBINATIONS.max(sizes().sum()) };
    if count > most {
        return vec![vec![]];
    }
    let digits = |mut rest: usize| {
        let digit = |size: usize| {
            let digit = rest % size;
            rest /= size;
            digit as u32
        };
        sizes().map(digit).collect()
    };
    (0..count).map(digits).collect()
}

fn place_of(event: &Event, branches: &[&Branch]) -> Option<SourceLocation> {
    match branches {
        [only] => only.place.clone().or_else(|| event.place.clone()),
        _ => event.place.clone(),
    }
}
