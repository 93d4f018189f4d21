//! One goal, from its plan to its rest.

use std::time::{Duration, Instant};

use tem_plugin_api::{Event, Goal, GoalId, JointTolerance, Outcome, PathClock};

use super::{Cause, Output, PlanOrder};
use crate::{
    Joints,
    config::{Arm, MIN_RAMP},
    plan::{Plan, widest_gap},
    protocol::{
        control::{self, Action, CANCELLED, SUCCEEDED},
        rtde::State,
    },
};

/// An arm rests when no joint has been faster than this, in rad/s, for that many robot seconds.
const REST_SPEED: f64 = 0.01;
const REST_TIME: f64 = 0.016;
/// How long a goal waits for an arm that is still moving.
const REST_WAIT: Duration = Duration::from_secs(2);
/// An arm that has shifted by more than this since its plan was made gets a new one, in rad.
const REPLAN_GAP: f64 = 5e-4;
/// Braking from the highest speed takes less than this.
const BRAKING_TIME: Duration = Duration::from_secs(2);
/// The seconds of points that the built-in script is sent beyond the longest allowed silence.
/// Holding back the rest keeps a cancel quick, since the script must read all that was sent.
const LEAD_TIME: f64 = 0.5;
/// The most points that are encoded between two keep-alives.
const MAX_BATCH: usize = 1000;

pub struct Context<'a> {
    pub arm: &'a Arm,
    pub state: &'a State,
    pub cycle: f64,
    pub script_runs: bool,
    pub outputs: &'a mut Vec<Output>,
    pub now: Instant,
}

pub enum Verdict {
    Over(Outcome, String),
    /// The script can no longer be trusted.
    Broken(Cause),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    /// For rest, for the script, and for the start time. Nothing has been sent.
    Waiting,
    Running,
    /// A cancel has been sent.
    Braking {
        until: Instant,
    },
    /// The script is done; the measurements have yet to agree.
    Settling {
        since: f64,
        resting_since: Option<f64>,
    },
}

pub struct Motion {
    goal: Goal,
    received: Instant,
    plan: Option<Plan>,
    is_planning: bool,
    phase: Phase,
    is_accepted: bool,
    /// How the goal ends once the arm rests, if it has been cut short.
    cut_short: Option<(Outcome, String)>,
    clock: PathClock,
    clock_read: Instant,
    /// The last knot that was sent.
    sent: usize,
    /// The trajectory time, and the robot's timestamp at that moment.
    time: f64,
    timestamp: f64,
}

impl Motion {
    pub fn new(goal: Goal, now: Instant) -> Self {
        Self {
            clock: PathClock::new(goal.speed),
            goal,
            received: now,
            plan: None,
            is_planning: false,
            phase: Phase::Waiting,
            is_accepted: false,
            cut_short: None,
            clock_read: now,
            sent: 0,
            time: 0.0,
            timestamp: 0.0,
        }
    }

    pub fn id(&self) -> GoalId {
        self.goal.id
    }

    pub fn is_planned(&self) -> bool {
        self.plan.is_some()
    }

    pub fn is_accepted(&self) -> bool {
        self.is_accepted
    }

    pub fn factor(&self) -> f64 {
        self.clock.speed()
    }

    pub fn set_speed(&mut self, speed: f64, ramp: Duration, now: Instant) {
        self.read_clock(now);
        // An arm that has not set off needs no ramp, and a pause must keep it where it is.
        let shortest = Duration::from_secs_f64(MIN_RAMP);
        let ramp = if self.phase == Phase::Waiting { Duration::ZERO } else { ramp.max(shortest) };
        self.clock.set_speed(speed, ramp);
    }

    pub fn tick(&mut self, context: &mut Context) -> Option<Verdict> {
        self.read_clock(context.now);
        match self.phase {
            Phase::Waiting => return self.prepare(context),
            Phase::Running => self.feed(context),
            Phase::Braking { until } if context.now >= until => {
                return Some(Verdict::Broken(Cause::NotStopped));
            }
            // Any other script reads all the announced points, even of a cancelled trajectory.
            Phase::Braking { .. } if context.arm.progress_register.is_none() => self.feed(context),
            _ => {}
        }
        None
    }

    pub fn cancel(&mut self, context: &mut Context) -> Option<Verdict> {
        if self.phase == Phase::Waiting {
            return Some(Verdict::Over(Outcome::Cancelled, String::new()));
        }
        self.brake(Outcome::Cancelled, String::new(), context);
        None
    }

