//! One joint and the variables that place it.

use parry3d_f64::math::{Pose, Vector};
use tem_core::{JointKind, JointSpec};
use tem_plugin_api::POSE_VARIABLES;

#[derive(Debug)]
pub(crate) struct Joint {
    pub(crate) name: String,
    pub(crate) spec: JointSpec,
    /// Its frame in the parent link's frame.
    pub(crate) origin: Pose,
    /// Of unit length.
    pub(crate) axis: Vector,
    pub(crate) mimic: Option<Mimic>,
}

/// A position that is `multiplier` times the leader's, plus `offset`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mimic {
    /// A joint that mimics no other.
    pub(crate) leader: usize,
    pub(crate) multiplier: f64,
    pub(crate) offset: f64,
}

impl Joint {
    pub(crate) fn new(name: &str, kind: JointKind) -> Self {
        let spec = JointSpec::new(kind);
        Self { name: name.to_owned(), spec, origin: Pose::IDENTITY, axis: Vector::X, mimic: None }
    }

    /// What follows `name/` for each of its variables; a single variable has the joint's name.
    pub(crate) fn variables(&self) -> &'static [&'static str] {
        match self.spec.kind {
            JointKind::Fixed => &[],
            JointKind::Planar => &["x", "y", "theta"],
            JointKind::Floating => &POSE_VARIABLES,
            JointKind::Revolute | JointKind::Continuous | JointKind::Prismatic => &[""],
        }
    }

    pub(crate) fn variable_name(&self, variable: &str) -> String {
        if variable.is_empty() { self.name.clone() } else { format!("{}/{variable}", self.name) }
    }
}
