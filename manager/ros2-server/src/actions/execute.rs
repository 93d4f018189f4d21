//! `moveit_msgs/action/ExecuteTrajectory`.

use std::time::Instant;

use tem_ros2_link::{
    Distro, Error,
    action::{GoalMessage, Server, Uuid},
    msg::moveit::{
        ErrorCodes, ExecuteTrajectoryFeedback, ExecuteTrajectoryGoal, ExecuteTrajectoryResult,
        HumbleErrorCodes, HumbleExecuteTrajectoryGoal, HumbleExecuteTrajectoryResult,
    },
};
use tem_runtime::{Failure, Manager, Request, Status};

use super::{Ending, undecodable};
use crate::drafts;

pub(super) fn request(
    source: &str,
    goal: &GoalMessage,
    distro: Distro,
    manager: &Manager,
) -> Result<Request, Failure> {
    let goal = match distro {
        Distro::Humble => goal.decode().map(|HumbleExecuteTrajectoryGoal { trajectory }| {
            ExecuteTrajectoryGoal { trajectory, controller_names: Vec::new() }
        }),
        _ => goal.decode(),
    };
    let ExecuteTrajectoryGoal { trajectory, controller_names } =
        goal.map_err(|error| undecodable(source, &error))?;
    let (joints, multi_dof) =
        (&trajectory.joint_trajectory, &trajectory.multi_dof_joint_trajectory);
    // MoveIt calls a discovered controller by its node's absolute name.
    let known = manager.state().controllers;
    let names = controller_names.iter().map(|name| {
        let is_known = known.iter().any(|controller| controller.info.name == *name);
        if is_known { name } else { name.trim_start_matches('/') }
    });
    Ok(Request::new([drafts::trajectory(source, joints, multi_dof)?]).controllers(names))
}

pub(super) fn feedback(server: &Server, goal: Uuid, state: &str) {
    let _ = server.feedback(goal, &ExecuteTrajectoryFeedback { state: state.to_owned() });
}

pub(super) fn finish(
    server: &mut Server,
    end: &Ending<'_>,
    distro: Distro,
    now: Instant,
) -> Result<(), Error> {
    feedback(server, end.id, "IDLE");
    let val = match end.result.status {
        Status::Succeeded => ErrorCodes::SUCCESS,
        Status::Preempted => ErrorCodes::PREEMPTED,
        Status::TimedOut => ErrorCodes::TIMED_OUT,
        Status::Aborted | Status::Failed => ErrorCodes::CONTROL_FAILED,
    };
    if distro == Distro::Humble {
        let result = HumbleExecuteTrajectoryResult { error_code: HumbleErrorCodes { val } };
        return server.finish(end.id, end.status, &result, now);
    }
    let error_code = ErrorCodes { val, message: end.text.clone(), source: "tem".to_owned() };
    server.finish(end.id, end.status, &ExecuteTrajectoryResult { error_code }, now)
}
