//! Lines on the wire, replies, and trajectories as RobotTrajectory objects.

use std::{
    io::{self, BufRead, Read},
    time::Duration,
};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tem_plugin_api::{POSE_VARIABLES, TWIST_WIDTH, Track};
use tem_runtime::{Failure, JobResult, Trajectory};

use crate::json::ResultJson;

/// The longest message: about 300,000 points of 7 joints.
pub const MAX_MESSAGE_BYTES: usize = 128 << 20;

pub const PARSE_ERROR: i64 = -32700;
pub const INVALID_REQUEST: i64 = -32600;
pub const METHOD_NOT_FOUND: i64 = -32601;
pub const INVALID_PARAMS: i64 = -32602;
/// `data` is a result.
pub const REFUSED: i64 = -32000;
/// One of the server's limits was reached.
pub const OVERLOADED: i64 = -32001;

#[derive(Debug, Serialize, Deserialize)]
pub struct RpcError {
    pub code: i64,
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<Box<ResultJson>>,
}

impl RpcError {
    pub fn new(code: i64, message: impl ToString) -> Self {
        Self { code, message: message.to_string(), data: None }
    }
}

impl From<&JobResult> for RpcError {
    fn from(result: &JobResult) -> Self {
        Self { code: REFUSED, message: result.message.clone(), data: Some(Box::new(result.into())) }
    }
}

impl From<Failure> for RpcError {
    fn from(failure: Failure) -> Self {
        Self::from(&JobResult::from(failure))
    }
}

pub enum Line {
    Complete(Vec<u8>),
    /// It was skipped.
    TooLong,
    End,
}

pub fn read_line(reader: &mut impl BufRead) -> io::Result<Line> {
    let mut line = Vec::new();
    reader.by_ref().take(MAX_MESSAGE_BYTES as u64).read_until(b'\n', &mut line)?;
    if line.len() == MAX_MESSAGE_BYTES && !line.ends_with(b"\n") {
        drop(line);
        reader.skip_until(b'\n')?;
        return Ok(Line::TooLong);
    }
    Ok(if line.is_empty() { Line::End } else { Line::Complete(line) })
}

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
