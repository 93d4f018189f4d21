//! `control_msgs`.

use super::common::{
    Header, JointState, JointTrajectory, JointTrajectoryPoint, MultiDofJointTrajectory,
    MultiDofJointTrajectoryPoint, Time,
};

pub const FOLLOW_JOINT_TRAJECTORY: &str = "control_msgs/action/FollowJointTrajectory";
pub const GRIPPER_COMMAND: &str = "control_msgs/action/GripperCommand";
pub const PARALLEL_GRIPPER_COMMAND: &str = "control_msgs/action/ParallelGripperCommand";
pub const CONTROLLER_STATE: &str = "control_msgs/msg/JointTrajectoryControllerState";
pub const SPEED_SCALING_FACTOR: &str = "control_msgs/msg/SpeedScalingFactor";

messages! {
    JointTolerance { name: String, position: f64, velocity: f64, acceleration: f64 }
    JointComponentTolerance {
        joint_name: String,
        component: u16,
        position: f64,
        velocity: f64,
        acceleration: f64,
    }
    FollowJointTrajectoryGoal {
        trajectory: JointTrajectory,
        multi_dof_trajectory: MultiDofJointTrajectory,
        path_tolerance: Vec<JointTolerance>,
        component_path_tolerance: Vec<JointComponentTolerance>,
        goal_tolerance: Vec<JointTolerance>,
        component_goal_tolerance: Vec<JointComponentTolerance>,
        goal_time_tolerance: Time,
    }
    FollowJointTrajectoryResult { error_code: i32, error_string: String }
    FollowJointTrajectoryFeedback {
        header: Header,
        joint_names: Vec<String>,
        desired: JointTrajectoryPoint,
        actual: JointTrajectoryPoint,
        error: JointTrajectoryPoint,
        multi_dof_joint_names: Vec<String>,
        multi_dof_desired: MultiDofJointTrajectoryPoint,
        multi_dof_actual: MultiDofJointTrajectoryPoint,
        multi_dof_error: MultiDofJointTrajectoryPoint,
    }
    KiltedFollowJointTrajectoryFeedback {
        header: Header,
        joint_names: Vec<String>,
        desired: JointTrajectoryPoint,
        actual: JointTrajectoryPoint,
        error: JointTrajectoryPoint,
        index: i32,
        multi_dof_joint_names: Vec<String>,
        multi_dof_desired: MultiDofJointTrajectoryPoint,
        multi_dof_actual: MultiDofJointTrajectoryPoint,
        multi_dof_error: MultiDofJointTrajectoryPoint,
        multi_dof_index: i32,
    }
    GripperCommand { position: f64, max_effort: f64 }
    GripperCommandGoal { command: GripperCommand }
    GripperCommandResult { position: f64, effort: f64, stalled: bool, reached_goal: bool }
    ParallelGripperCommandGoal { command: JointState }
    ParallelGripperCommandResult { state: JointState, stalled: bool, reached_goal: bool }
    JointTrajectoryControllerState {
        header: Header,
        joint_names: Vec<String>,
        reference: JointTrajectoryPoint,
        feedback: JointTrajectoryPoint,
        error: JointTrajectoryPoint,
        output: JointTrajectoryPoint,
        multi_dof_joint_names: Vec<String>,
        multi_dof_reference: MultiDofJointTrajectoryPoint,
        multi_dof_feedback: MultiDofJointTrajectoryPoint,
        multi_dof_error: MultiDofJointTrajectoryPoint,
        multi_dof_output: MultiDofJointTrajectoryPoint,
        speed_scaling_factor: f64,
    }
}

impl FollowJointTrajectoryResult {
    pub const SUCCESSFUL: i32 = 0;
    pub const INVALID_GOAL: i32 = -1;
    pub const INVALID_JOINTS: i32 = -2;
    pub const OLD_HEADER_TIMESTAMP: i32 = -3;
    pub const PATH_TOLERANCE_VIOLATED: i32 = -4;
    pub const GOAL_TOLERANCE_VIOLATED: i32 = -5;

    /// The name of the error code.
    pub fn code_name(&self) -> &'static str {
        match self.error_code {
            Self::SUCCESSFUL => "SUCCESSFUL",
            Self::INVALID_GOAL => "INVALID_GOAL",
            Self::INVALID_JOINTS => "INVALID_JOINTS",
            Self::OLD_HEADER_TIMESTAMP => "OLD_HEADER_TIMESTAMP",
            Self::PATH_TOLERANCE_VIOLATED => "PATH_TOLERANCE_VIOLATED",
            Self::GOAL_TOLERANCE_VIOLATED => "GOAL_TOLERANCE_VIOLATED",
            _ => "the controller's own error",
        }
    }
}
