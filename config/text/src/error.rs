use std::io;

use crate::yaml::{MAX_DEPTH, MAX_NODES};

/// A text that cannot be read, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{source_name}{}: {problem}", line.map(|line| format!(":{line}")).unwrap_or_default())]
#[non_exhaustive]
pub struct TextError {
    /// The file or stream.
    pub source_name: String,
    /// The line, from 1.
    pub line: Option<u32>,
    /// What is wrong.
    pub problem: Problem,
}

impl TextError {
    /// A problem with the source as a whole.
    pub fn new(source_name: &str, problem: Problem) -> Self {
        Self { source_name: source_name.to_owned(), line: None, problem }
    }

    /// A problem on one line.
    pub fn at(source_name: &str, line: u32, problem: Problem) -> Self {
        Self { line: Some(line), ..Self::new(source_name, problem) }
    }
}

/// What can be wrong with a text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages say it")]
pub enum Problem {
    #[error("there is no such file; check the path")]
    NotFound,
    #[error("it cannot be read: {cause}")]
    Unreadable { cause: String },
    #[error("it is {kind}, not a file; give the path of a file")]
    NotAFile { kind: &'static str },
    #[error("it is larger than the limit of {}; is it the right file?", size(*max_bytes))]
    TooLarge { max_bytes: u64 },
    #[error("it is {kind}, not text; {remedy}")]
    NotText { kind: &'static str, remedy: &'static str },
    #[error("its encoding, {name}, is not read; save the file as UTF-8")]
    UnsupportedEncoding { name: String },
    #[error(
        "`{value}` is not UTF-8, and the file does not say which code page it is in; save the \
         file as UTF-8"
    )]
    UnknownEncoding { value: String },
    #[error("this is not valid YAML or JSON: {cause}; {remedy}")]
    Syntax { cause: String, remedy: &'static str },
    #[error("it nests more than {MAX_DEPTH} levels deep; flatten it")]
    TooDeep,
    #[error("it holds more than {MAX_NODES} values; is it the right file?")]
    TooManyValues,
    #[error("an alias (`*name`) expands too far or into itself; write the values out")]
    AliasLimit,
    #[error("{message}")]
    Content { message: String },
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::NotFound,
            _ => Self::Unreadable { cause: error.to_string() },
        }
    }
}

fn size(bytes: u64) -> String {
    const MIB: u64 = 1 << 20;
    if bytes >= MIB { format!("{} MiB", bytes / MIB) } else { format!("{bytes} bytes") }
}

/// The start of `text`, with invisible characters spelt out, to quote in a message.
pub fn excerpt(text: &str) -> String {
    const MAX_CHARS: usize = 80;
    let mut quoted = String::new();
    for (index, character) in text.chars().enumerate() {
        match character {
            _ if index == MAX_CHARS => return quoted + "…",
            '\\' | '"' | '\'' => quoted.push(character),
            _ => quoted.extend(character.escape_debug()),
        }
    }
    quoted
}
