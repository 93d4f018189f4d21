//! Proves that a motion is clear at every timing, or finds where it is not.
//!
//! Each motion becomes a [`Path`], which [`Spans`] covers with chords. A [`Chain`] bounds where a
//! solid can be near such chords. For each of the [`Pairs`] of bodies, the [`Search`] halves spans
//! and opens meshes until every combination is apart or one is found that is not.

mod budget;
mod chain;
mod columns;
mod curve;
mod pairs;
mod path;
mod search;
mod spans;
mod state;

use std::{collections::HashMap, ops::Range, sync::atomic::AtomicBool};

use budget::{Budget, Unproven};
use chain::{Chain, Drivers};
use pairs::{Body, CANDIDATE, Excuse, Pairs, Rule};
use path::Path;
use search::{Clearance, Search, Side};
use spans::Spans;
use state::State;
use tem_core::{CollisionQuery, Contact, JobId};

use crate::World;

/// How far beyond the padding a contact may be, in m. Each further path multiplies the work of
/// a fine answer, so pairs that depend on several get a coarser one.
const RESOLUTION: f64 = 1e-4;
const RESOLUTION_BETWEEN_JOBS: f64 = 5e-4;

pub(crate) fn run(world: &World, query: &CollisionQuery, abandon: &AtomicBool) -> Option<Contact> {
    if query.candidate.legs.is_empty() {
        return None;
    }
    let found = Check::new(world, query, Budget::new(abandon)).and_then(Check::first_contact);
    found.unwrap_or_else(|reason| Some(unproven(&reason, None)))
}

fn unproven(reason: &Unproven, job: Option<JobId>) -> Contact {
    Contact {
        job,
        message: format!("the path could not be shown to be free of collisions: {reason}"),
    }
}

struct Check<'a> {
    world: &'a World,
    pairs: Pairs<'a>,
    solver: Solver<'a>,
}

/// The part of a check that changes as it goes.
struct Solver<'a> {
    state: State,
    drivers: Drivers,
    /// By path.
    jobs: Vec<JobId>,
    search: Search<'a>,
    /// By body and base link: the search's sides for the body's solids.
    sides: HashMap<[usize; 2], Range<usize>>,
}

impl<'a> Check<'a> {
    fn new(
        world: &'a World,
        query: &'a CollisionQuery,
        mut budget: Budget<'a>,
    ) -> Result<Self, Unproven> {
        let (robot, settings) = (&*world.robot, &query.settings);
        let paddings = [settings.collision_padding, settings.moving_collision_padding];
        if !paddings.iter().all(|padding| (0.0..f64::INFINITY).contains(padding)) {
            return Err(Unproven::Padding);
        }
        let state = State::new(robot, &query.positions)?;
        let (mut drivers, mut paths, mut jobs) = (Drivers::new(), Vec::new(), Vec::new());
        let others = query.others.iter().filter(|motion| !motion.legs.is_empty());
        for motion in std::iter::once(&query.candidate).chain(others) {
            let path = Path::new(robot, motion, &state, &mut budget)?;
            for (at, &variable) in path.variables.iter().enumerate() {
                if drivers.insert(variable, (paths.len(), at)).is_some() {
                    return Err(Unproven::SharedJoint(variable.name(robot)));
                }
            }
            paths.push(Spans::new(robot, path, &mut budget)?);
            jobs.push(motion.job);
        }
        let pairs = Pairs::new(world, query, &drivers)?;
        let search = Search::new(paths, budget);
        Ok(Self {
            world,
            pairs,
            solver: Solver { state, drivers, jobs, search, sides: HashMap::new() },
        })
    }

    /// What stands still goes first: waiting for a job would not help against it.
    fn first_contact(mut self) -> Result<Option<Contact>, Unproven> {
        let mut with_jobs = Vec::new();
        for pair in self.pairs.candidates() {
            self.solver.search.budget.spend(1)?;
            let Some(rule) = self.pairs.rule(pair) else { continue };
            if !rule.other_paths.is_empty() {
                with_jobs.push(pair);
            } else if let Some(contact) =
                self.solver.contact(self.world, &self.pairs, pair, &rule)?
            {
                return Ok(Some(contact));
            }
        }
        for pair in with_jobs {
            let Some(rule) = self.pairs.rule(pair) else { continue };
            match self.solver.contact(self.world, &self.pairs, pair, &rule) {
                Ok(None) => {}
                // Once the other job has ended, there is one path less to search.
                Err(reason @ Unproven::WorkLimit) => {
                    return Ok(Some(unproven(&reason, self.solver.job_in_the_way(&rule))));
                }
                outcome => return outcome,
            }
        }
        Ok(None)
    }
}

