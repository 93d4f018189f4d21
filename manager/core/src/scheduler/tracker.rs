//! Where on its path a part is, judged from measured positions alone.

use std::time::Duration;

use tem_plugin_api::{Interpolation, Part};

use crate::{
    JointTable,
    deviation::{is_circular, wrap},
    state::RobotState,
};

/// Less movement along the path than this is no progress.
const MIN_MOVE: f64 = 2e-4;
/// Distances that differ by less than this are equal.
const NOISE: f64 = 2e-5;
/// A robot this near to the path is on it.
const ON_PATH: f64 = 2e-3;
/// The look-ahead's first and longest step in trajectory time, and its most steps.
const FIRST_STEP: f64 = 0.01;
const LONGEST_STEP: f64 = 0.25;
const MAX_STEPS: usize = 64;
/// The look-ahead covers this many times the robot's distance from its last place on the path:
/// enough to follow a cut corner, too little to leap to where the path comes by again.
const REACH: f64 = 4.0;

#[derive(Debug)]
pub(super) struct Tracker {
    part: Part,
    interpolation: Interpolation,
    /// Where the robot was when the part was sent.
    start: Vec<f64>,
    circular: Vec<bool>,
    /// The trajectory time reached. It never goes back.
    time: f64,
    /// The path stands still from `time` to here, so the look-ahead can begin beyond a long dwell.
    still_until: f64,
    /// The path's pose when progress was last seen.
    anchor: Vec<f64>,
    /// The arrival of the last measurement that was used.
    seen: Option<Duration>,
    has_moved: bool,
}

impl Tracker {
    pub fn new(
        part: Part,
        interpolation: Interpolation,
        state: &RobotState,
        model: Option<&JointTable>,
    ) -> Self {
        let measured =
            |(index, joint)| state.get(joint).map_or(part.position(0, index), |m| m.position);
        let start: Vec<_> = part.joint_names().enumerate().map(measured).collect();
        let circular = part.joint_names().map(|joint| is_circular(joint, model)).collect();
        let (anchor, seen, has_moved) = (Vec::new(), None, false);
        let mut tracker = Self {
            part,
            interpolation,
            start,
            circular,
            time: 0.0,
            still_until: 0.0,
            anchor,
            seen,
            has_moved,
        };
        tracker.anchor = tracker.pose(0.0);
        tracker
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    /// Whether there has been anything to judge by.
    pub fn is_measuring(&self) -> bool {
        self.seen.is_some()
    }

    pub fn has_moved(&self) -> bool {
        self.has_moved
    }

    pub fn is_at_end(&self) -> bool {
        self.is_measuring() && distance(&self.anchor, &self.pose(self.part.duration())) < ON_PATH
    }

    /// Follows the newest measurement. Returns whether the robot has made progress.
    pub fn update(&mut self, state: &RobotState) -> bool {
        let newest = self.part.joint_names().filter_map(|j| Some(state.get(j)?.arrived)).max();
        if newest <= self.seen {
            return false;
        }
        self.seen = newest;
        let here = self.pose(self.time);
        let measure = |(index, joint)| match state.get(joint) {
            Some(m) if self.circular[index] => here[index] + wrap(m.position - here[index]),
            Some(m) => m.position,
            None => here[index],
        };
        let measured: Vec<f64> = self.part.joint_names().enumerate().map(measure).collect();
        self.time = self.nearest_ahead(&here, &measured);
        let pose = self.pose(self.time);
        let moved = distance(&pose, &self.anchor) >= MIN_MOVE;
        if moved {
            self.anchor = pose;
            self.has_moved = true;
        }
        moved
    }

    /// Where the plan itself stands still, so may the robot: moves on through up to `span` seconds
    /// of such a dwell. Returns whether there was one.
    pub fn skip_dwell(&mut self, span: f64) -> bool {
        const SAMPLES: u32 = 16;
        let from = self.time;
        let times = (1..=SAMPLES).map(|i| from + span * f64::from(i) / f64::from(SAMPLES));
        let still = times.take_while(|&time| {
            time <= self.part.duration()
                && distance(&self.pose(time), &self.anchor) < 2.0 * MIN_MOVE
        });
        self.time = still.last().unwrap_or(from);
        self.time > from
    }

    /// The earliest time from now on at which the path comes nearest to `measured`.
    fn nearest_ahead(&mut self, here: &[f64], measured: &[f64]) -> f64 {
        let mut best = (self.time, distance(here, measured));
        let mut reach = REACH * best.1;
        let (mut time, mut step) = (self.time.max(self.still_until), FIRST_STEP);
        let mut from = self.pose(time);
        for _ in 0..MAX_STEPS {
            if reach <= 0.0 || time >= self.part.duration() {
                break;
            }
            let next = (time + step).min(self.part.duration());
            let to = self.pose(next);
            if time <= self.time.max(self.still_until) && distance(here, &to) < NOISE {
                self.still_until = next;
            }
            let (fraction, gap) = project(measured, &from, &to);
            // A later stretch has to be clearly nearer, or the way back along the same line would
            // pass for the way out.
            if gap < best.1 - NOISE {
                best = (time + fraction * (next - time), gap);
                if fraction < 1.0 && gap < ON_PATH {
                    break;
                }
            }
            reach -= distance(&from, &to);
            (time, from, step) = (next, to, (step * 1.2).min(LONGEST_STEP));
        }
        best.0
    }

    fn pose(&self, time: f64) -> Vec<f64> {
        (0..self.start.len()).map(|joint| self.position(joint, time)).collect()
    }

    fn position(&self, joint: usize, time: f64) -> f64 {
        let (part, start, times) = (&self.part, self.start[joint], self.part.times());
        let next = times.partition_point(|&point| point <= time);
        match self.interpolation {
            Interpolation::Endpoint if time < part.duration() => {
                start + (part.end_position(joint) - start) * time / part.duration()
            }
            Interpolation::Linear if (1..times.len()).contains(&next) => {
                part.segment(next - 1, joint, self.interpolation)
                    .at(time - times[next - 1])
                    .position
            }
            _ => part.sample_from(joint, time, start).position,
        }
    }
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// How far along the chord its nearest point to `point` lies, and the distance to it.
fn project(point: &[f64], from: &[f64], to: &[f64]) -> (f64, f64) {
    let axes = || point.iter().zip(from).zip(to).map(|((p, a), b)| (p - a, b - a));
    let length: f64 = axes().map(|(_, along)| along * along).sum();
    let dot: f64 = axes().map(|(offset, along)| offset * along).sum();
    let fraction = if length > 0.0 { (dot / length).clamp(0.0, 1.0) } else { 0.0 };
    (
        fraction,
        axes().map(|(offset, along)| (offset - fraction * along).powi(2)).sum::<f64>().sqrt(),
    )
}
