//! A tree that remembers lines, for small files.

use std::collections::HashSet;

use super::{Event, Events, MAX_NODES, Scalar, Token};
use crate::{Problem, TextError, TextReader, check_characters};

/// A value and where it starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// Its line, from 1.
    pub line: u32,
    /// The value.
    pub value: Value,
}

/// A YAML value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    /// Text, a number, a truth value or nothing.
    Scalar(Scalar),
    /// A list.
    List(Vec<Node>),
    /// A map, with merges (`<<`) resolved. Repeated keys are all there, in order.
    Map(Vec<Entry>),
}

/// A key of a map, and its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The key.
    pub key: String,
    /// The key's line.
    pub line: u32,
    /// The value.
    pub node: Node,
}

impl Node {
    /// Whether it stands for no value.
    pub fn is_null(&self) -> bool {
        matches!(&self.value, Value::Scalar(scalar) if scalar.is_null())
    }
}

/// The documents in `text` that are not empty.
pub fn parse_documents(text: &str, source_name: &str) -> Result<Vec<Node>, TextError> {
    let events = Events::new(TextReader::new(text.as_bytes(), source_name, u64::MAX)?);
    let mut builder = Builder { events, nodes: 0 };
    let mut documents = Vec::new();
    while let Some(first) = builder.events.next_event()? {
        documents.extend(Some(builder.node(first)?).filter(|node| !node.is_null()));
    }
    Ok(documents)
}

struct Builder<'a> {
    events: Events<'a>,
    nodes: usize,
}

impl Builder<'_> {
    fn node(&mut self, Event { token, line }: Event) -> Result<Node, TextError> {
        self.nodes += 1;
        if self.nodes > MAX_NODES {
            return Err(self.events.error(line, Problem::TooManyValues));
        }
        let value = match token {
            Token::Scalar(scalar) => {
                check_characters(&scalar.text).map_err(|cause| self.events.error(line, cause))?;
                Value::Scalar(scalar)
            }
            Token::Map(_) => Value::Map(self.entries()?),
            Token::List | Token::End => Value::List(self.items()?),
        };
        Ok(Node { line, value })
    }

    fn items(&mut self) -> Result<Vec<Node>, TextError> {
        let mut items = Vec::new();
        while let Some(first) = self.events.next_inside()? {
            items.push(self.node(first)?);
        }
        Ok(items)
    }

    fn entries(&mut self) -> Result<Vec<Entry>, TextError> {
        let (mut entries, mut merged) = (Vec::new(), Vec::new());
        let mut items = self.items()?.into_iter();
        while let (Some(Node { line, value }), Some(node)) = (items.next(), items.next()) {
            match value {
                Value::Scalar(key) if key.plain && key.text == "<<" => {
                    self.merge(node, &mut merged)?;
                }
                Value::Scalar(key) => entries.push(Entry { key: key.text, line, node }),
                _ => {
                    let message = "a list or a map stands where a key should; if this is a \
                                   template (`{{ ... }}`), expand it first";
                    return Err(self.content_error(line, message));
                }
            }
        }
        if !merged.is_empty() {
            // The map's own keys win, then those of earlier merges.
            let mut seen: HashSet<_> = entries.iter().map(|entry| entry.key.clone()).collect();
            entries.extend(merged.into_iter().filter(|entry| seen.insert(entry.key.clone())));
        }
        Ok(entries)
    }

    fn merge(&self, node: Node, merged: &mut Vec<Entry>) -> Result<(), TextError> {
        match node.value {
            // In reverse, so that the last of a repeated key is met first.
            Value::Map(entries) => merged.extend(entries.into_iter().rev()),
            Value::List(maps) => maps.into_iter().try_for_each(|map| self.merge(map, merged))?,
            Value::Scalar(_) => {
                return Err(self.content_error(node.line, "`<<` merges maps; give it `*anchor`"));
            }
        }
        Ok(())
    }

    fn content_error(&self, line: u32, message: &str) -> TextError {
        self.events.error(line, Problem::Content { message: message.to_owned() })
    }
}
