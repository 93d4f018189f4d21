//! Where the fake robot stands at first.

use std::collections::BTreeMap;

use serde::Deserialize;
use tem_plugin_api::{POSE_VARIABLES, Result, Setup};

type Positions = BTreeMap<String, f64>;

#[derive(Deserialize)]
#[serde(untagged, expecting = "use a list of {group, pose}, or a map from group to pose")]
enum Poses {
    List(Vec<GroupPose>),
    Map(BTreeMap<String, String>),
}

#[derive(Deserialize)]
struct GroupPose {
    group: String,
    pose: String,
}

/// A position for each of `joints`; a planar or floating joint appears as its variables.
pub fn initial_positions<'a>(
    setup: &Setup,
    joints: impl Iterator<Item = &'a String>,
    warnings: &mut Vec<String>,
) -> Result<Positions> {
    let posed = named_poses(setup, warnings)?;
    let explicit: Option<Positions> =
        setup.scope_of("initial_positions").get("initial_positions")?;
    let given = match (posed, &explicit) {
        (None, None) => setup.start_positions.clone(),
        (posed, _) => posed.into_iter().chain(explicit.clone()).flatten().collect(),
    };
    let mut positions = Positions::new();
    for joint in joints {
        for variable in variables_of(joint, setup, &given) {
            let default = if variable.ends_with("/rot_w") { 1.0 } else { 0.0 };
            let position = given.get(&variable).copied().unwrap_or(default);
            positions.insert(variable, position);
        }
    }
    for joint in explicit.iter().flat_map(Positions::keys).filter(|j| !positions.contains_key(*j)) {
        warnings.push(format!("`initial_positions` has `{joint}`, which no fake controller has"));
    }
    Ok(positions)
}

fn variables_of(joint: &str, setup: &Setup, given: &Positions) -> Vec<String> {
    let variables = |names: &[&str]| names.iter().map(|name| format!("{joint}/{name}")).collect();
    let is_given = |variable| {
        let name = format!("{joint}/{variable}");
        given.contains_key(&name) || setup.start_positions.contains_key(&name)
    };
    if is_given("theta") && !is_given("rot_w") {
        variables(&["x", "y", "theta"])
    } else if is_given("rot_w") || setup.multi_dof_joints.iter().any(|name| name == joint) {
        variables(&POSE_VARIABLES)
    } else {
        vec![joint.to_owned()]
    }
}

fn named_poses(setup: &Setup, warnings: &mut Vec<String>) -> Result<Option<Positions>> {
    let wanted: Vec<(String, String)> = match setup.scope_of("initial").get("initial")? {
        None => return Ok(None),
        Some(Poses::List(list)) => list.into_iter().map(|item| (item.group, item.pose)).collect(),
        Some(Poses::Map(map)) => map.into_iter().collect(),
    };
    if setup.groups.is_empty() {
        warnings.push(
            "`initial` is ignored: its poses are in the SRDF; pass `--urdf` and `--srdf`".into(),
        );
        return Ok(None);
    }
    let mut positions = Positions::new();
    for (group, pose) in wanted {
        let found = setup.groups.iter().find(|known| known.name == group);
        match found.and_then(|known| known.poses.get(&pose)) {
            Some(values) => positions.extend(values.clone()),
            None => warnings.push(format!(
                "`initial` asks for pose `{pose}` of group `{group}`, which the SRDF does not have"
            )),
        }
    }
    Ok(Some(positions))
}
