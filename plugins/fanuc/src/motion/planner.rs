//! Retimes a path until its smoothed form fits the limits and stays close to it.
//!
//! Two moving averages turn steps in acceleration, and corners, into bounded jerk. Along a straight
//! line they only shift the arm in time. Where the result is still too sharp, or cuts a bend by
//! more than `max_deviation`, that stretch is slowed and the whole is tried again.

use std::{array::from_fn, iter::repeat_n};

use tem_plugin_api::Part;

use super::{
    CURVE_SHARES, Curve, Differences, Limits, STEP,
    path::Path,
    timing::{Allowance, Samples, Timing},
};
use crate::{
    axes::{Axes, Joints, distance_to_line},
    config::Robot,
};

/// The lengths of the two averages, in steps. Long ones suit straight moves and low jerk limits,
/// short ones suit bends; the quickest result wins.
const WINDOWS: [[usize; 2]; 3] = [[9, 5], [3, 3], [17, 9]];
/// No other windows are tried for a result that takes at most this many times the planned time.
const GOOD_ENOUGH: f64 = 1.03;
/// Averaging over T seconds cuts a corner by about its step in velocity times T, divided by this.
const CORNER_CUT: f64 = 6.5;
/// The most rounds that are spent on one pair of windows.
const MAX_ROUNDS: usize = 60;
/// The share of `max_deviation` that is allowed at the samples. The rest covers what lies between.
const SAMPLED_SHARE: f64 = 0.8;
/// A stretch is slowed to this share of what would just do, and in one round by no more than the
/// second factor: the slower it gets, the shorter is the stretch that is still too sharp.
const AIM: f64 = 0.96;
const HARSHEST: f64 = 0.7;

pub struct Planner {
    path: Path,
    axes: Axes,
    limits: Limits,
    deviation: f64,
    window: usize,
    round: usize,
    timing: Option<Timing>,
    best: Result<Curve, String>,
}

/// Samples with rest before and after them, and their smoothed form, index for index.
struct Smoothed {
    raw: Vec<Joints>,
    points: Vec<Joints>,
    /// How many samples of rest were added at either end. No average reaches further.
    margin: usize,
}

impl Planner {
    /// `start` is the commanded position, in model units.
    pub fn new(robot: &Robot, part: &Part, start: Joints, limits: Limits) -> Result<Self, String> {
        Ok(Self {
            path: Path::new(robot, part, start, &limits)?,
            axes: robot.axes.clone(),
            limits,
            deviation: robot.max_deviation * SAMPLED_SHARE,
            window: 0,
            round: 0,
            timing: None,
            best: Err("the path cannot be smoothed to the robot's limits".to_owned()),
        })
    }

    /// Does one round of work, so that the caller can attend to a cancel in between. It must not
    /// be called again once it has returned a curve or a refusal.
    pub fn refine(&mut self) -> Result<Option<Curve>, String> {
        let Some(&window) = WINDOWS.get(self.window) else {
            return std::mem::replace(&mut self.best, Err(String::new())).map(Some);
        };
        self.round += 1;
        match self.try_window(window) {
            Ok(Some(timing)) if self.round < MAX_ROUNDS => self.timing = Some(timing),
            Ok(_) => (self.window, self.round) = (self.window + 1, 0),
            Err(why) => {
                (self.window, self.round) = (self.window + 1, 0);
                if let Err(earlier) = &mut self.best {
                    *earlier = why;
                }
            }
        }
        Ok(None)
    }

    /// Returns the timing to try next, if this window is worth another round.
    fn try_window(&mut self, window: [usize; 2]) -> Result<Option<Timing>, String> {
        let mut timing = match self.timing.take() {
            Some(timing) => timing,
            None => Timing::new(&self.path, &self.axes, &self.allowance(window))?,
        };
        let samples = timing.sample(&self.path)?;
        let smoothed = Smoothed::new(&samples.positions, window);
        let duration = (smoothed.points.len() - 3) as f64 * STEP;
        if self.best.as_ref().is_ok_and(|best| best.duration() <= duration) {
            return Ok(None);
        }
        let wire: Vec<Joints> = smoothed.points.iter().map(|at| self.axes.to_wire(at)).collect();
        let factors = self.slowing(&timing, &samples, &smoothed, &wire);
        if factors.iter().any(|factor| *factor < 1.0) {
            timing.slow(&factors);
            return Ok(Some(timing));
        }
        let times: Vec<[f64; 1]> = samples.times.iter().map(|time| [*time]).collect();
        let times = smooth(&pad(&times, smoothed.margin), window).into_flattened();
        self.best = Ok(Curve::new(wire, times, self.limits));
        if duration <= GOOD_ENOUGH * self.path.duration() {
            self.window = WINDOWS.len();
        }
        Ok(None)
    }

