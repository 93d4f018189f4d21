//! Reads the reference robots and the labelled collision cases.
#![allow(clippy::unwrap_used, reason = "a test")]

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use serde_json::{Value, json};
use tem_core::{CollisionQuery, Motion};
use tem_plugin_api::TrackData;
use tem_robot::{Robot, World};

use crate::common::{motion_of, part, query, with};

pub struct Case {
    pub name: String,
    pub collides: bool,
    pub world: World,
    pub query: CollisionQuery,
}

fn folder() -> PathBuf {
    let default = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    std::env::var_os("TEM_REFERENCE_DATA").map_or_else(default, PathBuf::from)
}

pub fn robot(urdf: &str, srdf: Option<&str>) -> Arc<Robot> {
    let robots = folder().join("robots");
    let srdf = srdf.map(|srdf| robots.join(srdf));
    Arc::new(Robot::load(&robots.join(urdf), srdf.as_deref(), &[robots]).unwrap())
}

pub fn dual_panda() -> Arc<Robot> {
    robot("dual_panda/dual_panda.urdf", Some("dual_panda/dual_panda.srdf"))
}

pub fn cases(world: &World) -> Vec<Case> {
    let text = std::fs::read_to_string(folder().join("cases/collisions.jsonl")).unwrap();
    text.lines().map(|line| case(world, &serde_json::from_str(line).unwrap())).collect()
}

fn case(world: &World, case: &Value) -> Case {
    let others: Vec<_> = case.get("right").map(|right| motion(1, right)).into_iter().collect();
    let fingers = [("left_panda_finger_joint1", 0.035), ("right_panda_finger_joint1", 0.035)];
    let mut query = query(motion(2, &case["left"]), &others, &fingers);
    let resting = numbers(&case["right_rests_at"]).zip(1..);
    query.positions.extend(resting.map(|(at, joint)| (format!("right_panda_joint{joint}"), at)));
    let world = case.get("box").map_or(world.clone(), |it| {
        with(world, json!({"id": "box", "shape": {"box": it["size"]}, "position": it["position"]}))
    });
    let name = format!("{} {}", case["kind"].as_str().unwrap(), case["id"]);
    Case { name, collides: case["label"] == "collides", world, query }
}

fn motion(job: u64, trajectory: &Value) -> Motion {
    let trajectory = &trajectory["joint_trajectory"];
    let points = trajectory["points"].as_array().unwrap();
    let all = |key: &str| points.iter().flat_map(|point| numbers(&point[key])).collect();
    let time = |at: &Value| at["sec"].as_f64().unwrap() + at["nanosec"].as_f64().unwrap() / 1e9;
    let track = TrackData {
        names: serde_json::from_value(trajectory["joint_names"].clone()).unwrap(),
        times: points.iter().map(|point| time(&point["time_from_start"])).collect(),
        positions: all("positions"),
        velocities: all("velocities"),
        accelerations: all("accelerations"),
        efforts: Vec::new(),
    };
    motion_of(job, [part(track)])
}

fn numbers(list: &Value) -> impl Iterator<Item = f64> + use<'_> {
    list.as_array().into_iter().flatten().map(|number| number.as_f64().unwrap())
}
