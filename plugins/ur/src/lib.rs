//! Drives Universal Robots arms (CB3, e-Series, PolyScope X) directly. `docs/ur.md` is the manual.
//!
//! Each arm has a `session`, a state machine that holds every decision and no socket, and a
//! thread in `io` that feeds it. On the robot, `control.script` follows the spline points that
//! `plan` makes, and stops the arm when the session's keep-alives end.

mod config;
#[cfg(test)]
mod fixtures;
mod io;
mod plan;
mod protocol;
mod session;
mod template;

use std::time::Duration;

use config::Arm;
use io::Worker;
use session::Input;
use tem_plugin_api::{
    ControllerInfo, Descriptor, Driver, Error, Goal, GoalId, Host, Inspection, Plugin, RequestId,
    Result, Setup, export_plugin,
};

/// One value for each joint, from the base to the last wrist.
type Joints = [f64; 6];

struct Ur;

export_plugin!(Ur);

impl Plugin for Ur {
    fn describe() -> Descriptor {
        Descriptor::new("ur", env!("CARGO_PKG_VERSION"))
    }

    fn inspect(setup: &Setup) -> Result<Inspection> {
        let arms = config::read(setup)?;
        let mut inspection = Inspection::new(arms.iter().map(|arm| arm.info.clone()).collect());
        inspection.warnings.extend(arms.iter().filter_map(Arm::warning));
        Ok(inspection)
    }

    fn open(setup: &Setup, host: Host) -> Result<Box<dyn Driver>> {
        let start = |arm: Arm| {
            let info = arm.info.clone();
            Ok(Handle { info, worker: Worker::start(arm, host.clone())?, last_goal: None })
        };
        let arms = config::read(setup)?.into_iter().map(start).collect::<Result<_>>()?;
        Ok(Box::new(Arms(arms)))
    }
}

struct Handle {
    info: ControllerInfo,
    worker: Worker,
    last_goal: Option<GoalId>,
}

struct Arms(Vec<Handle>);

impl Arms {
    fn named(&mut self, controller: &str) -> Result<&mut Handle> {
        let arm = self.0.iter_mut().find(|arm| arm.info.name == controller);
        arm.ok_or_else(|| Error::rejected(format!("`{controller}` is not a UR arm of this cell")))
    }

    fn tell_all(&self, input: impl Fn() -> Input) -> Result<()> {
        self.0.iter().map(|arm| arm.worker.post(input())).reduce(Result::and).unwrap_or(Ok(()))
    }

    fn holding(&self, goal: GoalId) -> Option<&Handle> {
        self.0.iter().find(|arm| arm.last_goal == Some(goal))
    }
}

impl Driver for Arms {
    fn controllers(&mut self) -> Result<Vec<ControllerInfo>> {
        Ok(self.0.iter().map(|arm| arm.info.clone()).collect())
    }

    fn send(&mut self, goal: Goal) -> Result<()> {
        let arm = self.named(&goal.controller)?;
        let is_ours = |name: &&str| arm.info.joints.iter().any(|joint| joint == name);
        let foreign = goal.part.joint_names().find(|name| !is_ours(name));
        if let Some(name) = foreign.or(goal.part.multi_dof_names().next()) {
            return Err(Error::rejected(format!("`{name}` is no joint of `{}`", arm.info.name)));
        }
        if goal.part.joint_count() == 0 {
            return Err(Error::rejected("the trajectory has no joints"));
        }
        arm.last_goal = Some(goal.id);
        arm.worker.post(Input::Send(Box::new(goal)))
    }

    fn cancel(&mut self, goal: GoalId) -> Result<()> {
        // Every arm hears it, so that no bookkeeping stands between a stop and its robot.
        self.tell_all(|| Input::Cancel(goal))
    }

    fn set_speed(&mut self, goal: GoalId, speed: f64, ramp: Duration) -> Result<()> {
        match self.holding(goal) {
            None => Ok(()),
            Some(arm) if !arm.info.capabilities.changes_speed => {
                Err(Error::unsupported("a `script_file` has no speed factor; use the slider"))
            }
            Some(_) if !(0.0..=1.0).contains(&speed) => {
                Err(Error::rejected(format!("a speed of {speed} is not between 0 and 1")))
            }
            Some(arm) => arm.worker.post(Input::SetSpeed(goal, speed, ramp)),
        }
    }

    fn recover(&mut self, request: RequestId, controller: &str) -> Result<()> {
        self.named(controller)?.worker.post(Input::Recover(request))
    }

    fn shutdown(&mut self) -> Result<()> {
        // All arms brake at once; dropping a worker then waits for it.
        let result = self.tell_all(|| Input::Shutdown);
        self.0.clear();
        result
    }
}