    pub fn result(&mut self, code: i32, context: &mut Context) -> Option<Verdict> {
        match (self.phase, code) {
            (Phase::Running, SUCCEEDED) | (Phase::Braking { .. }, CANCELLED) => {
                self.phase =
                    Phase::Settling { since: context.state.timestamp, resting_since: None };
                None
            }
            (Phase::Running, _) => Some(Verdict::Broken(Cause::GaveUp(code))),
            // A cancel that races the end gets the trajectory's result first, and then its own.
            _ => None,
        }
    }

    pub fn observe(&mut self, context: &mut Context) -> Option<Verdict> {
        let speed = self.follow(context);
        if self.is_accepted {
            let time = self.time.min(self.goal.part.duration());
            context.outputs.push(Output::Event(Event::Progress { goal: self.id(), time, speed }));
        }
        match self.phase {
            Phase::Running => {
                let text = self.path_violation(context)?;
                self.brake(Outcome::Failed, text, context);
                None
            }
            Phase::Settling { since, resting_since } => self.settle(since, resting_since, context),
            _ => None,
        }
    }

    pub fn planned(&mut self, plan: Result<Plan, String>) -> Option<Verdict> {
        self.is_planning = false;
        plan.map(|plan| self.plan = Some(plan)).err().map(|why| self.refuse(why))
    }

    fn refuse(&self, why: String) -> Verdict {
        Verdict::Over(if self.is_accepted { Outcome::Failed } else { Outcome::Rejected }, why)
    }

    fn read_clock(&mut self, now: Instant) {
        self.clock.advance((now - std::mem::replace(&mut self.clock_read, now)).as_secs_f64());
    }

    fn prepare(&mut self, context: &mut Context) -> Option<Verdict> {
        let waited = context.now - self.received;
        if !is_still(context.state) {
            let text = "the arm is moving under something else's control";
            let is_overdue = waited.saturating_sub(self.goal.start_delay) > REST_WAIT;
            return is_overdue.then(|| self.refuse(text.into()));
        }
        // The script starts from the controller's target, which has no encoder noise either.
        let start = context.state.target_q;
        let fits = |plan: &Plan| widest_gap(plan.knots[0].positions(), start).1 <= REPLAN_GAP;
        if !self.plan.as_ref().is_some_and(fits) {
            if !std::mem::replace(&mut self.is_planning, true) {
                let (goal, part, cycle) = (self.id(), self.goal.part.clone(), context.cycle);
                context.outputs.push(Output::Plan(PlanOrder { goal, part, start, cycle }));
            }
            return None;
        }
        if context.script_runs && !std::mem::replace(&mut self.is_accepted, true) {
            context.outputs.push(Output::Event(Event::Accepted { goal: self.id() }));
        }
        if context.script_runs && waited >= self.goal.start_delay {
            self.feed(context);
            let points = self.sent + self.withheld();
            context.outputs.push(Output::Command(Action::Start { points }, self.factor()));
            (self.phase, self.timestamp) = (Phase::Running, context.state.timestamp);
        }
        None
    }

    fn withheld(&self) -> usize {
        self.plan.as_ref().map_or(0, |plan| plan.knots.len() - 1 - self.sent)
    }

    fn feed(&mut self, context: &mut Context) {
        let (Some(plan), arm) = (&self.plan, context.arm) else { return };
        let silence = arm.keep_alive_timeout.max(arm.state_timeout).as_secs_f64();
        let horizon =
            arm.progress_register.map_or(f64::INFINITY, |_| self.time + silence + LEAD_TIME);
        let last =
            plan.knots.partition_point(|knot| knot.time <= horizon).min(plan.knots.len() - 1);
        let last = last.min(self.sent + MAX_BATCH);
        if last > self.sent {
            context
                .outputs
                .push(Output::Points(control::points(&plan.knots[self.sent..=last], plan.quintic)));
            self.sent = last;
        }
    }

    fn brake(&mut self, outcome: Outcome, text: String, context: &mut Context) {
        self.cut_short.get_or_insert((outcome, text));
        if self.phase == Phase::Running {
            let withheld = context.arm.progress_register.map_or(0, |_| self.withheld());
            context.outputs.push(Output::Command(Action::Cancel { withheld }, 1.0));
            self.phase =
                Phase::Braking { until: context.now + BRAKING_TIME + context.arm.state_timeout };
        }
    }

