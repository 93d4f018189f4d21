//! Reads one plugin's block.

use std::collections::BTreeSet;

use serde_json::{Map, Value};
use tem_plugin_api::{ControllerConfig, Options, nearest_name};

use super::{DroppedEntry, kinds};
use crate::{
    ConfigError,
    error::Warnings,
    keys::{ACTION_NS, MARGIN, NAMES, SCALING, SIMPLE_BLOCK},
    managers::{self, FAKE},
    merged::Item,
};

const MAX_CONTROLLERS: usize = 4096;
/// The keys of an entry that the host reads itself.
const HOST_KEYS: [&str; 6] = ["name", "type", "joints", "default", SCALING, MARGIN];

#[derive(Clone, Debug, Default)]
pub(crate) struct Block {
    /// Whether it has a list, even an empty one.
    pub has_list: bool,
    pub controllers: Vec<Entry>,
    pub options: Map<String, Value>,
}

/// A [`ControllerConfig`] whose options can still be changed.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    pub joints: Vec<String>,
    pub origin: String,
    kind: String,
    default: bool,
    options: Map<String, Value>,
}

impl Entry {
    pub fn config(&self, block: &str) -> ControllerConfig {
        let options = Options::new(format!("{block}.{}", self.name), self.options.clone().into());
        let mut config = ControllerConfig::new(&self.name, &self.joints, options);
        config.kind.clone_from(&self.kind);
        config.default = self.default;
        config
    }
}

pub(super) struct BlockReader<'a> {
    pub block: Item<'a>,
    /// Its own plugin reads it, rather than the fake.
    pub selected: bool,
    /// The controllers of all blocks, which the fake's block may change without listing them.
    pub listed_anywhere: &'a BTreeSet<&'a str>,
    pub warnings: &'a mut Warnings,
    pub dropped: &'a mut Vec<DroppedEntry>,
}

