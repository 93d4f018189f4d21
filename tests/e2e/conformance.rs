//! The `tem` binary on other people's configurations, robots and trajectories.
#![expect(clippy::unwrap_used, reason = "helpers of tests")]

#[expect(dead_code, reason = "shared with the other end-to-end tests")]
mod support;

use std::{fs, path::PathBuf};

use rstest::rstest;
use serde_json::{Value, json};

use crate::support::{Folder, Running};

/// A folder in which `data` is the reference data.
fn folder() -> Folder {
    let folder = Folder::new();
    let data = PathBuf::from(std::env::var_os("TEM_REFERENCE_DATA").unwrap());
    std::os::unix::fs::symlink(data, folder.path("data")).unwrap();
    folder
}

fn index(folder: &Folder, name: &str) -> Vec<Value> {
    let text = fs::read_to_string(folder.path(name)).unwrap();
    let entries: Vec<_> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!entries.is_empty());
    entries
}

#[rstest]
#[ignore = "run by cargo xtask conformance"]
fn planned_trajectories_run_on_the_fake_with_moveits_own_files(
    #[values("panda", "fanuc")] robot: &str,
    #[values(false, true)] with_model: bool,
) {
    let folder = folder();
    let package = format!("data/robots/moveit_resources_{robot}");
    let files = [1, 2, 3].map(|number| format!("data/trajectories/planned/{robot}_{number}.yaml"));
    let mut args = format!(
        "run --json -c {package}_moveit_config/config/moveit_controllers.yaml {}",
        files.join(" ")
    );
    args += " --set moveit_controller_manager=fake --set allowed_goal_duration_margin=30 --set stall_timeout=30";
    if with_model {
        args += &format!(
            " --urdf {package}_description/urdf/{robot}.urdf --srdf {package}_moveit_config/config/{robot}.srdf"
        );
        args += &format!(
            " -c {package}_moveit_config/config/joint_limits.yaml --package-path data/robots"
        );
    }
    let result = folder.tem(&args).json(0);
    let last = tem_formats::read_trajectories(&folder.path(&files[2])).unwrap().remove(0);
    let goal = last.joints().positions.rchunks(last.joints().width()).next().unwrap();
    assert_eq!(
        result["final_positions"],
        Value::from_iter(last.joints().names().zip(goal.iter().copied()))
    );
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn check_shows_every_controller_that_moveit_reads() {
    let folder = folder();
    for entry in index(&folder, "data/moveit-configs/index.jsonl") {
        let file = entry["file"].as_str().unwrap();
        let mut command = folder.command(&format!("check --json -c data/moveit-configs/{file}"));
        let mut expected = entry["controllers"].to_string();
        for name in
            entry["needs_args"].as_array().unwrap().iter().map(|name| name.as_str().unwrap())
        {
            command.args(["--arg", &format!("{name}=interpolate")]);
            for spelling in
                [format!("$(arg {name})"), format!("$(var {name})"), format!("${{{name}}}")]
            {
                expected = expected.replace(&spelling, "interpolate");
            }
        }
        let check = Running::start(&mut command).end().json(0);
        let essence = |controller: &Value| {
            json!([controller["name"], controller["type"], controller["joints"]])
        };
        let found: Vec<_> = check["controllers"].as_array().unwrap().iter().map(essence).collect();
        for controller in serde_json::from_str::<Vec<Value>>(&expected).unwrap() {
            assert!(
                found.contains(&essence(&controller)),
                "{file}: {controller} is not in {check}"
            );
        }
        for dropped in
            entry["moveit_drops"].as_array().unwrap().iter().map(|dropped| &dropped["name"])
        {
            let is_kept = found.iter().any(|controller| controller[0] == *dropped);
            assert!(
                is_kept || check["warnings"] != json!([]),
                "{file}: {dropped} is dropped in silence"
            );
        }
    }
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn public_trajectories_run_or_are_refused() {
    let folder = folder();
    for entry in index(&folder, "data/trajectories/public/index.jsonl") {
        let arm = json!({"name": "arm", "type": "last point", "joints": entry["joints"]});
        folder.write(
            "arm.json",
            json!({"moveit_controller_manager": "fake", "controller_list": [arm]}).to_string(),
        );
        let file = entry["file"].as_str().unwrap();
        let ended = folder.tem(&format!("run --json -c arm.json data/trajectories/public/{file}"));
        match entry["expect"].as_str() {
            Some("runs") => {
                assert_eq!(ended.json(0)["steps"][0]["parts"][0]["points"], entry["points"])
            }
            _ => ended.assert_refused("bad_trajectory", &[file]),
        }
    }
}
