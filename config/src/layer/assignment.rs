//! `--set` and `TEM_*`, each as a document of one key.

use std::collections::BTreeMap;

use tem_text::{
    excerpt,
    yaml::{self, Entry, Node, Scalar, Value},
};

use super::{Names, Origin, Parsed};
use crate::{ConfigError, error::listing, keys};

pub(super) fn parse_set(assignment: &str) -> Result<(Origin, Vec<Node>), ConfigError> {
    let name = format!("--set {}", excerpt(assignment));
    let malformed = |message: String| ConfigError::Malformed { origin: name.clone(), message };
    let (key, text) = assignment
        .split_once('=')
        .filter(|(key, _)| !key.trim().is_empty())
        .ok_or_else(|| malformed("write it as KEY=VALUE".to_owned()))?;
    // ROS writes `key:=value`.
    let key = key.trim().trim_end_matches(':');
    let value = parse_value(text).map_err(malformed)?;
    Ok((Origin { name, path: None, is_file: false }, vec![entry(key, value)]))
}

pub(super) fn parse_variables(
    variables: &BTreeMap<String, String>,
    names: &mut Names,
) -> Result<Parsed, ConfigError> {
    let mut values = Vec::new();
    let ours: Vec<_> = variables.iter().filter(|(name, _)| is_for_us(name, names)).collect();
    for (variable, text) in ours {
        let name = format!("TEM_{variable}");
        let malformed = |message| ConfigError::Malformed { origin: name.clone(), message };
        let value = parse_value(text).map_err(malformed)?;
        // One variable may name the controllers that the others describe.
        names.add(&entry(&variable.replace("__", ".").to_lowercase(), value.clone()));
        values.push((name, variable, value));
    }
    let nest = |(name, variable, mut node): (String, &String, Node)| {
        for word in variable.split("__").collect::<Vec<_>>().into_iter().rev() {
            let malformed = |message| ConfigError::Malformed { origin: name.clone(), message };
            node = entry(&key_for(word, names).map_err(malformed)?, node);
        }
        Ok((Origin { name, path: None, is_file: false }, vec![node]))
    };
    values.into_iter().map(nest).collect()
}

/// Other programs, and other parts of this one, have `TEM_` variables too. One that does not nest
/// is taken only if it looks like a key of MoveIt's, of ROS's or of the files'.
fn is_for_us(variable: &str, names: &Names) -> bool {
    const PREFIXES: [&str; 5] = ["moveit_", "ros_", "fake_", "controller_", "allowed_"];
    let key = variable.to_lowercase();
    let words = key.split("__").count();
    (2..yaml::MAX_DEPTH).contains(&words)
        || keys::top_level().any(|known| known == key)
        || (words == 1 && PREFIXES.iter().any(|prefix| key.starts_with(prefix)))
        || names.has_value_key(&key)
}

/// The key that one word of a variable's name stands for.
fn key_for(word: &str, names: &Names) -> Result<String, String> {
    let (spellings, lower) = (names.spellings(word), word.to_lowercase());
    let is_name = |key: &str| spellings.contains(&key);
    match spellings[..] {
        [only] if !keys::top_level().any(|known| known == lower) => Ok(only.to_owned()),
        [_, _, ..] if is_name(word) => Ok(word.to_owned()),
        [_, _, ..] => Err(format!("`{word}` could be {}; use --set", listing(&spellings))),
        _ => Ok(lower),
    }
}

/// Lists, maps and quoted text are YAML. Anything else is one value, even with a `: ` or `#`.
fn parse_value(text: &str) -> Result<Node, String> {
    let text = text.trim();
    if text.starts_with(['[', '{', '"', '\'']) {
        let mut documents =
            yaml::parse_documents(text, "").map_err(|error| error.problem.to_string())?;
        return documents.pop().ok_or_else(|| "it has no value".to_owned());
    }
    tem_text::check_characters(text).map_err(|_| "it is not UTF-8".to_owned())?;
    let scalar = Scalar { text: text.to_owned(), plain: !text.is_empty() };
    Ok(Node { line: 1, value: Value::Scalar(scalar) })
}

fn entry(key: &str, node: Node) -> Node {
    Node { line: 1, value: Value::Map(vec![Entry { key: key.to_owned(), line: 1, node }]) }
}
