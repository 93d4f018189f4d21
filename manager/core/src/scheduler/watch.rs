//! One part's deadline, spent in its controller's scaled time.

use std::time::Duration;

use tem_plugin_api::Capabilities;

use super::{context::Context, tracker::Tracker};
use crate::{DriverId, Failure, Monitoring, Reason, Settings, plan::Assignment};

/// At a lower speed factor a part counts as held, which has a time limit of its own.
const MIN_SPEED: f64 = 1e-3;
/// A part that overruns its deadline after this long without progress has stalled; it is not slow.
const STALL_EVIDENCE: f64 = 0.4;
/// How far a robot may trail its reported or projected trajectory time, in seconds.
const LAG: f64 = 0.25;
/// Sums of seconds are this exact.
const ROUNDING: f64 = 1e-9;

#[derive(Debug)]
pub(super) struct Watch {
    driver: DriverId,
    capabilities: Capabilities,
    monitoring: Monitoring,
    tracker: Tracker,
    duration: f64,
    delay: f64,
    allowed: f64,
    accept_by: Duration,
    /// The driver's clock when time was last charged; `None` until the goal is accepted.
    charged_at: Option<Duration>,
    speed: f64,
    /// Scaled seconds since the goal was accepted.
    spent: f64,
    /// `spent` when progress was last seen.
    progressed_at: f64,
    reported_time: Option<f64>,
    held_since: Option<Duration>,
}

impl Watch {
    pub fn new(assignment: &Assignment, delay: f64, settings: &Settings, cx: &Context<'_>) -> Self {
        let Assignment { controller, part } = assignment;
        let capabilities = controller.info.capabilities;
        let monitoring = match settings.execution_duration_monitoring {
            Monitoring::Off => Monitoring::Off,
            // Progress is measured on single-DOF joints.
            _ if part.joint_count() == 0 => Monitoring::Deadline,
            _ if !capabilities.keeps_time => Monitoring::Progress,
            asked => asked,
        };
        let transfer = Duration::from_millis(assignment.points() as u64);
        Self {
            driver: controller.driver,
            capabilities,
            monitoring,
            tracker: Tracker::new(
                part.clone(),
                capabilities.interpolation,
                &cx.cell.state,
                cx.cell.model(),
            ),
            duration: part.duration(),
            delay,
            allowed: assignment.allowed_duration(delay, settings),
            accept_by: cx.now + settings.accept_timeout + transfer,
            charged_at: None,
            speed: 1.0,
            spent: 0.0,
            progressed_at: delay,
            reported_time: None,
            held_since: None,
        }
    }

    pub fn allowed(&self) -> f64 {
        self.allowed
    }

    pub fn accept(&mut self, cx: &Context<'_>) {
        self.charged_at.get_or_insert(cx.cell.elapsed(self.driver, cx.now));
    }

    /// The driver's word on trajectory time and speed. Nonsense in either is ignored.
    pub fn report(&mut self, time: f64, speed: f64, cx: &Context<'_>) {
        self.accept(cx);
        self.charge(cx);
        if self.capabilities.reports_speed && !speed.is_nan() {
            // Running fast earns no shorter deadline.
            self.speed = if speed < MIN_SPEED { 0.0 } else { speed.min(1.0) };
            self.held_since = (self.speed == 0.0).then(|| self.held_since.unwrap_or(cx.now));
        }
        if time.is_finite() {
            let before = self.reported_time.unwrap_or(0.0);
            self.reported_time = Some(time.max(before));
            if time > before && self.monitoring != Monitoring::Progress {
                self.note_progress();
            }
        }
    }

    pub fn measure(&mut self, cx: &Context<'_>) {
        self.charge(cx);
        if self.tracker.update(&cx.cell.state) && self.goes_by_measurement() {
            self.note_progress();
        }
    }

    /// The trajectory time at which the robot should be.
    pub fn expected_time(&self) -> f64 {
        let time = match self.reported_time {
            Some(time) => time,
            None if self.capabilities.keeps_time => self.spent - self.delay,
            None => self.tracker.time(),
        };
        time.clamp(0.0, self.duration)
    }

    /// A trajectory time that the robot has certainly passed.
    pub fn passed_time(&self) -> f64 {
        (self.expected_time().min(self.tracker.time()) - LAG).max(0.0)
    }

