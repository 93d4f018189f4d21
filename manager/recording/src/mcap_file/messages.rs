//! The messages of [`schemas`](super::schemas), as tuples: CDR has no names, only order.

use std::{ops::Range, time::Duration};

use serde::Serialize;
use tem_plugin_api::{JointStates, LogLevel, POSE_VARIABLES, Part};

use crate::entry::Event;

/// The most positions in one message. A longer trajectory goes on in the next.
const MAX_POSITIONS: usize = 1 << 20;
const NO_NUMBERS: &[f64] = &[];

type Time = (i32, u32);

fn time(time: Duration) -> Time {
    (i32::try_from(time.as_secs()).unwrap_or(i32::MAX), time.subsec_nanos())
}

fn seconds(seconds: f64) -> Time {
    time(Duration::try_from_secs_f64(seconds).unwrap_or_default())
}

pub(super) fn joint_state(stamp: Duration, states: &JointStates) -> impl Serialize {
    ((time(stamp), ""), &states.names, &states.positions, &states.velocities, NO_NUMBERS)
}

pub(super) fn event(stamp: Duration, event: Event<'_>) -> impl Serialize {
    let job = event.job.map_or(0, |job| job.0);
    let step = event.step.and_then(|step| i32::try_from(step).ok()).unwrap_or(-1);
    let Event { kind, controller, status, reason, message, allowed_duration, .. } = event;
    ((time(stamp), ""), kind, job, step, controller, status, reason, message, allowed_duration)
}

pub(super) fn log(stamp: Duration, level: LogLevel, name: &str, text: &str) -> impl Serialize {
    let level: u8 = match level {
        LogLevel::Debug => 10,
        LogLevel::Info => 20,
        LogLevel::Warn => 30,
        LogLevel::Error => 40,
    };
    (time(stamp), level, name, text, "", "", 0_u32)
}

pub(super) fn joint_trajectories(part: &Part) -> impl Iterator<Item = impl Serialize> {
    let width = part.joint_count();
    let point = move |point: usize| {
        let positions = row(width, |joint| Some(part.position(point, joint)));
        let [velocities, accelerations, efforts] =
            [Part::velocity, Part::acceleration, Part::effort]
                .map(|read| row(width, |joint| read(part, point, joint)));
        (positions, velocities, accelerations, efforts, seconds(part.times()[point]))
    };
    pieces(part.times().len(), width).map(move |points| {
        (header(part), Vec::from_iter(part.joint_names()), Vec::from_iter(points.map(point)))
    })
}

pub(super) fn multi_dof_trajectories(part: &Part) -> impl Iterator<Item = impl Serialize> {
    let width = part.multi_dof_names().len();
    let point = move |point: usize| {
        let transforms = row(width, |joint| Some(part.transform(point, joint)));
        let [velocities, accelerations] = [Part::twist, Part::twist_rate]
            .map(|read| row(width, |joint| read(part, point, joint)));
        (transforms, velocities, accelerations, seconds(part.multi_dof_times()[point]))
    };
    pieces(part.multi_dof_times().len(), width * POSE_VARIABLES.len()).map(move |points| {
        (header(part), Vec::from_iter(part.multi_dof_names()), Vec::from_iter(points.map(point)))
    })
}

fn header(part: &Part) -> (Time, &str) {
    (time(part.trajectory().stamp()), part.trajectory().frame_id())
}

fn row<T>(width: usize, value: impl Fn(usize) -> Option<T>) -> Vec<T> {
    (0..width).map_while(value).collect()
}

fn pieces(points: usize, width: usize) -> impl Iterator<Item = Range<usize>> {
    // A point's own fields weigh as much as a few positions.
    let most = (MAX_POSITIONS / width.max(4)).max(1);
    (0..points).step_by(most).map(move |first| first..points.min(first + most))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_trajectory_is_cut_into_pieces_that_cover_it() {
        assert_eq!(pieces(0, 0).count(), 0);
        assert_eq!(pieces(100_000, 7).count(), 1);
        assert_eq!(Vec::from_iter(pieces(600, 4096)), [0..256, 256..512, 512..600]);
    }
}
