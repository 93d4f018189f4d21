//! The vendors' drivers behind the real manager, and `tem-hil` as it is run.
#![allow(clippy::unwrap_used, reason = "only tests use the helpers")]

mod command;
mod defaults;
mod mixed;
#[path = "../support/mod.rs"]
mod support;

use tem_runtime::{Draft, Point, Trajectory};

/// Every joint goes from `from` to each of these offsets in turn, in `seconds` each.
fn swing(joints: &[String], from: &[f64], offsets: &[f64], seconds: f64) -> Trajectory {
    let (mut draft, rest) = (Draft::new("swing", joints), vec![0.0; from.len()]);
    for (index, offset) in [0.0].iter().chain(offsets).enumerate() {
        let (time, positions) = (index as f64 * seconds, &shifted(from, *offset));
        let (velocities, accelerations) = (&rest, &rest);
        draft
            .push(Point { time, positions, velocities, accelerations, ..Point::default() })
            .unwrap();
    }
    draft.finish().unwrap()
}

fn shifted(pose: &[f64], offset: f64) -> Vec<f64> {
    pose.iter().map(|position| position + offset).collect()
}

fn joints_of(entry: &serde_json::Value) -> Vec<String> {
    serde_json::from_value(entry["joints"].clone()).unwrap()
}
