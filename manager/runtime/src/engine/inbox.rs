//! The one queue on which events come back. Posting never waits for the engine.

use std::{
    collections::VecDeque,
    time::{Duration, Instant, SystemTime},
};

use parking_lot::{Condvar, Mutex};
use tem_core::{
    DriverId,
    scheduler::{Call, Input},
};
use tem_plugin_api::{Error, ErrorKind, Event};

/// With this many events waiting, those that the next one replaces are dropped.
const CROWDED: usize = 8192;
/// With this many waiting, a driver that posts more is taken out of service.
const FULL: usize = 65_536;

#[derive(Default)]
struct Queue {
    /// With their arrival.
    inputs: VecDeque<(Duration, Input)>,
    /// The drivers that have been reported for flooding it.
    flooded: Vec<DriverId>,
    /// Someone holds the engine, and will look here before leaving.
    attended: bool,
    /// When the scheduler has to be woken.
    wakeup: Option<Duration>,
    /// When the loop's thread, if it sleeps, will wake by itself.
    sleeps_until: Option<Duration>,
    closed: bool,
}

pub(crate) struct Inbox {
    origin: Instant,
    /// The wall clock at `origin`.
    pub started: SystemTime,
    queue: Mutex<Queue>,
    changed: Condvar,
}

impl Inbox {
    pub fn new() -> Self {
        Self {
            origin: Instant::now(),
            started: SystemTime::now(),
            queue: Mutex::default(),
            changed: Condvar::new(),
        }
    }

    pub fn elapsed(&self) -> Duration {
        self.origin.elapsed()
    }

    /// The time to give the scheduler. It is never past an event that still waits here, so no
    /// deadline fires on a goal that has in fact finished.
    pub fn now(&self) -> Duration {
        self.queue.lock().inputs.front().map_or_else(|| self.elapsed(), |(arrived, _)| *arrived)
    }

    pub fn post(&self, mut input: Input) {
        let mut queue = self.queue.lock();
        if let Input::Driver(driver, event) = &input {
            let is_replaceable = matches!(
                event,
                Event::JointStates(_)
                    | Event::Progress { .. }
                    | Event::SimulatedTime(_)
                    | Event::Log { .. }
            );
            let is_full = queue.inputs.len() >= FULL;
            if is_replaceable && queue.inputs.len() >= CROWDED
                || is_full && queue.flooded.contains(driver)
            {
                return;
            } else if is_full {
                queue.flooded.push(*driver);
                let error =
                    Error::new(ErrorKind::Panicked, "the plugin floods its host with events");
                input = Input::CallFailed(*driver, Call::Other, error);
            }
        }
        if !queue.closed {
            queue.inputs.push_back((self.elapsed(), input));
        }
        if !queue.attended {
            self.changed.notify_one();
        }
    }

    pub fn attend(&self) {
        self.queue.lock().attended = true;
    }

    pub fn take(&self) -> Option<(Duration, Input)> {
        self.queue.lock().inputs.pop_front()
    }

    /// Hands what is left, and the next wake-up, over to the loop's thread.
    pub fn leave(&self, wakeup: Option<Duration>) {
        let mut queue = self.queue.lock();
        (queue.attended, queue.wakeup) = (false, wakeup);
        let is_sooner =
            wakeup.is_some_and(|due| queue.sleeps_until.is_none_or(|until| due < until));
        if is_sooner || !queue.inputs.is_empty() {
            self.changed.notify_one();
        }
    }

    /// Sleeps until there is an event or the wake-up is due. Returns false once it is closed.
    pub fn wait(&self) -> bool {
        let mut queue = self.queue.lock();
        while !queue.closed && queue.inputs.is_empty() {
            queue.sleeps_until = queue.wakeup;
            match queue.wakeup.and_then(|due| self.origin.checked_add(due)) {
                Some(due) if due <= Instant::now() => break,
                Some(due) => drop(self.changed.wait_until(&mut queue, due)),
                None => self.changed.wait(&mut queue),
            }
        }
        !queue.closed
    }

    pub fn close(&self) {
        self.queue.lock().closed = true;
        self.changed.notify_all();
    }
}
