//! Standard output, for people or for programs, and the exit status.

use std::io::{self, Write};

use serde::Serialize;
use tem_runtime::{Failure, JobResult};
use tem_text::terminal::printable;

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

/// A controller's name in a table: ROS-Industrial leaves it empty.
pub fn shown(name: &str) -> String {
    if name.is_empty() { "\"\"".to_owned() } else { name.to_owned() }
}
