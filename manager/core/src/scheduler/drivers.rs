//! What drivers report, and which job it concerns. Anything late or repeated finds no open goal.

use std::sync::Arc;

use tem_plugin_api::{ControllerInfo, Error, ErrorKind, Event, GoalId, Link, Outcome};

use super::{
    Call, Command, Scheduler,
    context::Context,
    run::{Run, RunningPart},
};
use crate::{DriverId, Failure, MAX_CONTROLLERS, Reason, wording::names};

impl Scheduler {
    pub(super) fn driver_event(&mut self, driver: DriverId, event: Event) {
        match event {
            Event::Accepted { goal } => {
                self.with_goal(driver, goal, |run, index, cx| run.parts[index].watch.accept(cx));
            }
            Event::Progress { goal, time, speed } => {
                self.with_goal(driver, goal, |run, index, cx| {
                    run.parts[index].watch.report(time, speed, cx);
                })
            }
            Event::Finished { goal, outcome, text } => self.finished(driver, goal, outcome, &text),
            Event::JointStates(states) => {
                self.cell.state.update(&states, self.now);
                let measured = self.cell.controllers.joints_among(&states.names);
                let concerned = |part: &RunningPart| {
                    part.is_open() && !part.controller().resources.is_disjoint(&measured)
                };
                self.with_parts(concerned, |run, index, cx| run.parts[index].watch.measure(cx));
            }
            Event::Link { controller, link } => self.link_changed(driver, controller, link),
            Event::Replied { request, result } => {
                self.switcher.replied(driver, request, &result);
                self.recovery_replied((driver, request), &result);
            }
            Event::SimulatedTime(reading) => {
                self.cell.set_simulated_time(driver, reading, self.now)
            }
            _ => {}
        }
    }

    pub(super) fn set_controllers(&mut self, driver: DriverId, list: Vec<ControllerInfo>) {
        let (controllers, left_out) = self.cell.controllers.replacing(driver, list);
        if !left_out.is_empty() {
            self.out.push(Command::Warn(format!(
                "the controllers {} are ignored: their names are taken, or there are more than \
                 {MAX_CONTROLLERS}",
                names(left_out)
            )));
        }
        self.cell.controllers = Arc::new(controllers);
    }

    pub(super) fn call_failed(&mut self, driver: DriverId, call: Call, error: Error) {
        match call {
            Call::Send(goal) => {
                self.with_goal(driver, goal, |run, index, cx| run.send_failed(index, &error, cx));
            }
            Call::Cancel(goal) => self.with_goal(driver, goal, |run, index, cx| {
                run.give_up(index, &error.to_string(), cx);
            }),
            // A robot that was told to pause and did not must not run on.
            Call::SetSpeed(goal) => self.with_goal(driver, goal, |run, index, cx| {
                let message = format!("did not change its speed: {error}");
                run.blame(index, Failure::new(Reason::PluginError, message), cx);
            }),
            Call::Request(request) => {
                self.driver_event(driver, Event::Replied { request, result: Err(error.clone()) });
            }
            Call::Other => {}
        }
        if error.kind == ErrorKind::Panicked {
            let failure = Failure::new(Reason::PluginError, format!("is out of service: {error}"));
            self.cell.drivers[driver.0].broken.get_or_insert(error.message);
            let concerned =
                |part: &RunningPart| part.is_open() && part.controller().driver == driver;
            self.with_parts(concerned, |run, index, cx| run.blame(index, failure.clone(), cx));
        }
    }

    fn finished(&mut self, driver: DriverId, goal: GoalId, outcome: Outcome, text: &str) {
        if !matches!(outcome, Outcome::CancelUnconfirmed | Outcome::ConnectionLost) {
            self.locks_changed |= self.runaways.release_goal(driver, goal);
            let given_up = |part: &RunningPart| part.is_unconfirmed() && part.is(driver, goal);
            self.with_parts(given_up, |run, index, _| run.confirm_late(index));
        }
        self.with_goal(driver, goal, |run, index, cx| run.finish(index, outcome, text, cx));
    }

    fn link_changed(&mut self, driver: DriverId, controller: String, link: Link) {
        let failure = match &link {
            Link::Down(why) => Some((Reason::ConnectionLost, format!("lost its link: {why}"))),
            Link::Faulted(why) => Some((Reason::ControllerFailed, format!("failed: {why}"))),
            _ => None,
        };
        if let Some((reason, message)) = failure {
            let concerned = |part: &RunningPart| {
                let owner = part.controller();
                part.is_open() && owner.driver == driver && owner.name() == controller
            };
            self.with_parts(concerned, |run, index, cx| {
                run.blame(index, Failure::new(reason, &message), cx);
            });
        }
        let links = &mut self.cell.drivers[driver.0].links;
        if links.len() < MAX_CONTROLLERS || links.contains_key(&controller) {
            links.insert(controller, link);
        }
    }

    fn with_goal(
        &mut self,
        driver: DriverId,
        goal: GoalId,
        act: impl FnMut(&mut Run, usize, &mut Context<'_>),
    ) {
        self.with_parts(|part| part.is_open() && part.is(driver, goal), act);
    }

    fn with_parts(
        &mut self,
        concerned: impl Fn(&RunningPart) -> bool,
        mut act: impl FnMut(&mut Run, usize, &mut Context<'_>),
    ) {
        let mut cx = Context { now: self.now, cell: &self.cell, out: &mut self.out };
        for run in self.active.values_mut().filter_map(|job| job.run.as_mut()) {
            for index in 0..run.parts.len() {
                if concerned(&run.parts[index]) {
                    act(run, index, &mut cx);
                }
            }
        }
    }
}
