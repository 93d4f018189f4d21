//! Public trajectory files against their index, and a planner's output.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::path::PathBuf;

use serde_json::Value;
use tem_formats::read_trajectories;

fn reference(folder: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("TEM_REFERENCE_DATA").unwrap()).join("trajectories").join(folder)
}

/// What the refusal of each format in the index must say.
fn cause(format: &str) -> &'static str {
    match format {
        "play_motion_yaml" => "but `play_motion`. The formats read are",
        "compas_fab_json" => "but `dtype`, `value`. The formats read are",
        "rostopic_pub_positional_yaml" => "write a message with named fields",
        "csv_time_pos_vel" => "the row has 8 cells but the header 15",
        "csv_recorded_joint_states" => "every time is zero",
        _ => panic!("no cause is known for {format}"),
    }
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn every_public_file_runs_or_is_refused_as_indexed() {
    let index = std::fs::read_to_string(reference("public/index.jsonl")).unwrap();
    assert_ne!(index.lines().count(), 0);
    for case in index.lines().map(|line| line.parse::<Value>().unwrap()) {
        let file = case["file"].as_str().unwrap();
        let read = read_trajectories(&reference("public").join(file));
        if case["expect"] != "runs" {
            let message = read.unwrap_err().to_string();
            let cause = cause(case["format"].as_str().unwrap());
            assert!(message.contains(file) && message.contains(cause), "{message}");
            continue;
        }
        let [trajectory] = &read.unwrap()[..] else { panic!("{file} holds one trajectory") };
        assert_eq!(trajectory.joints().names().collect::<Value>(), case["joints"], "{file}");
        assert_eq!(trajectory.joints().times.len(), case["points"], "{file}");
        assert!((trajectory.duration() - case["duration_s"].as_f64().unwrap()).abs() < 1e-6);
    }
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn each_planned_trajectory_starts_where_the_one_before_ends() {
    for robot in ["panda", "fanuc", "ur5e"] {
        let read = |n| read_trajectories(&reference(&format!("planned/{robot}_{n}.yaml"))).unwrap();
        for pair in [1, 2, 3].map(read).concat().windows(2) {
            let (before, after) = (pair[0].joints(), pair[1].joints());
            let end = before.positions.rchunks(before.width()).next().unwrap();
            assert!(end.iter().zip(after.positions).all(|(a, b)| (a - b).abs() < 1e-5), "{robot}");
        }
    }
}
