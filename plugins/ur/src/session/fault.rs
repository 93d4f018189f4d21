//! From the first sign of an interruption to a fault with the right name.

use std::time::{Duration, Instant};

use tem_plugin_api::Outcome;

use super::{Cause, Motion, Session};
use crate::{config::Delivery, protocol::primary::Message};

/// The robot seconds in which the other signs of the same event arrive.
const DIAGNOSIS_TIME: f64 = 0.1;
/// The most that is added to the state timeout for the dashboard's answer.
const DASHBOARD_TIME: Duration = Duration::from_millis(500);

/// The script has been ended; what caused that is still being worked out.
#[derive(Debug)]
pub struct Trouble {
    cause: Cause,
    alarm: Option<String>,
    since: Instant,
    timestamp: f64,
}

impl Trouble {
    pub fn since(&self) -> Instant {
        self.since
    }
}

impl Session {
    pub(super) fn interrupt(&mut self, cause: Cause, now: Instant) {
        if let Some(trouble) = &mut self.trouble {
            if cause.rank() > trouble.cause.rank() {
                trouble.cause = cause;
            }
        } else if self.motion.is_some() || !self.script.is_absent() {
            self.end_script();
            let timestamp = self.robot.as_ref().map_or(0.0, |robot| robot.state.timestamp);
            self.trouble = Some(Trouble { cause, alarm: None, since: now, timestamp });
        } else if cause.is_alarm() {
            self.latch(&cause.to_string());
        }
    }

    pub(super) fn primary(&mut self, message: Message, now: Instant) {
        match message {
            Message::ReadOnly => {
                self.interrupt(Cause::LocalMode, now);
                // With no dashboard to watch the mode, trying again would never end.
                if self.arm.start_on_connect {
                    self.latch(&Cause::LocalMode.to_string());
                }
            }
            Message::Exception { line, text } => self.interrupt(Cause::Exception(line, text), now),
            Message::Alarm(code) => {
                self.warn(format!("the controller reports {code}"));
                if let Some(trouble) = &mut self.trouble {
                    trouble.alarm.get_or_insert(code);
                }
            }
        }
    }

    pub(super) fn diagnose(&mut self, now: Instant) {
        let Some(Trouble { since, timestamp, .. }) = self.trouble else { return };
        let has_looked = self
            .robot
            .as_ref()
            .map_or(true, |robot| robot.state.timestamp >= timestamp + DIAGNOSIS_TIME);
        let is_overdue = now - since > self.arm.state_timeout + DASHBOARD_TIME;
        if !(has_looked && self.knows_mode_since(Some(since)) || is_overdue) {
            return;
        }
        if let Some(cause) = self.hindrance() {
            self.interrupt(cause, now);
        }
        let Some(Trouble { cause, alarm, .. }) = self.trouble.take() else { return };
        let text = alarm.map_or(cause.to_string(), |code| format!("{cause} ({code})"));
        // Starting and stopping a URCap's program is the operator's business.
        let is_routine =
            cause.is_passing() || (self.arm.delivery == Delivery::Urcap && !cause.is_alarm());
        if self.motion.is_some() || !is_routine {
            self.latch(&text);
        }
        let outcome = match cause {
            _ if !self.motion.as_ref().is_some_and(Motion::is_accepted) => Outcome::Rejected,
            _ if self.robot.is_err() => Outcome::ConnectionLost,
            Cause::LinkLost(_) => Outcome::ConnectionLost,
            Cause::NotStopped => Outcome::CancelUnconfirmed,
            _ => Outcome::Failed,
        };
        self.finish(outcome, text);
    }

    fn latch(&mut self, text: &str) {
        self.fault.get_or_insert_with(|| text.to_owned());
    }
}
