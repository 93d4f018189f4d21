//! Lines on the wire, and errors in replies.

use std::io::{self, BufRead, Read};

use serde::{Deserialize, Serialize};
use tem_runtime::{Failure, JobResult};

use crate::json::ResultJson;

/// The longest message: about 300,000 points of 7 joints.
pub const MAX_MESSAGE_BYTES: usize = 128 << 20;

pub const PARSE_ERROR: i64 = -32700;
pub const INVALID_REQUEST: i64 = -32600;
pub const METHOD_NOT_FOUND: i64 = -32601;
pub const INVALID_PARAMS: i64 = -32602;
/// `data` is a result.
pub const REFUSED: i64 = -32000;
/// One of the server's limits was reached.
pub const OVERLOADED: i64 = -32001;

#[derive(Debug, Serialize, Deserialize)]
pub struct RpcError {
    pub code: i64,
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<Box<ResultJson>>,
}

impl RpcError {
    pub fn new(code: i64, message: impl ToString) -> Self {
        Self { code, message: message.to_string(), data: None }
    }
}

impl From<&JobResult> for RpcError {
    fn from(result: &JobResult) -> Self {
        Self { code: REFUSED, message: result.message.clone(), data: Some(Box::new(result.into())) }
    }
}

impl From<Failure> for RpcError {
    fn from(failure: Failure) -> Self {
        Self::from(&JobResult::from(failure))
    }
}

pub enum Line {
    Complete(Vec<u8>),
    /// It was skipped.
    TooLong,
    End,
}

pub fn read_line(reader: &mut impl BufRead) -> io::Result<Line> {
    let mut line = Vec::new();
    reader.by_ref().take(MAX_MESSAGE_BYTES as u64).read_until(b'\n', &mut line)?;
    if line.len() == MAX_MESSAGE_BYTES && !line.ends_with(b"\n") {
        drop(line);
        reader.skip_until(b'\n')?;
        return Ok(Line::TooLong);
    }
    Ok(if line.is_empty() { Line::End } else { Line::Complete(line) })
}
