//! A three-joint robot for the unit tests.

use std::sync::{Arc, mpsc};

use serde_json::{Value, json};
use tem_plugin_api::{
    ControllerConfig, Event, Goal, GoalId, Header, Host, Options, Part, TrackData, Trajectory,
};

use crate::{
    axes::{Joints, SLOTS},
    config::{Robot, read_robot},
    motion::{Curve, Limits, Planner},
    report::Reporter,
};

const NAMES: [&str; 3] = ["j1", "j2", "j3"];

/// Those of a CRX-10iA/L's first axes.
pub const LIMITS: Limits = Limits([[120.0; SLOTS], [265.0; SLOTS], [1240.0; SLOTS]]);

pub fn entry(keys: Value) -> ControllerConfig {
    let mut all = json!({"protocol": "stream_motion", "host": "robot.example"});
    all.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    ControllerConfig::new("arm", NAMES, Options::new("fanuc.arm", all))
}

pub fn robot(keys: Value) -> Robot {
    read_robot(&entry(keys)).unwrap()
}

pub fn reporter(robot: &Robot) -> (Reporter, mpsc::Receiver<Event>) {
    let (sender, events) = mpsc::channel();
    (Reporter::new(Host::new(move |event| drop(sender.send(event))), robot), events)
}

pub fn joints(first: [f64; 3]) -> Joints {
    std::array::from_fn(|slot| first.get(slot).copied().unwrap_or(0.0))
}

/// Positions, then velocities and accelerations unless they are empty.
pub fn part(times: &[f64], rows: [&[[f64; 3]]; 3]) -> Part {
    let [positions, velocities, accelerations] = rows.map(<[_]>::concat);
    let (names, times) = (NAMES.map(String::from).to_vec(), times.to_vec());
    let track = TrackData { names, times, positions, velocities, accelerations, efforts: vec![] };
    Part::whole(Trajectory::new(Header::default(), track, TrackData::default()).unwrap())
}

/// J1 from 0 to `end`, from rest to rest.
pub fn sweep(end: f64, seconds: f64) -> Goal {
    let rows: [&[_]; 3] = [&[[0.0; 3], [end, 0.0, 0.0]], &[[0.0; 3]; 2], &[]];
    Goal::new(GoalId(1), "arm", part(&[0.0, seconds], rows))
}

pub fn plan(robot: &Robot, part: &Part, start: Joints, limits: Limits) -> Arc<Curve> {
    let mut planner = Planner::new(robot, part, start, limits).unwrap();
    loop {
        if let Some(curve) = planner.refine().unwrap() {
            return Arc::new(curve);
        }
    }
}
