//! Which plugins are selected.

use std::collections::BTreeSet;

use crate::{
    ConfigError,
    controllers::ros2_control,
    error::{Warnings, listing},
    keys::{self, MANAGER, NAMES, SIMPLE_BLOCK},
    merged::{Item, Merged},
};

pub const FAKE: &str = "fake";
pub const SIMPLE: &str = "simple";
pub const ROS2_CONTROL: &str = "ros2_control";

const CLASSES: [(&str, &str); 6] = [
    ("moveit_simple_controller_manager/MoveItSimpleControllerManager", SIMPLE),
    ("moveit_fake_controller_manager/MoveItFakeControllerManager", FAKE),
    ("moveit_ros_control_interface/Ros2ControlManager", ROS2_CONTROL),
    ("moveit_ros_control_interface/Ros2ControlMultiManager", ROS2_CONTROL),
    ("moveit_ros_control_interface/MoveItControllerManager", ROS2_CONTROL),
    ("moveit_ros_control_interface/MoveItMultiControllerManager", ROS2_CONTROL),
];

/// The short name of one of MoveIt's managers; any other name as it is.
pub fn short_name(written: &str) -> String {
    let class = written.replace("::", "/");
    let is_meant = |(known, short): &&(&str, &str)| {
        known.eq_ignore_ascii_case(&class) || short.eq_ignore_ascii_case(written)
    };
    CLASSES.iter().find(is_meant).map_or(written, |(_, short)| short).to_owned()
}

/// The top-level key of a plugin's block.
pub fn block_of(name: &str) -> &str {
    match name {
        SIMPLE => SIMPLE_BLOCK,
        keys::MOVEIT_FAKE_BLOCK => FAKE,
        other => other,
    }
}

/// Whether `key` is the block of one of MoveIt's own managers, and so never a namespace.
pub fn is_bundled(key: &str) -> bool {
    [SIMPLE_BLOCK, FAKE, ROS2_CONTROL].contains(&block_of(key))
}

/// The selected managers, as they are written or else inferred.
pub fn selected(merged: &Merged, warnings: &mut Warnings) -> Result<Vec<String>, ConfigError> {
    let Some(item) = merged.get(MANAGER) else {
        warn_of_near_misses(merged, &[], warnings);
        return inferred(merged, warnings);
    };
    let names = item.names()?;
    if names.is_empty() || names.contains(&"") {
        return Err(item.wrong("name a plugin, such as `fake` or `simple`"));
    }
    if names.iter().map(|name| short_name(name)).collect::<BTreeSet<_>>().len() < names.len() {
        return Err(item.wrong("name each plugin once"));
    }
    warn_of_near_misses(merged, &names, warnings);
    Ok(names.into_iter().map(str::to_owned).collect())
}

fn inferred(merged: &Merged, warnings: &mut Warnings) -> Result<Vec<String>, ConfigError> {
    let real = merged.root().children().filter(|block| block.has(NAMES) && block.name() != FAKE);
    let name = |block: &Item<'_>| block.name().replace(SIMPLE_BLOCK, SIMPLE);
    let mut found: Vec<_> = real.map(|block| (name(&block), block)).collect();
    if found.is_empty() {
        let ros2_control = ros2_control::manager_node(merged).map(|node| (ROS2_CONTROL, node));
        // The fake stands in for real controllers only when it is asked to.
        let describes_real =
            merged.root().children().any(|top| top.name() != FAKE && has_entries(&top));
        let fake = merged.get(FAKE).filter(|block| block.has(NAMES) && !describes_real);
        let only = ros2_control.or(fake.map(|block| (FAKE, block)));
        found.extend(only.map(|(name, block)| (name.to_owned(), block)));
    }
    let Some((_, evidence)) = found.first() else { return Err(no_manager(merged)) };
    let names: Vec<_> = found.iter().map(|(name, _)| name.clone()).collect();
    let message = format!(
        "`{MANAGER}` is not set; {} is inferred from the file's shape, so set it to be sure",
        listing(&names)
    );
    warnings.add(&evidence.get(NAMES).as_ref().unwrap_or(evidence).origin(), message);
    Ok(names)
}

/// Whether `item` is or holds something like a controller's entry.
fn has_entries(item: &Item<'_>) -> bool {
    let is_entry =
        |item: &Item<'_>| item.has("joints") && (item.has("type") || item.has(keys::ACTION_NS));
    is_entry(item) || item.children().any(|child| child.has("joints"))
}

fn no_manager(merged: &Merged) -> ConfigError {
    let near_miss = merged.root().children().find_map(|item| {
        let meant = near_miss(item.name(), &[MANAGER, NAMES, keys::LIST, SIMPLE_BLOCK])?;
        Some(
            item.error(format!("is not a known key, so no controllers are found; write `{meant}`")),
        )
    });
    near_miss.unwrap_or(ConfigError::NoManager)
}

/// Other programs' keys stand at the top level too, so only near misses of ours are reported.
fn warn_of_near_misses(merged: &Merged, managers: &[&str], warnings: &mut Warnings) {
    let mut known: Vec<_> = keys::top_level().chain([FAKE, SIMPLE]).collect();
    known.extend(managers);
    for item in merged.root().children().filter(|item| !known.contains(&item.name())) {
        let meant = match item.name() {
            "controller_manager" if !item.is_block() => Some(MANAGER),
            name => crate::settings::commonly_meant(name).or_else(|| near_miss(name, &known)),
        };
        if let Some(meant) = meant {
            warnings.add(&item.origin(), crate::settings::unknown_key(&item, Some(meant)));
        }
    }
}

fn near_miss<'a>(key: &str, known: &[&'a str]) -> Option<&'a str> {
    let key = key.to_lowercase();
    let allowed = |known: &str| match known.len() {
        0..4 => 0,
        4..12 => 1,
        _ => 2,
    };
    known
        .iter()
        .copied()
        .filter(|known| known.len().abs_diff(key.len()) <= allowed(known))
        .map(|known| (strsim::osa_distance(&key, known), known))
        .filter(|(distance, known)| *distance <= allowed(known))
        .min()
        .map(|(_, known)| known)
}
