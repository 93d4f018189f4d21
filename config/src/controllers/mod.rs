//! The controllers of every block, and what is wrong with them.

mod block;
pub(crate) mod kinds;
pub(crate) mod ros2_control;
mod unread;

use std::collections::{BTreeMap, BTreeSet};

use block::BlockReader;
pub(crate) use block::{Block, Entry};
use tem_core::DeadlineOverride;
use unread::Unread;

use crate::{
    ConfigError,
    error::{Warnings, listing},
    keys::NAMES,
    managers::{self, FAKE},
    merged::{Item, Merged},
    settings,
};

/// An entry that describes no usable controller.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DroppedEntry {
    /// Its name.
    pub name: String,
    /// Its joints, if it lists any.
    pub joints: Vec<String>,
    /// The reason and the remedy.
    pub why: String,
}

/// Who reads a block. Later ones win where they disagree.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Unread,
    StoodIn,
    Selected,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Controllers {
    /// The blocks that are selected or have a list, by key.
    pub blocks: BTreeMap<String, Block>,
    deadlines: BTreeMap<String, DeadlineOverride>,
}

impl Controllers {
    pub fn read(
        merged: &Merged,
        managers: &[String],
        warnings: &mut Warnings,
    ) -> Result<(Self, Vec<DroppedEntry>), ConfigError> {
        let blocks = blocks_by_use(merged, managers)?;
        let lists = blocks.iter().filter_map(|(_, block)| block.get(NAMES)?.names().ok());
        let listed_anywhere = &lists.flatten().collect();
        let (mut this, mut dropped, mut in_use) = (Self::default(), Vec::new(), Vec::new());
        for (usage, item) in blocks {
            let (mut unheard, mut unseen) = Default::default();
            let (warnings, dropped) = match usage {
                Use::Unread => (&mut unheard, &mut unseen),
                _ => (&mut *warnings, &mut dropped),
            };
            let (block, selected) = (item.clone(), usage == Use::Selected);
            let block =
                BlockReader { block, selected, listed_anywhere, warnings, dropped }.read()?;
            if usage != Use::Unread {
                this.read_deadlines(&item, &block)?;
                in_use.push(item.name());
            }
            this.blocks.insert(item.name().to_owned(), block);
        }
        warn_of_overlaps(in_use.iter().flat_map(|key| &this.blocks[*key].controllers), warnings);
        let unread = Unread { controllers: &this, merged, managers, in_use: &in_use };
        dropped.extend(unread.report(warnings));
        Ok((this, dropped))
    }

    pub fn deadlines(&self) -> &BTreeMap<String, DeadlineOverride> {
        &self.deadlines
    }

    /// Unlisted entries count too: they are for controllers that are stood in for or discovered.
    fn read_deadlines(&mut self, item: &Item<'_>, block: &Block) -> Result<(), ConfigError> {
        for controller in &block.controllers {
            self.deadlines.remove(&controller.name);
        }
        for entry in item.children() {
            let mut own = self.deadlines.get(entry.name()).copied().unwrap_or_default();
            settings::read_deadline(&entry, &mut own)?;
            if own != DeadlineOverride::default() {
                self.deadlines.insert(entry.name().to_owned(), own);
            }
        }
        Ok(())
    }
}

fn blocks_by_use<'a>(
    merged: &'a Merged,
    managers: &[String],
) -> Result<Vec<(Use, Item<'a>)>, ConfigError> {
    let selected: BTreeSet<_> = managers.iter().map(|name| managers::block_of(name)).collect();
    let has_list = |key: &str| merged.get(key).is_some_and(|block| block.has(NAMES));
    let stands_in = selected.contains(FAKE) && !has_list(FAKE);
    // Only the loader knows which block an alias such as `acme/AcmeManager` means.
    let has_alias = selected.iter().any(|key| key.contains('/') && !has_list(key));
    let mut blocks = Vec::new();
    for item in merged.root().children() {
        let usage = match item.name() {
            key if selected.contains(key) && !item.is_block() => {
                return Err(item.wrong("use a block with the plugin's keys"));
            }
            key if selected.contains(key) => Use::Selected,
            _ if !item.has(NAMES) => continue,
            key if has_alias && !managers::is_bundled(key) => Use::Selected,
            _ if stands_in => Use::StoodIn,
            _ => Use::Unread,
        };
        blocks.push((usage, item));
    }
    blocks.sort_by_key(|(usage, _)| *usage);
    Ok(blocks)
}

/// One warning for each set of controllers that share joints.
fn warn_of_overlaps<'a>(controllers: impl Iterator<Item = &'a Entry>, warnings: &mut Warnings) {
    let mut owners = BTreeMap::<_, BTreeMap<_, _>>::new();
    for controller in controllers {
        for joint in &controller.joints {
            owners.entry(joint).or_default().insert(&controller.name, &controller.origin);
        }
    }
    let mut shared = BTreeMap::<_, Vec<_>>::new();
    for (joint, owners) in owners.into_iter().filter(|(_, owners)| owners.len() > 1) {
        shared.entry(owners).or_default().push(joint);
    }
    for (owners, joints) in shared {
        let message = format!(
            "controllers {} overlap in {}, so only one of them runs at a time",
            listing(owners.keys()),
            listing(joints)
        );
        warnings.add(owners.values().next().map_or("", |origin| origin), message);
    }
}
