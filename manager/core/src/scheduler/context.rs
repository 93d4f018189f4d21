//! What a job may see and do while it advances.

use std::{collections::VecDeque, time::Duration};

use super::{Command, DriverCall, GoalId, JobEvent, cell::Cell};
use crate::{DriverId, JobId};

/// How often a driver is asked for joint states while a job waits for them.
const REFRESH_PERIOD: Duration = Duration::from_millis(20);

/// Commands that have yet to be carried out, and the next wake-up.
#[derive(Debug, Default)]
pub(super) struct Outbox {
    pub commands: VecDeque<Command>,
    pub wakeup: Option<Duration>,
    numbers: u64,
}

impl Outbox {
    /// A number for a goal, a request or a ticket that has never been used.
    pub fn next_number(&mut self) -> u64 {
        self.numbers += 1;
        self.numbers
    }

    pub fn push(&mut self, command: Command) {
        self.commands.push_back(command);
    }

    pub fn call(&mut self, driver: DriverId, call: DriverCall) {
        self.push(Command::Call(driver, call));
    }

    pub fn notify(&mut self, job: JobId, event: JobEvent) {
        self.push(Command::Notify(job, event));
    }

    /// A cancel goes before everything else.
    pub fn cancel(&mut self, driver: DriverId, goal: GoalId) {
        self.commands.push_front(Command::Call(driver, DriverCall::Cancel(goal)));
    }

    /// Takes back a goal that has not gone out yet. Returns whether there was one.
    pub fn withdraw(&mut self, goal: GoalId) -> bool {
        let sends = |command: &Command| matches!(command, Command::Call(_, DriverCall::Send(sent)) if sent.id == goal);
        let place = self.commands.iter().position(sends);
        place.and_then(|place| self.commands.remove(place)).is_some()
    }

    pub fn wake_at(&mut self, time: Duration) {
        self.wakeup = Some(self.wakeup.map_or(time, |earlier| earlier.min(time)));
    }

    /// Whether `deadline` has come. If not, there will be a wake-up when it does.
    pub fn is_due(&mut self, deadline: Duration, now: Duration) -> bool {
        if now < deadline {
            self.wake_at(deadline);
        }
        now >= deadline
    }
}

pub(super) struct Context<'a> {
    pub now: Duration,
    pub cell: &'a Cell,
    pub out: &'a mut Outbox,
}

impl Context<'_> {
    pub fn is_due(&mut self, deadline: Duration) -> bool {
        self.out.is_due(deadline, self.now)
    }

    /// Asks all drivers for joint states, unless it is too early for `next`, which it moves on.
    pub fn refresh(&mut self, next: &mut Duration) {
        if self.now >= *next {
            *next = self.now + REFRESH_PERIOD;
            for driver in 0..self.cell.drivers.len() {
                self.out.call(DriverId(driver), DriverCall::Refresh);
            }
        }
        self.out.wake_at(*next);
    }
}
