//! Standard output, for people or for programs, and the exit status.

use std::io::{self, Write};

use serde::Serialize;
use tem_runtime::{Failure, JobResult};

use crate::json::ResultJson;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Succeeded = 0,
    Failed = 1,
    Refused = 2,
    Interrupted = 130,
}

#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `value`, or else the text for people.
    pub fn print(self, value: &impl Serialize, text: impl FnOnce() -> String) {
        let text = if self.json {
            serde_json::to_string(value).unwrap_or_default()
        } else {
            printable(&text())
        };
        if !text.is_empty() {
            // A reader that has gone away changes nothing about what the robot did.
            let _ = writeln!(io::stdout(), "{}", text.trim_end());
        }
    }

    pub fn refuse(self, failure: Failure) -> Exit {
        let result = ResultJson::from(&JobResult::from(failure));
        self.print(&result, String::new);
        self.explain(&result);
        Exit::Refused
    }

    /// Tells people why a job did not succeed.
    pub fn explain(self, result: &ResultJson) {
        if let (false, Some(reason)) = (self.json, &result.reason) {
            let _ = writeln!(io::stderr(), "error ({reason}): {}", printable(&result.message));
        }
    }
}

/// Text from files and robots must not drive the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// Left-aligned columns under a header.
pub fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = std::iter::once(header.map(str::to_owned)).chain(rows).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let padded = |(cell, width): (&String, usize)| {
            format!("{cell}{}", " ".repeat(width + 2 - cell.chars().count()))
        };
        row.iter().zip(widths).map(padded).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A controller's name in a table: ROS-Industrial leaves it empty.
pub fn shown(name: &str) -> String {
    if name.is_empty() { "\"\"".to_owned() } else { name.to_owned() }
}
