//! YAML, and so JSON, within limits: as a stream of [`Events`], as a tree of [`Node`]s, or as a
//! type of the caller's. Tags are only ever data.

mod de;
mod events;
mod input;
mod node;
mod repeats;
mod scalar;
mod syntax;

pub use events::{Event, Events, Token};
pub use node::{Entry, Node, Value, parse_documents};
pub use scalar::Scalar;
use serde::de::DeserializeOwned;

use crate::{Problem, TextError};

/// The deepest nesting of lists and maps.
pub const MAX_DEPTH: usize = 64;
/// The most values in a tree. A stream has no such limit.
pub const MAX_NODES: usize = 1_000_000;

/// The one YAML or JSON document in `text`, as a `T`. A key may not be repeated.
pub fn parse_yaml<T: DeserializeOwned>(text: &str, source_name: &str) -> Result<T, TextError> {
    let error = |line, message| TextError::at(source_name, line, Problem::Content { message });
    let mut documents = parse_documents(text, source_name)?.into_iter();
    let document = documents.next().unwrap_or(Node { line: 1, value: Value::Map(Vec::new()) });
    if let Some(second) = documents.next() {
        return Err(error(second.line, "a second document starts here; keep one".to_owned()));
    }
    de::deserialize(&document).map_err(|cause| error(cause.line.unwrap_or(1), cause.message))
}
