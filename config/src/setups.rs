//! What each plugin is opened with.

use std::collections::{BTreeMap, BTreeSet};

use tem_plugin_api::{ControllerConfig, Options, Setup};

use crate::{Config, ConfigError, controllers::ros2_control, keys::MANAGER, managers::block_of};

impl Config {
    /// A [`Setup`] for each selected plugin, without `groups` and `start_positions`.
    ///
    /// `names` are the plugins' own short names, in the order of [`Config::managers`].
    pub fn setups(&self, names: &[&str]) -> Result<Vec<Setup>, ConfigError> {
        let lists: Vec<_> =
            names.iter().enumerate().map(|(at, name)| self.list_of(at, name)).collect();
        self.check_names_are_distinct(&lists)?;
        let unclaimed = self.unclaimed(&lists);
        let setup = |(index, (name, list)): (usize, (&&str, &&str))| {
            let mut globals = self.merged.root().json();
            let written = self.managers_as_written.get(index).map_or(*name, String::as_str);
            globals.insert(MANAGER.to_owned(), written.into());
            let mut setup = Setup::default();
            setup.controllers = self.configs(list).collect();
            setup.options = self.options(block_of(name));
            setup.globals = Options::new("", globals.into());
            setup.unclaimed_controllers.clone_from(&unclaimed);
            setup
        };
        Ok(names.iter().zip(&lists).enumerate().map(setup).collect())
    }

    /// The block that lists a plugin's controllers. A top-level list went to the block of the name
    /// as it was written, which may be an alias.
    fn list_of<'a>(&'a self, index: usize, name: &'a str) -> &'a str {
        let has_list = |key: &&str| self.controllers.blocks.get(*key).is_some_and(|b| b.has_list);
        let alias = self.managers.get(index).map(|alias| block_of(alias));
        Some(block_of(name)).into_iter().chain(alias).find(has_list).unwrap_or(block_of(name))
    }

    fn configs(&self, key: &str) -> impl Iterator<Item = ControllerConfig> {
        let entries = self.controllers.blocks.get(key).into_iter().flat_map(|b| &b.controllers);
        entries.map(move |entry| entry.config(key))
    }

    fn options(&self, key: &str) -> Options {
        let read = self.controllers.blocks.get(key).map(|block| block.options.clone());
        let values = read.or_else(|| Some(self.merged.get(key)?.json()));
        Options::new(key, values.unwrap_or_default().into())
    }

    fn unclaimed(&self, claimed: &[&str]) -> Vec<ControllerConfig> {
        let mut taken: BTreeSet<_> =
            claimed.iter().flat_map(|key| self.configs(key)).map(|config| config.name).collect();
        let listed = self.controllers.blocks.keys().flat_map(|key| self.configs(key));
        let all = listed.chain(ros2_control::controllers(&self.merged));
        all.filter(|config| taken.insert(config.name.clone())).collect()
    }

    fn check_names_are_distinct(&self, lists: &[&str]) -> Result<(), ConfigError> {
        let mut owners = BTreeMap::new();
        for (key, config) in lists.iter().flat_map(|key| self.configs(key).map(move |c| (key, c))) {
            if let Some(other) = owners.insert(config.name, key) {
                let key = config.options.path().to_owned();
                let message = format!("has the name of a controller in `{other}`; rename one");
                let origin = self.origin_of(&key).unwrap_or_default();
                return Err(ConfigError::Value { origin, key, message });
            }
        }
        Ok(())
    }
}
