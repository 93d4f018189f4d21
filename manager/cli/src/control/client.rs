//! The client's end of the socket.

use std::{
    collections::HashMap,
    io::{self, BufReader, Write},
    net::Shutdown,
    os::unix::net::UnixStream,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
        mpsc::{self, Receiver, RecvTimeoutError, SyncSender},
    },
    thread,
    time::Duration,
};

use parking_lot::Mutex;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tem_runtime::{Failure, Reason};

use super::message::{Line, RpcError, read_line};

/// A server that answers nothing for this long is taken to be dead. It is longer than the server's
/// own default deadlines.
const SILENCE: Duration = Duration::from_secs(45);
/// How often a long wait makes sure that the server is alive.
const HEARTBEAT: Duration = Duration::from_secs(5);

pub type Reply = Result<Value, Failure>;

/// The requests that wait for a reply; `None` once the connection is over.
type Pending = Mutex<Option<HashMap<u64, SyncSender<Reply>>>>;

pub struct Client {
    stream: UnixStream,
    pending: Arc<Pending>,
    next_id: AtomicU64,
}

#[derive(Deserialize)]
struct Response {
    id: Option<u64>,
    #[serde(default)]
    result: Value,
    error: Option<RpcError>,
}

impl Client {
    pub fn connect(path: &Path) -> Result<Self, Failure> {
        Self::try_connect(path).map_err(|error| {
            let message = format!(
                "no server at {}: {error}; start `tem serve --socket` there",
                path.display()
            );
            Failure::new(Reason::NotConnected, message)
        })
    }

    fn try_connect(path: &Path) -> io::Result<Self> {
        let stream = UnixStream::connect(path)?;
        stream.set_write_timeout(Some(SILENCE))?;
        let pending = Arc::new(Mutex::new(Some(HashMap::new())));
        let (reader, theirs) = (stream.try_clone()?, Arc::clone(&pending));
        thread::Builder::new()
            .name("tem-replies".into())
            .spawn(move || read_replies(reader, &theirs))?;
        Ok(Self { stream, pending, next_id: AtomicU64::new(1) })
    }

    /// Sends a request. Exactly one reply or failure comes back.
    pub fn send(&self, method: &str, params: &Value) -> Receiver<Reply> {
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        let (reply, receiver) = mpsc::sync_channel(1);
        match &mut *self.pending.lock() {
            Some(pending) => drop(pending.insert(id, reply.clone())),
            None => drop(reply.try_send(Err(lost()))),
        }
        let line = format!(
            "{}\n",
            json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params})
        );
        if let Err(error) = (&self.stream).write_all(line.as_bytes()) {
            let _ = reply
                .try_send(Err(Failure::new(Reason::NotConnected, format!("cannot send: {error}"))));
        }
        receiver
    }

    /// For a request that is answered promptly.
    pub fn call<T: DeserializeOwned>(&self, method: &str, params: &Value) -> Result<T, Failure> {
        decode(self.send(method, params).recv_timeout(SILENCE).unwrap_or_else(|_| Err(lost())))
    }

    /// For a request that takes as long as a job does.
    pub fn wait(&self, pending: &Receiver<Reply>) -> Reply {
        loop {
            match pending.recv_timeout(HEARTBEAT) {
                Ok(reply) => return reply,
                Err(RecvTimeoutError::Timeout)
                    if self.call::<Value>("state", &json!({})).is_ok() => {}
                Err(_) => return pending.recv_timeout(SILENCE).unwrap_or_else(|_| Err(lost())),
            }
        }
    }

    /// Sends no more. The server cancels this client's jobs, and still answers what it was asked.
    pub fn hang_up(&self) {
        let _ = self.stream.shutdown(Shutdown::Write);
    }
}

pub fn decode<T: DeserializeOwned>(reply: Reply) -> Result<T, Failure> {
    let unreadable =
        |error| Failure::new(Reason::ConnectionLost, format!("the server's reply: {error}"));
    serde_json::from_value(reply?).map_err(unreadable)
}

fn read_replies(stream: UnixStream, pending: &Pending) {
    let mut reader = BufReader::new(stream);
    let mut last_word = lost();
    while let Ok(Line::Complete(line)) = read_line(&mut reader) {
        let Ok(Response { id, result, error }) = serde_json::from_slice(&line) else { break };
        let reply = error.map_or(Ok(result), |error| Err(failure_of(error)));
        match (id, reply) {
            (Some(id), reply) => {
                let waiting = pending.lock().as_mut().and_then(|pending| pending.remove(&id));
                let _ = waiting.map(|waiting| waiting.try_send(reply));
            }
            // The server could not read a request, and cannot say which.
            (None, reply) => {
                last_word = reply.err().unwrap_or(last_word);
                break;
            }
        }
    }
    for waiting in pending.lock().take().into_iter().flat_map(HashMap::into_values) {
        let _ = waiting.try_send(Err(last_word.clone()));
    }
}

fn failure_of(error: RpcError) -> Failure {
    let reason = error.data.and_then(|result| Reason::from_name(&result.reason?));
    reason.map_or_else(
        || Failure::bad_config(&error.message),
        |reason| Failure::new(reason, &error.message),
    )
}

fn lost() -> Failure {
    Failure::new(
        Reason::ConnectionLost,
        "the server went away or stopped answering; check the robot",
    )
}
