//! Waiting for the robot to come to rest after its controllers are done.

use std::{collections::HashMap, time::Duration};

use tem_plugin_api::Tolerances;

use super::{FRESH, context::Context};
use crate::{
    Settings,
    deviation::{End, deviations},
    plan::Assignment,
    state::Measurement,
    wording::list,
};

/// Without measured velocities, speed is judged over at least this long. A robot that was seen
/// moving must rest this long, or the turning point of a swing would pass for rest.
const WINDOW: Duration = Duration::from_millis(100);

/// What the robot is not yet doing.
pub(super) enum Unsettled {
    Unmeasured(String),
    Moving(String),
    OffGoal(String),
}

/// The speed of a joint whose velocity is not measured.
#[derive(Debug)]
struct Estimate {
    from: Measurement,
    /// The farthest that it has been from there.
    excursion: f64,
    speed: Option<f64>,
}

#[derive(Debug)]
pub(super) struct Settle {
    /// Older measurements say nothing about the end of the motion.
    fresh_from: Duration,
    deadline: Duration,
    next_refresh: Duration,
    estimates: HashMap<String, Estimate>,
    /// The joints that were last seen moving, and when they were first seen at rest since.
    calming: Option<(String, Option<Duration>)>,
}

impl Settle {
    pub fn new(sent_at: Duration, now: Duration, settings: &Settings) -> Self {
        Self {
            fresh_from: now.saturating_sub(FRESH).max(sent_at),
            deadline: now + settings.settle_timeout,
            next_refresh: now,
            estimates: HashMap::new(),
            calming: None,
        }
    }

    /// `None` while there is still time to wait. With `goal`, the job's own tolerances, the robot
    /// also has to be at the last point.
    pub fn poll(
        &mut self,
        parts: &[&Assignment],
        goal: Option<&Tolerances>,
        settings: &Settings,
        cx: &mut Context<'_>,
    ) -> Option<Result<(), Unsettled>> {
        let mut verdict = self.at_rest(parts, settings, cx);
        if let Some(tolerances) = goal {
            verdict = verdict.and_then(|()| at_last_point(parts, tolerances, settings, cx));
        }
        if verdict.is_ok() || cx.is_due(self.deadline) {
            return Some(verdict);
        }
        cx.refresh(&mut self.next_refresh);
        None
    }

    fn at_rest(
        &mut self,
        parts: &[&Assignment],
        settings: &Settings,
        cx: &Context<'_>,
    ) -> Result<(), Unsettled> {
        let (mut unmeasured, mut moving) = (Vec::new(), Vec::new());
        let mut oldest = cx.now;
        for joint in parts.iter().flat_map(|assignment| assignment.joints()) {
            // A joint that was never measured has no variables, and is exempt. It passed the gate
            // only because its start check is off, which is how users say that nothing
            // measures it.
            for (name, measurement) in cx.cell.state.variables_of(joint) {
                oldest = oldest.min(measurement.arrived);
                match self.speed_of(&name, measurement) {
                    None => unmeasured.push(format!("`{name}`")),
                    Some(speed) if speed <= settings.allowed_rest_velocity => {}
                    Some(speed) => moving.push(format!("`{name}` at {speed:.4}")),
                }
            }
        }
        if !moving.is_empty() {
            return Err(Unsettled::Moving(
                self.calming.insert((list(moving, ", "), None)).0.clone(),
            ));
        }
        if !unmeasured.is_empty() {
            return Err(Unsettled::Unmeasured(list(unmeasured, ", ")));
        }
        match &mut self.calming {
            Some((joints, since)) => match oldest >= *since.get_or_insert(cx.now) + WINDOW {
                true => Ok(()),
                false => Err(Unsettled::Moving(joints.clone())),
            },
            None => Ok(()),
        }
    }

    fn speed_of(&mut self, name: &str, now: Measurement) -> Option<f64> {
        if now.arrived < self.fresh_from {
            return None;
        }
        if let Some(velocity) = now.velocity {
            return Some(velocity.abs());
        }
        let first = Estimate { from: now, excursion: 0.0, speed: None };
        let estimate = self.estimates.entry(name.to_owned()).or_insert(first);
        let span = now.arrived.saturating_sub(estimate.from.arrived);
        estimate.excursion = estimate.excursion.max((now.position - estimate.from.position).abs());
        if span >= WINDOW {
            let speed = Some(estimate.excursion / span.as_secs_f64());
            *estimate = Estimate { from: now, excursion: 0.0, speed };
        }
        estimate.speed
    }
}

fn at_last_point(
    parts: &[&Assignment],
    tolerances: &Tolerances,
    settings: &Settings,
    cx: &Context<'_>,
) -> Result<(), Unsettled> {
    let exact = parts.iter().filter(|part| !part.controller.info.capabilities.may_stop_short);
    let off = exact.flat_map(|assignment| {
        let tolerance =
            |joint: &str| tolerances.goal_position(joint, settings.allowed_goal_tolerance);
        deviations(&assignment.part, End::Last, &cx.cell.state, cx.cell.model(), tolerance)
    });
    match list(off, "; ") {
        off if off.is_empty() => Ok(()),
        off => Err(Unsettled::OffGoal(off)),
    }
}
