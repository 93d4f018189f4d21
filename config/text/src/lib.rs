//! People's text: the one place that reads their files, and what [`terminal`] shows them.
//!
//! Text comes out as UTF-8 with `\n` line ends, whatever its byte-order mark, encoding and line
//! ends were. A legacy code page cannot be told from its bytes, so it is never guessed: its
//! characters become [`UNKNOWN_CHARACTER`]. That is harmless in a comment. Anywhere else it is
//! refused: by [`read`] in XML, by [`yaml`] in YAML, and by [`check_characters`] in other formats.

mod encoding;
mod error;
mod reader;
pub mod terminal;
pub mod yaml;

use std::path::Path;

pub use error::{Problem, TextError, excerpt};
pub use reader::{TextReader, open};
pub use yaml::parse_yaml;

/// Stands for a character of an undeclared code page.
pub const UNKNOWN_CHARACTER: char = char::REPLACEMENT_CHARACTER;

/// The text of a file of at most `max_bytes`.
pub fn read(path: &Path, max_bytes: u64) -> Result<String, TextError> {
    whole(open(path, max_bytes)?)
}

/// The text in `bytes`. `source_name` names them in messages.
pub fn decode(bytes: &[u8], source_name: &str) -> Result<String, TextError> {
    whole(TextReader::new(bytes, source_name, u64::MAX)?)
}

/// Refuses a value that holds characters of an undeclared code page.
pub fn check_characters(value: &str) -> Result<(), Problem> {
    if value.contains(UNKNOWN_CHARACTER) {
        return Err(Problem::UnknownEncoding { value: excerpt(value) });
    }
    Ok(())
}

fn whole(mut reader: TextReader<'_>) -> Result<String, TextError> {
    let mut text = String::new();
    while let Some(chunk) = reader.next_chunk()? {
        text.push_str(chunk);
    }
    if text.trim_start().starts_with('<') {
        check_markup(&text, reader.source_name())?;
    }
    Ok(text)
}

/// Refuses unknown characters outside XML comments.
fn check_markup(text: &str, source_name: &str) -> Result<(), TextError> {
    let mut start = 0;
    while start < text.len() {
        let end = text[start..].find("<!--").map_or(text.len(), |offset| start + offset);
        if let Some(offset) = text[start..end].find(UNKNOWN_CHARACTER) {
            let line = text[..start + offset].matches('\n').count();
            let value = excerpt(text.lines().nth(line).unwrap_or_default().trim());
            let line = u32::try_from(line + 1).unwrap_or(u32::MAX);
            return Err(TextError::at(source_name, line, Problem::UnknownEncoding { value }));
        }
        start = text[end..].find("-->").map_or(text.len(), |offset| end + offset);
    }
    Ok(())
}
