//! `GripperCommand` and `ParallelGripperCommand`, for a controller that stands in for a gripper.

use std::time::Instant;

use tem_plugin_api::ControllerConfig;
use tem_ros2_link::{
    Error, Node, Settings,
    action::{GoalMessage, Server},
    driver::{ActionKind, ControllerSpec},
    msg::{
        common::{JointState, JointTrajectory, JointTrajectoryPoint, Time},
        control::{
            GripperCommandGoal, GripperCommandResult, ParallelGripperCommandGoal,
            ParallelGripperCommandResult,
        },
    },
};
use tem_runtime::{Failure, Manager, Reason, Request};

use super::{Ending, undecodable};
use crate::drafts;

/// How long a command takes, unless the joints' speed limits need longer.
const USUAL_SECONDS: f64 = 0.5;
/// The share of its speed limit that a joint moves at.
const PACE: f64 = 0.9;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Gripper {
    controller: String,
    kind: ActionKind,
    /// They share the commanded position equally.
    joints: Vec<String>,
}

impl Gripper {
    pub(super) fn read(
        entry: &ControllerConfig,
        kind: ActionKind,
        action: String,
        settings: &Settings,
    ) -> Result<Self, String> {
        let spec =
            ControllerSpec::read(entry, kind, action, settings).map_err(|e| e.to_string())?;
        Ok(Self { controller: entry.name.clone(), kind, joints: spec.gripper_joints().to_vec() })
    }

    pub(super) fn open(&self, node: &mut Node, name: &str) -> Result<Server, Error> {
        let ros_type = self.kind.ros_type();
        if self.kind == ActionKind::GripperCommand {
            Server::open(node, name, ros_type, &GripperCommandResult::default())
        } else {
            Server::open(node, name, ros_type, &ParallelGripperCommandResult::default())
        }
    }

    pub(super) fn request(
        &self,
        source: &str,
        goal: &GoalMessage,
        manager: &Manager,
    ) -> Result<Request, Failure> {
        let positions = if self.kind == ActionKind::GripperCommand {
            goal.decode().map(|GripperCommandGoal { command }| vec![command.position])
        } else {
            goal.decode().map(|ParallelGripperCommandGoal { command }| command.position)
        };
        let [total] = positions.map_err(|error| undecodable(source, &error))?[..] else {
            return Err(Failure::new(
                Reason::BadTrajectory,
                format!("{source}: give one position"),
            ));
        };
        let target = total / self.joints.len() as f64;
        let measured = manager.state().positions;
        let model = manager.robot().map(|robot| robot.joints()).unwrap_or_default();
        let seconds = |joint: &String| {
            Some((target - measured.get(joint)?).abs() / (PACE * model.get(joint)?.max_velocity?))
        };
        let seconds = self.joints.iter().filter_map(seconds).fold(USUAL_SECONDS, f64::max);
        let end = JointTrajectoryPoint {
            positions: vec![target; self.joints.len()],
            time_from_start: Time::from_seconds(seconds),
            ..JointTrajectoryPoint::default()
        };
        let mut track = JointTrajectory { joint_names: self.joints.clone(), ..Default::default() };
        track.points.push(end);
        drafts::lead_in(&mut track, &measured);
        let trajectory = drafts::trajectory(source, &track, &Default::default())?;
        Ok(Request::new([trajectory]).controllers([&self.controller]))
    }

    pub(super) fn finish(
        &self,
        server: &mut Server,
        end: &Ending<'_>,
        now: Instant,
    ) -> Result<(), Error> {
        let measured = self.joints.iter().map(|joint| end.result.final_positions.get(joint));
        let position = measured.sum::<Option<f64>>().unwrap_or(f64::NAN);
        let reached_goal = end.result.reason.is_none();
        if self.kind == ActionKind::GripperCommand {
            let result = GripperCommandResult { position, reached_goal, ..Default::default() };
            return server.finish(end.id, end.status, &result, now);
        }
        let state = JointState {
            name: self.joints.clone(),
            position: vec![position],
            ..Default::default()
        };
        let result = ParallelGripperCommandResult { state, reached_goal, stalled: false };
        server.finish(end.id, end.status, &result, now)
    }
}
