//! A copy of everything that happens, for recorders and bridges.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
        mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError},
    },
    time::{Duration, SystemTime},
};

use tem_core::{JobId, scheduler::JobEvent};
use tem_plugin_api::Event;

/// What happened.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are plain")]
pub enum Observed {
    /// A driver posted an event.
    Driver { plugin: Arc<str>, event: Event },
    /// A job moved on.
    Job { job: JobId, event: JobEvent },
}

/// One thing that happened, and when.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observation {
    /// The wall clock at start-up plus the time since, so it never goes back.
    pub time: SystemTime,
    /// What happened.
    pub what: Observed,
}

/// A bounded queue of observations. When it is full they are dropped: motion never waits for it.
/// As an iterator it blocks, and ends when the manager has shut down.
#[derive(Debug)]
pub struct Observer {
    receiver: Receiver<Observation>,
    dropped: Arc<AtomicU64>,
}

impl Observer {
    /// The next observation, if one comes in time.
    pub fn next_timeout(&self, timeout: Duration) -> Result<Observation, RecvTimeoutError> {
        self.receiver.recv_timeout(timeout)
    }

    /// How many observations did not fit.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Ordering::Relaxed)
    }
}

impl Iterator for Observer {
    type Item = Observation;

    fn next(&mut self) -> Option<Observation> {
        self.receiver.recv().ok()
    }
}

pub(crate) struct Feed {
    sender: SyncSender<Observation>,
    dropped: Arc<AtomicU64>,
}

impl Feed {
    pub fn new(capacity: usize) -> (Self, Observer) {
        let (sender, receiver) = mpsc::sync_channel(capacity);
        let dropped = Arc::new(AtomicU64::new(0));
        (Self { sender, dropped: Arc::clone(&dropped) }, Observer { receiver, dropped })
    }

    /// Returns whether anyone still listens.
    pub fn offer(&self, time: SystemTime, what: Observed) -> bool {
        match self.sender.try_send(Observation { time, what }) {
            Ok(()) => true,
            Err(TrySendError::Full(_)) => {
                self.dropped.fetch_add(1, Ordering::Relaxed);
                true
            }
            Err(TrySendError::Disconnected(_)) => false,
        }
    }
}
