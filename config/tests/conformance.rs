//! Public MoveIt configurations, against the index of what MoveIt makes of them.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::path::PathBuf;

use serde_json::{Value, json};
use tem_config::{Config, ConfigError, Sources};

fn reference(folder: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("TEM_REFERENCE_DATA").unwrap()).join(folder)
}

fn arg_value(name: &str) -> String {
    if name == "fake_execution_type" { "via points".to_owned() } else { format!("my_{name}") }
}

fn check_case(case: &Value) {
    let file = case["file"].as_str().unwrap();
    let mut sources = Sources::default().file(reference("moveit-configs").join(file));
    let mut args: Vec<String> = serde_json::from_value(case["needs_args"].clone()).unwrap();
    args.sort();
    if !args.is_empty() {
        let error = Config::load(&sources).unwrap_err();
        assert!(matches!(error, ConfigError::MissingArgs { names, .. } if names == args), "{file}");
    }
    let mut expected = case["controllers"].to_string();
    for name in &args {
        sources = sources.arg(name, arg_value(name));
        for form in [format!("$(arg {name})"), format!("$(var {name})"), format!("${{{name}}}")] {
            expected = expected.replace(&form, &arg_value(name));
        }
    }
    let config = Config::load(&sources).unwrap_or_else(|error| panic!("{error}"));
    let [manager] = &config.managers[..] else { panic!("{file}: {:?}", config.managers) };
    assert_eq!(manager == "fake", expected.contains("\"fake_"), "{file}");
    let controllers = config.setups(&[manager]).unwrap().remove(0).controllers;

    // What MoveIt drops may be kept, but never vanishes without a word.
    let drops = case["moveit_drops"].as_array().unwrap();
    for name in drops.iter().map(|entry| entry["name"].as_str().unwrap()) {
        let kept = controllers.iter().any(|controller| controller.name == name);
        assert!(kept || config.dropped.iter().any(|entry| entry.name == name), "{file}: {name}");
    }
    let ours =
        controllers.iter().filter(|ours| drops.iter().all(|drop| drop["name"] != *ours.name));
    let ours =
        ours.map(|ours| json!({"name": ours.name, "type": ours.kind, "joints": ours.joints}));
    assert_eq!(ours.collect::<Value>(), expected.parse::<Value>().unwrap(), "{file}");

    let faked = Config::load(&sources.set("moveit_controller_manager=fake")).unwrap();
    let faked = faked.setups(&["fake"]).unwrap().remove(0);
    let stand_ins = [faked.controllers, faked.unclaimed_controllers].concat();
    for controller in controllers {
        assert!(stand_ins.iter().any(|fake| fake.joints == controller.joints), "{file}");
    }
    config.warnings.iter().for_each(|warning| println!("{warning}"));
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn every_public_configuration_gives_moveits_controllers() {
    let index = std::fs::read_to_string(reference("moveit-configs/index.jsonl")).unwrap();
    assert_ne!(index.lines().count(), 0);
    index.lines().for_each(|line| check_case(&line.parse().unwrap()));
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn the_pandas_package_loads_as_layers() {
    let folder = reference("robots/moveit_resources_panda_moveit_config/config");
    let files = ["moveit_controllers", "ros2_controllers", "joint_limits", "initial_positions"];
    let paths = files.map(|name| folder.join(name).with_extension("yaml"));
    let sources = paths.into_iter().fold(Sources::default(), Sources::file);
    let config = Config::load(&sources.set("moveit_controller_manager=fake")).unwrap();
    assert_eq!(config.warnings, [""; 0]);
    let stand_ins = config.setups(&["fake"]).unwrap().remove(0).unclaimed_controllers;
    let joints: Vec<_> = stand_ins.iter().map(|fake| (&*fake.name, fake.joints.len())).collect();
    assert_eq!(joints, [("panda_arm_controller", 7), ("panda_hand_controller", 1)]);
}
