//! Trajectory files, through the public interface.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod damage;
mod messages;
mod tables;

use tem_core::Trajectory;
use tem_formats::parse_trajectories;
use tem_plugin_api::TrackData;

/// As `ros2 topic echo` prints it.
const ECHO: &str = "\
header:
  stamp:
    sec: 0
    nanosec: 0
  frame_id: ''
joint_names:
- a
- b
points:
- positions:
  - 0.0
  - 1.0
  velocities: []
  time_from_start:
    sec: 0
    nanosec: 0
- positions:
  - 0.25
  - -1.5
  velocities: []
  time_from_start:
    sec: 1
    nanosec: 500000000
---
";
const FLOW: &str = "{joint_names: [a, b], points: [{positions: [0, 1], time_from_start: 0},
{positions: [0.25, -1.5], time_from_start: 1.5}]}";
const CSV: &str = "time,a,b\n0,0,1\n1.5,0.25,-1.5\n";

/// What those three hold.
fn expected() -> TrackData {
    TrackData {
        names: vec!["a".into(), "b".into()],
        times: vec![0.0, 1.5],
        positions: vec![0.0, 1.0, 0.25, -1.5],
        ..TrackData::default()
    }
}

#[track_caller]
fn only(text: &str) -> Trajectory {
    let mut read = parse_trajectories(text, "f").unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(read.len(), 1);
    read.remove(0)
}

#[track_caller]
fn assert_refused(text: &str, start: &str) {
    let message = parse_trajectories(text, "f").unwrap_err().to_string();
    assert!(message.starts_with(start), "{message}");
}
