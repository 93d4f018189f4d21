//! The keys that the host reads itself.

use std::{collections::BTreeMap, sync::LazyLock};

use crate::settings;

pub const MANAGER: &str = "moveit_controller_manager";
pub const MANAGE_CONTROLLERS: &str = "moveit_manage_controllers";
pub const EXECUTION: &str = "trajectory_execution";
pub const SIMPLE_BLOCK: &str = "moveit_simple_controller_manager";
pub const MOVEIT_FAKE_BLOCK: &str = "moveit_fake_controller_manager";
pub const NAMES: &str = "controller_names";
pub const LIST: &str = "controller_list";
pub const PARAMETERS: &str = "ros__parameters";
pub const NAMESPACE: &str = "ros_namespace";
pub const PLANNING: &str = "robot_description_planning";
pub const JOINT_LIMITS: &str = "joint_limits";
pub const JOINT_TOLERANCES: &str = "allowed_start_tolerance_joints";
pub const MOVEIT1_JOINT_TOLERANCES: &str = "joints_allowed_start_tolerance";
pub const SCALING: &str = "allowed_execution_duration_scaling";
pub const MARGIN: &str = "allowed_goal_duration_margin";
pub const ACTION_NS: &str = "action_ns";

/// Keys that only ever stand at the top level, so that whatever holds one is a wrapper.
pub const MARKERS: [&str; 6] =
    [MANAGER, MANAGE_CONTROLLERS, EXECUTION, SIMPLE_BLOCK, MOVEIT_FAKE_BLOCK, PLANNING];

/// Blocks whose keys are the names of joints or groups.
pub const BY_NAME: [&str; 5] =
    [JOINT_TOLERANCES, MOVEIT1_JOINT_TOLERANCES, JOINT_LIMITS, "initial_positions", "initial"];

const ENTRY_KEYS: [&str; 5] = ["name", "type", "joints", "default", ACTION_NS];

/// Every key that may stand at the top level.
pub fn top_level() -> impl Iterator<Item = &'static str> {
    let others = [NAMES, LIST, NAMESPACE, "urdf", "srdf", "use_sim_time"];
    MARKERS.into_iter().chain(BY_NAME).chain(others).chain(settings::keys())
}

/// The host's key that `key` spells in another case, or with other marks between its words.
pub fn respelt(key: &str) -> Option<&'static str> {
    static KNOWN: LazyLock<BTreeMap<String, &str>> = LazyLock::new(|| {
        top_level().chain(ENTRY_KEYS).chain([PARAMETERS]).map(|key| (folded(key), key)).collect()
    });
    KNOWN.get(&folded(key)).copied().filter(|known| *known != key)
}

fn folded(key: &str) -> String {
    key.chars().filter(|mark| !"_- ".contains(*mark)).flat_map(char::to_lowercase).collect()
}

/// Whether the value of `key` is a name, which stays text even if it is `1` or `on`.
pub fn holds_text(key: &str) -> bool {
    let names = ["name", "type", "joint", "joints", "command_joint", "group", "pose", "host"];
    let others = [MANAGER, NAMES, ACTION_NS, "urdf", "srdf"];
    names.contains(&key) || others.contains(&key) || key.ends_with("namespace")
}
