//! Cells and trajectories of any size.

use std::ops::Range;

use serde_json::{Value, json};
use tem_runtime::{Config, Draft, Location, Manager, PluginSearch, Sources};

pub fn joints(numbers: Range<usize>) -> Vec<String> {
    numbers.map(|number| format!("joint_{number}")).collect()
}

/// A fake controller of this type for each range of joints.
pub fn config(kind: &str, controllers: impl IntoIterator<Item = Range<usize>>) -> Value {
    let entry = |(index, range)| json!({"name": format!("controller_{index}"), "type": kind, "joints": joints(range)});
    let list = Vec::from_iter(controllers.into_iter().enumerate().map(entry));
    json!({"moveit_controller_manager": "fake", "controller_list": list})
}

pub fn start(config: &Value) -> Manager {
    assert!(matches!(PluginSearch::default().find("fake").unwrap().location, Location::File(_)));
    let sources = Sources::default().text("bench", config.to_string());
    Manager::builder(Config::load(&sources).unwrap()).start().unwrap()
}

/// Out and back to 0, with velocities and accelerations.
pub fn swing(names: &[String], points: usize, seconds: f64) -> Draft {
    let mut draft = Draft::new("bench", names);
    let rate = std::f64::consts::TAU / seconds;
    for point in 0..points {
        let time = seconds * point as f64 / (points - 1) as f64;
        let (sine, cosine) = (rate * time).sin_cos();
        let track = &mut draft.joints;
        track.times.push(time);
        track.positions.extend(names.iter().map(|_| 0.1 * (1.0 - cosine)));
        track.velocities.extend(names.iter().map(|_| 0.1 * rate * sine));
        track.accelerations.extend(names.iter().map(|_| 0.1 * rate * rate * cosine));
    }
    draft
}
