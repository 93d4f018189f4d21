//! MoveIt's configuration files in, typed settings out.
//!
//! Each file, variable and `--set` becomes a layer in one common shape, figment merges the layers
//! and remembers where each value came from, and the result is read into a [`Config`].
//!
//! ```
//! use tem_config::{Config, Sources};
//!
//! let file = "
//! controller_list:
//!   - {name: arm, type: FollowJointTrajectory, action_ns: follow_joint_trajectory, joints: [j1]}
//! ";
//! let config = Config::load(&Sources::default().text("cell.yaml", file).set("arm.default=true"))?;
//! assert_eq!(config.managers, ["simple"]);
//! assert!(config.setups(&["simple"])?[0].controllers[0].default);
//! # Ok::<(), tem_config::ConfigError>(())
//! ```

mod controllers;
mod error;
mod joint_limits;
mod keys;
mod layer;
mod managers;
mod merged;
mod settings;
mod setups;
mod sources;

use std::path::PathBuf;

pub use controllers::DroppedEntry;
pub use error::ConfigError;
pub use sources::Sources;
use tem_core::{JointTable, Settings};

use crate::{controllers::Controllers, error::Warnings, joint_limits::JointLimits, merged::Merged};

/// A configuration, layered and checked.
#[derive(Clone, Debug)]
pub struct Config {
    /// The selected plugins. MoveIt's class names are mapped to short ones.
    pub managers: Vec<String>,
    /// How jobs are run.
    pub settings: Settings,
    /// The robot's URDF file.
    pub urdf: Option<PathBuf>,
    /// The robot's SRDF file.
    pub srdf: Option<PathBuf>,
    /// What is probably not as its author meant it.
    pub warnings: Vec<String>,
    /// Entries that describe no usable controller. Each is in `warnings` too.
    pub dropped: Vec<DroppedEntry>,
    managers_as_written: Vec<String>,
    controllers: Controllers,
    joint_limits: JointLimits,
    merged: Merged,
}

impl Config {
    /// Reads, layers and checks `sources`.
    pub fn load(sources: &Sources) -> Result<Self, ConfigError> {
        let mut warnings = Warnings::default();
        let merged = Merged::new(layer::read_all(sources, &mut warnings)?);
        let managers_as_written = managers::selected(&merged, &mut warnings)?;
        let managers: Vec<_> =
            managers_as_written.iter().map(|name| managers::short_name(name)).collect();
        let (controllers, dropped) = Controllers::read(&merged, &managers, &mut warnings)?;
        let settings = settings::read(&merged, controllers.deadlines(), &mut warnings)?;
        Ok(Self {
            managers,
            settings,
            urdf: merged.file_path("urdf")?,
            srdf: merged.file_path("srdf")?,
            warnings: warnings.into_list(),
            dropped,
            managers_as_written,
            controllers,
            joint_limits: JointLimits::read(&merged)?,
            merged,
        })
    }

    /// The file and line, variable or `--set` that gave `dotted_key` its value. For a key that is
    /// missing, that of the nearest block around it.
    pub fn origin_of(&self, dotted_key: &str) -> Option<String> {
        self.merged.nearest(dotted_key).map(|item| item.origin())
    }

    /// Lays MoveIt's `joint_limits` over the robot model's limits, and returns warnings.
    pub fn apply_joint_limits(&self, joints: &mut JointTable) -> Vec<String> {
        self.joint_limits.apply(joints)
    }
}

/// The action of a controller of the simple manager: `name/action_ns`, or whichever is not empty.
pub fn action_name(name: &str, action_ns: &str) -> String {
    let name = if name == "/" { name } else { name.trim_end_matches('/') };
    if name.is_empty() || action_ns.is_empty() {
        return format!("{name}{action_ns}");
    }
    format!("{}/{}", name.trim_end_matches('/'), action_ns.trim_start_matches('/'))
}