    /// What is wrong, worded to follow the controller's name. Else it asks for its next wake-up.
    pub fn check(&mut self, settings: &Settings, cx: &mut Context<'_>) -> Result<(), Failure> {
        if self.charged_at.is_none() {
            return if cx.is_due(self.accept_by) { Err(never_accepted(settings)) } else { Ok(()) };
        }
        self.charge(cx);
        if self.monitoring == Monitoring::Off {
            return Ok(());
        }
        let clock = cx.cell.driver(self.driver).clock;
        let held_since = self.held_since.into_iter().chain(clock.map(|c| c.last_tick)).min();
        if held_since.is_some_and(|since| cx.is_due(since + settings.pause_timeout)) {
            return Err(self.held_too_long(settings));
        }
        let remaining = self.until_stall(settings)?.min(self.until_deadline()?);
        // Simulated time wakes the scheduler by itself, with each tick.
        if clock.is_none()
            && let Ok(wait) = Duration::try_from_secs_f64(remaining / self.speed)
        {
            cx.out.wake_at(cx.now.saturating_add(wait.max(Duration::from_nanos(1))));
        }
        Ok(())
    }

    fn until_deadline(&mut self) -> Result<f64, Failure> {
        if self.monitoring != Monitoring::Deadline {
            return Ok(f64::INFINITY);
        }
        if self.spent < self.allowed - ROUNDING {
            return Ok(self.allowed - self.spent);
        }
        let stands = self.idle() >= STALL_EVIDENCE
            && match self.reported_time {
                Some(time) => time < self.duration,
                None => self.tracker.is_measuring() && !self.tracker.is_at_end(),
            };
        Err(if stands { self.stalled() } else { self.overran() })
    }

    fn until_stall(&mut self, settings: &Settings) -> Result<f64, Failure> {
        let limit = settings.stall_timeout.as_secs_f64();
        let by_progress = self.monitoring == Monitoring::Progress;
        let should_advance = self.reported_time.is_some_and(|time| time < self.duration);
        if !(by_progress || self.capabilities.reports_speed && should_advance) {
            return Ok(f64::INFINITY);
        }
        if self.idle() >= limit - ROUNDING {
            if !(by_progress && self.tracker.skip_dwell(limit)) {
                return Err(self.stalled());
            }
            self.note_progress();
        }
        Ok(limit - self.idle())
    }

    fn charge(&mut self, cx: &Context<'_>) {
        if let Some(charged_at) = &mut self.charged_at {
            let elapsed = cx.cell.elapsed(self.driver, cx.now).max(*charged_at);
            self.spent += (elapsed - *charged_at).as_secs_f64() * self.speed;
            *charged_at = elapsed;
        }
    }

    fn goes_by_measurement(&self) -> bool {
        self.monitoring == Monitoring::Progress || self.reported_time.is_none()
    }

    fn note_progress(&mut self) {
        self.progressed_at = self.progressed_at.max(self.spent);
    }

    fn idle(&self) -> f64 {
        self.spent - self.progressed_at
    }

    fn stalled(&self) -> Failure {
        let (started, time) = match self.reported_time {
            Some(time) if !self.goes_by_measurement() => (time > 0.0, time),
            _ => (self.tracker.has_moved(), self.tracker.time()),
        };
        let what = if started {
            format!("stalled at {time:.2} s of {:.2} s", self.duration)
        } else {
            "accepted its goal but never started".to_owned()
        };
        let message = format!(
            "{what}: no progress for {:.2} s. Look for a hold, a stop or an obstacle at the robot",
            self.idle()
        );
        Failure::new(Reason::Stalled, message)
    }

    fn overran(&self) -> Failure {
        let message = format!(
            "is too slow: it has not finished a motion of {:.2} s within the allowed {:.2} s. Raise \
             `allowed_execution_duration_scaling` or `allowed_goal_duration_margin`, or set \
             `execution_duration_monitoring: progress`",
            self.duration, self.allowed,
        );
        Failure::new(Reason::TimedOut, message)
    }

    fn held_too_long(&self, settings: &Settings) -> Failure {
        let held = if self.held_since.is_some() { "its speed" } else { "its simulated clock" };
        let message = format!(
            "stalled: {held} has stood still for the whole `pause_timeout`, {:?}",
            settings.pause_timeout
        );
        Failure::new(Reason::Stalled, message)
    }
}

fn never_accepted(settings: &Settings) -> Failure {
    let message = format!(
        "never started: it did not accept its goal within `accept_timeout`, {:?}. Is it running?",
        settings.accept_timeout
    );
    Failure::new(Reason::TimedOut, message)
}