    fn allowance(&self, window: [usize; 2]) -> Allowance {
        let [velocity, acceleration, jerk] = self.limits.shares(CURVE_SHARES).0;
        let [long, short] = window.map(|steps| steps as f64 * STEP);
        let step = |seconds: f64| from_fn(|slot| acceleration[slot].min(jerk[slot] * seconds));
        Allowance {
            velocity: velocity.map(|limit| limit * 0.99),
            acceleration_step: step(long),
            velocity_step: step(short).map(|limit: f64| limit * long),
            corner: CORNER_CUT * self.deviation / long,
        }
    }

    /// The factor by which each node has to be slowed; all 1 if the curve will do.
    fn slowing(
        &self,
        timing: &Timing,
        samples: &Samples,
        smoothed: &Smoothed,
        wire: &[Joints],
    ) -> Vec<f64> {
        let (budget, margin) = (self.limits.shares(CURVE_SHARES), smoothed.margin);
        let node =
            |index: usize| samples.nodes[index.saturating_sub(margin).min(samples.nodes.len() - 1)];
        let knots = smoothed.knots();
        let mut factors = vec![1.0_f64; timing.node_count()];
        let mut differences = Differences::at_rest(wire[0]);
        for (index, point) in wire.iter().enumerate() {
            differences.push(*point, STEP);
            let loads = [0, 1, 2].map(|order| differences.load(&budget, order));
            // The curve must stay near the path, and must also leave none of it out.
            let off = |point, line| self.distance(point, line, index, margin);
            let missed =
                timing.positions(node(index) + 1..node(index + 1) + 1).map(|at| off(at, &knots));
            let sampled = off(&knots[index], &smoothed.raw).max(off(&smoothed.raw[index], &knots));
            let deviation = missed.fold(sampled, f64::max);
            let excess =
                loads[0].max(loads[1].max(loads[2]).max(deviation / self.deviation).sqrt());
            if excess > 1.0 {
                let last = (node(index + margin - 2) + 1).min(factors.len() - 1);
                for factor in &mut factors[node(index.saturating_sub(margin + 1))..=last] {
                    *factor = factor.min((AIM / excess).max(HARSHEST));
                }
            }
        }
        factors
    }

    /// How far `point` is from `line` within `reach` of `index`; or any distance that is allowed.
    fn distance(&self, point: &Joints, line: &[Joints], index: usize, reach: usize) -> f64 {
        let mut least = f64::INFINITY;
        for offset in 0..reach {
            for from in [index + offset, index.saturating_sub(offset + 1)] {
                if let Some([from, to]) = line.get(from..from + 2) {
                    least = least.min(distance_to_line(point, from, to));
                }
                if least <= self.deviation {
                    return least;
                }
            }
        }
        least
    }
}

impl Smoothed {
    fn new(positions: &[Joints], window: [usize; 2]) -> Self {
        let margin = window[0] / 2 + window[1] / 2 + 2;
        let raw = pad(positions, margin);
        Self { points: smooth(&raw, window), raw, margin }
    }

    /// Where the B-spline passes each of its control points.
    fn knots(&self) -> Vec<Joints> {
        let knot = |[a, b, c]: &[Joints; 3]| from_fn(|at| (a[at] + 4.0 * b[at] + c[at]) / 6.0);
        pad(&self.points, 1).array_windows().map(knot).collect()
    }
}

fn pad<T: Copy>(values: &[T], margin: usize) -> Vec<T> {
    let rest = |index: usize| repeat_n(values[index], margin);
    rest(0).chain(values.iter().copied()).chain(rest(values.len() - 1)).collect()
}

/// Both centred moving averages. The ends, which are at rest, stay exactly as they are.
fn smooth<const N: usize>(values: &[[f64; N]], window: [usize; 2]) -> Vec<[f64; N]> {
    let mut smoothed = average(&average(values, window[0]), window[1]);
    let end = values.len() - 3;
    smoothed[..3].copy_from_slice(&values[..3]);
    smoothed[end..].copy_from_slice(&values[end..]);
    smoothed
}

fn average<const N: usize>(values: &[[f64; N]], length: usize) -> Vec<[f64; N]> {
    let (mut mean, last) = (values[0], values.len() - 1);
    let slide = |index: usize| {
        let entering = &values[(index + length / 2).min(last)];
        let leaving = &values[index.saturating_sub(length / 2 + 1)];
        mean = from_fn(|at| mean[at] + (entering[at] - leaving[at]) / length as f64);
        mean
    };
    (0..values.len()).map(slide).collect()
}
