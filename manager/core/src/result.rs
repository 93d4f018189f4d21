//! How a job ends.

use std::{collections::BTreeMap, fmt};

use crate::{Switch, TrajectoryError};

/// MoveIt's execution status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The robot did it.
    Succeeded,
    /// It was cancelled.
    Preempted,
    /// It took too long, or stalled.
    TimedOut,
    /// It was refused, or given up in an orderly way.
    Aborted,
    /// It ended with the robot's state in doubt.
    Failed,
}

impl Status {
    /// Its name in MoveIt and in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Succeeded => "SUCCEEDED",
            Self::Preempted => "PREEMPTED",
            Self::TimedOut => "TIMED_OUT",
            Self::Aborted => "ABORTED",
            Self::Failed => "FAILED",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// Declares each reason together with its name.
macro_rules! reasons {
    ($($(#[$doc:meta])* $reason:ident = $name:literal,)*) => {
        /// Why a job did not succeed.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Reason {
            $($(#[$doc])* $reason,)*
        }

        impl Reason {
            /// Its name in JSON.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$reason => $name,)*
                }
            }

            /// The reason with this name.
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$reason),)*
                    _ => None,
                }
            }
        }
    };
}

reasons! {
    /// The configuration, the robot model or an option is wrong.
    BadConfig = "bad_config",
    /// The trajectory is malformed.
    BadTrajectory = "bad_trajectory",
    /// It exceeds a joint's limits.
    OutsideLimits = "outside_limits",
    /// No set of controllers covers its joints.
    NoControllers = "no_controllers",
    /// Controllers cover them, but are stopped or faulted.
    ControllersInactive = "controllers_inactive",
    /// The controllers could not be switched.
    CannotSwitch = "cannot_switch",
    /// Another job holds them.
    ControllersBusy = "controllers_busy",
    /// A controller could not be reached.
    NotConnected = "not_connected",
    /// No fresh joint state arrived.
    NoJointState = "no_joint_state",
    /// It does not start where the robot is.
    StartDeviates = "start_deviates",
    /// Its path is blocked.
    Collision = "collision",
    /// A plugin could not be loaded, failed a call, or panicked.
    PluginError = "plugin_error",
    /// It was cancelled.
    Cancelled = "cancelled",
    /// A controller refused its goal.
    Rejected = "rejected",
    /// A controller gave up.
    ControllerFailed = "controller_failed",
    /// A deadline passed.
    TimedOut = "timed_out",
    /// It stopped making progress.
    Stalled = "stalled",
    /// The robot did not come to rest at the goal.
    NotSettled = "not_settled",
    /// A link broke while it ran.
    ConnectionLost = "connection_lost",
    /// A stop was not confirmed, so the robot may still be moving.
    CancelUnconfirmed = "cancel_unconfirmed",
}

impl Reason {
    pub(crate) fn status(self, sent: bool) -> Status {
        match self {
            Self::Cancelled => Status::Preempted,
            Self::TimedOut | Self::Stalled => Status::TimedOut,
            Self::NotSettled | Self::ConnectionLost | Self::CancelUnconfirmed => Status::Failed,
            Self::PluginError if sent => Status::Failed,
            _ => Status::Aborted,
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A reason, and its explanation for the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    /// For programs.
    pub reason: Reason,
    /// What applies, and what to do.
    pub message: String,
}

impl Failure {
    /// A failure for this reason.
    pub fn new(reason: Reason, message: impl ToString) -> Self {
        Self { reason, message: message.to_string() }
    }

    /// See [`Reason::BadConfig`].
    pub fn bad_config(message: impl ToString) -> Self {
        Self::new(Reason::BadConfig, message)
    }

    /// The end of a job that was cancelled.
    pub fn cancelled() -> Self {
        Self::new(Reason::Cancelled, "the job was cancelled")
    }
}

impl From<TrajectoryError> for Failure {
    fn from(error: TrajectoryError) -> Self {
        Self::new(Reason::BadTrajectory, error)
    }
}

/// One controller's share of a trajectory.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PartResult {
    /// The controller.
    pub controller: String,
    /// The joints that it was given.
    pub joints: Vec<String>,
    /// The number of points.
    pub points: usize,
    /// Its deadline, in seconds of the controller's scaled time.
    pub allowed_duration: f64,
    /// `Aborted` if it was never sent.
    pub status: Status,
}

/// One trajectory of a job.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StepResult {
    /// Where the trajectory came from.
    pub source: String,
    /// The controllers that were started and stopped for it; in a dry run, that would be.
    pub switch: Switch,
    /// In the order of the controllers' names.
    pub parts: Vec<PartResult>,
}

/// The end of a job.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JobResult {
    /// MoveIt's status.
    pub status: Status,
    /// `None` on success.
    pub reason: Option<Reason>,
    /// Empty on success.
    pub message: String,
    /// Whether any goal went to a driver. If not, nothing moved.
    pub sent: bool,
    /// Empty if the job was refused before it was split.
    pub steps: Vec<StepResult>,
    /// The last measured positions of its controllers' joints.
    pub final_positions: BTreeMap<String, f64>,
}

impl JobResult {
    pub(crate) fn new(failure: Option<Failure>, sent: bool, steps: Vec<StepResult>) -> Self {
        Self {
            status: failure.as_ref().map_or(Status::Succeeded, |f| f.reason.status(sent)),
            reason: failure.as_ref().map(|failure| failure.reason),
            message: failure.map(|failure| failure.message).unwrap_or_default(),
            sent,
            steps,
            final_positions: BTreeMap::new(),
        }
    }

    /// Whether the status is [`Status::Succeeded`].
    pub fn succeeded(&self) -> bool {
        self.status == Status::Succeeded
    }
}

/// A refusal: nothing was sent.
impl From<Failure> for JobResult {
    fn from(failure: Failure) -> Self {
        Self::new(Some(failure), false, Vec::new())
    }
}
