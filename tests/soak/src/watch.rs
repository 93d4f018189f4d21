//! Merges a manager's observations and its callers' deeds into one history for the checker.

use std::time::Duration;

use parking_lot::Mutex;
use tem_plugin_api::Event;
use tem_runtime::{Job, JobEvent, Manager, Observed, Observer, SentPart};

use crate::{
    checker::{Checker, Fact, Tolerances},
    violation::{Result, Violation},
};

const CAPACITY: usize = 32_768;

/// Each joint, where it really is, and whether it moves.
pub type Truth = Box<dyn Fn() -> Vec<(String, f64, bool)> + Send>;

pub struct Watch(Mutex<History>);

struct History {
    observer: Observer,
    checker: Checker,
    /// Without it, the driver's joint states are the truth.
    truth: Option<Truth>,
    verdict: Result,
}

impl Watch {
    pub fn new(manager: &Manager, tolerances: Tolerances, truth: Option<Truth>) -> Self {
        let (observer, checker) = (manager.observe(CAPACITY), Checker::new(tolerances));
        manager.refresh();
        Self(Mutex::new(History { observer, checker, truth, verdict: Ok(()) }))
    }

    /// Checks all that has been observed, and then `fact`. So whatever is checked after a fact
    /// did happen after it. The first violation is the answer from then on.
    pub fn note(&self, fact: impl Into<Option<Fact<'static>>>) -> Result {
        let history = &mut *self.0.lock();
        if history.verdict.is_ok() {
            let observed = history.catch_up();
            history.verdict = observed
                .and_then(|()| fact.into().map_or(Ok(()), |fact| history.checker.check(fact)));
        }
        history.verdict.clone()
    }

    pub fn cancel(&self, job: &Job) -> Result {
        job.cancel();
        self.note(Fact::Stopped { job: job.id().0 })
    }

    /// The manager has shut down.
    pub fn finish(&self) -> Result {
        self.note(None)?;
        self.0.lock().checker.finish()
    }
}

impl History {
    fn catch_up(&mut self) -> Result {
        let mut verdict = Ok(());
        while verdict.is_ok()
            && let Ok(observation) = self.observer.next_timeout(Duration::ZERO)
        {
            verdict = self.observe(&observation.what);
        }
        match self.observer.dropped() {
            0 => verdict.and_then(|()| self.look()),
            lost => Err(Violation::unexpected(format!("{lost} observations were dropped"))),
        }
    }

    fn observe(&mut self, what: &Observed) -> Result {
        match what {
            Observed::Driver { event: Event::JointStates(states), .. } if self.truth.is_none() => {
                let joints = states.names.iter().zip(&states.positions).zip(&states.velocities);
                joints.into_iter().try_for_each(|((joint, &position), &velocity)| {
                    self.checker.check(Fact::Measured { joint, position, moving: velocity != 0.0 })
                })
            }
            Observed::Job { job, event } => self.job_event(job.0, event),
            _ => Ok(()),
        }
    }

    fn job_event(&mut self, job: u64, event: &JobEvent) -> Result {
        let fact = match event {
            JobEvent::StepStarted { parts, .. } => {
                Fact::Sent { job, goal: parts.iter().flat_map(last_point).collect() }
            }
            JobEvent::StepFinished { status, .. } => {
                self.look()?;
                Fact::StepEnded { job, status: *status }
            }
            JobEvent::Finished(result) => Fact::Ended { job, status: result.status },
            _ => return Ok(()),
        };
        self.checker.check(fact)
    }

    fn look(&mut self) -> Result {
        for (joint, position, moving) in self.truth.iter().flat_map(|truth| truth()) {
            self.checker.check(Fact::Measured { joint: &joint, position, moving })?;
        }
        Ok(())
    }
}

fn last_point(SentPart { part, .. }: &SentPart) -> impl Iterator<Item = (&str, f64)> {
    let last = part.times().len() - 1;
    part.joint_names().enumerate().map(move |(index, name)| (name, part.position(last, index)))
}
