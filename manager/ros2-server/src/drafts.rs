//! ROS 2's trajectories as the manager's.

use std::collections::BTreeMap;

use tem_plugin_api::{Header, JointTolerance, Tolerances};
use tem_ros2_link::msg::{
    common::{JointTrajectory, JointTrajectoryPoint, MultiDofJointTrajectory, Twist},
    control::{self, FollowJointTrajectoryGoal},
};
use tem_runtime::{Draft, Failure, Point, Reason, Trajectory};

/// `source` names the trajectory in messages.
pub(crate) fn trajectory(
    source: &str,
    joints: &JointTrajectory,
    multi_dof: &MultiDofJointTrajectory,
) -> Result<Trajectory, Failure> {
    let mut draft = Draft::new(source, &joints.joint_names);
    let (first, second) = (&joints.header, &multi_dof.header);
    let stamp = first.stamp.duration().max(second.stamp.duration()).unwrap_or_default();
    let frame = if multi_dof.points.is_empty() { first } else { second };
    draft.header = Header { stamp, frame_id: frame.frame_id.clone() };
    for point in &joints.points {
        draft.push(Point {
            time: point.time_from_start.seconds(),
            positions: &point.positions,
            velocities: &point.velocities,
            accelerations: &point.accelerations,
            efforts: &point.effort,
            ..Point::default()
        })?;
    }
    draft.multi_dof.names.clone_from(&multi_dof.joint_names);
    let flat = |twists: &[Twist]| twists.iter().flat_map(<[f64; 6]>::from).collect::<Vec<_>>();
    for point in &multi_dof.points {
        draft.push_multi_dof(Point {
            time: point.time_from_start.seconds(),
            positions: &point.transforms.iter().flat_map(<[f64; 7]>::from).collect::<Vec<_>>(),
            velocities: &flat(&point.velocities),
            accelerations: &flat(&point.accelerations),
            ..Point::default()
        })?;
    }
    Ok(draft.finish()?)
}

/// A controller moves from where it is to a first point that lies ahead. The manager wants that
/// leg spelt out, and then checks it like any other.
pub(crate) fn lead_in(track: &mut JointTrajectory, positions: &BTreeMap<String, f64>) {
    let Some(first) = track.points.first().filter(|it| it.time_from_start.seconds() > 0.0) else {
        return;
    };
    let measured = track.joint_names.iter().map(|joint| positions.get(joint).copied());
    let Some(positions) = measured.collect() else { return };
    let start = JointTrajectoryPoint {
        positions,
        velocities: vec![0.0; first.velocities.len()],
        accelerations: vec![0.0; first.accelerations.len()],
        effort: first.effort.clone(),
        ..JointTrajectoryPoint::default()
    };
    track.points.insert(0, start);
}

pub(crate) fn tolerances(goal: &FollowJointTrajectoryGoal) -> Result<Tolerances, Failure> {
    let convert = |it: &control::JointTolerance| {
        let control::JointTolerance { name, position, velocity, acceleration } = it.clone();
        let problem = if !goal.trajectory.joint_names.contains(&name) {
            "is for a joint that the trajectory lacks"
        } else if [position, velocity, acceleration].iter().any(|value| value.is_nan()) {
            "is not a number"
        } else {
            return Ok(JointTolerance { joint: name, position, velocity, acceleration });
        };
        Err(Failure::new(Reason::BadTrajectory, format!("the tolerance of `{name}` {problem}")))
    };
    Ok(Tolerances {
        path: goal.path_tolerance.iter().map(convert).collect::<Result<_, _>>()?,
        goal: goal.goal_tolerance.iter().map(convert).collect::<Result<_, _>>()?,
        goal_time: goal.goal_time_tolerance.duration().filter(|time| !time.is_zero()),
    })
}

#[cfg(test)]
mod tests {
    use rstest::rstest;
    use tem_ros2_link::msg::common::{MultiDofJointTrajectoryPoint, Time};

    use super::*;

    fn track(points: &[(f64, f64)]) -> JointTrajectory {
        let point = |&(time, position): &(f64, f64)| JointTrajectoryPoint {
            positions: vec![position],
            velocities: vec![0.0],
            time_from_start: Time::from_seconds(time),
            ..Default::default()
        };
        let points = points.iter().map(point).collect();
        JointTrajectory { joint_names: vec!["j".into()], points, ..Default::default() }
    }

    #[rstest]
    #[case::ahead(&[(2.0, 1.0)], &[0.25, 1.0])]
    #[case::from_zero(&[(0.0, 0.5), (2.0, 1.0)], &[0.5, 1.0])]
    fn only_a_first_point_that_lies_ahead_gets_a_lead_in(
        #[case] points: &[(f64, f64)],
        #[case] expected: &[f64],
    ) {
        let mut track = track(points);
        lead_in(&mut track, &BTreeMap::from([("j".into(), 0.25)]));
        let trajectory = trajectory("goal", &track, &Default::default()).unwrap();
        assert_eq!(trajectory.joints().positions, expected);
    }

    #[test]
    fn a_multi_dof_track_keeps_its_stamp_and_frame() {
        let mut base = MultiDofJointTrajectory::default();
        (base.header.stamp.sec, base.header.frame_id) = (9, "odom".into());
        base.joint_names.push("base".into());
        let pose = [1.0, 2.0, 0.0, 0.0, 0.0, 0.0, 1.0];
        let transforms = vec![pose.into()];
        base.points.push(MultiDofJointTrajectoryPoint { transforms, ..Default::default() });
        let trajectory = trajectory("goal", &Default::default(), &base).unwrap();
        assert_eq!((trajectory.stamp().as_secs(), trajectory.frame_id()), (9, "odom"));
        assert_eq!(trajectory.multi_dof().positions, pose);
    }

    #[test]
    fn a_bad_point_is_named() {
        let track = track(&[(0.0, 0.0), (1.0, f64::NAN)]);
        let failure = trajectory("/go", &track, &Default::default()).unwrap_err();
        assert!(failure.message.starts_with("/go: point 1"), "{failure}");
    }

    #[rstest]
    #[case("j", 0.5, true)]
    #[case("k", 0.5, false)]
    #[case("j", f64::NAN, false)]
    fn a_tolerance_that_would_check_nothing_is_refused(
        #[case] name: String,
        #[case] position: f64,
        #[case] is_ok: bool,
    ) {
        let path_tolerance = vec![control::JointTolerance { name, position, ..Default::default() }];
        let goal = FollowJointTrajectoryGoal {
            trajectory: track(&[]),
            path_tolerance,
            ..Default::default()
        };
        assert_eq!(tolerances(&goal).is_ok(), is_ok);
    }
}
