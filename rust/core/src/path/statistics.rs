//! Looks at how a process behaves in the long run, to plan steady-state sampling.

use crate::chain::StateSet;
use crate::error::Result;
use crate::model::Variable;
use crate::process::{Process, Visited};
use crate::runtime::Batch;

/// At most this many different states are counted on one path.
const COUNTED_STATES: usize = 1 << 16;

/// The `most` states that a path visits most often in the last three quarters of its `events`.
/// A goal state sends it back to the start. Gives none if the path runs into a deadlock.
pub fn most_visited<P: Process>(
    process: &P,
    declared: &[Variable],
    (events, most): (u64, usize),
    batch: &mut Batch,
) -> Result<Option<Vec<Visited>>> {
    let (mut states, mut counts) = (StateSet::new(declared), Vec::<(u32, u64, f64)>::new());
    let (mut state, mut variables) = (process.blank(), vec![]);
    process.start(&mut state, &mut batch.rng)?;
    for event in 0..events {
        batch.tick()?;
        if process.signals(&state).goal {
            process.start(&mut state, &mut batch.rng)?;
            continue;
        }
        let wait = process.mean_wait(&mut state, &mut batch.rng);
        if wait == f64::INFINITY {
            return Ok(None);
        }
        if event >= events / 4 {
            process.read_variables(&state, &mut variables);
            let has_room = states.len() < COUNTED_STATES && states.bytes() < 16 << 20;
            let number =
                if has_room { Some(states.insert(&variables)) } else { states.find(&variables) };
            if let Some(number) = number {
                counts.resize(states.len(), (number, 0, 0.0));
                counts[number as usize].1 += 1;
                counts[number as usize].2 += wait;
            }
        }
        process.step(&mut state, &mut batch.rng)?;
    }
    counts.sort_by_key(|&(_, visits, _)| std::cmp::Reverse(visits));
    let visited = counts.into_iter().take(most).map(|(number, visits, time)| {
        states.read(number, &mut variables);
        Visited { variables: variables.clone(), ages: vec![], visits, time }
    });
    Ok(Some(visited.collect()))
}

/// The mean of each variable along one path, over each of `periods` successive spans of time.
pub fn averages<P: Process>(
    process: &P,
    (span, periods): (f64, usize),
    batch: &mut Batch,
) -> Result<Vec<Vec<f64>>> {
    /// The variables are read this often in a span, so that an event costs nothing extra.
    const READINGS: usize = 16;
    let (mut state, mut variables, mut means) = (process.blank(), vec![], vec![]);
    process.start(&mut state, &mut batch.rng)?;
    let mut until_event = process.wait(&mut state, &mut batch.rng);
    for _ in 0..periods {
        let mut mean = vec![];
        for _ in 0..READINGS {
            until_event -= span / READINGS as f64;
            while until_event <= 0.0 {
                process.step(&mut state, &mut batch.rng)?;
                batch.tick()?;
                until_event += process.wait(&mut state, &mut batch.rng);
            }
            process.read_variables(&state, &mut variables);
            mean.resize(variables.len(), 0.0);
            mean.iter_mut()
                .zip(&variables)
                .for_each(|(m, &v)| *m += f64::from(v) / READINGS as f64);
        }
        means.push(mean);
    }
    Ok(means)
}
