//! A layer's values while it is being reshaped.

use std::collections::{BTreeMap, btree_map::Entry};

use tem_text::{excerpt, yaml::Scalar};

use super::Reporter;

pub(crate) type Map = BTreeMap<String, Tree>;

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    /// The line of its key, if it has one.
    pub line: u32,
    pub kind: Kind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    Scalar(Scalar),
    List(Vec<Tree>),
    Map(Map),
}

/// Values are equal wherever they stand.
impl PartialEq for Tree {
    fn eq(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            (Kind::Scalar(a), Kind::Scalar(b)) => {
                a.text == b.text
                    || a.as_bool().is_some_and(|a| b.as_bool() == Some(a))
                    || a.as_f64().is_some_and(|a| b.as_f64() == Some(a))
            }
            (a, b) => a == b,
        }
    }
}

impl Tree {
    pub fn of_map(line: u32, map: Map) -> Self {
        Self { line, kind: Kind::Map(map) }
    }

    pub fn of_text(line: u32, text: String) -> Self {
        Self { line, kind: Kind::Scalar(Scalar { text, plain: false }) }
    }

    pub fn map(&self) -> Option<&Map> {
        if let Kind::Map(map) = &self.kind { Some(map) } else { None }
    }

    pub fn map_mut(&mut self) -> Option<&mut Map> {
        if let Kind::Map(map) = &mut self.kind { Some(map) } else { None }
    }

    pub fn into_map(self) -> Map {
        if let Kind::Map(map) = self.kind { map } else { Map::new() }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.map()?.get(key)
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.kind, Kind::Scalar(scalar) if scalar.is_null())
    }

    pub fn text(&self) -> Option<&str> {
        match &self.kind {
            Kind::Scalar(scalar) if !scalar.is_null() => Some(scalar.text.trim()),
            _ => None,
        }
    }

    /// The items of a list; anything else is a list of itself.
    pub fn items(&self) -> &[Self] {
        if let Kind::List(items) = &self.kind { items } else { std::slice::from_ref(self) }
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.items().iter().filter_map(Self::text)
    }
}

impl Reporter<'_> {
    /// Adds `tree` to `map`. Blocks join; of two values the later one wins.
    pub(super) fn join(&mut self, map: &mut Map, key: String, tree: Tree) {
        let mut slot = match map.entry(key) {
            Entry::Occupied(slot) => slot,
            Entry::Vacant(slot) => {
                slot.insert(tree);
                return;
            }
        };
        if let (Some(block), Some(_)) = (slot.get_mut().map_mut(), tree.map()) {
            return self.join_all(block, tree.into_map());
        }
        let (key, old) = (slot.key().clone(), slot.get_mut());
        let earlier = if tree.line >= old.line { std::mem::replace(old, tree) } else { tree };
        self.repeated(&key, &earlier, old);
    }

    pub(super) fn join_all(&mut self, map: &mut Map, other: Map) {
        other.into_iter().for_each(|(key, tree)| self.join(map, key, tree));
    }

    /// Joins `tree` in as `block.key`.
    pub(super) fn join_under(&mut self, map: &mut Map, block: &str, key: &str, tree: Tree) {
        let nested = Tree::of_map(tree.line, Map::from([(key.to_owned(), tree)]));
        self.join(map, block.to_owned(), nested);
    }

    pub(super) fn rename(&mut self, map: &mut Map, from: &str, to: &str) {
        if let Some(tree) = map.remove(from) {
            self.join(map, to.to_owned(), tree);
        }
    }

    pub(super) fn repeated(&mut self, key: &str, earlier: &Tree, later: &Tree) {
        if earlier != later {
            let (key, line) = (excerpt(key), earlier.line);
            let message =
                format!("`{key}` differs from its repeat on line {line}, and wins; keep one");
            self.warn(later.line, message);
        }
    }
}
