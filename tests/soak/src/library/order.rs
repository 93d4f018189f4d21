//! Random jobs. They stay so near to home that each can start where any other has stopped.

use fastrand::Rng;
use tem_runtime::{Draft, OnConflict, Point, Reason, Request, Trajectory, TrajectoryError};

use super::cell::{LATE, LIMBS};

/// How far from home a short trajectory goes, and the least time between two of its points.
const REACH: f64 = 1e-5;
const TICK: f64 = 1e-4;
/// An endless trajectory leans over the table for this long, and then back.
const AGES: f64 = 1e5;

pub struct Order {
    pub request: Request,
    /// Only a stop ends it.
    pub is_endless: bool,
    /// What is wrong with it on purpose.
    pub flaw: Option<Reason>,
}

impl Order {
    pub fn random(rng: &mut Rng) -> Result<Self, TrajectoryError> {
        let steps = if rng.u8(..4) == 0 { rng.usize(2..=4) } else { 1 };
        let mut trajectories = (0..steps).map(|_| short(rng)).collect::<Result<Vec<_>, _>>()?;
        let (mut is_endless, mut flaw) = (false, None);
        match rng.u8(..100) {
            0..6 => {
                trajectories[rng.usize(..steps)] = endless(rng)?;
                is_endless = true;
            }
            6 => {
                trajectories = vec![through(&["left_pan"], &[(0.0, vec![1.0])])?];
                flaw = Some(Reason::StartDeviates);
            }
            _ => {}
        }
        let on_conflict = if rng.u8(..8) == 0 { OnConflict::Reject } else { OnConflict::Queue };
        let speed = if rng.u8(..16) == 0 { 0.5 } else { 1.0 };
        let request = Request::new(trajectories).on_conflict(on_conflict).speed(speed);
        Ok(Self { request, is_endless, flaw })
    }
}

/// Those of one limb, or of several.
fn some_joints(rng: &mut Rng) -> Vec<&'static str> {
    let chosen = if rng.u8(..4) == 0 { rng.u8(1..16) } else { 1 << rng.u8(..4) };
    let limbs = LIMBS.iter().enumerate().filter(|(index, _)| chosen >> index & 1 == 1);
    let mut joints: Vec<_> = limbs.flat_map(|(_, limb)| limb.1).copied().collect();
    rng.shuffle(&mut joints);
    joints
}

fn short(rng: &mut Rng) -> Result<Trajectory, TrajectoryError> {
    let joints = some_joints(rng);
    let tick = if rng.u8(..24) == 0 { 1.5 * LATE } else { TICK };
    let points = (0..rng.u8(2..=3)).map(|index| {
        (f64::from(index) * tick, joints.iter().map(|_| REACH * rng.f64()).collect::<Vec<_>>())
    });
    through(&joints, &Vec::from_iter(points))
}

fn endless(rng: &mut Rng) -> Result<Trajectory, TrajectoryError> {
    let joints = some_joints(rng);
    let is_bent = |joint: &str| joint.ends_with("shoulder") || joint.ends_with("elbow");
    let leaning = joints.iter().map(|joint| if is_bent(joint) { 0.85 } else { 0.02 }).collect();
    let home = vec![0.0; joints.len()];
    through(&joints, &[(0.0, home.clone()), (AGES, leaning), (2.0 * AGES, home)])
}

fn through(joints: &[&str], points: &[(f64, Vec<f64>)]) -> Result<Trajectory, TrajectoryError> {
    let mut draft = Draft::new("soak", joints.iter().copied());
    for (time, positions) in points {
        draft.push(Point { time: *time, positions, ..Point::default() })?;
    }
    draft.finish()
}
