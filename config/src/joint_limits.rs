//! MoveIt's `joint_limits.yaml`.

use tem_core::{JointKind, JointSpec, JointTable};
use tem_plugin_api::nearest_name;

use crate::{
    ConfigError,
    error::Warnings,
    keys::JOINT_LIMITS,
    merged::{Item, Merged},
};

#[derive(Clone, Debug)]
pub(crate) struct JointLimits(Vec<Override>);

#[derive(Clone, Debug)]
struct Override {
    joint: String,
    origin: String,
    min_position: Option<f64>,
    max_position: Option<f64>,
    /// `Some(None)` takes the model's limit away.
    max_velocity: Option<Option<f64>>,
}

impl JointLimits {
    pub fn read(merged: &Merged) -> Result<Self, ConfigError> {
        let block = merged.get(JOINT_LIMITS);
        if let Some(item) = block.as_ref().filter(|block| !block.is_block()) {
            return Err(item.wrong("use a block for each joint"));
        }
        let joints = block.iter().flat_map(Item::children);
        joints.map(|joint| Override::read(&joint)).collect::<Result<_, _>>().map(Self)
    }

    pub fn apply(&self, joints: &mut JointTable) -> Vec<String> {
        let mut warnings = Warnings::default();
        for limits in &self.0 {
            let problem = match joints.get_mut(&limits.joint) {
                Some(spec) => limits.apply(spec),
                None => {
                    let names =
                        joints.keys().map(String::as_str).take_while(|_| !warnings.is_full());
                    let hint = nearest_name(&limits.joint, names)
                        .map(|name| format!("; did you mean `{name}`?"));
                    Some(format!("is not a joint of the robot{}", hint.unwrap_or_default()))
                }
            };
            if let Some(problem) = problem {
                warnings
                    .add(&limits.origin, format!("`{JOINT_LIMITS}.{}` {problem}", limits.joint));
            }
        }
        warnings.into_list()
    }
}

impl Override {
    fn read(joint: &Item<'_>) -> Result<Self, ConfigError> {
        if !joint.is_block() {
            return Err(joint.wrong("use a block with keys such as `max_velocity`"));
        }
        let number = |key| joint.get(key).map(|item| item.number()).transpose();
        let is_on = |key| joint.get(key).map_or(Ok(true), |item| item.boolean());
        let (min_position, max_position) = match is_on("has_position_limits")? {
            true => (number("min_position")?, number("max_position")?),
            false => (None, None),
        };
        if min_position.zip(max_position).is_some_and(|(min, max)| min > max) {
            return Err(joint.error("has `min_position` above `max_position`; swap them".into()));
        }
        let max_velocity = match (is_on("has_velocity_limits")?, joint.get("max_velocity")) {
            (false, _) => Some(None),
            (true, Some(item)) if item.number()? < 0.0 => return Err(item.wrong("use 0 or more")),
            // The Setup Assistant writes 0 where it knows no limit.
            (true, _) => number("max_velocity")?.filter(|&limit| limit > 0.0).map(Some),
        };
        let (origin, joint) = (joint.origin(), joint.name().to_owned());
        Ok(Self { joint, origin, min_position, max_position, max_velocity })
    }

    /// Returns what is worth a warning.
    fn apply(&self, spec: &mut JointSpec) -> Option<String> {
        spec.max_velocity = self.max_velocity.unwrap_or(spec.max_velocity);
        self.min_position.or(self.max_position)?;
        if !matches!(spec.kind, JointKind::Revolute | JointKind::Prismatic) {
            return Some(
                "has position limits, which its kind of joint cannot; they are ignored".into(),
            );
        }
        let (low, high) = spec.limits.clone().unwrap_or(f64::MIN..=f64::MAX).into_inner();
        let (min, max) = (self.min_position.unwrap_or(low), self.max_position.unwrap_or(high));
        if min > max {
            return Some(format!(
                "leaves no room within the URDF's {low} to {high}, and is ignored"
            ));
        }
        spec.limits = Some(min..=max);
        const ROUNDING: f64 = 1e-3;
        (min < low - ROUNDING || max > high + ROUNDING)
            .then(|| format!("widens the URDF's limits, {low} to {high}, to {min} to {max}"))
    }
}
