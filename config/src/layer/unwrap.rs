//! Removes the node names, namespaces and `ros__parameters` around our keys.

use std::collections::BTreeSet;

use super::{Layer, Map, Reporter, Tree};
use crate::{
    ConfigError,
    error::listing,
    keys::{self, NAMESPACE, PARAMETERS},
    managers,
};

const MOVE_GROUP: &str = "move_group";

/// The keys that one wrapper held.
struct Scope {
    namespace: Option<String>,
    line: u32,
    map: Map,
}

/// The `ros_namespace` that stands outside all wrappers.
pub(super) fn chosen_namespace(layers: &[Layer]) -> Option<String> {
    let written = layers.iter().rev().find_map(|layer| layer.map.get(NAMESPACE)?.text())?;
    Some(format!("/{}", written.trim_matches('/')))
}

pub(super) fn remove_wrappers(
    map: &mut Map,
    chosen: Option<&str>,
    reporter: &mut Reporter<'_>,
) -> Result<(), ConfigError> {
    let mut scopes = Vec::new();
    collect(std::mem::take(map), "", 1, &mut scopes);
    let namespace = only_namespace(&scopes, chosen, reporter)?;
    for scope in scopes {
        if scope.namespace.is_none() || scope.namespace == namespace {
            reporter.join_all(map, scope.map);
        }
        if let (Some(name), None) = (scope.namespace, chosen) {
            map.entry(NAMESPACE.to_owned()).or_insert(Tree::of_text(scope.line, name));
        }
    }
    Ok(())
}

fn collect(map: Map, path: &str, line: u32, scopes: &mut Vec<Scope>) {
    let (wrappers, map): (Map, Map) =
        map.into_iter().partition(|(key, tree)| is_wrapper(key, tree));
    if !map.is_empty() {
        scopes.push(Scope { namespace: namespace_of(path), line, map });
    }
    for (key, tree) in wrappers {
        let line = tree.line;
        collect(tree.into_map(), &format!("{path}/{key}"), line, scopes);
    }
}

fn is_wrapper(key: &str, tree: &Tree) -> bool {
    let Some(map) = tree.map() else { return false };
    if keys::MARKERS.contains(&key) || managers::is_bundled(key) {
        return false;
    }
    let node = key.rsplit('/').next().unwrap_or_default();
    matches!(node, "" | "*" | "**" | MOVE_GROUP | PARAMETERS) && !tree.has("joints")
        || holds_wrapped(map)
}

/// Whether our keys stand in `map`, or deeper.
fn holds_wrapped(map: &Map) -> bool {
    map.iter().any(|(key, tree)| {
        keys::MARKERS.contains(&key.as_str())
            || key == MOVE_GROUP
            || tree.has(keys::NAMES)
            || tree.has(keys::LIST)
            || tree.map().is_some_and(holds_wrapped)
    })
}

/// The namespace of the node that `path` leads to, if it names one.
fn namespace_of(path: &str) -> Option<String> {
    let words: Vec<_> = path.split('/').filter(|word| !word.is_empty()).collect();
    let node = words.iter().position(|word| *word == MOVE_GROUP).or_else(|| {
        words.iter().position(|word| *word == PARAMETERS).and_then(|at| at.checked_sub(1))
    })?;
    let namespace = words[..node].join("/");
    (node > 0 && !namespace.contains('*')).then(|| format!("/{namespace}"))
}

fn only_namespace(
    scopes: &[Scope],
    chosen: Option<&str>,
    reporter: &Reporter<'_>,
) -> Result<Option<String>, ConfigError> {
    let found: BTreeSet<_> = scopes.iter().filter_map(|scope| scope.namespace.as_deref()).collect();
    if found.len() <= 1 || chosen.is_some_and(|chosen| found.contains(chosen)) {
        let chosen = chosen.filter(|chosen| found.contains(chosen));
        return Ok(chosen.or(found.first().copied()).map(str::to_owned));
    }
    let line =
        scopes.iter().filter(|scope| scope.namespace.is_some()).map(|scope| scope.line).max();
    let message = format!(
        "it configures the namespaces {}; choose one with --set {NAMESPACE}=NAME",
        listing(found)
    );
    Err(reporter.error(line.unwrap_or(1), message))
}
