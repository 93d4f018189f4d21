//! What the unit tests share.

use serde_json::Value;
use tem_plugin_api::{ControllerConfig, Header, Options, Part, TrackData, Trajectory};

use crate::config::Arm;

pub fn arm(mut options: Value) -> Arm {
    options["host"] = "robot.example".into();
    Arm::read(&ControllerConfig::new("arm", [""; 0], Options::new("ur.arm", options)), 0).unwrap()
}

/// A motion of the base alone.
pub fn part(times: &[f64], positions: &[f64], velocities: &[f64]) -> Part {
    let joints = TrackData {
        names: vec!["shoulder_pan_joint".into()],
        times: times.to_vec(),
        positions: positions.to_vec(),
        velocities: velocities.to_vec(),
        ..TrackData::default()
    };
    Part::whole(Trajectory::new(Header::default(), joints, TrackData::default()).unwrap())
}
