//! What a configuration means, without opening any driver.

use std::sync::Arc;

use tem_core::{Failure, JointTable, Reason};
use tem_plugin_api::{ControllerConfig, ControllerInfo, nearest_name};

use crate::{
    Builder, FoundPlugin, LoadError,
    builder::{Selected, check_names},
    scene::Scene,
};

/// A plugin that the configuration selects.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CheckedPlugin {
    /// Its short name.
    pub name: String,
    /// `None` if it is not installed.
    pub found: Option<FoundPlugin>,
}

/// A controller that the configuration describes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CheckedController {
    /// The plugin that drives it.
    pub plugin: String,
    /// As its plugin sees it; as written, if that is not installed.
    pub info: ControllerInfo,
}

/// The answer of [`Builder::check`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Check {
    /// In the configuration's order.
    pub plugins: Vec<CheckedPlugin>,
    /// Those that are known without connecting.
    pub controllers: Vec<CheckedController>,
    /// What is probably not as its author meant it.
    pub warnings: Vec<String>,
}

impl Builder {
    /// Works out what [`start`](Self::start) would do, and opens no connection. A plugin that is
    /// not installed is only a warning here.
    pub fn check(&self) -> Result<Check, Failure> {
        let mut check = Check { warnings: self.config.warnings.clone(), ..Check::default() };
        let model = self.model(&mut check.warnings)?;
        for Selected { name, plugin, setup } in self.select(model.as_ref())? {
            let controllers = match &plugin {
                Ok(found) => {
                    let inspection = self.inspect(found, &setup)?;
                    check.warnings.extend(inspection.warnings);
                    inspection.controllers
                }
                Err(LoadError::NotInstalled(why)) => {
                    check.warnings.push(format!("`{name}` is not installed: {why}"));
                    setup.controllers.iter().map(as_written).collect()
                }
                Err(error) => return Err(Failure::new(Reason::PluginError, error)),
            };
            let checked = |info| CheckedController { plugin: name.clone(), info };
            check.controllers.extend(controllers.into_iter().map(checked));
            check.plugins.push(CheckedPlugin { name, found: plugin.ok() });
        }
        check_names(check.controllers.iter().map(|c| (c.plugin.as_str(), &c.info)))?;
        if let Some(model) = model {
            let unknown =
                check.controllers.iter().flat_map(|c| unknown_joints(&c.info, &model.joints));
            check.warnings.extend(unknown);
            if self.config.settings.collision.check_collisions {
                Scene::new(Some(Arc::clone(&model.robot))).world()?;
            }
        }
        Ok(check)
    }
}

fn as_written(entry: &ControllerConfig) -> ControllerInfo {
    let text = |key| entry.options.get::<String>(key).ok().flatten();
    let action =
        text("action_ns").map(|action_ns| tem_config::action_name(&entry.name, &action_ns));
    let mut info = entry.info();
    info.address = action.or_else(|| text("host")).unwrap_or_default();
    info
}

fn unknown_joints(info: &ControllerInfo, model: &JointTable) -> Vec<String> {
    let is_variable = |joint: &str| {
        joint
            .rsplit_once('/')
            .and_then(|(name, _)| model.get(name))
            .is_some_and(|j| j.is_multi_dof())
    };
    let unknown =
        info.joints.iter().filter(|joint| !model.contains_key(*joint) && !is_variable(joint));
    let warn = |joint: &String| {
        let near = nearest_name(joint, model.keys().map(String::as_str));
        let near = near.map(|near| format!("; did you mean `{near}`?")).unwrap_or_default();
        format!(
            "controller `{}` has the joint `{joint}`, which the robot does not{near}",
            info.name
        )
    };
    unknown.map(warn).collect()
}
