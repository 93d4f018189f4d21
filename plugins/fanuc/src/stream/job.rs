//! One goal, from planning to its verdict. Its waits are counted in the controller's cycles.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use tem_plugin_api::{Goal, GoalId, Outcome};

use super::pump::{Cue, Tick};
use crate::{
    axes::{Joints, gap, waypoint},
    config::Robot,
    motion::{Curve, Limits, Planner},
    report::Reporter,
    tolerance::Tolerance,
};

/// The arm rests if it moved slower than this, in rad/s, over this many seconds.
const REST_SPEED: f64 = 0.005;
const REST_WINDOW: f64 = 0.06;
/// How long the pump may take to be free for a goal, and the arm to rest after a stop, in seconds.
const ENGAGE_PATIENCE: f64 = 8.0;
const REST_PATIENCE: f64 = 2.0;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(40);
/// The safety scale is followed in steps of this, so that its noise starts no ramps.
const SCALE_STEP: f64 = 0.02;

pub type Verdict = (Outcome, String);

/// What is known about the controller at the other end.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    pub cycle: f64,
    pub limits: Limits,
    pub single_precision: bool,
    pub position_lag: f64,
}

enum Phase {
    /// Until the pump holds a position to plan from.
    Engaging,
    Planning(Box<Planner>),
    /// For the goal's start time.
    Waiting(Arc<Curve>),
    /// As the pump's play of this number.
    Playing(u64),
}

/// A tick, in model units.
struct Moment {
    clock: f64,
    trajectory_time: f64,
    commanded: Joints,
    measured: Joints,
}

pub struct Job<'a> {
    robot: &'a Robot,
    terms: Terms,
    goal: Goal,
    tolerance: Tolerance,
    phase: Phase,
    received: Instant,
    /// The clock when the pump was last seen busy with this goal, or when the goal came.
    busy_at: f64,
    /// The speed that the user wants, and the one that the pump was last given.
    wanted: (f64, Duration),
    ordered: f64,
    cancelled: bool,
    /// Where the curve ends, in model units.
    end: Joints,
    /// Twice the position lag's worth.
    history: VecDeque<Moment>,
    /// When progress was last reported, and as what.
    reported: (Instant, f64),
    pub cues: Vec<Cue>,
}

impl<'a> Job<'a> {
    pub fn new(
        robot: &'a Robot,
        terms: Terms,
        goal: Goal,
        tick: &Tick,
        report: &Reporter,
        now: Instant,
    ) -> Self {
        Self {
            robot,
            terms,
            tolerance: Tolerance::new(robot, &goal, report),
            phase: Phase::Engaging,
            received: now,
            busy_at: tick.clock,
            wanted: (goal.speed, Duration::ZERO),
            ordered: goal.speed,
            cancelled: false,
            end: Joints::default(),
            history: VecDeque::new(),
            reported: (now, 0.0),
            cues: vec![Cue::Engage],
            goal,
        }
    }

    pub fn id(&self) -> GoalId {
        self.goal.id
    }

    pub fn has_started(&self) -> bool {
        matches!(self.phase, Phase::Playing(_))
    }

    /// Whether [`advance`](Self::advance) has work that needs no waiting.
    pub fn is_planning(&self) -> bool {
        matches!(self.phase, Phase::Planning(_))
    }

    pub fn cancel(&mut self) {
        if !std::mem::replace(&mut self.cancelled, true) {
            self.cues.push(Cue::Stop);
        }
    }

    pub fn set_speed(&mut self, speed: f64, ramp: Duration) {
        self.wanted = (speed, ramp);
    }

    /// Takes in every tick.
    pub fn record(&mut self, tick: &Tick) {
        let Some(commanded) = tick.commanded else { return };
        let ours = matches!(self.phase, Phase::Playing(play) if play == tick.plays);
        if tick.playing || (self.has_started() && !ours) {
            self.busy_at = tick.clock;
        }
        self.history.push_back(Moment {
            clock: tick.clock,
            trajectory_time: if ours { tick.trajectory_time } else { 0.0 },
            commanded: self.robot.axes.to_model(&commanded),
            measured: self.robot.axes.to_model(&tick.status.joints),
        });
        let oldest = tick.clock - (2.0 * self.terms.position_lag).max(2.0 * REST_WINDOW);
        while self.history.pop_front_if(|moment| moment.clock < oldest).is_some() {}
    }

    /// Acts on the latest tick, which arrived `at` that instant. Returns the verdict when there is one.
    pub fn advance(&mut self, tick: &Tick, at: Instant, report: &Reporter) -> Option<Verdict> {
        if self.cancelled && !self.has_started() {
            return Some((Outcome::Cancelled, String::new()));
        }
        let speed =
            self.wanted.0 * (tick.status.safety_scale / SCALE_STEP + 1e-4).floor() * SCALE_STEP;
        if let Err(why) = self.begin(tick, at, speed, report) {
            return Some((Outcome::Rejected, why));
        }
        if !self.has_started() {
            return None;
        }
        if speed != self.ordered {
            self.ordered = speed;
            self.cues.push(Cue::Speed(speed, self.wanted.1));
        }
        self.report_progress(at, report);
        self.judge(tick.clock - self.busy_at)
    }

