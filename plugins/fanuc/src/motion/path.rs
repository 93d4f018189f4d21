//! A goal's path from the commanded position on.

use tem_plugin_api::{Interpolation, Part, Polynomial};

use super::{Limits, STEP, load};
use crate::{
    axes::{Joints, SLOTS, minus, waypoint},
    config::Robot,
    tolerance::check_start,
};

/// The share of the velocity limits at which the arm is led to a first point that is due at once.
const BLEND_SHARE: f64 = 0.1;
/// How far the path may stray between two nodes from the line that joins them, in model units.
const CHORD_ERROR: f64 = 1e-4;

/// Polynomial pieces in model units. Piece `n` ends at waypoint `n`, so piece 0 is the lead-in.
pub struct Path {
    part: Part,
    slots: Vec<usize>,
    pub start: Joints,
    pub end: Joints,
    /// The length of the lead-in if the first point is due at once. It lies before time 0.
    blend: Option<f64>,
}

pub struct Piece {
    pub begin: f64,
    pub span: f64,
    pub curves: [Polynomial; SLOTS],
}

impl Piece {
    pub fn position(&self, offset: f64) -> Joints {
        self.curves.each_ref().map(|curve| curve.at(offset).position)
    }

    pub fn velocity(&self, offset: f64) -> Joints {
        self.curves.each_ref().map(|curve| curve.at(offset).velocity)
    }

    /// Evenly spaced offsets, both ends included.
    pub fn probes(&self) -> impl Iterator<Item = f64> {
        (0..=4).map(|probe| self.span * f64::from(probe) / 4.0)
    }

    /// How many straight lines it takes to follow the piece within [`CHORD_ERROR`].
    pub fn chords(&self) -> f64 {
        let bends = self.probes().flat_map(|at| self.curves.map(|curve| curve.at(at).acceleration));
        self.span * (bends.map(f64::abs).fold(0.0, f64::max) / (8.0 * CHORD_ERROR)).sqrt()
    }
}

impl Path {
    pub fn new(robot: &Robot, part: &Part, start: Joints, limits: &Limits) -> Result<Self, String> {
        let slots = robot.axes.slots_of(part)?;
        let first = waypoint(part, 0, &slots, &start);
        let end = waypoint(part, part.times().len() - 1, &slots, &start);
        let mut blend = None;
        if part.times()[0] <= 0.0 {
            check_start(robot, &start, &first)?;
            let offset = robot.axes.to_wire(&minus(&first, &start));
            blend = Some((load(&offset, &limits.0[0]) / BLEND_SHARE).max(STEP));
        }
        Ok(Self { part: part.clone(), slots, start, end, blend })
    }

    pub fn duration(&self) -> f64 {
        self.part.duration()
    }

    pub fn piece_count(&self) -> usize {
        self.part.times().len()
    }

    pub fn piece(&self, index: usize) -> Piece {
        let times = self.part.times();
        let begin = if index > 0 { times[index - 1] } else { -self.blend.unwrap_or(0.0) };
        let span = times[index] - begin;
        let mut curves = self.start.map(|rest| Polynomial([rest, 0.0, 0.0, 0.0, 0.0, 0.0]));
        for (joint, &slot) in self.slots.iter().enumerate() {
            curves[slot] = match index {
                0 => self.lead_in(joint, self.start[slot], span),
                _ => self.part.segment(index - 1, joint, Interpolation::Spline),
            };
        }
        Piece { begin, span, curves }
    }

    fn lead_in(&self, joint: usize, start: f64, span: f64) -> Polynomial {
        // An arm that is at the first point already waits there, whatever velocity that carries.
        const THERE: f64 = 1e-5;
        let is_there = (self.part.position(0, joint) - start).abs() < THERE;
        let is_straight = self.blend.is_some() || is_there;
        let kind = if is_straight { Interpolation::Linear } else { Interpolation::Spline };
        self.part.lead_in(joint, start, span, kind)
    }
}
