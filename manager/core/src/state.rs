//! The last measurement of every joint.

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use tem_plugin_api::{JointStates, POSE_VARIABLES, Transform};

pub(crate) const PLANAR_VARIABLES: [&str; 3] = ["x", "y", "theta"];

/// The most joints that are remembered, whatever a peer publishes.
const MAX_MEASURED_JOINTS: usize = 65_536;

/// `base/x` as `base` and `x`, if it is a variable of a planar or floating joint.
pub(crate) fn split_variable(name: &str) -> Option<(&str, &str)> {
    let is_variable = |part| POSE_VARIABLES.contains(&part) || PLANAR_VARIABLES.contains(&part);
    name.rsplit_once('/').filter(|(_, variable)| is_variable(*variable))
}

/// A pose as the variables of a planar joint.
pub fn planar_variables(pose: &Transform) -> [(&'static str, f64); 3] {
    let values = [pose[0], pose[1], yaw(pose)];
    std::array::from_fn(|index| (PLANAR_VARIABLES[index], values[index]))
}

/// The turn about z.
pub(crate) fn yaw(&[.., x, y, z, w]: &Transform) -> f64 {
    (2.0 * (w * z + x * y)).atan2(1.0 - 2.0 * (y * y + z * z))
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement {
    pub position: f64,
    pub velocity: Option<f64>,
    pub arrived: Duration,
}

#[derive(Debug, Default)]
pub(crate) struct RobotState {
    joints: HashMap<String, Measurement>,
}

impl RobotState {
    /// Takes what is usable from a message. A joint whose position is NaN is not measured.
    pub fn update(&mut self, states: &JointStates, now: Duration) {
        if states.positions.len() != states.names.len() {
            return;
        }
        let has_velocities = states.velocities.len() == states.names.len();
        for (index, (name, &position)) in states.names.iter().zip(&states.positions).enumerate() {
            let velocity = has_velocities.then(|| states.velocities[index]).filter(|v| !v.is_nan());
            if position.is_finite() {
                self.insert(name, Measurement { position, velocity, arrived: now });
            }
        }
    }

    pub fn insert(&mut self, name: &str, measurement: Measurement) {
        if let Some(known) = self.joints.get_mut(name) {
            *known = measurement;
        } else if self.joints.len() < MAX_MEASURED_JOINTS {
            // A joint that turns out to have variables must not hide them behind a plain value.
            split_variable(name).and_then(|(joint, _)| self.joints.remove(joint));
            self.joints.insert(name.to_owned(), measurement);
        }
    }

    /// A joint or variable. A planar variable can also be read from the joint's pose.
    pub fn get(&self, name: &str) -> Option<Measurement> {
        self.joints.get(name).copied().or_else(|| {
            let (joint, variable) = split_variable(name)?;
            let (pose, arrived) = self.variables(joint, POSE_VARIABLES)?;
            let (_, position) = planar_variables(&pose).into_iter().find(|v| v.0 == variable)?;
            Some(Measurement { position, velocity: None, arrived })
        })
    }

    /// A planar or floating joint, and the arrival of its oldest variable.
    pub fn pose(&self, joint: &str) -> Option<(Transform, Duration)> {
        self.variables(joint, POSE_VARIABLES).or_else(|| {
            let ([x, y, theta], arrived) = self.variables(joint, PLANAR_VARIABLES)?;
            let (sine, cosine) = (theta / 2.0).sin_cos();
            Some(([x, y, 0.0, 0.0, 0.0, sine, cosine], arrived))
        })
    }

    /// When a joint of any kind was last measured.
    pub fn arrival(&self, joint: &str) -> Option<Duration> {
        self.get(joint).map(|known| known.arrived).or_else(|| Some(self.pose(joint)?.1))
    }

    /// What is measured of a joint of any kind, by variable.
    pub fn variables_of(&self, joint: &str) -> Vec<(String, Measurement)> {
        if let Some(measurement) = self.get(joint) {
            return vec![(joint.to_owned(), measurement)];
        }
        let names = POSE_VARIABLES.iter().chain(&PLANAR_VARIABLES).map(|v| format!("{joint}/{v}"));
        names.filter_map(|name| self.joints.get(&name).map(|known| (name, *known))).collect()
    }

    pub fn positions(&self) -> BTreeMap<String, f64> {
        self.joints.iter().map(|(name, known)| (name.clone(), known.position)).collect()
    }

    fn variables<const N: usize>(
        &self,
        joint: &str,
        variables: [&str; N],
    ) -> Option<([f64; N], Duration)> {
        let (mut values, mut oldest) = ([0.0; N], Duration::MAX);
        for (value, variable) in values.iter_mut().zip(variables) {
            let known = self.joints.get(&format!("{joint}/{variable}"))?;
            *value = known.position;
            oldest = oldest.min(known.arrived);
        }
        Some((values, oldest))
    }
}