impl BlockReader<'_> {
    pub fn read(mut self) -> Result<Block, ConfigError> {
        let mut options = self.block.json();
        let list = self.block.get(NAMES);
        let (mut listed, mut controllers) = (BTreeSet::new(), Vec::new());
        if let Some(list) = &list {
            let names = list.names()?;
            if names.len() > MAX_CONTROLLERS {
                return Err(list.error(format!("lists more than {MAX_CONTROLLERS} controllers")));
            }
            for name in names.into_iter().filter(|name| listed.insert(*name)) {
                controllers.extend(self.entry(name, list)?);
            }
        }
        let unlisted = self.drop_unlisted(&listed);
        options.retain(|key, _| {
            key != NAMES && !listed.contains(key.as_str()) && !unlisted.contains(key)
        });
        for change in options.values_mut().filter_map(Value::as_object_mut) {
            change.retain(|key, _| key != SCALING && key != MARGIN);
        }
        Ok(Block { has_list: list.is_some(), controllers, options })
    }

    fn entry(&mut self, name: &str, list: &Item<'_>) -> Result<Option<Entry>, ConfigError> {
        let Some(item) = self.block.get(name) else {
            let defined = self.block.children().filter(|_| !self.warnings.is_full());
            let defined = defined.filter(Item::is_block).map(|item| item.name());
            let hint = nearest_name(name, defined).map(|near| format!(" (there is `{near}`)"));
            let why = format!(
                "it is in `{NAMES}` but has no block of that name{}; define it or take it off the list",
                hint.unwrap_or_default()
            );
            self.drop(&list.origin(), name, Vec::new(), why);
            return Ok(None);
        };
        if !item.is_block() {
            return Err(item.wrong("use a block with the controller's `joints` and other keys"));
        }
        let mut options = item.json();
        options.retain(|key, value| !HOST_KEYS.contains(&key.as_str()) && !value.is_null());
        let mut entry = Entry {
            name: name.to_owned(),
            joints: self.joints(&item)?,
            origin: item.origin(),
            kind: kinds::spelling(item.get("type").map_or(Ok(""), |kind| kind.text())?).to_owned(),
            default: item.get("default").map_or(Ok(false), |flag| flag.boolean())?,
            options,
        };
        match self.complete(&mut entry) {
            Ok(()) => Ok(Some(entry)),
            Err(why) => {
                self.drop(&entry.origin, name, entry.joints, why);
                Ok(None)
            }
        }
    }

    fn joints(&mut self, entry: &Item<'_>) -> Result<Vec<String>, ConfigError> {
        let Some(item) = entry.get("joints") else { return Ok(Vec::new()) };
        let (mut joints, mut seen) = (Vec::new(), BTreeSet::new());
        for joint in item.names()? {
            if joint.is_empty() || joint.contains(',') || joint.contains(" - ") {
                return Err(
                    item.wrong("give each joint a name and a `- ` of its own, or use [a, b]")
                );
            } else if seen.insert(joint) {
                joints.push(joint.to_owned());
            } else {
                let message = format!("`{}` lists `{joint}` twice; keep one", item.key());
                self.warnings.add(&item.origin(), message);
            }
        }
        Ok(joints)
    }

    /// Fills in what MoveIt's managers need, or says why that cannot be done. A vendor's plugin
    /// has defaults of its own.
    fn complete(&mut self, entry: &mut Entry) -> Result<(), String> {
        if entry.joints.is_empty() && managers::is_bundled(self.block.name()) {
            let near = nearest_name("joints", entry.options.keys().map(String::as_str));
            let hint = near.map(|key| format!(" (there is a key `{key}`)")).unwrap_or_default();
            return Err(format!("it has no `joints`{hint}; list them"));
        }
        match self.block.name() {
            SIMPLE_BLOCK => return self.complete_action(entry),
            FAKE if entry.kind.is_empty() => kinds::INTERPOLATE.clone_into(&mut entry.kind),
            _ => {}
        }
        Ok(())
    }

    fn complete_action(&mut self, entry: &mut Entry) -> Result<(), String> {
        let action_ns = entry.options.get(ACTION_NS).and_then(Value::as_str);
        if entry.kind.is_empty() {
            match kinds::default_type(&entry.name, action_ns, entry.joints.len()) {
                Some(kind) => entry.kind = self.defaulted(entry, "type", kind),
                None if self.selected => {
                    return Err(
                        "it has no `type`; set it to FollowJointTrajectory, GripperCommand \
                                or ParallelGripperCommand"
                            .to_owned(),
                    );
                }
                None => {}
            }
        }
        if !entry.options.contains_key(ACTION_NS)
            && let Some(action) = kinds::default_action_ns(&entry.name, &entry.kind)
        {
            let action = self.defaulted(entry, ACTION_NS, action);
            entry.options.insert(ACTION_NS.to_owned(), action.into());
        }
        Ok(())
    }

    fn defaulted(&mut self, entry: &Entry, key: &str, value: &str) -> String {
        let message = format!(
            "controller `{}` has no `{key}`, so MoveIt would drop it; \"{value}\" is assumed",
            entry.name
        );
        self.warnings.add(&entry.origin, message);
        value.to_owned()
    }

    fn drop_unlisted(&mut self, listed: &BTreeSet<&str>) -> BTreeSet<String> {
        let mut unlisted = BTreeSet::new();
        for item in self.block.children().filter(|item| !listed.contains(item.name())) {
            let is_change = self.block.name() == FAKE && self.listed_anywhere.contains(item.name());
            if let Some(joints) = item.get("joints").filter(|_| !is_change) {
                let joints = joints.names().unwrap_or_default().into_iter().map(str::to_owned);
                let why = format!("it is defined but not in `{NAMES}`; list it there");
                self.drop(&item.origin(), item.name(), joints.collect(), why);
                unlisted.insert(item.name().to_owned());
            }
        }
        unlisted
    }

    fn drop(&mut self, origin: &str, name: &str, joints: Vec<String>, why: String) {
        self.warnings.add(origin, format!("controller `{name}` is left out: {why}"));
        self.dropped.push(DroppedEntry { name: name.to_owned(), joints, why });
    }
}
