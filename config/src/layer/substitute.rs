//! Fills `$(arg NAME)`, `$(var NAME)` and `${NAME}` in parsed keys and values. Comments are gone
//! by then, and a value cannot change the file's structure.

use std::collections::{BTreeMap, BTreeSet};

use tem_text::{
    excerpt,
    yaml::{Node, Value},
};

use super::Reporter;
use crate::{ConfigError, error::Warnings};

/// Spells `${NAME}` as `$(var NAME)`, because braces would break a YAML list such as `[${a}_1]`.
pub(super) fn without_braces(text: &str) -> String {
    let mut pieces = text.split("${");
    let mut result = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once('}').filter(|(name, _)| is_name(name.trim_matches(' '))) {
            Some((name, rest)) => result.extend(["$(var ", name, ")", rest]),
            None => result.extend(["${", piece]),
        }
    }
    result
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|mark| mark.is_alphanumeric() || "_-./".contains(mark))
}

/// Splits `arg NAME) rest` into the name and the rest.
fn reference(piece: &str) -> Option<(&str, &str)> {
    let (inside, rest) = piece.split_once(')')?;
    let (verb, name) = inside.trim().split_once(' ')?;
    (matches!(verb, "arg" | "var") && is_name(name.trim())).then_some((name.trim(), rest))
}

pub(super) struct Substitutions<'a> {
    args: &'a BTreeMap<String, String>,
    used: BTreeSet<&'a str>,
    /// Each with the first line that needs it.
    missing: BTreeMap<String, u32>,
}

impl<'a> Substitutions<'a> {
    pub fn new(args: &'a BTreeMap<String, String>) -> Self {
        Self { args, used: BTreeSet::new(), missing: BTreeMap::new() }
    }

    pub fn fill(
        &mut self,
        documents: &mut [Node],
        reporter: &mut Reporter<'_>,
    ) -> Result<(), ConfigError> {
        documents.iter_mut().for_each(|node| self.node(node, reporter));
        let Some(&line) = self.missing.values().min() else { return Ok(()) };
        let names = self.missing.keys().cloned().collect();
        Err(ConfigError::MissingArgs { origin: reporter.origin.at(line), names })
    }

    pub fn warn_of_unused(&self, warnings: &mut Warnings) {
        for name in self.args.keys().filter(|name| !self.used.contains(name.as_str())) {
            warnings.add(&format!("--arg {name}"), "no configuration file uses it");
        }
    }

    fn node(&mut self, node: &mut Node, reporter: &mut Reporter<'_>) {
        match &mut node.value {
            Value::Scalar(scalar) => {
                if self.text(&mut scalar.text, node.line, reporter) && scalar.is_null() {
                    scalar.plain = false;
                }
            }
            Value::List(items) => items.iter_mut().for_each(|item| self.node(item, reporter)),
            Value::Map(entries) => {
                for entry in entries {
                    self.text(&mut entry.key, entry.line, reporter);
                    self.node(&mut entry.node, reporter);
                }
            }
        }
    }

    /// Returns whether `text` may have changed.
    fn text(&mut self, text: &mut String, line: u32, reporter: &mut Reporter<'_>) -> bool {
        if !text.contains('$') {
            return false;
        }
        let template = without_braces(text);
        let mut pieces = template.split("$(");
        *text = pieces.next().unwrap_or_default().to_owned();
        let mut unfilled = template.contains("${");
        for piece in pieces {
            if let Some((name, rest)) = reference(piece) {
                text.extend([self.value(name, line), rest]);
            } else {
                text.extend(["$(", piece]);
                unfilled = true;
            }
        }
        if unfilled {
            let remedy = "only `$(arg NAME)`, `$(var NAME)` and `${NAME}` are filled in";
            reporter.warn(line, format!("`{}` stays as written: {remedy}", excerpt(text)));
        }
        true
    }

    fn value(&mut self, name: &str, line: u32) -> &'a str {
        let Some((name, value)) = self.args.get_key_value(name) else {
            self.missing.entry(name.to_owned()).or_insert(line);
            return "";
        };
        self.used.insert(name);
        value
    }
}
