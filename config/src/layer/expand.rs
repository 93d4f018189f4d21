//! Nests dotted keys and settles repeated ones.

use std::collections::{BTreeMap, BTreeSet};

use tem_text::{
    excerpt,
    yaml::{Entry, MAX_DEPTH, Node, Value},
};

use super::{Kind, Map, Reporter, Tree};
use crate::{ConfigError, keys, settings};

const MAX_KEY_BYTES: usize = 1024;

/// The words that the sources use, by which keys are split and variables matched.
#[derive(Default)]
pub(super) struct Names {
    /// Controllers and joints. A dot in one does not nest.
    listed: BTreeSet<String>,
    /// Those and all keys, by their spelling in a variable's name.
    spellings: BTreeMap<String, BTreeSet<String>>,
    /// The keys that hold no block.
    value_keys: BTreeSet<String>,
}

impl Names {
    pub fn add(&mut self, node: &Node) {
        self.add_under("", node);
    }

    pub fn spellings(&self, word: &str) -> Vec<&str> {
        self.spellings.get(&as_variable(word)).into_iter().flatten().map(String::as_str).collect()
    }

    pub fn has_value_key(&self, key: &str) -> bool {
        self.value_keys.contains(key)
    }

    fn add_under(&mut self, key: &str, node: &Node) {
        match &node.value {
            Value::Scalar(scalar) if matches!(key, keys::NAMES | "name" | "joints") => {
                self.listed.insert(scalar.text.trim().to_owned());
                self.add_spelling(scalar.text.trim());
            }
            Value::Scalar(_) => {}
            Value::List(items) => items.iter().for_each(|item| self.add_under(key, item)),
            Value::Map(entries) => entries.iter().for_each(|entry| self.add_entry(entry)),
        }
    }

    fn add_entry(&mut self, Entry { key, node, .. }: &Entry) {
        if !key.contains('.') && keys::respelt(key).is_none() {
            self.add_spelling(key);
        }
        if !matches!(node.value, Value::Map(_)) {
            self.value_keys.insert(key.clone());
        }
        self.add_under(key.rsplit(['.', '/']).next().unwrap_or_default(), node);
    }

    fn add_spelling(&mut self, name: &str) {
        self.spellings.entry(as_variable(name)).or_default().insert(name.to_owned());
    }

    /// Splits the first word off `key`, which stands in the block `parent`.
    fn split<'k>(&self, key: &'k str, parent: &str, is_block: bool) -> (&'k str, Option<&'k str>) {
        let cut = |at: usize| (&key[..at], Some(&key[at + 1..]));
        if self.listed.contains(key) {
            return (key, None);
        }
        if keys::BY_NAME.contains(&parent) {
            let limit = key.rfind('.').filter(|_| parent == keys::JOINT_LIMITS && !is_block);
            return limit.map_or((key, None), cut);
        }
        let mut dots = key.rmatch_indices('.').map(|dot| dot.0);
        let after_name = dots.find(|&dot| self.listed.contains(&key[..dot]));
        let first_dot = key.find('.').filter(|&dot| dot > 0 && dot + 1 < key.len());
        let slash = slash_at_our_key(&key[..first_dot.unwrap_or(key.len())]);
        after_name.or(slash).or(first_dot).map_or((key, None), cut)
    }
}

/// ROS 1 nests with `/`, but so many names hold one that only a `/` beside a known key counts.
fn slash_at_our_key(key: &str) -> Option<usize> {
    if !key.contains('/') {
        return None;
    }
    let mut start = 0;
    for word in key.split('/') {
        let end = start + word.len();
        if keys::top_level().any(|known| known == word) {
            return start.checked_sub(1).or((end < key.len()).then_some(end));
        }
        start = end + 1;
    }
    None
}

