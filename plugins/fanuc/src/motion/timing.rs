//! How fast each stretch of a path is taken.

use std::ops::Range;

use super::{STEP, load, path::Path};
use crate::axes::{Axes, Joints, SLOTS, minus};

/// The longest motion, in seconds.
const MAX_DURATION: f64 = 3600.0;
/// The share of the acceleration and jerk budgets that slowing down for a hard spot may use.
const SLOWING_SHARE: f64 = 0.4;
/// The fastest that the speed factor changes, per second.
const MAX_SLOWING: f64 = 3.0;

/// A place on the path, and the stretch from it to the next.
struct Node {
    piece: usize,
    /// Trajectory seconds into the piece, and to the next node.
    offset: f64,
    width: f64,
    position: Joints,
    /// The square of the speed factor here.
    squared: f64,
    /// The most that this may change on the way to the next node.
    change: f64,
}

/// The path sampled every [`STEP`] seconds of retimed motion, from start to end.
#[derive(Default)]
pub struct Samples {
    pub positions: Vec<Joints>,
    pub times: Vec<f64>,
    /// The node that each sample follows.
    pub nodes: Vec<usize>,
}

/// What smoothing can take without help.
pub struct Allowance {
    /// The velocity, and the step in acceleration and in velocity, in wire units.
    pub velocity: Joints,
    pub acceleration_step: Joints,
    pub velocity_step: Joints,
    /// The step in velocity, in model units, that cuts a corner by as much as is allowed.
    pub corner: f64,
}

/// A speed factor along a path. There is a node at every waypoint, and at least every [`STEP`].
pub struct Timing(Vec<Node>);

impl Timing {
    /// A first guess: within the velocity limits, and slow at corners.
    pub fn new(path: &Path, axes: &Axes, allowance: &Allowance) -> Result<Self, String> {
        let mut nodes: Vec<Node> = Vec::new();
        let corner = |before: &Joints, after: &Joints| {
            let step = minus(after, before);
            let length = step.iter().map(|value| value * value).sum::<f64>().sqrt();
            load(&axes.to_wire(&step), &allowance.velocity_step).max(length / allowance.corner)
        };
        let (mut arriving, mut excess_before, mut total) = ([0.0; SLOTS], 0.0_f64, 0.0);
        for index in 0..path.piece_count() {
            let piece = path.piece(index);
            if !piece.curves.iter().flat_map(|curve| curve.0).all(f64::is_finite) {
                return Err(format!("point {index} is too close in time to the one before it"));
            }
            let wire_velocity = |offset: f64| axes.to_wire(&piece.velocity(offset));
            let excess = piece.probes().map(|at| load(&wire_velocity(at), &allowance.velocity));
            let seconds = piece.span * excess.fold(1.0, f64::max);
            total += seconds;
            check_duration(total)?;
            excess_before = excess_before.max(corner(&arriving, &piece.velocity(0.0)));
            let count = (seconds / STEP).max(piece.chords()).ceil().max(1.0);
            let width = piece.span / count;
            for offset in (0..count as usize).map(|cell| cell as f64 * width) {
                let velocity = wire_velocity(offset + width / 2.0);
                let excess = load(&velocity, &allowance.velocity);
                let slowing = SLOWING_SHARE / load(&velocity, &allowance.acceleration_step);
                let (position, change) = (piece.position(offset), slowing.min(MAX_SLOWING));
                let (squared, change) = (squared(excess.max(excess_before)), 2.0 * change * width);
                nodes.push(Node { piece: index, offset, width, position, squared, change });
                excess_before = excess;
            }
            arriving = piece.velocity(piece.span);
        }
        let squared = squared(excess_before.max(corner(&arriving, &[0.0; SLOTS])));
        let position = path.end;
        nodes.push(Node { piece: 0, offset: 0.0, width: 0.0, position, squared, change: 0.0 });
        Ok(Self(nodes))
    }

    /// Lowers the factor around its dips until it changes gently, and samples the path with it.
    pub fn sample(&mut self, path: &Path) -> Result<Samples, String> {
        let nodes = &mut self.0;
        for at in 1..nodes.len() {
            nodes[at].squared = nodes[at].squared.min(nodes[at - 1].squared + nodes[at - 1].change);
        }
        for at in (0..nodes.len() - 1).rev() {
            nodes[at].squared = nodes[at].squared.min(nodes[at + 1].squared + nodes[at].change);
        }
        let mut samples = Samples::default();
        let (mut loaded, mut piece, mut arrival) = (0, path.piece(0), 0.0);
        for (at, [node, next]) in nodes.array_windows().enumerate() {
            let (from, to) = (node.squared.sqrt(), next.squared.sqrt());
            let (departure, seconds) = (arrival, 2.0 * node.width / (from + to));
            arrival += seconds;
            check_duration(arrival)?;
            while (samples.times.len() as f64) * STEP < arrival {
                if loaded != node.piece {
                    (loaded, piece) = (node.piece, path.piece(node.piece));
                }
                let since = samples.times.len() as f64 * STEP - departure;
                let offset = node.offset + since * (from + (to - from) * since / seconds / 2.0);
                samples.push(piece.position(offset), (piece.begin + offset).max(0.0), at);
            }
        }
        samples.push(path.end, path.duration(), nodes.len() - 1);
        Ok(samples)
    }

    pub fn positions(&self, nodes: Range<usize>) -> impl Iterator<Item = &Joints> {
        self.0[nodes].iter().map(|node| &node.position)
    }

    pub fn node_count(&self) -> usize {
        self.0.len()
    }

    /// Multiplies the speed at each node by its factor.
    pub fn slow(&mut self, factors: &[f64]) {
        for (node, factor) in self.0.iter_mut().zip(factors) {
            node.squared *= factor * factor;
            node.change *= factor * factor;
        }
    }
}

impl Samples {
    fn push(&mut self, position: Joints, time: f64, node: usize) {
        self.positions.push(position);
        self.times.push(time);
        self.nodes.push(node);
    }
}

/// The square of the speed factor that makes up for being `excess` times too fast.
fn squared(excess: f64) -> f64 {
    excess.max(1.0).powi(-2)
}

fn check_duration(seconds: f64) -> Result<(), String> {
    // Also false for a duration that is not a number.
    if seconds <= MAX_DURATION {
        return Ok(());
    }
    Err(format!("within the robot's limits the motion takes over {MAX_DURATION} s; split it"))
}
