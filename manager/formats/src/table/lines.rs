//! A table's lines and cells.

use tem_text::TextReader;

use crate::{FormatError, error::Place};

const MAX_LINE_BYTES: usize = 1 << 20;
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#REF!", "#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];

/// The marks that may separate cells. A space stands for any run of blanks.
pub(super) const DELIMITERS: [char; 5] = ['\t', ';', ',', '|', ' '];

pub(super) struct Lines<'a> {
    reader: TextReader<'a>,
    buffer: String,
    /// Where the next line starts in `buffer`.
    start: usize,
    number: u32,
    /// The latest line ends with the file, and not with a line break.
    pub unterminated: bool,
}

impl<'a> Lines<'a> {
    pub fn new(reader: TextReader<'a>) -> Self {
        Self { reader, buffer: String::new(), start: 0, number: 0, unterminated: false }
    }

    /// The next line and its number.
    pub fn next(&mut self) -> Result<Option<(u32, &str)>, FormatError> {
        self.number = self.number.saturating_add(1);
        let length = loop {
            if let Some(length) = self.buffer[self.start..].find('\n') {
                break length;
            }
            self.buffer.drain(..std::mem::take(&mut self.start));
            if self.buffer.len() > MAX_LINE_BYTES {
                let place = Place { source: self.reader.source_name(), line: self.number };
                return Err(place.malformed("the line is longer than 1 MiB; is it the right file?"));
            }
            match self.reader.next_chunk()? {
                Some(chunk) => self.buffer.push_str(chunk),
                None if self.buffer.is_empty() => return Ok(None),
                None => {
                    self.buffer.push('\n');
                    self.unterminated = true;
                }
            }
        };
        let line = &self.buffer[self.start..][..length];
        self.start += length + 1;
        Ok(Some((self.number, line)))
    }
}

/// The cells of `line`, without their quotes and padding, and without empty ones at the end.
pub(super) fn cells(line: &str, delimiter: char) -> Vec<&str> {
    let mut quoted = false;
    let separates = |mark: char| {
        quoted ^= mark == '"';
        !quoted && (mark == delimiter || delimiter == ' ' && mark == '\t')
    };
    let mut cells: Vec<_> = if delimiter == ' ' || line.contains('"') {
        line.split(separates).map(unquoted).collect()
    } else {
        // The same, several times faster.
        line.split(delimiter).map(str::trim).collect()
    };
    if delimiter == ' ' {
        cells.retain(|cell| !cell.is_empty());
    }
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// A quote that is not closed stays, so that the cell is no number.
fn unquoted(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

pub(super) fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

/// Whether a line holds no data: it is blank, a comment, empty cells or a rule.
pub(super) fn is_filler(line: &str) -> bool {
    let is_rule = !line.starts_with(|mark: char| mark.is_ascii_digit())
        && (line.contains("---") || line.contains("==="));
    let is_padding = |mark: char| {
        mark.is_whitespace() || ",;|\"".contains(mark) || "-=+:".contains(mark) && is_rule
    };
    // A spreadsheet's `#REF!` is a broken row, not a comment.
    let is_broken = || SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error));
    line.chars().all(is_padding) || is_comment(line) && !is_broken()
}
