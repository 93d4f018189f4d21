//! Where a robot's thread takes the host's orders.

use std::{
    sync::mpsc::{Receiver, RecvTimeoutError},
    thread,
    time::Duration,
};

use tem_plugin_api::Order;

/// How long a thread that is told to shut down waits for its arm to stop.
pub const STOP_TIME: Duration = Duration::from_secs(4);

pub struct Inbox(pub Receiver<Order>);

impl Inbox {
    /// Waits up to `patience` for one order, and returns all that there are.
    pub fn take(&self, patience: Duration) -> Vec<Order> {
        match self.0.recv_timeout(patience) {
            Ok(first) => std::iter::once(first).chain(self.0.try_iter()).collect(),
            Err(RecvTimeoutError::Timeout) => Vec::new(),
            Err(RecvTimeoutError::Disconnected) => {
                thread::sleep(patience);
                vec![Order::Shutdown]
            }
        }
    }
}
