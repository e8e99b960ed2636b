//! Sorts states into regions, one for each failure mode, that are taken to be equally important.
//!
//! A region is told by the mode's feature, which Python compiles into the program, and by how long
//! the clocks that bear on the mode have run.

use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::tuning::{AGE_BANDS, BAND_HAZARD, TIME_BANDS};
use crate::error::{Result, require};
use crate::path::{Estimand, SampleSpec};
use crate::process::{Gsmp, GsmpState};

/// A clock at the edge of a band is in the next one, however its age is rounded.
const PAST_THE_EDGE: f64 = 1.0 + 1e-6;

/// `python/raresim/_planning/regions.py` explains the fields.
#[derive(Debug, Deserialize)]
pub struct Description {
    pub kinds: Vec<u32>,
    pub roles: Vec<Vec<(u32, u32)>>,
    pub banded: Vec<u32>,
    pub staged: Vec<(u32, f64)>,
}

/// The bits of a feature, the sums of the age bands and of the stages, and the band of the time left.
pub type Key = (u64, u32, u32, u32);

/// Where a path is, as one failure mode sees it.
#[derive(Clone, Copy)]
pub struct Place {
    pub key: Key,
    pub region: usize,
}

impl Place {
    /// That of a path which has not yet been in a known region.
    pub const NOWHERE: Self = Self { key: (u64::MAX, 0, 0, 0), region: 0 };

    /// Whether the mode's condition holds, which the feature's sign says.
    pub fn has_failed(&self) -> bool {
        f64::from_bits(self.key.0) < 0.0
    }
}

struct Banded {
    clock: usize,
    transition: usize,
    edges: Vec<f64>,
}

pub struct Partition {
    /// For each mode, a number that it shares with the modes whose regions it shares.
    pub kinds: Vec<u32>,
    /// For each transition, the modes that it bears on, each with its role there. Transitions in
    /// one role are taken to be equally important.
    pub roles: Vec<Vec<(usize, usize)>>,
    /// The timed transitions that have a hazard and a role.
    pub forcible: Vec<usize>,
    banded: Vec<Banded>,
    /// Clocks, each with its transition and the length of one of its stages.
    staged: Vec<(usize, usize, f64)>,
    /// The horizon, if only the state there counts.
    deadline: Option<f64>,
}

impl Partition {
    pub fn new(process: &Gsmp, spec: SampleSpec, given: Description) -> Result<Self> {
        let program = &process.stepper().program;
        let (layout, kinds) = (&program.layout, given.kinds);
        let fits = kinds.len() == layout.features.len()
            && given.roles.len() == program.model.events.len()
            && given.roles.iter().flatten().all(|role| (role.0 as usize) < kinds.len());
        require(fits, "the regions do not fit the model")?;
        let mut numbers = FxHashMap::<u32, FxHashMap<(u32, &[u32]), usize>>::default();
        let (mut roles, mut forcible, mut banded, mut staged) = (vec![], vec![], vec![], vec![]);
        for (index, transition) in layout.transitions.iter().enumerate() {
            let own = given.roles[transition.event as usize].iter().map(|&(mode, role)| {
                let known = numbers.entry(kinds[mode as usize]).or_default();
                let next = known.len();
                (mode as usize, *known.entry((role, &transition.branches)).or_insert(next))
            });
            roles.push(Vec::from_iter(own));
            if roles[index].is_empty() {
                continue;
            }
            let clock = process.clock_of(index).map(|clock| (clock, process.law(clock)));
            let is_rated = layout.rated.transitions.contains(&index);
            if is_rated || clock.is_some_and(|(_, law)| law.has_density()) {
                forcible.push(index);
            }
            let stage = given.staged.binary_search_by_key(&transition.event, |stage| stage.0);
            staged.extend(
                clock.zip(stage.ok()).map(|((clock, _), at)| (clock, index, given.staged[at].1)),
            );
            let has_bands = given.banded.binary_search(&transition.event).is_ok();
            if let Some((clock, law)) = clock.filter(|(_, law)| has_bands && !law.is_memoryless()) {
                let edges = law.ages_by_hazard(BAND_HAZARD, AGE_BANDS);
                banded.push(Banded { clock, transition: index, edges });
            }
        }
        let deadline = spec.horizon.filter(|_| spec.estimand == Estimand::Final);
        Ok(Self { kinds, roles, forcible, banded, staged, deadline })
    }

    /// Writes each mode's key, and gives the time after which a band changes.
    #[inline]
    pub fn read(&self, features: &[f64], state: &GsmpState, time: f64, keys: &mut Vec<Key>) -> f64 {
        let (time_band, mut lasts) = self.time_band(time);
        keys.clear();
        keys.extend(features.iter().map(|feature| (feature.to_bits(), 0, 0, time_band)));
        for Banded { clock, transition, edges } in &self.banded {
            let (age, speed) = state.reading(*clock);
            let mut band = 0;
            if age > 0.0 {
                band = edges.iter().take_while(|&&edge| edge <= age * PAST_THE_EDGE).count();
                self.roles[*transition].iter().for_each(|&(mode, _)| keys[mode].1 += band as u32);
            }
            if let Some(edge) = edges.get(band).filter(|_| speed > 0.0) {
                lasts = lasts.min((edge - age) / speed);
            }
        }
        // A later stage lowers the importance, which can wait until the next event.
        for &(clock, transition, length) in &self.staged {
            let stage = (state.reading(clock).0 / length) as u8;
            if stage > 0 {
                self.roles[transition]
                    .iter()
                    .for_each(|&(mode, _)| keys[mode].2 += u32::from(stage));
            }
        }
        lasts
    }

    fn time_band(&self, time: f64) -> (u32, f64) {
        let Some(deadline) = self.deadline else { return (0, f64::INFINITY) };
        let (left, mut edge) = (deadline - time, deadline);
        for band in 0..TIME_BANDS {
            edge /= 4.0;
            if left > edge * PAST_THE_EDGE {
                return (band, left - edge);
            }
        }
        (TIME_BANDS, f64::INFINITY)
    }
}
