//! `path_tolerance` and `goal_tolerance`, in both of MoveIt's shapes.

use serde::Deserialize;
use tem_plugin_api::{JointTolerance, Options, Result};

use crate::msg::control;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Named {
    name: String,
    #[serde(default)]
    position: f64,
    #[serde(default)]
    velocity: f64,
    #[serde(default)]
    acceleration: f64,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "use a number, or a list with one for each joint")]
enum PerJoint {
    All(f64),
    Each(Vec<f64>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ByVariable {
    position: Option<PerJoint>,
    velocity: Option<PerJoint>,
    acceleration: Option<PerJoint>,
}

pub(super) fn read(options: &Options, key: &str, joints: &[String]) -> Result<Vec<JointTolerance>> {
    let is_list = options.get::<Vec<serde::de::IgnoredAny>>(key).is_ok();
    let tolerances = if is_list {
        by_name(options.get_or(key, Vec::new())?, joints)
    } else {
        options.get(key)?.map_or(Ok(Vec::new()), |variables| by_variable(&variables, joints))
    };
    tolerances.map_err(|message| options.error(key, message))
}

fn by_name(list: Vec<Named>, joints: &[String]) -> Result<Vec<JointTolerance>, String> {
    let check = |Named { name, position, velocity, acceleration }| {
        if !joints.contains(&name) {
            return Err(format!("`{name}` is not among `joints`; use {}", joints.join(", ")));
        }
        Ok(JointTolerance { joint: name, position, velocity, acceleration })
    };
    list.into_iter().map(check).collect()
}

fn by_variable(variables: &ByVariable, joints: &[String]) -> Result<Vec<JointTolerance>, String> {
    let value = |variable: &Option<PerJoint>, index: usize| match variable {
        None => Ok(0.0),
        Some(PerJoint::All(value)) => Ok(*value),
        Some(PerJoint::Each(values)) if values.len() == joints.len() => Ok(values[index]),
        Some(PerJoint::Each(values)) => Err(format!(
            "a list of {} will not do for {} joints; give one number for each, or one for all",
            values.len(),
            joints.len()
        )),
    };
    let tolerance = |(index, joint): (usize, &String)| {
        Ok(JointTolerance {
            joint: joint.clone(),
            position: value(&variables.position, index)?,
            velocity: value(&variables.velocity, index)?,
            acceleration: value(&variables.acceleration, index)?,
        })
    };
    joints.iter().enumerate().map(tolerance).collect()
}

/// The tolerances of the joints in a goal. Each number that the job sets wins.
pub(super) fn merge<'a>(
    joints: impl Iterator<Item = &'a str>,
    job: &[JointTolerance],
    configured: &[JointTolerance],
) -> Vec<control::JointTolerance> {
    let tolerance = |joint: &str| {
        let sources = job.iter().chain(configured).filter(|tolerance| tolerance.joint == joint);
        let pick = |variable: fn(&JointTolerance) -> f64| {
            sources.clone().map(variable).find(|value| *value != 0.0).unwrap_or(0.0)
        };
        sources.clone().next().map(|_| control::JointTolerance {
            name: joint.to_owned(),
            position: pick(|it| it.position),
            velocity: pick(|it| it.velocity),
            acceleration: pick(|it| it.acceleration),
        })
    };
    joints.filter_map(tolerance).collect()
}

#[cfg(test)]
mod tests {
    use rstest::rstest;
    use serde_json::{Value, json};

    use super::*;

    fn parse(value: Value) -> Result<Vec<JointTolerance>> {
        read(&Options::new("arm", json!({"t": value})), "t", &["a".into(), "b".into()])
    }

    #[rstest]
    #[case(json!(null), &[])]
    #[case(json!({"position": 1, "velocity": [2, 3]}), &[("a", 1.0, 2.0), ("b", 1.0, 3.0)])]
    #[case(json!([{"name": "b", "velocity": -1}]), &[("b", 0.0, -1.0)])]
    fn both_shapes_are_read(#[case] value: Value, #[case] expected: &[(&str, f64, f64)]) {
        let list = parse(value).unwrap();
        let found: Vec<_> = list.iter().map(|t| (&*t.joint, t.position, t.velocity)).collect();
        assert_eq!(found, expected);
    }

    #[rstest]
    #[case(json!({"position": [1]}), "a list of 1 will not do for 2 joints")]
    #[case(json!({"position": "tight"}), "use a number")]
    #[case(json!({"postion": 1}), "unknown field `postion`")]
    #[case(json!([{"name": "c"}]), "`c` is not among `joints`")]
    #[case(json!([{"position": 1}]), "missing field `name`")]
    fn mistakes_are_explained(#[case] value: Value, #[case] expected: &str) {
        let error = parse(value).unwrap_err().to_string();
        assert!(error.starts_with("`arm.t`") && error.contains(expected), "{error}");
    }

    #[test]
    fn the_job_wins_number_by_number_and_absent_joints_are_left_out() {
        let configured = parse(json!({"position": 1, "velocity": 2})).unwrap();
        let job = parse(json!([{"name": "b", "position": 5}])).unwrap();
        let merged = merge(["b"].into_iter(), &job, &configured);
        let found: Vec<_> = merged.iter().map(|t| (&*t.name, t.position, t.velocity)).collect();
        assert_eq!(found, [("b", 5.0, 2.0)]);
    }
}
