//! The checks that need no robot model, and the two repairs.

use std::collections::BTreeSet;

use tem_plugin_api::{POSE_VARIABLES, ShapeError, TWIST_WIDTH, TrackData};

use super::{Fault, MAX_DURATION, MAX_JOINTS, MAX_POINTS, MAX_VALUES, Origin, TrajectoryError};

/// Beyond this a value is nonsense, and spline arithmetic on it could overflow.
const MAX_MAGNITUDE: f64 = 1e12;
/// Points closer in time than the wire's nanosecond are at the same time.
const MIN_STEP: f64 = 0.5e-9;
/// Points at the same time and this close are one point.
const TWIN_DISTANCE: f64 = 1e-6;
/// An end velocity below this is a planner's rounding.
const VELOCITY_RESIDUE: f64 = 1e-3;
/// How far from 1 the length of a printed quaternion may be.
const ROTATION_SLACK: f64 = 0.01;

type Checked = Result<(), TrajectoryError>;

pub(super) fn names(joints: &TrackData, multi_dof: &TrackData) -> Result<(), Fault> {
    if joints.names.len() + multi_dof.names.len() > MAX_JOINTS {
        return Err(Fault::TooLarge);
    }
    let mut seen = BTreeSet::new();
    for (column, joint) in joints.names.iter().chain(&multi_dof.names).enumerate() {
        if joint.is_empty() {
            return Err(Fault::UnnamedJoint { column });
        }
        if joint.contains(char::is_control) {
            return Err(Fault::UnprintableJoint { joint: joint.clone() });
        }
        if !seen.insert(joint) {
            return Err(Fault::RepeatedJoint { joint: joint.clone() });
        }
    }
    Ok(())
}

pub(super) fn single_dof(track: &mut TrackData, origin: &mut Origin) -> Checked {
    common(track, origin, [1; 4])
}

pub(super) fn multi_dof(track: &mut TrackData, origin: &mut Origin) -> Checked {
    common(track, origin, [POSE_VARIABLES.len(), TWIST_WIDTH, TWIST_WIDTH, 0])?;
    for (cell, pose) in track.positions.chunks_exact_mut(POSE_VARIABLES.len()).enumerate() {
        let norm = pose[3..].iter().map(|value| value * value).sum::<f64>().sqrt();
        if (norm - 1.0).abs() > ROTATION_SLACK {
            let joint = track.names[cell % track.names.len()].clone();
            let fault = Fault::NotARotation { joint, norm };
            return Err(origin.error_at(cell / track.names.len(), fault));
        }
        pose[3..].iter_mut().for_each(|value| *value /= norm);
    }
    Ok(())
}

fn common(track: &mut TrackData, origin: &mut Origin, widths: [usize; 4]) -> Checked {
    let (points, joints) = (track.times.len(), track.names.len());
    if points > MAX_POINTS || points * joints > MAX_VALUES {
        return Err(origin.error(Fault::TooLarge));
    }
    // MoveIt leaves the unused half of a RobotTrajectory with names but no points, or the reverse.
    if points * joints == 0 && track.positions.is_empty() {
        *track = TrackData::default();
        return Ok(());
    }
    values(track, origin, widths)?;
    times(track, origin)?;
    let last = track.velocities.len().saturating_sub(joints * widths[1]);
    let residues = track.velocities[last..].iter_mut().filter(|v| v.abs() < VELOCITY_RESIDUE);
    residues.for_each(|velocity| *velocity = 0.0);
    Ok(())
}

fn values(track: &TrackData, origin: &Origin, widths: [usize; 4]) -> Checked {
    let joints = track.names.len();
    let arrays = [
        ("positions", &track.positions),
        ("velocities", &track.velocities),
        ("accelerations", &track.accelerations),
        ("effort", &track.efforts),
    ];
    for ((array, values), width) in arrays.into_iter().zip(widths) {
        let (found, expected) = (values.len(), track.times.len() * joints * width);
        if found != expected && (found > 0 || array == "positions") {
            return Err(origin.error(ShapeError { array, found, expected }.into()));
        }
        if let Some(index) = first_unusable(values) {
            let (cell, value) = (index / width, values[index]);
            let joint = track.names[cell % joints].clone();
            return Err(origin.error_at(cell / joints, Fault::NotFinite { array, joint, value }));
        }
    }
    Ok(())
}

fn first_unusable(values: &[f64]) -> Option<usize> {
    let usable = |value: &f64| value.abs() < MAX_MAGNITUDE;
    // A sum has no early exit, so it vectorises, and NaN survives it.
    let (blocks, rest) = values.as_chunks::<8>();
    let add = |sums: [f64; 8], block: &[f64; 8]| std::array::from_fn(|i| sums[i] + block[i].abs());
    if blocks.iter().fold([0.0; 8], add).iter().chain(rest).all(usable) {
        return None;
    }
    values.iter().position(|value| !usable(value))
}

fn times(track: &mut TrackData, origin: &mut Origin) -> Checked {
    let in_range = |time: &f64| (0.0..=MAX_DURATION).contains(time);
    let increasing = track.times.windows(2).fold(true, |all, t| all & (t[1] - t[0] >= MIN_STEP));
    if increasing && track.times.first().into_iter().chain(track.times.last()).all(in_range) {
        return Ok(());
    }
    if let Some(point) = track.times.iter().position(|time| !in_range(time)) {
        return Err(origin.error_at(point, Fault::TimeOutOfRange { time: track.times[point] }));
    }
    let row = track.positions.len() / track.times.len();
    let mut keep = vec![true; track.times.len()];
    let mut kept = 0;
    for (point, &time) in track.times.iter().enumerate().skip(1) {
        let previous = track.times[kept];
        if time - previous >= MIN_STEP {
            kept = point;
            continue;
        }
        let (a, b) =
            (&track.positions[kept * row..][..row], &track.positions[point * row..][..row]);
        let same_place = a.iter().zip(b).all(|(a, b)| (a - b).abs() <= TWIN_DISTANCE);
        if same_place && previous - time < MIN_STEP {
            keep[point] = false;
        } else if track.times.iter().all(|&time| time == 0.0) {
            return Err(origin.error(Fault::NotTimeParameterised));
        } else {
            return Err(origin.error_at(point, Fault::TimeNotIncreasing { time, previous }));
        }
    }
    let TrackData { times, positions, velocities, accelerations, efforts, .. } = track;
    for values in [times, positions, velocities, accelerations, efforts] {
        retain_points(values, &keep);
    }
    retain_points(&mut origin.lines, &keep);
    Ok(())
}

fn retain_points<T>(values: &mut Vec<T>, keep: &[bool]) {
    let row = values.len() / keep.len();
    let mut flags = keep.iter().flat_map(|&flag| std::iter::repeat_n(flag, row));
    values.retain(|_| flags.next().unwrap_or(false));
}
