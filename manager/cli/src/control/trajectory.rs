//! A trajectory as a RobotTrajectory object, for sending to a server.

use std::time::Duration;

use serde_json::{Value, json};
use tem_plugin_api::{POSE_VARIABLES, TWIST_WIDTH, Track};
use tem_runtime::Trajectory;

pub fn robot_trajectory(trajectory: &Trajectory) -> Value {
    let header = json!({"stamp": time(trajectory.stamp()), "frame_id": trajectory.frame_id()});
    let half = |track: Track<'_>, point: fn(Track<'_>, usize) -> Value| {
        let points = track.times.iter().enumerate().map(|(index, &seconds)| {
            let mut point = point(track, index);
            point["time_from_start"] = time(Duration::from_secs_f64(seconds));
            point
        });
        let names = Vec::from_iter(track.names());
        json!({"header": header, "joint_names": names, "points": Vec::from_iter(points)})
    };
    json!({
        "joint_trajectory": half(trajectory.joints(), single_dof_point),
        "multi_dof_joint_trajectory": half(trajectory.multi_dof(), multi_dof_point),
    })
}

fn time(time: Duration) -> Value {
    json!({"sec": time.as_secs(), "nanosec": time.subsec_nanos()})
}

fn row(values: &[f64], point: usize, width: usize) -> &[f64] {
    values.get(point * width..(point + 1) * width).unwrap_or_default()
}

fn single_dof_point(track: Track<'_>, point: usize) -> Value {
    let row = |values| row(values, point, track.width());
    json!({
        "positions": row(track.positions), "velocities": row(track.velocities),
        "accelerations": row(track.accelerations), "effort": row(track.efforts),
    })
}

fn multi_dof_point(track: Track<'_>, point: usize) -> Value {
    let vector = |v: &[f64]| json!({"x": v[0], "y": v[1], "z": v[2]});
    let transform = |v: &[f64]| json!({"translation": vector(v), "rotation": {"x": v[3], "y": v[4], "z": v[5], "w": v[6]}});
    let twist = |v: &[f64]| json!({"linear": vector(v), "angular": vector(&v[3..])});
    let joints = |values, width: usize| row(values, point, track.width() * width).chunks(width);
    json!({
        "transforms": Vec::from_iter(joints(track.positions, POSE_VARIABLES.len()).map(transform)),
        "velocities": Vec::from_iter(joints(track.velocities, TWIST_WIDTH).map(twist)),
        "accelerations": Vec::from_iter(joints(track.accelerations, TWIST_WIDTH).map(twist)),
    })
}
