//! Velocities for waypoints that have none.

use std::array::from_fn;

use super::{Knot, widest_gap};
use crate::Joints;

/// The acceleration that corners aim for, in rad/s².
const CORNER_ACCELERATION: f64 = 15.0;
/// How far a corner may leave the straight lines before the arm stops in it instead, in rad.
const CORNER_DEVIATION: f64 = 0.005;

/// Straight lines at constant speed would need infinite acceleration at each waypoint. This
/// keeps every waypoint and its time, and joins the lines a little before and after it.
pub fn round_corners(waypoints: &[Knot], spacing: f64) -> Vec<Knot> {
    let lines: Vec<Line> = waypoints.array_windows().map(Line::new).collect();
    let mut velocities = vec![[0.0; 6]];
    velocities.extend(lines.array_windows().map(|[before, after]| before.velocity_into(after)));
    velocities.push([0.0; 6]);
    let mut knots = vec![waypoints[0]];
    for ((line, [from, to]), end) in
        lines.iter().zip(velocities.array_windows()).zip(&waypoints[1..])
    {
        let mut previous = 0.0;
        for time in [line.blend_time(*from), line.span - line.blend_time(*to)] {
            if (time - previous).min(line.span - time) >= spacing {
                knots.push(line.knot(time));
                previous = time;
            }
        }
        knots.push(Knot::new(end.time, end.positions(), *to));
    }
    knots
}

struct Line {
    time: f64,
    span: f64,
    start: Joints,
    velocity: Joints,
}

impl Line {
    fn new([from, to]: &[Knot; 2]) -> Self {
        let (span, start, end) = (to.time - from.time, from.positions(), to.positions());
        Self { time: from.time, span, start, velocity: from_fn(|j| (end[j] - start[j]) / span) }
    }

    fn knot(&self, time: f64) -> Knot {
        Knot::new(
            self.time + time,
            from_fn(|j| self.start[j] + self.velocity[j] * time),
            self.velocity,
        )
    }

    /// How long a cubic takes to join the line from a waypoint that is passed at `velocity`.
    fn blend_time(&self, velocity: Joints) -> f64 {
        let change = widest_gap(velocity, self.velocity).1;
        (4.0 * change / CORNER_ACCELERATION).max(0.02).min(self.span / 2.0)
    }

    /// The velocity at the waypoint between this line and the next.
    fn velocity_into(&self, next: &Self) -> Joints {
        let mean = from_fn(|j| self.velocity[j].midpoint(next.velocity[j]));
        // Such a cubic strays by 4/27 of its time and its change of velocity.
        let stray =
            |line: &Self| line.blend_time(mean) * widest_gap(mean, line.velocity).1 * 4.0 / 27.0;
        if stray(self).max(stray(next)) > CORNER_DEVIATION { [0.0; 6] } else { mean }
    }
}
