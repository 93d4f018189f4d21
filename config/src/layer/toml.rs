//! TOML, as the same tree as YAML.

use std::path::Path;

use tem_text::{
    Problem, TextError, check_characters,
    yaml::{Entry, Node, Scalar, Value},
};
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

/// By its extension, or else by a first line of `[table]` or `key = value`.
pub(super) fn looks_like(name: &str, text: &str) -> bool {
    let extension = Path::new(name).extension().map(|extension| extension.to_ascii_lowercase());
    if let Some(known @ ("toml" | "yaml" | "yml" | "json")) =
        extension.as_ref().and_then(|extension| extension.to_str())
    {
        return known == "toml";
    }
    let mut lines = text.lines().map(str::trim);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or_default();
    let assigns = first.split_once('=').is_some_and(|(key, _)| !key.contains(':'));
    assigns || (first.starts_with('[') && first.ends_with(']') && !first.contains([',', ':']))
}

pub(super) fn parse(text: &str, name: &str) -> Result<Node, TextError> {
    let file = File { name, line_ends: text.match_indices('\n').map(|end| end.0).collect() };
    let table = DeTable::parse(text).map_err(|error| {
        let message = format!("this is not valid TOML: {}", error.message());
        let line = file.line(error.span().map_or(0, |span| span.start));
        TextError::at(name, line, Problem::Content { message })
    })?;
    Ok(Node { line: 1, value: file.table(table.get_ref())? })
}

struct File<'a> {
    name: &'a str,
    line_ends: Vec<usize>,
}

impl File<'_> {
    fn line(&self, offset: usize) -> u32 {
        u32::try_from(self.line_ends.partition_point(|&end| end < offset) + 1).unwrap_or(u32::MAX)
    }

    fn text(&self, text: &str, line: u32) -> Result<String, TextError> {
        check_characters(text).map_err(|problem| TextError::at(self.name, line, problem))?;
        Ok(text.to_owned())
    }

    fn table(&self, table: &DeTable<'_>) -> Result<Value, TextError> {
        let entries = table.iter().map(|(key, value)| {
            let line = self.line(key.span().start);
            Ok(Entry { key: self.text(key.get_ref(), line)?, line, node: self.node(value)? })
        });
        entries.collect::<Result<_, _>>().map(Value::Map)
    }

    fn node(&self, value: &Spanned<DeValue<'_>>) -> Result<Node, TextError> {
        let line = self.line(value.span().start);
        let plain = |text: String| Value::Scalar(Scalar { text, plain: true });
        let value = match value.get_ref() {
            DeValue::String(text) => {
                Value::Scalar(Scalar { text: self.text(text, line)?, plain: false })
            }
            DeValue::Integer(digits) => plain(
                i128::from_str_radix(digits.as_str(), digits.radix())
                    .map_or_else(|_| digits.to_string(), |integer| integer.to_string()),
            ),
            DeValue::Float(digits) => plain(digits.as_str().to_owned()),
            DeValue::Boolean(truth) => plain(truth.to_string()),
            DeValue::Datetime(time) => plain(time.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| self.node(item)).collect::<Result<_, _>>()?)
            }
            DeValue::Table(table) => self.table(table)?,
        };
        Ok(Node { line, value })
    }
}
