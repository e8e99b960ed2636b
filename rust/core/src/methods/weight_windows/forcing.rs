//! Starts the side paths in which a rare transition fires, or a rare branch is taken.

use super::guide::Guide;
use super::tree::{Firing, Particle, Task, Tree};
use super::tuning::{
    BRANCHING_EVENTS, FORCING, LEAST_SCAN_CHANCE, NESTED_BRANCHES, RARE_BRANCH, SCAN_MARGIN,
};
use crate::compile::Effect;
use crate::error::Result;
use crate::numeric::categorical;
use crate::runtime::{Batch, Rng, uniform};

impl<G: Guide> Tree<'_, G> {
    /// Forces firings at times within a stay that is about to begin.
    pub(super) fn force_firings(
        &mut self,
        parent: &Particle,
        stay: f64,
        batch: &mut Batch,
    ) -> Result<()> {
        let mut weight = parent.status.weight;
        // Most stays of a main path force nothing, so only a random share of them is looked at.
        let expected = weight * stay * self.guide.forcing_rate(&parent.places);
        let chance = (SCAN_MARGIN * expected).clamp(LEAST_SCAN_CHANCE, 1.0);
        if stay == 0.0 || chance < 1.0 && uniform(&mut batch.rng) >= chance {
            return Ok(());
        }
        weight /= chance.min(1.0);
        let total = self.list_forced(parent, stay, weight);
        batch.spend((self.partition.forcible.len() / 16 + self.forced.len() / 2) as u64)?;
        let scale = (G::MOST_COPIES / total).min(1.0);
        // Systematic sampling: the number of side paths is as near its mean as it can be.
        let mut due = uniform(&mut batch.rng);
        for index in 0..self.forced.len() {
            let (transition, hazard, expected) = self.forced[index];
            due += scale * expected;
            while due >= 1.0 {
                due -= 1.0;
                let share = uniform(&mut batch.rng);
                let time = self.process.clock_of(transition).map_or(share * stay, |clock| {
                    let (age, speed) = parent.path.state.reading(clock);
                    self.process.law(clock).time_to_gather(share * hazard, age, stay * speed)
                        / speed
                });
                let mut child = self.side_path(parent, weight * (hazard / (scale * expected)));
                self.process.pass(&mut child.path.state, time);
                (child.path.time, child.path.events) =
                    (child.path.time + time, child.path.events + 1);
                child.status.fired = Some(transition);
                let firing = Firing { transition: Some(transition), ..Firing::default() };
                self.pending.push(child, Task::Fire(firing));
            }
        }
        Ok(())
    }

    /// Lists the transitions to force, and gives the number of side paths expected in all.
    fn list_forced(&mut self, parent: &Particle, stay: f64, weight: f64) -> f64 {
        let state = &parent.path.state;
        let rates = self.process.stepper().rates(state.model());
        self.forced.clear();
        for &transition in &self.partition.forcible {
            let clock = self.process.clock_of(transition);
            let (age, pace) = clock.map_or_else(|| (0.0, rates[transition]), |c| state.reading(c));
            if pace == 0.0 {
                continue;
            }
            let after =
                self.guide.importance_after(&parent.places, &self.partition.roles[transition]);
            if parent.status.weight * after > FORCING {
                let span = pace * stay;
                let hazard = clock.map_or(span, |c| self.process.law(c).hazard_over(age, span));
                if hazard > 0.0 && hazard.is_finite() {
                    self.forced.push((
                        transition,
                        hazard,
                        (weight * hazard * after).min(G::MOST_COPIES),
                    ));
                }
            }
        }
        self.forced.iter().map(|forced| forced.2).sum()
    }

    /// Fires an event and the immediate ones after it. Says whether the path is still wanted.
    pub(super) fn fire(
        &mut self,
        particle: &mut Particle,
        firing: Firing,
        batch: &mut Batch,
    ) -> Result<bool> {
        let Firing { mut transition, mut updates, depth } = firing;
        let (process, rng) = (self.process, &mut batch.rng);
        let layout = &process.stepper().program.layout;
        for _ in 0..BRANCHING_EVENTS {
            if !particle.status.scores && !particle.status.is_main {
                return Ok(false);
            }
            if let Some(fired) = transition {
                if let Effect::Drawn(participants) = &layout.transitions[fired].effect {
                    for choices in &participants[updates.len()..] {
                        let slots = &particle.path.state.model().slots;
                        let weights =
                            choices.iter().map(|choice| slots[choice.weight_slot as usize]);
                        let drawn = categorical::draw(weights.clone(), rng).0;
                        let rare = RareBranch::among(weights, drawn, rng);
                        self.force_branch(particle, rare, depth, |index| {
                            (fired, [&updates[..], &[choices[index].update]].concat())
                        });
                        updates.push(choices[drawn].update);
                    }
                }
                process.fire_now(fired, &updates, &mut particle.path.state, rng)?;
                updates.clear();
            }
            let model = particle.path.state.model();
            transition = process.stepper().draw_immediate(model, rng);
            let Some(drawn) = transition else { break };
            if let Some(group) = layout.immediate.iter().find(|g| g.transitions.contains(&drawn)) {
                let (first, weights) = (group.transitions.start, model.weights(group));
                let rare = RareBranch::among(weights.iter().copied(), drawn - first, rng);
                self.force_branch(particle, rare, depth, |index| (first + index, vec![]));
            }
        }
        if let Some(fired) = transition {
            process.fire_now(fired, &[], &mut particle.path.state, rng)?;
            process.settle(&mut particle.path.state, rng)?;
        }
        Ok(particle.status.scores || particle.status.is_main)
    }

    /// `taking` gives the transition and the updates with which a path takes a given branch.
    fn force_branch(
        &mut self,
        parent: &mut Particle,
        rare: Option<RareBranch>,
        depth: u32,
        taking: impl FnOnce(usize) -> (usize, Vec<u32>),
    ) {
        if let Some(rare) = rare.filter(|_| parent.status.scores && depth < NESTED_BRANCHES) {
            let child = self.side_path(parent, parent.status.weight * rare.weight);
            let (transition, updates) = taking(rare.index);
            let firing = Firing { transition: Some(transition), updates, depth: depth + 1 };
            self.pending.push(child, Task::Fire(firing));
            parent.status.scores = !rare.was_drawn;
        }
    }
}

/// One of a choice's rare branches, picked evenly, which stands for them all.
struct RareBranch {
    index: usize,
    /// Its chance, times their number.
    weight: f64,
    /// Whether the path itself has drawn any of them.
    was_drawn: bool,
}

impl RareBranch {
    #[inline]
    fn among(
        weights: impl Iterator<Item = f64> + Clone,
        drawn: usize,
        rng: &mut Rng,
    ) -> Option<Self> {
        let enabled = weights.enumerate().filter(|&(_, weight)| weight > 0.0);
        let (least, most, total) = (enabled.clone().map(|(_, weight)| weight))
            .fold((f64::INFINITY, 0.0, 0.0), |(l, m, t), w| (w.min(l), w.max(m), t + w));
        if least >= RARE_BRANCH * most {
            return None;
        }
        let mut rare = enabled.filter(|&(_, weight)| weight < RARE_BRANCH * most);
        let count = rare.clone().count() as f64;
        let was_drawn = rare.clone().any(|(index, _)| index == drawn);
        let (index, weight) = rare.nth((uniform(rng) * count) as usize)?;
        Some(Self { index, weight: count * weight / total, was_drawn })
    }
}
