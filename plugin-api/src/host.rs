use std::{fmt, sync::Arc, time::Duration};

use crate::{GoalId, Outcome, RequestId, Result};

/// Measured joint values. A message may hold any subset of a robot's joints.
///
/// A planar or floating joint is reported as its [`POSE_VARIABLES`](crate::POSE_VARIABLES), such
/// as `base/trans_x`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct JointStates {
    /// The joints.
    pub names: Vec<String>,
    /// One per name.
    pub positions: Vec<f64>,
    /// One per name, or empty if they are not measured.
    pub velocities: Vec<f64>,
}

/// Whether a controller can be given a goal. Each starts as `Down`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// It is ready.
    Up,
    /// It cannot be reached; the text says why and what to do. New jobs wait a while for it.
    Down(String),
    /// It is stopped by a fault that only `recover` clears. New jobs are refused at once.
    Faulted(String),
}

/// The weight of a log record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogLevel {
    /// Something failed.
    Error,
    /// Something needs attention.
    Warn,
    /// Ordinary operation.
    Info,
    /// For whoever debugs the driver.
    Debug,
}

/// What a driver tells its host. Each has a method on [`Host`] that explains it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "documented on the methods of `Host`")]
pub enum Event {
    Accepted { goal: GoalId },
    Progress { goal: GoalId, time: f64, speed: f64 },
    Finished { goal: GoalId, outcome: Outcome, text: String },
    JointStates(JointStates),
    ControllersChanged,
    Link { controller: String, link: Link },
    Replied { request: RequestId, result: Result<()> },
    SimulatedTime(Duration),
    Log { level: LogLevel, text: String },
}

/// A driver's line to its host. Clone it freely and use it from any thread, also inside a call
/// from the host. Posting allocates and takes a short lock, but never waits for the host's work.
#[derive(Clone)]
pub struct Host(Arc<dyn Fn(Event) + Send + Sync>);

impl Host {
    /// A host that hands every event to `sink`, which must not block. Useful in a driver's tests.
    pub fn new(sink: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self(Arc::new(sink))
    }

    /// Posts any event.
    pub fn post(&self, event: Event) {
        (self.0)(event);
    }

    /// The controller has taken the goal. Its deadline starts here.
    pub fn accepted(&self, goal: GoalId) {
        self.post(Event::Accepted { goal });
    }

    /// The goal has reached `time` seconds of the trajectory, and that time advances at `speed`
    /// times the clock, whatever slows it: a slider, a safety zone, `set_speed`. Post it at 10 Hz
    /// or more, also while paused.
    pub fn progress(&self, goal: GoalId, time: f64, speed: f64) {
        self.post(Event::Progress { goal, time, speed });
    }

    /// The goal is over. `text` is the vendor's own message, if there is one.
    pub fn finished(&self, goal: GoalId, outcome: Outcome, text: impl Into<String>) {
        self.post(Event::Finished { goal, outcome, text: text.into() });
    }

    /// A new measurement. It counts as fresh by its arrival, so never repeat an old one.
    pub fn joint_states(&self, names: &[String], positions: &[f64], velocities: &[f64]) {
        self.post(Event::JointStates(JointStates {
            names: names.to_vec(),
            positions: positions.to_vec(),
            velocities: velocities.to_vec(),
        }));
    }

    /// [`Driver::controllers`](crate::Driver::controllers) now has another answer.
    pub fn controllers_changed(&self) {
        self.post(Event::ControllersChanged);
    }

    /// A controller's link changed. Anything but `Up` fails the job that runs on it; the driver
    /// still has to finish the goal.
    pub fn link(&self, controller: &str, link: Link) {
        self.post(Event::Link { controller: controller.to_owned(), link });
    }

    /// Answers a switch or a recovery.
    pub fn replied(&self, request: RequestId, result: Result<()>) {
        self.post(Event::Replied { request, result });
    }

    /// The simulator's clock. From the first of these on, the driver's deadlines and header
    /// stamps follow that clock.
    pub fn simulated_time(&self, now: Duration) {
        self.post(Event::SimulatedTime(now));
    }

    /// Writes to the host's log.
    pub fn log(&self, level: LogLevel, text: impl Into<String>) {
        self.post(Event::Log { level, text: text.into() });
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Host")
    }
}
