use std::time::Duration;

use crate::Part;

/// Names one goal. Never reused by a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GoalId(pub u64);

/// Pairs a switch or a recovery with its [`Host::replied`](crate::Host::replied).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub u64);

/// One joint's tolerance, as in FollowJointTrajectory: 0 keeps the controller's own value and a
/// negative number removes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct JointTolerance {
    /// The joint.
    pub joint: String,
    /// In rad or m.
    pub position: f64,
    /// In rad/s or m/s.
    pub velocity: f64,
    /// In rad/s² or m/s².
    pub acceleration: f64,
}

/// Tolerances that came with a job. They win over those in the driver's configuration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tolerances {
    /// While moving.
    pub path: Vec<JointTolerance>,
    /// At the end.
    pub goal: Vec<JointTolerance>,
    /// How late the end may be reached.
    pub goal_time: Option<Duration>,
}

impl Tolerances {
    /// The position tolerance for `joint` while moving: the job's, else `configured`.
    pub fn path_position(&self, joint: &str, configured: f64) -> f64 {
        position_tolerance(&self.path, joint, configured)
    }

    /// The position tolerance for `joint` at the end: the job's, else `configured`.
    pub fn goal_position(&self, joint: &str, configured: f64) -> f64 {
        position_tolerance(&self.goal, joint, configured)
    }

    /// How late the end may be reached: the job's time unless that is 0, else `configured`.
    pub fn goal_time_or(&self, configured: Duration) -> Duration {
        self.goal_time.filter(|time| !time.is_zero()).unwrap_or(configured)
    }
}

fn position_tolerance(list: &[JointTolerance], joint: &str, configured: f64) -> f64 {
    match list.iter().find(|tolerance| tolerance.joint == joint) {
        Some(tolerance) if tolerance.position > 0.0 => tolerance.position,
        Some(tolerance) if tolerance.position < 0.0 => f64::INFINITY,
        _ => configured,
    }
}

/// One controller's share of a trajectory, to be executed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Goal {
    /// Every event about this goal carries it.
    pub id: GoalId,
    /// The controller to run it on.
    pub controller: String,
    /// The motion: finite, with increasing times, and for this controller's joints only. It may
    /// leave some of them out, and its first point may lie after time 0.
    pub part: Part,
    /// How long to wait before trajectory time 0: what remains until the header's stamp. Zero
    /// means now, and then the stamp is to be ignored.
    pub start_delay: Duration,
    /// The speed factor to start with, in (0, 1]. Always 1 unless the controller changes speed.
    pub speed: f64,
    /// The job's own tolerances; usually empty.
    pub tolerances: Tolerances,
}

impl Goal {
    /// A goal that starts now, at full speed.
    pub fn new(id: GoalId, controller: impl Into<String>, part: Part) -> Self {
        Self {
            id,
            controller: controller.into(),
            part,
            start_delay: Duration::ZERO,
            speed: 1.0,
            tolerances: Tolerances::default(),
        }
    }
}

/// How a goal ended. The first four say that the controller has let go of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The motion is complete.
    Succeeded,
    /// The motion was stopped by a cancel.
    Cancelled,
    /// The controller refused the goal, and nothing moved.
    Rejected,
    /// The controller gave up: a tolerance, an alarm, a protective stop.
    Failed,
    /// The link broke, so what the robot does now is unknown.
    ConnectionLost,
    /// A cancel went unanswered, so the robot may still be moving.
    CancelUnconfirmed,
}
