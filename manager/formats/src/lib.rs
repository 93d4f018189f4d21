//! Trajectory files in. Points go from the stream into their flat arrays; neither the text nor a
//! tree of it is ever held.

mod error;
mod message;
mod table;

use std::{io::Read, path::Path};

pub use error::FormatError;
use tem_core::Trajectory;
use tem_text::TextReader;

const MAX_FILE_BYTES: u64 = 4 << 30;

/// The trajectories in a YAML, JSON, CSV or TSV file, in order. There is at least one.
pub fn read_trajectories(path: &Path) -> Result<Vec<Trajectory>, FormatError> {
    read(tem_text::open(path, MAX_FILE_BYTES)?)
}

/// The same for a stream, which `source_name` names in messages.
pub fn read_trajectories_from(
    reader: impl Read,
    source_name: &str,
) -> Result<Vec<Trajectory>, FormatError> {
    read(TextReader::new(reader, source_name, MAX_FILE_BYTES)?)
}

/// The same for text.
///
/// ```
/// let read = tem_formats::parse_trajectories("time,lift\n0,0.1\n2,0.3\n", "lift.csv")?;
/// assert_eq!(read[0].joints().positions, [0.1, 0.3]);
/// # Ok::<(), tem_formats::FormatError>(())
/// ```
pub fn parse_trajectories(text: &str, source_name: &str) -> Result<Vec<Trajectory>, FormatError> {
    read_trajectories_from(text.as_bytes(), source_name)
}

fn read(reader: TextReader<'_>) -> Result<Vec<Trajectory>, FormatError> {
    if reader.chunk().trim_start().starts_with('<') {
        let place = reader.source_name().to_owned();
        Err(FormatError::Unrecognised { place, found: "it is XML".to_owned() })
    } else if table::looks_like(reader.chunk()) {
        Ok(vec![table::read(reader)?])
    } else {
        message::read(reader)
    }
}
