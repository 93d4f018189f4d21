//! Goals whose stop was never confirmed. Their jobs have ended, but their controllers stay locked
//! and their paths stay taken until the driver lets go of them or an operator recovers.

use std::sync::Arc;

use tem_plugin_api::GoalId;

use super::{context::Outbox, job::Job};
use crate::{Controller, DriverId, JobId, Leg, Motion};

#[derive(Debug)]
pub(super) struct Runaway {
    pub job: JobId,
    pub controller: Arc<Controller>,
    goal: GoalId,
    leg: Leg,
}

#[derive(Debug, Default)]
pub(super) struct Runaways(Vec<Runaway>);

impl Runaways {
    pub fn adopt_from(&mut self, job: &Job) {
        let Some(run) = &job.run else { return };
        for part in run.parts.iter().filter(|part| part.is_unconfirmed()) {
            let controller = Arc::clone(part.controller());
            let curve = (part.assignment.part.clone(), controller.info.capabilities.interpolation);
            let leg = Leg { step: run.step, from: 0.0, parts: vec![curve] };
            self.0.push(Runaway { job: job.id, controller, goal: part.goal, leg });
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Runaway> {
        self.0.iter()
    }

    pub fn motions(&self) -> impl Iterator<Item = Motion> {
        self.iter().map(|runaway| Motion { job: runaway.job, legs: vec![runaway.leg.clone()] })
    }

    /// A stop is worth another try.
    pub fn cancel_again(&self, matches: impl Fn(JobId) -> bool, out: &mut Outbox) {
        for runaway in self.iter().filter(|runaway| matches(runaway.job)) {
            out.cancel(runaway.controller.driver, runaway.goal);
        }
    }

    /// Returns whether there was such a goal.
    pub fn release_goal(&mut self, driver: DriverId, goal: GoalId) -> bool {
        self.release(|runaway| (runaway.controller.driver, runaway.goal) == (driver, goal))
    }

    /// Returns whether the controller had one.
    pub fn release_controller(&mut self, name: &str) -> bool {
        self.release(|runaway| runaway.controller.name() == name)
    }

    fn release(&mut self, matches: impl Fn(&Runaway) -> bool) -> bool {
        self.0.extract_if(.., |runaway| matches(runaway)).count() > 0
    }
}
