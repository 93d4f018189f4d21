use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{ControllerInfo, Options};

/// One controller's entry in the configuration.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ControllerConfig {
    /// Its name; may be empty.
    pub name: String,
    /// Its `type`, as written or as inferred; empty if there is neither.
    pub kind: String,
    /// Its `joints`.
    pub joints: Vec<String>,
    /// Its `default`.
    pub default: bool,
    /// The keys of the entry that the host does not read itself.
    pub options: Options,
}

impl ControllerConfig {
    /// An entry with no type.
    pub fn new(
        name: impl Into<String>,
        joints: impl IntoIterator<Item = impl Into<String>>,
        options: Options,
    ) -> Self {
        let joints = joints.into_iter().map(Into::into).collect();
        Self { name: name.into(), joints, options, ..Self::default() }
    }

    /// This entry as an active controller with default capabilities.
    pub fn info(&self) -> ControllerInfo {
        let mut info = ControllerInfo::new(&self.name, &self.joints);
        info.kind.clone_from(&self.kind);
        info.default = self.default;
        info
    }
}

/// A planning group of the SRDF.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Group {
    /// Its name.
    pub name: String,
    /// Those of its joints that need a controller.
    pub joints: Vec<String>,
    /// Its named poses: pose, joint, position.
    pub poses: BTreeMap<String, BTreeMap<String, f64>>,
}

/// Everything a plugin is opened with.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Setup {
    /// The controllers in the plugin's block.
    pub controllers: Vec<ControllerConfig>,
    /// The other keys in the plugin's block.
    pub options: Options,
    /// The top level of the configuration, which holds keys such as `use_sim_time`.
    pub globals: Options,
    /// Controllers in the blocks of plugins that are not selected. A simulator stands in for them.
    pub unclaimed_controllers: Vec<ControllerConfig>,
    /// The robot's groups, if there is an SRDF.
    pub groups: Vec<Group>,
    /// The robot's planar and floating joints, if there is a model.
    pub multi_dof_joints: Vec<String>,
    /// The joints in the blocks of the other selected plugins; `None` if this one is alone. A
    /// simulator must not report states for joints that something real drives.
    pub foreign_joints: Option<Vec<String>>,
    /// Where the first trajectories start, if that is known. Only a simulator has a use for it.
    pub start_positions: BTreeMap<String, f64>,
}

impl Setup {
    /// The plugin's block if it has `key`, else the top level, where MoveIt keeps many options.
    pub fn scope_of(&self, key: &str) -> &Options {
        if self.options.contains(key) { &self.options } else { &self.globals }
    }

    /// A warning for each key in the plugin's block and controllers that nothing has asked for.
    pub fn unknown_keys(&self) -> Vec<String> {
        let entries = self.controllers.iter().map(|controller| &controller.options);
        std::iter::once(&self.options).chain(entries).flat_map(Options::unknown_keys).collect()
    }
}
