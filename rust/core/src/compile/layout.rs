//! What lowering makes of a model: cells in slots, updates, and transitions in groups.

use std::ops::Range;

use super::sum_tree::SumTree;
use crate::error::SourceLocation;
use crate::model::expr::{Arena, Id};

/// Wide operations are stored in parts of this many operands, and weights summed in such blocks.
pub const FAN: usize = 8;

/// What a clock's slot holds while its event is disabled.
pub const DISABLED: f64 = -1.0;

pub const GOAL: usize = 0;
pub const STOP: usize = 1;
pub const REWARD: usize = 2;
pub const IMPORTANCE: usize = 3;

/// What a routine returns.
pub const DONE: u8 = 0;
pub const UPDATE_FAILED: u8 = 1;
pub const CELL_FAILED: u8 = 2;

/// What to blame when an expression fails.
#[derive(Clone, Debug)]
pub enum ErrorSource {
    Weight { event: u32, place: Option<SourceLocation> },
    Update { event: u32, place: Option<SourceLocation> },
    Check(usize),
    Observer(&'static str),
}

#[derive(Clone, Debug)]
pub struct Cell {
    pub slot: u32,
    pub expr: Id,
    pub source: ErrorSource,
}

/// Assignments to variables, all of which read the state before.
#[derive(Clone, Debug)]
pub struct Update {
    pub assignments: Vec<(u32, Id)>,
    pub source: ErrorSource,
}

/// One branch of a participant, when the branch is drawn as the event fires.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub weight_slot: u32,
    pub update: u32,
}

#[derive(Clone, Debug)]
pub enum Effect {
    Fixed {
        update: u32,
    },
    /// One choice is drawn from each list.
    Drawn(Vec<Vec<Choice>>),
}

/// An event, or one combination of its branches.
#[derive(Clone, Debug)]
pub struct Transition {
    pub event: u32,
    /// The branch that each participant takes; empty if they are drawn.
    pub branches: Vec<u32>,
    pub effect: Effect,
    /// Holds its weight or, for a clock, its speed, which is negative while it is disabled.
    pub slot: u32,
    /// An event, and the slot of the condition under which this transition resets its clock.
    pub resets: Vec<(u32, u32)>,
}

/// Transitions that compete with each other. Their slots follow on.
#[derive(Clone, Debug, Default)]
pub struct Group {
    pub transitions: Range<usize>,
    pub first_slot: usize,
    /// Not for clocks, which do not compete by weight.
    pub(super) tree: SumTree,
}

impl Group {
    pub fn slots(&self) -> Range<usize> {
        self.first_slot..self.first_slot + self.transitions.len()
    }
}

#[derive(Debug, Default)]
pub struct Layout {
    pub arena: Arena,
    /// In the order of evaluation.
    pub cells: Vec<Cell>,
    /// How many of them are the model's own. The rest are the running sums of its weights.
    pub model_cells: usize,
    pub slots: usize,
    /// The slots of the observers' features.
    pub features: Range<usize>,
    pub updates: Vec<Update>,
    /// Those with rates come first.
    pub transitions: Vec<Transition>,
    pub rated: Group,
    pub clocked: Group,
    /// By falling priority.
    pub immediate: Vec<Group>,
}

/// Cells to compute, in order, and an update to apply before.
#[derive(Debug)]
pub struct Fill {
    pub update: Option<u32>,
    pub cells: Vec<u32>,
}
