//! A client's replies. Nobody waits for a client that is slow to read them.

use std::{
    collections::VecDeque,
    io::{self, Write},
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex, MutexGuard};
use serde::Serialize;
use serde_json::{Value, json};

use super::message::RpcError;

/// A client with more unread replies than this is taken to be gone.
const MAX_UNREAD_BYTES: usize = 16 << 20;
/// How often a client whose input has ended is asked whether it still listens.
const PROBE_PERIOD: Duration = Duration::from_millis(100);

#[derive(Default)]
struct Queue {
    lines: VecDeque<String>,
    /// In `lines`, and being written.
    bytes: usize,
    /// Requests that have yet to be answered.
    owed: usize,
    flushing: bool,
    closed: bool,
}

pub struct Outbox {
    queue: Mutex<Queue>,
    changed: Condvar,
    /// Called once, when the client can no longer be reached. It must not block.
    on_failure: Box<dyn Fn() + Send + Sync>,
}

impl Outbox {
    pub fn new(on_failure: impl Fn() + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self {
            queue: Mutex::default(),
            changed: Condvar::new(),
            on_failure: Box::new(on_failure),
        })
    }

    /// The means to answer one request. A notification has no id, and gets no answer.
    pub fn promise(self: &Arc<Self>, id: Option<Value>) -> Answer {
        self.queue.lock().owed += 1;
        Answer { outbox: Arc::clone(self), id }
    }

    pub fn owed(&self) -> usize {
        self.queue.lock().owed
    }

    /// The body of the client's writing thread.
    pub fn write_to(&self, mut writer: impl Write) {
        let mut queue = self.queue.lock();
        while !queue.closed {
            let Some(line) = queue.lines.pop_front() else {
                if !queue.flushing {
                    self.changed.wait(&mut queue);
                } else if MutexGuard::unlocked(&mut queue, || writer.write(&[])).is_err() {
                    // It has gone altogether. Its seat must be free for whoever comes to stop.
                    return self.fail(queue);
                } else if queue.lines.is_empty() {
                    self.changed.wait_for(&mut queue, PROBE_PERIOD);
                }
                continue;
            };
            let write =
                || -> io::Result<()> { writer.write_all(line.as_bytes()).and(writer.flush()) };
            if MutexGuard::unlocked(&mut queue, write).is_err() {
                return self.fail(queue);
            }
            queue.bytes -= line.len();
            self.changed.notify_all();
        }
    }

    /// Waits until every request is answered and every answer written, or for `patience`.
    pub fn flush(&self, patience: Duration) {
        let is_busy = |queue: &mut Queue| !queue.closed && (queue.owed > 0 || queue.bytes > 0);
        let mut queue = self.queue.lock();
        queue.flushing = true;
        self.changed.notify_all();
        self.changed.wait_while_until(&mut queue, is_busy, Instant::now() + patience);
    }

    pub fn close(&self) {
        self.queue.lock().closed = true;
        self.changed.notify_all();
    }

    fn push(&self, line: String) {
        let mut queue = self.queue.lock();
        if queue.bytes > MAX_UNREAD_BYTES {
            self.fail(queue);
        } else if !queue.closed {
            queue.bytes += line.len();
            queue.lines.push_back(line);
        }
    }

    fn fail(&self, mut queue: MutexGuard<'_, Queue>) {
        let was_closed = std::mem::replace(&mut queue.closed, true);
        queue.lines.clear();
        drop(queue);
        self.changed.notify_all();
        if !was_closed {
            (self.on_failure)();
        }
    }
}

pub struct Answer {
    outbox: Arc<Outbox>,
    id: Option<Value>,
}

impl Answer {
    pub fn send(self, reply: Result<impl Serialize, RpcError>) {
        let Some(id) = &self.id else { return };
        let message = match reply {
            Ok(result) => json!({"jsonrpc": "2.0", "id": id, "result": result}),
            Err(error) => json!({"jsonrpc": "2.0", "id": id, "error": error}),
        };
        self.outbox.push(format!("{message}\n"));
    }

    /// `{}`, or the error.
    pub fn done(self, reply: Result<(), RpcError>) {
        self.send(reply.map(|()| json!({})));
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        self.outbox.queue.lock().owed -= 1;
        self.outbox.changed.notify_all();
    }
}
