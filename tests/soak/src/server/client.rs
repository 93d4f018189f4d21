//! A client of the control protocol that holds the server to one reply for each request.

use std::{
    io::{BufRead, BufReader, Write},
    net::Shutdown,
    os::unix::net::UnixStream,
    path::Path,
};

use serde_json::{Value, json};

use crate::{
    patience::PATIENCE,
    violation::{Result, Violation},
};

pub struct Client {
    stream: BufReader<UnixStream>,
    requests: u64,
    unanswered: Vec<u64>,
}

pub fn line(id: impl Into<Value>, method: &str, params: &Value) -> String {
    format!("{}\n", json!({"jsonrpc": "2.0", "id": id.into(), "method": method, "params": params}))
}

impl Client {
    pub fn connect(socket: &Path) -> Result<Self> {
        Self::new(UnixStream::connect(socket)?)
    }

    fn new(stream: UnixStream) -> Result<Self> {
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self { stream: BufReader::new(stream), requests: 0, unanswered: Vec::new() })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result {
        Ok(self.stream.get_mut().write_all(bytes)?)
    }

    /// Returns the request's id.
    pub fn ask(&mut self, method: &str, params: &Value) -> Result<u64> {
        self.requests += 1;
        self.unanswered.push(self.requests);
        self.write(line(self.requests, method, params).as_bytes())?;
        Ok(self.requests)
    }

    /// The next reply's id and result. Replies to garbage are passed over.
    pub fn reply(&mut self) -> Result<(u64, Value)> {
        self.next()?.ok_or_else(|| Violation::unexpected("the server hung up"))
    }

    pub fn call(&mut self, method: &str, params: &Value) -> Result<Value> {
        self.ask(method, params)?;
        Ok(self.reply()?.1)
    }

    /// Ends its input, and returns the results that still come.
    pub fn leave(mut self) -> Result<Vec<Value>> {
        self.stream.get_ref().shutdown(Shutdown::Write)?;
        let replies = std::iter::from_fn(|| self.next().transpose());
        let results = replies.map(|reply| Ok(reply?.1)).collect::<Result<_>>()?;
        match self.unanswered.first() {
            None => Ok(results),
            Some(id) => Err(Violation::Hung(format!("the reply to request {id}"))),
        }
    }

    fn next(&mut self) -> Result<Option<(u64, Value)>> {
        loop {
            let mut line = String::new();
            let read = self.stream.read_line(&mut line);
            if read.map_err(|error| Violation::Hung(format!("a reply: {error}")))? == 0 {
                return Ok(None);
            }
            let mut reply: Value = serde_json::from_str(&line).map_err(Violation::unexpected)?;
            if reply["id"].is_null() && reply["error"].is_object() {
                continue;
            }
            let Some(id) = self.unanswered.extract_if(.., |id| reply["id"] == *id).next() else {
                return Err(Violation::unexpected(format!("a reply that is not owed: {line}")));
            };
            return match reply.get_mut("result") {
                Some(result) => Ok(Some((id, result.take()))),
                None => Err(Violation::unexpected(format!("an error: {line}"))),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case(0, Some("waited in vain"))]
    #[case(1, None)]
    #[case(2, Some("not owed"))]
    fn a_request_needs_exactly_one_reply(#[case] replies: usize, #[case] words: Option<&str>) {
        let (ours, mut theirs) = UnixStream::pair().unwrap();
        let mut client = Client::new(ours).unwrap();
        client.ask("state", &json!({})).unwrap();
        theirs.write_all("{\"id\": 1, \"result\": {}}\n".repeat(replies).as_bytes()).unwrap();
        theirs.shutdown(Shutdown::Write).unwrap();
        match (client.leave(), words) {
            (Ok(results), None) => assert_eq!(results, [json!({})]),
            (Err(found), Some(words)) => assert!(found.to_string().contains(words), "{found}"),
            other => panic!("{other:?}"),
        }
    }
}
