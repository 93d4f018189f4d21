//! Gives keys that have several spellings their one place.

use std::collections::BTreeSet;

use super::{Kind, Map, Reporter, Tree};
use crate::{
    ConfigError,
    keys::{self, EXECUTION, LIST, NAMES},
    managers::{FAKE, ROS2_CONTROL, SIMPLE},
    settings,
};

pub(super) fn normalise(map: &mut Map, reporter: &mut Reporter<'_>) -> Result<(), ConfigError> {
    check_blocks(map, reporter)?;
    reporter.rename(map, SIMPLE, keys::SIMPLE_BLOCK);
    reporter.rename(map, keys::MOVEIT_FAKE_BLOCK, FAKE);
    for key in [keys::SIMPLE_BLOCK, FAKE, ROS2_CONTROL] {
        // Some files write a manager's block as if it were a node's.
        if let Some(block) = map.get_mut(key).and_then(Tree::map_mut)
            && let Some(parameters) = block.remove(keys::PARAMETERS)
        {
            reporter.join_all(block, parameters.into_map());
        }
    }
    gather_settings(map, reporter);
    let planning = map.get_mut(keys::PLANNING).and_then(Tree::map_mut);
    if let Some(limits) = planning.and_then(|planning| planning.remove(keys::JOINT_LIMITS)) {
        reporter.join(map, keys::JOINT_LIMITS.to_owned(), limits);
    }
    for block in map.values_mut().filter_map(Tree::map_mut) {
        list_by_name(block, reporter)?;
    }
    list_by_name(map, reporter)
}

fn check_blocks(map: &Map, reporter: &Reporter<'_>) -> Result<(), ConfigError> {
    for key in [EXECUTION, keys::SIMPLE_BLOCK, keys::MOVEIT_FAKE_BLOCK, SIMPLE, FAKE] {
        if let Some(tree) = map.get(key).filter(|tree| tree.map().is_none() && !tree.is_null()) {
            let message =
                format!("`{key}` must be a block; indent its `key: value` lines under it");
            return Err(reporter.error(tree.line, message));
        }
    }
    Ok(())
}

fn gather_settings(map: &mut Map, reporter: &mut Reporter<'_>) {
    for key in settings::keys().chain([keys::MOVEIT1_JOINT_TOLERANCES]) {
        // A copy, since a plugin may read a top-level key of the same name.
        if let Some(tree) = map.get(key).cloned() {
            reporter.join_under(map, EXECUTION, key, tree);
        }
    }
    if let Some(block) = map.get_mut(EXECUTION).and_then(Tree::map_mut) {
        reporter.rename(block, keys::MOVEIT1_JOINT_TOLERANCES, keys::JOINT_TOLERANCES);
    }
}

/// Turns ROS 1's `controller_list` into ROS 2's `controller_names` and a block for each.
fn list_by_name(block: &mut Map, reporter: &mut Reporter<'_>) -> Result<(), ConfigError> {
    let Some(list) = block.remove(LIST) else { return Ok(()) };
    let Kind::List(entries) = list.kind else {
        let message = format!(
            "`{LIST}` must be a list of `- name: ...` entries; to change one entry, set \
             `NAME.KEY`"
        );
        return Err(reporter.error(list.line, message));
    };
    let mut names = block.remove(NAMES).map(|names| names.items().to_vec()).unwrap_or_default();
    let mut listed: BTreeSet<_> = names.iter().filter_map(Tree::text).map(str::to_owned).collect();
    let mut by_name = Map::new();
    for entry in entries {
        let (name, entry) = named(entry, reporter)?;
        if listed.insert(name.clone()) {
            names.push(Tree::of_text(entry.line, name.clone()));
        }
        if let Some(earlier) = by_name.get(&name) {
            reporter.repeated(&format!("name: {name}"), earlier, &entry);
        }
        by_name.insert(name, entry);
    }
    block.retain(|name, tree| !(by_name.contains_key(name) && is_ros_controls(tree)));
    reporter.join_all(block, by_name);
    block.insert(NAMES.to_owned(), Tree { line: list.line, kind: Kind::List(names) });
    Ok(())
}

fn named(entry: Tree, reporter: &Reporter<'_>) -> Result<(String, Tree), ConfigError> {
    // ROS-Industrial leaves the name empty, and an action is all that such an entry needs.
    let unnamed = (entry.has(keys::ACTION_NS) && !entry.has("name")).then_some("");
    let Some(name) = entry.get("name").and_then(Tree::text).or(unnamed).map(str::to_owned) else {
        let message = format!("this entry of `{LIST}` has no `name`; give it one");
        return Err(reporter.error(entry.line, message));
    };
    let (line, mut map) = (entry.line, entry.into_map());
    map.remove("name");
    Ok((name, Tree::of_map(line, map)))
}

/// Whether this is ros_control's or ros2_control's own block for a controller. It often stands
/// beside MoveIt's entry of the same name.
pub(super) fn is_ros_controls(tree: &Tree) -> bool {
    let is_class = tree.get("type").and_then(Tree::text).is_some_and(|kind| kind.contains('/'));
    tree.has(keys::PARAMETERS) || is_class && !tree.has(keys::ACTION_NS)
}