impl<'a> Solver<'a> {
    fn contact(
        &mut self,
        world: &World,
        pairs: &Pairs<'a>,
        pair: [usize; 2],
        rule: &Rule,
    ) -> Result<Option<Contact>, Unproven> {
        let sides = pair.map(|body| self.sides_of(world, body, pairs.bodies[body], rule.base));
        let Some(clearance) = self.clearance(&sides, rule)? else { return Ok(None) };
        if !any_pair(&sides, |solids| self.search.meets(solids, clearance))? {
            return Ok(None);
        }
        let names = pair.map(|body| pairs.bodies[body].describe(&world.robot));
        let message = self.message(names, clearance.padding, rule);
        Ok(Some(Contact { job: self.job_in_the_way(rule), message }))
    }

    /// The rule's clearance, eased for links that lack it at the start; `None` if none is needed.
    fn clearance(
        &mut self,
        sides: &[Range<usize>; 2],
        rule: &Rule,
    ) -> Result<Option<Clearance>, Unproven> {
        let resolution =
            if rule.other_paths.is_empty() { RESOLUTION } else { RESOLUTION_BETWEEN_JOBS };
        let clearance = |padding, parting| Clearance { padding, resolution, parting };
        // Asking for a little more leaves no pair that is not eased and yet in contact there.
        let mut starts_within = |padding: f64| {
            let wider = clearance(padding + 2.0 * resolution, false);
            any_pair(sides, |solids| self.search.meets_at_start(solids, wider))
        };
        Ok(if rule.excuse == Excuse::None || !starts_within(rule.padding)? {
            Some(clearance(rule.padding, false))
        } else if !starts_within(0.0)? {
            Some(clearance(0.0, false))
        } else {
            (rule.excuse == Excuse::Parting).then(|| clearance(0.0, true))
        })
    }

    fn sides_of(
        &mut self,
        world: &World,
        index: usize,
        body: Body<'a>,
        base: usize,
    ) -> Range<usize> {
        let made = self.sides.entry([index, base]).or_insert_with(|| {
            let first = self.search.sides.len();
            self.search.sides.extend(body.solids.iter().map(|solid| Side {
                form: &solid.form,
                chain: Chain::new(
                    &world.robot,
                    &self.state,
                    &self.drivers,
                    [base, body.link],
                    solid,
                ),
                // A link is a solid however its mesh is drawn; an open object may be a bin.
                fills_holes: body.object.is_none(),
                sweeps: Vec::new(),
            }));
            first..self.search.sides.len()
        });
        made.clone()
    }

    fn job_in_the_way(&self, rule: &Rule) -> Option<JobId> {
        rule.other_paths.first().map(|&path| self.jobs[path])
    }

    fn message(&self, [own, other]: [String; 2], padding: f64, rule: &Rule) -> String {
        let place = |path: usize| self.search.paths[path].describe_end(self.search.spans[path]);
        let verb = if padding > 0.0 {
            format!("come within {} mm of", (padding * 1e6).round() / 1e3)
        } else {
            "collide with".to_owned()
        };
        let others = rule.other_paths.iter();
        let others =
            others.map(|&path| format!(", when job {} is {}", self.jobs[path], place(path)));
        format!("{own} would {verb} {other} {}{}", place(CANDIDATE), others.collect::<String>())
    }
}

/// Whether `test` holds for a solid of one body and a solid of the other.
fn any_pair(
    [own, other]: &[Range<usize>; 2],
    test: impl FnMut([usize; 2]) -> Result<bool, Unproven>,
) -> Result<bool, Unproven> {
    let pairs = own.clone().flat_map(|a| other.clone().map(move |b| [a, b]));
    pairs.map(test).find(|answer| !matches!(answer, Ok(false))).unwrap_or(Ok(false))
}
