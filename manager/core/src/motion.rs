//! The question that the scheduler puts to a collision checker, and its answer.

use std::{collections::BTreeMap, fmt};

use tem_plugin_api::{Interpolation, Part};

use crate::CollisionSettings;

/// Names one job. Later jobs have higher numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobId(pub u64);

impl fmt::Display for JobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What remains of one trajectory of a job.
#[derive(Clone, Debug)]
pub struct Leg {
    /// Which of the job's trajectories this is, from 0.
    pub step: usize,
    /// The trajectory time that has certainly been passed. At 0 the robot still has to get to the
    /// first point from where it is.
    pub from: f64,
    /// Its parts, which move together, each with the curve that its controller follows.
    pub parts: Vec<(Part, Interpolation)>,
}

/// Everywhere that a job may yet be, at any moment. Between legs its joints stay where the last
/// leg left them.
#[derive(Clone, Debug)]
pub struct Motion {
    /// The job.
    pub job: JobId,
    /// In order.
    pub legs: Vec<Leg>,
}

/// What a motion is checked against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Other jobs, the links that it does not move, and the scene.
    Admission,
    /// Only the scene objects, attached ones included, that were added or changed after this
    /// revision of the scene. The motion has been cleared against the rest.
    SceneSince(u64),
}

/// May `candidate` run, whatever its timing and that of the `others`?
#[derive(Clone, Debug)]
pub struct CollisionQuery {
    /// The motion in question.
    pub candidate: Motion,
    /// Motions that have been admitted. No two motions share a joint.
    pub others: Vec<Motion>,
    /// The last measurement of every joint that has one. A planar or floating joint is there as
    /// variables: `base/trans_x` … `base/rot_w`, or `base/x`, `base/y` and `base/theta`.
    pub positions: BTreeMap<String, f64>,
    /// What to check against.
    pub scope: Scope,
    /// Paddings.
    pub settings: CollisionSettings,
}

/// Why a motion may not run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Contact {
    /// The job in the way, if waiting for it could help.
    pub job: Option<JobId>,
    /// Both links and the point on each path, for the user.
    pub message: String,
}