    fn begin(
        &mut self,
        tick: &Tick,
        at: Instant,
        speed: f64,
        report: &Reporter,
    ) -> Result<(), String> {
        match &mut self.phase {
            Phase::Engaging => match tick.commanded.filter(|_| !tick.playing) {
                Some(start) => self.phase = Phase::Planning(Box::new(self.planner(&start)?)),
                None if tick.clock - self.busy_at > ENGAGE_PATIENCE => {
                    return Err("the controller takes no commands".to_owned());
                }
                None => {}
            },
            Phase::Planning(planner) => {
                if let Some(curve) = planner.refine()? {
                    self.end = self.robot.axes.to_model(&curve.position(curve.duration()));
                    report.host.accepted(self.goal.id);
                    self.phase = Phase::Waiting(Arc::new(curve));
                }
            }
            Phase::Waiting(curve) if at.duration_since(self.received) >= self.goal.start_delay => {
                self.cues.push(Cue::Play(Arc::clone(curve), speed));
                self.phase = Phase::Playing(tick.plays + 1);
                (self.ordered, self.busy_at, self.reported.0) = (speed, tick.clock, at);
            }
            Phase::Waiting(_) => self.report_progress(at, report),
            Phase::Playing(_) => {}
        }
        Ok(())
    }

    fn planner(&self, commanded: &Joints) -> Result<Planner, String> {
        let (axes, part) = (&self.robot.axes, &self.goal.part);
        let (start, mut limits) = (axes.to_model(commanded), self.terms.limits);
        if self.terms.single_precision {
            // A spline may swing a little past its waypoints.
            const OVERSHOOT: f64 = 1.25;
            let (slots, mut reach) = (axes.slots_of(part)?, [0.0_f64; _]);
            for point in 0..part.times().len() {
                let wire = axes.to_wire(&waypoint(part, point, &slots, &start));
                for slot in (0..reach.len()).filter(|&at| (wire[at] - commanded[at]).abs() > 1e-9) {
                    let furthest = wire[slot].abs().max(commanded[slot].abs());
                    reach[slot] = reach[slot].max(furthest * OVERSHOOT);
                }
            }
            limits = limits.less_rounding(&reach, self.terms.cycle)?;
        }
        Planner::new(self.robot, part, start, limits)
    }

    /// Reports where the arm is, which is where it was told to be a position lag ago, and how
    /// fast that has been advancing by the wall clock.
    fn report_progress(&mut self, at: Instant, report: &Reporter) {
        let (then, before) = self.reported;
        let elapsed = at.duration_since(then);
        if elapsed >= PROGRESS_INTERVAL {
            let reached = self.ago(self.terms.position_lag).map(|moment| moment.trajectory_time);
            let time = reached.unwrap_or(0.0).min(self.goal.part.duration()).max(before);
            let speed = ((time - before) / elapsed.as_secs_f64()).min(1.0);
            report.host.progress(self.goal.id, time, if speed < 1e-9 { 0.0 } else { speed });
            self.reported = (at, time);
        }
    }

    /// `quiet` is the time since the last command that moved, in seconds.
    fn judge(&mut self, quiet: f64) -> Option<Verdict> {
        let (latest, lag) = (self.history.back()?, self.terms.position_lag);
        let recent = self.history.iter().map(|moment| &moment.commanded);
        if let Err(why) = self.tolerance.check_path(&latest.measured, recent) {
            // At once, so that the rest of the cell stops too.
            self.cues.push(Cue::Stop);
            return Some((Outcome::Failed, why));
        }
        if quiet < lag.max(REST_WINDOW) {
            return None;
        }
        let window =
            self.history.iter().filter(|moment| moment.clock >= latest.clock - REST_WINDOW);
        let moved =
            window.map(|moment| gap(&moment.measured, &latest.measured)).fold(0.0, f64::max);
        let rests = moved < REST_SPEED * REST_WINDOW;
        let target = if self.cancelled { &latest.commanded } else { &self.end };
        let arrived = self.tolerance.check_goal(&latest.measured, target);
        let restless = || "the arm has not come to rest".to_owned();
        match (self.cancelled, arrived) {
            (true, arrived) if rests && (arrived.is_ok() || quiet > 2.0 * lag) => {
                Some((Outcome::Cancelled, String::new()))
            }
            (true, _) => {
                (quiet > lag + REST_PATIENCE).then(|| (Outcome::CancelUnconfirmed, restless()))
            }
            (false, Ok(())) if rests => Some((Outcome::Succeeded, String::new())),
            (false, arrived) => (quiet > 2.0 * lag + REST_WINDOW + self.tolerance.goal_time)
                .then(|| (Outcome::Failed, arrived.err().unwrap_or_else(restless))),
        }
    }

    fn ago(&self, seconds: f64) -> Option<&Moment> {
        let then = self.history.back()?.clock - seconds;
        self.history.iter().rev().find(|moment| moment.clock <= then)
    }
}