    /// Brings the trajectory time up to date, and returns its rate.
    fn follow(&mut self, context: &Context) -> f64 {
        let state = context.state;
        let elapsed = state.timestamp - std::mem::replace(&mut self.timestamp, state.timestamp);
        match (self.phase, context.arm.progress_register, state.progress) {
            (Phase::Waiting, ..) => 0.0,
            (Phase::Running, None, _) => {
                self.time += elapsed * state.speed;
                state.speed
            }
            (Phase::Running, _, Some(progress)) => {
                self.time = self.time.max(progress.time);
                state.speed * progress.factor
            }
            // The driver bounds this wait itself, and a late goal is a matter of `goal_time`.
            (Phase::Settling { .. }, ..) => {
                if self.cut_short.is_none() {
                    self.time = self.goal.part.duration();
                }
                0.0
            }
            _ => state.speed * self.factor(),
        }
    }

    fn path_violation(&self, context: &Context) -> Option<String> {
        let (arm, state, tolerances) = (context.arm, context.state, &self.goal.tolerances);
        // Only the built-in script says where on the path it is.
        let planned = match state.progress {
            Some(progress) => self.plan.as_ref()?.positions_at(progress.time),
            None => state.target_q,
        };
        let position = |joint: &str| tolerances.path_position(joint, arm.path_tolerance);
        let velocity = |joint: &str| velocity_tolerance(&tolerances.path, joint);
        violation(arm, state.actual_q, planned, position, "rad off the path").or_else(|| {
            violation(arm, state.actual_qd, state.target_qd, velocity, "rad/s off its speed")
        })
    }

    fn goal_violation(&self, context: &Context) -> Option<String> {
        let (arm, state, tolerances) = (context.arm, context.state, &self.goal.tolerances);
        let position = |joint: &str| tolerances.goal_position(joint, arm.goal_tolerance);
        let velocity = |joint: &str| velocity_tolerance(&tolerances.goal, joint);
        violation(
            arm,
            state.actual_q,
            self.plan.as_ref()?.end().positions(),
            position,
            "rad from the goal",
        )
        .or_else(|| violation(arm, state.actual_qd, [0.0; 6], velocity, "rad/s from rest"))
    }

    fn settle(
        &mut self,
        since: f64,
        resting_since: Option<f64>,
        context: &Context,
    ) -> Option<Verdict> {
        let (arm, state) = (context.arm, context.state);
        let is_resting = is_still(state) && state.progress.is_none();
        let resting_since = is_resting.then(|| resting_since.unwrap_or(state.timestamp));
        self.phase = Phase::Settling { since, resting_since };
        let goal_time = self.goal.tolerances.goal_time_or(arm.goal_time);
        let overtime = state.timestamp - since - goal_time.as_secs_f64();
        if resting_since.is_none_or(|began| state.timestamp - began < REST_TIME) {
            // The samples may trail the script's result by as much as their timeout.
            return (overtime > arm.state_timeout.as_secs_f64())
                .then_some(Verdict::Broken(Cause::NotStopped));
        }
        match (self.cut_short.take(), self.goal_violation(context)) {
            (Some((outcome, text)), _) => Some(Verdict::Over(outcome, text)),
            (None, None) => Some(Verdict::Over(Outcome::Succeeded, String::new())),
            (None, Some(text)) => (overtime > 0.0).then_some(Verdict::Over(Outcome::Failed, text)),
        }
    }
}

fn is_still(state: &State) -> bool {
    state.actual_qd.iter().chain(&state.target_qd).all(|speed| speed.abs() < REST_SPEED)
}

fn velocity_tolerance(list: &[JointTolerance], joint: &str) -> f64 {
    let given = list.iter().find(|tolerance| tolerance.joint == joint && tolerance.velocity > 0.0);
    given.map_or(f64::INFINITY, |tolerance| tolerance.velocity)
}

fn violation(
    arm: &Arm,
    actual: Joints,
    wanted: Joints,
    limit: impl Fn(&str) -> f64,
    what: &str,
) -> Option<String> {
    arm.joints.iter().enumerate().find_map(|(j, joint)| {
        let (error, limit) = ((actual[j] - wanted[j]).abs(), limit(joint));
        (error > limit)
            .then(|| format!("`{joint}` is {error:.5} {what}, more than the tolerance of {limit}"))
    })
}
