//! The whole fake robot, in time that is given to it.

use std::time::Duration;

use tem_plugin_api::{
    ControllerInfo, Error, Event, Goal, GoalId, Host, JointStates, Link, Outcome, Result, Sample,
};

use crate::{
    config::{Config, Controller, FaultKind},
    execution::{Execution, Joints},
};

/// Progress is reported at least this often, whatever the rate of joint states.
const LONGEST_TICK: f64 = 0.05;
/// `never_settle` shakes the joints at this speed, turning round with every tick.
const SHAKE_VELOCITY: f64 = 0.5;

#[derive(Debug)]
pub struct Robot {
    host: Host,
    controllers: Vec<Controller>,
    joints: Joints,
    executions: Vec<Execution>,
    /// Each controller that never settled, with its joints.
    shaking: Vec<(String, Vec<String>)>,
    period: f64,
    since_report: f64,
}

impl Robot {
    pub fn new(config: Config, host: Host) -> Self {
        let at_rest = |(name, position)| (name, Sample::at_rest(position));
        let robot = Self {
            host,
            controllers: config.controllers,
            joints: config.positions.into_iter().map(at_rest).collect(),
            executions: Vec::new(),
            shaking: Vec::new(),
            period: 1.0 / config.rate,
            since_report: 0.0,
        };
        robot.controllers.iter().for_each(|c| robot.host.link(&c.info.name, Link::Up));
        robot.report();
        robot
    }

    pub fn host(&self) -> &Host {
        &self.host
    }

    pub fn controllers(&self) -> Vec<ControllerInfo> {
        self.panic_if_due();
        self.controllers.iter().map(|controller| controller.info.clone()).collect()
    }

    pub fn send(&mut self, goal: Goal) -> Result<()> {
        let Controller { info, behaviour } = &self.controllers[self.find(&goal.controller)?];
        if !info.active || self.executions.iter().any(|other| other.controller == info.name) {
            return Err(Error::rejected("the controller is inactive or has a goal"));
        }
        if behaviour.fault.is_some_and(|fault| fault.kind == FaultKind::Reject) {
            self.host.finished(goal.id, Outcome::Rejected, "the fake's `reject` fault");
            return Ok(());
        }
        self.host.accepted(goal.id);
        self.shaking.retain(|(controller, _)| *controller != goal.controller);
        let mut execution = Execution::new(goal, *behaviour, &self.joints);
        execution.advance(0.0);
        self.host.progress(execution.id, execution.time(), execution.reported_speed());
        self.executions.push(execution);
        self.panic_if_due();
        self.finish_those_done();
        Ok(())
    }

    pub fn cancel(&mut self, goal: GoalId) {
        let Some(index) = self.executions.iter().position(|e| e.id == goal) else { return };
        if self.executions[index].fault() == Some(FaultKind::IgnoreCancel) {
            self.executions[index].mute = true;
        } else {
            self.finish(index, Outcome::Cancelled, "");
        }
    }

    pub fn set_speed(&mut self, goal: GoalId, speed: f64, ramp: Duration) {
        let matching = self.executions.iter_mut().filter(|execution| execution.id == goal);
        matching.for_each(|execution| execution.set_speed(speed, ramp));
    }

    pub fn switch(&mut self, start: &[String], stop: &[String]) -> Result<()> {
        let changes =
            stop.iter().map(|name| (name, false)).chain(start.iter().map(|name| (name, true)));
        let changes = changes.map(|(name, active)| Ok((self.find(name)?, active)));
        for (index, active) in changes.collect::<Result<Vec<_>>>()? {
            self.controllers[index].info.active = active;
        }
        self.stop_where(|controller| stop.iter().any(|name| name == controller));
        self.host.controllers_changed();
        Ok(())
    }

    /// Stops these controllers, whatever their faults.
    pub fn stop_where(&mut self, matches: impl Fn(&str) -> bool) {
        for (_, joints) in self.shaking.extract_if(.., |(controller, _)| matches(controller)) {
            shake(&mut self.joints, &joints, |_| 0.0);
        }
        while let Some(index) = self.executions.iter().position(|e| matches(&e.controller)) {
            self.finish(index, Outcome::Cancelled, "");
        }
    }

    /// Lets time pass.
    pub fn advance(&mut self, seconds: f64) {
        for execution in &mut self.executions {
            execution.advance(seconds);
            execution.write(true, &mut self.joints);
            self.host.progress(execution.id, execution.time(), execution.reported_speed());
        }
        for (_, joints) in &self.shaking {
            shake(&mut self.joints, joints, |velocity| -velocity);
        }
        self.since_report += seconds;
        if self.since_report >= self.period * 0.9 {
            self.since_report = 0.0;
            self.report();
        }
        self.finish_those_done();
        // Only a panic inside a call reaches the host, so provoke one.
        if self.is_panic_due() {
            self.host.controllers_changed();
        }
    }

    /// How soon it wants to advance; `None` while nothing moves.
    pub fn next_tick(&self) -> Option<Duration> {
        let is_idle = self.executions.is_empty() && self.shaking.is_empty();
        let ends = self.executions.iter().filter(|e| !e.is_at_end()).map(Execution::remaining);
        let wait = ends.fold(self.period.min(LONGEST_TICK), f64::min);
        (!is_idle).then(|| Duration::from_secs_f64(wait))
    }

    pub fn report(&self) {
        self.host.post(Event::JointStates(JointStates {
            names: self.joints.keys().cloned().collect(),
            positions: self.joints.values().map(|joint| joint.position).collect(),
            velocities: self.joints.values().map(|joint| joint.velocity).collect(),
        }));
    }

    fn finish_those_done(&mut self) {
        for index in (0..self.executions.len()).rev() {
            let execution = &self.executions[index];
            match execution.fault() {
                Some(FaultKind::Abort) => {
                    self.finish(index, Outcome::Failed, "the fake's `abort` fault")
                }
                Some(FaultKind::Stall | FaultKind::Panic) => {}
                _ if execution.is_at_end() && !execution.mute => {
                    self.finish(index, Outcome::Succeeded, "")
                }
                _ => {}
            }
        }
    }

    fn finish(&mut self, index: usize, outcome: Outcome, text: &str) {
        let execution = self.executions.remove(index);
        execution.write(false, &mut self.joints);
        if outcome == Outcome::Succeeded && execution.fault() == Some(FaultKind::NeverSettle) {
            let joints: Vec<_> = execution.joint_names().map(str::to_owned).collect();
            shake(&mut self.joints, &joints, |_| SHAKE_VELOCITY);
            self.shaking.push((execution.controller, joints));
        }
        self.report();
        self.host.finished(execution.id, outcome, text);
    }

    fn find(&self, name: &str) -> Result<usize> {
        let index = self.controllers.iter().position(|controller| controller.info.name == name);
        index.ok_or_else(|| Error::failed(format!("the fake has no controller `{name}`")))
    }

    fn is_panic_due(&self) -> bool {
        self.executions.iter().any(|execution| execution.fault() == Some(FaultKind::Panic))
    }

    fn panic_if_due(&self) {
        assert!(!self.is_panic_due(), "the fake's `panic` fault");
    }
}

fn shake(joints: &mut Joints, names: &[String], velocity: impl Fn(f64) -> f64) {
    for (_, joint) in joints.iter_mut().filter(|(name, _)| names.contains(name)) {
        joint.velocity = velocity(joint.velocity);
    }
}

#[cfg(test)]
mod tests;
