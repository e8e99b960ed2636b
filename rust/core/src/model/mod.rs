//! The model as plain data. `python/raresim/_model/data.py` documents the meaning of each part.

pub mod distribution;
pub mod expr;
mod hazard;
pub mod interpret;

use serde::Deserialize;

use crate::error::{Error, Result, SourceLocation, require};
use distribution::Distribution;
use expr::{Arena, Id, Node, Type};

#[derive(Clone, Debug, Deserialize)]
pub struct Variable {
    pub name: String,
    pub low: i32,
    pub high: i32,
    pub init: i32,
    pub is_bool: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Branch {
    pub guard: Id,
    pub weight: Id,
    pub updates: Vec<(u32, Id)>,
    pub place: Option<SourceLocation>,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum OnDisable {
    Restart,
    Resume,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Clock {
    pub law: Distribution,
    pub on_disable: OnDisable,
    pub age: f64,
    pub speed: Id,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Event {
    pub name: String,
    pub participants: Vec<Vec<Branch>>,
    pub clock: Option<Clock>,
    pub priority: Option<u64>,
    /// An event with a clock, and the condition under which this event starts it anew.
    pub resets: Vec<(u32, Id)>,
    pub place: Option<SourceLocation>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Check {
    pub condition: Id,
    pub message: String,
    pub place: Option<SourceLocation>,
}

/// A model that has not been checked.
#[derive(Clone, Debug, Deserialize)]
pub struct Description {
    pub discrete: bool,
    pub variables: Vec<Variable>,
    pub nodes: Vec<Node>,
    pub events: Vec<Event>,
    pub checks: Vec<Check>,
}

/// A model in which every index and type is known to be right.
#[derive(Debug)]
#[non_exhaustive]
pub struct Model {
    pub discrete: bool,
    pub variables: Vec<Variable>,
    pub arena: Arena,
    pub events: Vec<Event>,
    pub checks: Vec<Check>,
}

impl Variable {
    fn ty(&self) -> Type {
        if self.is_bool { Type::Bool } else { Type::Int }
    }
}

impl Model {
    pub fn new(description: Description) -> Result<Self> {
        let Description { discrete, variables, nodes, events, checks } = description;
        let flags_fit = variables.iter().all(|v| !v.is_bool || (v.low, v.high) == (0, 1));
        require(flags_fit, "a flag's range is not 0..1")?;
        let ranges = variables.iter().map(|v| (v.ty(), (v.low.into(), v.high.into())));
        let arena = Arena::new(ranges.collect());
        let mut model = Self { discrete, variables, arena, events, checks };
        model.check_state(&model.initial())?;
        model.arena.extend(nodes)?;
        model.events.iter().try_for_each(|event| model.check_event(event))?;
        model
            .checks
            .iter()
            .try_for_each(|check| model.arena.expect(check.condition, Type::Bool))?;
        Ok(model)
    }

    pub fn initial(&self) -> Vec<i32> {
        self.variables.iter().map(|variable| variable.init).collect()
    }

    pub fn has_clocks(&self) -> bool {
        self.events.iter().any(|event| event.clock.is_some())
    }

    /// An error unless there is one value for each variable, within its range.
    pub fn check_state(&self, values: &[i32]) -> Result<()> {
        let fit = self.variables.iter().zip(values).all(|(v, x)| (v.low..=v.high).contains(x));
        require(fit && values.len() == self.variables.len(), "a state is out of range")
    }

    /// A state, for an error message. Of a large one, only what differs from the start.
    pub fn describe(&self, values: &[i32]) -> String {
        const SHOWN: usize = 24;
        let large = values.len() > SHOWN;
        let pairs = self.variables.iter().zip(values).filter(|(v, x)| !large || v.init != **x);
        let mut parts: Vec<String> = (pairs.take(SHOWN))
            .map(|(v, &x)| match v.is_bool {
                true => format!("{}={}", v.name, x != 0),
                false => format!("{}={x}", v.name),
            })
            .collect();
        if large {
            parts.push(if parts.len() < SHOWN { "the rest as at the start" } else { "..." }.into());
        }
        format!("({})", parts.join(", "))
    }

    fn check_event(&self, event: &Event) -> Result<()> {
        require(!event.participants.is_empty(), "an event has no participant")?;
        for branch in event.participants.iter().flatten() {
            self.arena.expect(branch.guard, Type::Bool)?;
            self.arena.expect(branch.weight, Type::Real)?;
            for &(variable, value) in &branch.updates {
                require((variable as usize) < self.variables.len(), "an update has no variable")?;
                self.arena.expect(value, self.variables[variable as usize].ty())?;
            }
        }
        for &(target, condition) in &event.resets {
            let target = self.events.get(target as usize);
            require(target.is_some_and(|target| target.clock.is_some()), "a reset has no clock")?;
            self.arena.expect(condition, Type::Bool)?;
        }
        if let Some(clock) = &event.clock {
            require(event.priority.is_none(), "an immediate event cannot have a clock")?;
            require(!self.discrete, "a model in discrete time cannot have clocks")?;
            if !((0.0..f64::INFINITY).contains(&clock.age) && clock.law.allows(clock.age)) {
                let Clock { law, age, .. } = clock;
                let message = format!("event '{}' cannot have {law:?} at age {age}", event.name);
                return Err(Error::at(message, &event.place));
            }
            self.arena.expect(clock.speed, Type::Real)?;
        }
        Ok(())
    }
}
