//! The library on the fake's loaded library. A panic takes a driver out of service, so the run is
//! cut into epochs, each with a manager of its own.

mod cell;
mod epoch;
mod order;

use std::sync::Arc;

use fastrand::Rng;

use self::cell::Cell;
use crate::{
    patience::{PATIENCE, within},
    resources::Resources,
    tally::Tally,
    violation::{Result, Violation},
};

pub fn run(seed: u64, jobs: u64) -> Result {
    println!("  (the fake's `panic` fault prints a panic's message)");
    let (tally, mut rng) = (Arc::new(Tally::default()), Rng::with_seed(seed));
    let mut resources = Resources::of(std::process::id())?;
    let epoch_jobs = (jobs / 12).clamp(1, 2000);
    let outcome = (0..).take_while(|_| tally.jobs() < jobs).try_for_each(|number| {
        let mut rng = rng.fork();
        let cell = Cell::random(number, &mut rng);
        let place = format!("epoch {number}, whose cell is {}", cell.config);
        let (jobs, theirs) = (epoch_jobs.min(jobs - tally.jobs()), Arc::clone(&tally));
        let ran = within(3 * PATIENCE, move || epoch::run(&cell, jobs, &mut rng, &theirs));
        tally.did("managers");
        ran.and_then(|()| resources.sample()).map_err(|violation| violation.within(place))
    });
    print!("{tally}{resources}");
    outcome?;
    if tally.successes() < jobs / 20 {
        return Err(Violation::unexpected("too few jobs succeeded for the run to show anything"));
    }
    resources.check_memory()
}
