//! Configurations, through the public interface.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod layers;
mod mistakes;
mod plugins;
mod settings;
mod shapes;

use serde_json::{Value, json};
use tem_config::{Config, Sources};
use tem_plugin_api::{ControllerConfig, Setup};

/// ROS 2's shape.
const NESTED: &str = "\
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager
moveit_simple_controller_manager:
  controller_names: [arm]
  arm:
    type: FollowJointTrajectory
    action_ns: go
    joints: [j1, j2]
";
/// ROS 1's shape.
const LISTED: &str = "\
controller_list:
  - name: arm
    type: FollowJointTrajectory
    action_ns: go
    joints: [j1, j2]
";
/// ROS 2's shape, as launch files nest it.
const BARE: &str = "\
controller_names: [arm]
arm: {type: FollowJointTrajectory, action_ns: go, joints: [j1, j2]}
";

fn file(text: &str) -> Sources {
    Sources::default().text("a.yaml", text)
}

fn load(sources: Sources) -> Config {
    Config::load(&sources).unwrap_or_else(|error| panic!("{error}"))
}

fn refusal(sources: Sources) -> String {
    Config::load(&sources).unwrap_err().to_string()
}

fn setups(config: &Config) -> Vec<Setup> {
    config.setups(&config.managers.iter().map(String::as_str).collect::<Vec<_>>()).unwrap()
}

fn setup(sources: Sources) -> Setup {
    setups(&load(sources)).remove(0)
}

/// The controllers as JSON, with their options beside their other keys.
fn described(controllers: &[ControllerConfig]) -> Value {
    let describe = |controller: &ControllerConfig| {
        let ControllerConfig { name, kind, joints, default, options, .. } = controller;
        let mut entry = json!({"name": name, "type": kind, "joints": joints, "default": default});
        options.keys().for_each(|key| entry[key] = options.get(key).unwrap().unwrap());
        entry
    };
    controllers.iter().map(describe).collect()
}

/// The controller that the three shapes describe.
fn arm() -> Value {
    json!({"name": "arm", "type": "FollowJointTrajectory", "action_ns": "go",
           "joints": ["j1", "j2"], "default": false})
}

fn wrapped(wrappers: &[&str], text: &str) -> String {
    wrappers.iter().rev().fold(text.to_owned(), |inner, wrapper| {
        format!("{wrapper}:\n") + &inner.lines().map(|l| format!("  {l}\n")).collect::<String>()
    })
}

fn variable(name: &str, value: &str) -> [(String, String); 1] {
    [(name.to_owned(), value.to_owned())]
}

#[track_caller]
fn assert_warns(config: &Config, start: &str) {
    assert!(config.warnings.iter().any(|text| text.starts_with(start)), "{:#?}", config.warnings);
}