fn as_variable(name: &str) -> String {
    let words = name.split(|mark: char| !mark.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_uppercase()
}

/// All documents of one source, as one map.
pub(super) fn documents(
    documents: Vec<Node>,
    names: &Names,
    reporter: &mut Reporter<'_>,
) -> Result<Map, ConfigError> {
    if documents.is_empty() {
        reporter.warn(1, "the file is empty; is it the right one?");
    }
    let mut all = Map::new();
    for Node { line, value } in documents {
        let Value::Map(entries) = value else {
            let message = "a configuration is a block of `key: value` lines, and this is not; is \
                           it the right file?";
            return Err(reporter.error(line, message));
        };
        let map = Expander { names, reporter }.map(entries, "", 0)?;
        reporter.join_all(&mut all, map);
    }
    Ok(all)
}

struct Expander<'a, 'r> {
    names: &'a Names,
    reporter: &'a mut Reporter<'r>,
}

impl Expander<'_, '_> {
    fn map(&mut self, entries: Vec<Entry>, parent: &str, depth: usize) -> Result<Map, ConfigError> {
        let mut by_written_key = BTreeMap::new();
        for Entry { key, line, node } in entries {
            self.check_key(&key, line)?;
            let Some((word, tree)) = self.entry(key.trim(), line, node, parent, depth)? else {
                continue;
            };
            // ROS 2 joins the blocks of a node that is named twice.
            let repeat = if tree.has(keys::PARAMETERS) { line } else { 0 };
            let slot = (key, repeat);
            if let Some((_, earlier)) = by_written_key.get(&slot) {
                self.reporter.repeated(&slot.0, earlier, &tree);
            }
            by_written_key.insert(slot, (word, tree));
        }
        let mut map = Map::new();
        for (word, tree) in by_written_key.into_values() {
            self.reporter.join(&mut map, word, tree);
        }
        Ok(map)
    }

    fn check_key(&self, key: &str, line: u32) -> Result<(), ConfigError> {
        if key.len() <= MAX_KEY_BYTES {
            return Ok(());
        }
        let message = format!("the key `{}` is longer than {MAX_KEY_BYTES} bytes", excerpt(key));
        Err(self.reporter.error(line, message))
    }

    /// The first word of `key`, and all that stands under it.
    fn entry(
        &mut self,
        key: &str,
        line: u32,
        node: Node,
        parent: &str,
        depth: usize,
    ) -> Result<Option<(String, Tree)>, ConfigError> {
        if depth >= MAX_DEPTH {
            return Err(self.reporter.error(line, tem_text::Problem::TooDeep));
        }
        let (word, rest) = self.names.split(key, parent, matches!(node.value, Value::Map(_)));
        let word = self.spelling(word, parent, line);
        let tree = match rest {
            Some(rest) => self
                .entry(rest, line, node, word, depth + 1)?
                .map(|entry| Tree::of_map(line, Map::from([entry]))),
            // A block whose keys are all commented out must not wipe out the layers below.
            None if node.is_null() && self.reporter.origin.is_file => {
                if word == "default" || settings::keys().any(|known| known == word) {
                    self.reporter.warn(line, format!("`{word}` has no value and is ignored"));
                }
                None
            }
            None => Some(Tree { line, ..self.tree(node, word, depth + 1)? }),
        };
        Ok(tree.map(|tree| (word.to_owned(), tree)))
    }

    fn spelling<'k>(&mut self, word: &'k str, parent: &str, line: u32) -> &'k str {
        let is_name = keys::BY_NAME.contains(&parent) || self.names.listed.contains(word);
        let Some(known) = keys::respelt(word).filter(|_| !is_name) else { return word };
        self.reporter.warn(line, format!("`{word}` is read as `{known}`, which MoveIt needs"));
        known
    }

    fn tree(&mut self, node: Node, key: &str, depth: usize) -> Result<Tree, ConfigError> {
        let kind = match node.value {
            Value::Scalar(scalar) => Kind::Scalar(scalar),
            Value::Map(entries) => Kind::Map(self.map(entries, key, depth)?),
            Value::List(items) => {
                let items = items.into_iter().map(|item| self.tree(item, "", depth + 1));
                Kind::List(items.collect::<Result<_, _>>()?)
            }
        };
        Ok(Tree { line: node.line, kind })
    }
}
