//! The controllers that a `ros2_controllers.yaml` defines, for the fake to stand in for.

use serde_json::Value;
use tem_plugin_api::{ControllerConfig, Options};

use crate::{
    keys::PARAMETERS,
    merged::{Item, Merged},
};

/// The parameters of each node, at the top level or in a namespace.
fn nodes<'a>(block: &Item<'a>) -> Vec<(&'a str, Item<'a>)> {
    let node_or_namespace = |child: Item<'a>| match child.get(PARAMETERS) {
        Some(parameters) => vec![(child.name().rsplit('/').next().unwrap_or(""), parameters)],
        None => nodes(&child),
    };
    block.children().flat_map(node_or_namespace).collect()
}

pub fn manager_node(merged: &Merged) -> Option<Item<'_>> {
    let mut nodes = nodes(&merged.root()).into_iter();
    nodes.find(|(name, _)| *name == "controller_manager").map(|(_, parameters)| parameters)
}

/// Those that take trajectories. The file is ros2_control's to check, so nothing here is an error.
pub fn controllers(merged: &Merged) -> Vec<ControllerConfig> {
    let Some(manager) = manager_node(merged) else { return Vec::new() };
    let controller = |(name, parameters): (&str, Item<'_>)| {
        let declared = manager.get(name).and_then(|entry| entry.get("type"));
        let kind = declared.or_else(|| parameters.get("type"))?.text().ok()?;
        let handled = ["JointTrajectoryController", "GripperActionController"];
        handled.iter().find(|handled| kind.ends_with(*handled))?;
        let joints = parameters.get("joints").or_else(|| parameters.get("joint"))?.names().ok()?;
        let options = Options::new(parameters.key(), Value::Null);
        let mut controller = ControllerConfig::new(name, joints, options);
        kind.clone_into(&mut controller.kind);
        (!controller.joints.is_empty()).then_some(controller)
    };
    nodes(&merged.root()).into_iter().filter_map(controller).collect()
}
