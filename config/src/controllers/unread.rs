//! Controllers and assignments that no selected plugin will see, where that may surprise.

use super::{Controllers, DroppedEntry, Entry};
use crate::{
    error::Warnings,
    keys::{self, ACTION_NS, MANAGER, NAMES, SIMPLE_BLOCK},
    managers::{self, ROS2_CONTROL},
    merged::{Item, Merged},
};

pub(super) struct Unread<'a> {
    pub controllers: &'a Controllers,
    pub merged: &'a Merged,
    pub managers: &'a [String],
    /// The blocks that a plugin reads.
    pub in_use: &'a [&'a str],
}

impl Unread<'_> {
    pub fn report(&self, warnings: &mut Warnings) -> Vec<DroppedEntry> {
        let blocks = &self.controllers.blocks;
        let discovers = self.managers.iter().any(|name| name == ROS2_CONTROL);
        let has_none = !discovers && self.in_use.iter().all(|key| !blocks[*key].has_list);
        let mut dropped = Vec::new();
        for item in self.merged.root().children() {
            let key = item.name();
            let why = if self.in_use.contains(&key) {
                continue;
            } else if discovers && key == SIMPLE_BLOCK {
                format!(
                    "`{key}` is not read, since the ros2_control manager asks the robot for its \
                     controllers; to use it, set {MANAGER} to `simple`"
                )
            } else if has_none && item.has(NAMES) {
                format!("`{key}` lists controllers but is not read; name it in `{MANAGER}`")
            } else if has_none && item.has("joints") && item.has(ACTION_NS) {
                format!("`{key}` is not read, since nothing lists it; add `{NAMES}: [{key}]`")
            } else if self.is_idle_assignment(&item) {
                format!("`{key}` is no block or controller of this configuration, and is ignored")
            } else {
                continue;
            };
            warnings.add(&item.origin(), &why);
            let entries = blocks.get(key).into_iter().flat_map(|block| &block.controllers);
            dropped.extend(entries.map(|Entry { name, joints, .. }| DroppedEntry {
                name: name.clone(),
                joints: joints.clone(),
                why: why.clone(),
            }));
        }
        dropped
    }

    /// A file may hold other programs' blocks, but `--set` is always meant for us.
    fn is_idle_assignment(&self, item: &Item<'_>) -> bool {
        let may_be_aliased = self.managers.iter().any(|name| name.contains('/'));
        let is_ours = keys::top_level().any(|key| key == item.name())
            || managers::is_bundled(item.name())
            || item.has(NAMES)
            || item.has(keys::PARAMETERS);
        item.is_block() && !is_ours && !may_be_aliased && item.origin().starts_with("--set")
    }
}
