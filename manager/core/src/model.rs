//! What the manager needs to know about a robot's joints.

use std::{collections::BTreeMap, ops::RangeInclusive};

/// How a joint moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JointKind {
    /// Turns within limits.
    Revolute,
    /// Turns without end; positions compare modulo 2π.
    Continuous,
    /// Slides.
    Prismatic,
    /// Does not move.
    Fixed,
    /// Moves in x, y and theta.
    Planar,
    /// Moves freely.
    Floating,
}

/// One joint of the robot model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointSpec {
    /// How it moves.
    pub kind: JointKind,
    /// It is passive or mimics another joint.
    pub follower: bool,
    /// Its position limits, if it has any.
    pub limits: Option<RangeInclusive<f64>>,
    /// Its speed limit, if it has one.
    pub max_velocity: Option<f64>,
}

impl JointSpec {
    /// An actuated joint without limits.
    pub fn new(kind: JointKind) -> Self {
        Self { kind, follower: false, limits: None, max_velocity: None }
    }

    /// Passive, mimic and fixed joints need no controller.
    pub fn needs_controller(&self) -> bool {
        !self.follower && self.kind != JointKind::Fixed
    }

    /// Whether it is planar or floating.
    pub fn is_multi_dof(&self) -> bool {
        matches!(self.kind, JointKind::Planar | JointKind::Floating)
    }
}

/// All joints of a robot, the SRDF's virtual ones included, by name.
pub type JointTable = BTreeMap<String, JointSpec>;
