//! The `ros2_control` plugin against controller managers written on rclpy.

use serde_json::{Value, json};
use tem_plugin_api::{ControllerInfo, Event, Outcome, Result};
use tem_plugin_ros2_control::PLUGIN;
use tem_ros2_tests::{Process, Rig, ramp};

use crate::EthernetMtu;

const TRAJECTORY: &str = "joint_trajectory_controller/JointTrajectoryController";

fn state(name: &str, kind: &str, state: &str, interfaces: &[&str]) -> Value {
    json!({"name": name, "type": kind, "state": state, "required_command_interfaces": interfaces})
}

/// `arm` is active. `soft` reaches the same joints through `admittance`, and `hand` is a gripper.
pub fn manager(mut settings: Value) -> Process {
    let hardware = ["j1/position", "j2/position"];
    let chained = ["admittance/j1/position", "admittance/j2/position"];
    let mut soft = state("soft", TRAJECTORY, "inactive", &chained);
    soft["chain_connections"] = json!([{"name": "admittance", "reference_interfaces": hardware}]);
    settings["loaded"] = json!([
        state("arm", TRAJECTORY, "active", &hardware),
        soft,
        state("admittance", "admittance_controller/AdmittanceController", "inactive", &hardware),
        state("hand", "position_controllers/GripperActionController", "inactive", &["f/position"]),
        // It makes the list too long for one Ethernet frame.
        {"name": "states", "state": "active", "required_state_interfaces": vec!["j1/position"; 300]},
    ]);
    Process::peer("controller_manager", settings)
}

fn open(mut keys: Value) -> Rig {
    keys["controller_service_call_timeout"] = json!(20);
    Rig::open(&PLUGIN, Vec::new(), keys)
}

/// Waits until the driver's answer to `controllers` is the `wanted` one.
fn wait_for(rig: &mut Rig, wanted: impl Fn(&Result<Vec<ControllerInfo>>) -> bool) {
    while !wanted(&rig.driver.controllers()) {
        rig.events.wait(|event| (*event == Event::ControllersChanged).then_some(()));
    }
}

fn active(rig: &mut Rig) -> Vec<String> {
    let controllers = rig.driver.controllers().unwrap().into_iter();
    controllers.filter(|info| info.active).map(|info| info.name).collect()
}

fn switch(rig: &mut Rig, start: &[&str], stop: &[&str]) -> Result<()> {
    let owned = |names: &[&str]| names.iter().map(|name| (*name).to_owned()).collect::<Vec<_>>();
    rig.request(|driver, id| driver.switch(id, &owned(start), &owned(stop)))
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn controllers_are_discovered_switched_and_driven() {
    let _mtu = EthernetMtu::set();
    let mut rig = open(json!({}));
    assert!(rig.driver.controllers().is_err());
    let mut manager = manager(json!({}));
    wait_for(&mut rig, Result::is_ok);
    let controllers = rig.driver.controllers().unwrap();
    let found: Vec<_> = controllers.iter().map(|it| (&*it.name, it.joints.join(" "))).collect();
    assert_eq!(found, [("arm", "j1 j2".into()), ("soft", "j1 j2".into()), ("hand", "f".into())]);
    assert_eq!(active(&mut rig), ["arm"]);

    assert_eq!(switch(&mut rig, &["soft", "hand"], &["arm"]), Ok(()));
    assert_eq!(active(&mut rig), ["soft", "hand"]);
    let request = manager.expect("switch");
    assert_eq!(request["activate_controllers"], json!(["admittance", "hand", "soft"]));
    assert_eq!(request["deactivate_controllers"], json!(["arm"]));
    assert_eq!(request["strictness"], 2);

    // The gripper's action did not exist before the switch.
    let goals = [rig.send("hand", ramp(&["f"], 2, 0.1)), rig.send("soft", ramp(&["j1"], 3, 0.1))];
    for goal in goals {
        rig.expect_end(goal, Outcome::Succeeded);
    }
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn a_controller_that_is_no_longer_listed_is_cancelled_until_it_stops() {
    let mut manager = manager(json!({"mode": "refuse_cancel"}));
    let mut rig = open(json!({"cancel_timeout": 1}));
    rig.wait_up("arm");
    let goal = rig.send("arm", ramp(&["j1"], 3, 0.1));
    rig.wait_accepted(goal);
    manager.tell(json!({"do": "unlist", "name": "arm"}));
    rig.expect_end(goal, Outcome::CancelUnconfirmed);
    manager.tell(json!({"do": "set_mode", "mode": "hang"}));
    assert_eq!(manager.expect("cancelled")["action"], "arm/follow_joint_trajectory");
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn a_refused_switch_has_the_managers_words() {
    let (_manager, mut rig) = (manager(json!({"mode": "refuse_switch"})), open(json!({})));
    wait_for(&mut rig, Result::is_ok);
    let error = switch(&mut rig, &["soft"], &["arm"]).unwrap_err();
    assert!(error.message.contains("the hardware is not ready"), "{error}");
    assert_eq!(active(&mut rig), ["arm"]);
    assert!(switch(&mut rig, &["leg"], &[]).unwrap_err().message.contains("`leg`"));
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn many_managers_are_found_and_switched_together() {
    let mut managers = ["left", "right"].map(|namespace| manager(json!({"namespace": namespace})));
    let hint = "set `ros_control_namespace` to one of /left, /right";
    wait_for(&mut open(json!({})), |listing| {
        listing.as_ref().is_err_and(|error| error.message.contains(hint))
    });

    let class = "moveit_ros_control_interface/Ros2ControlMultiManager";
    let mut rig = open(json!({"moveit_controller_manager": class}));
    wait_for(&mut rig, |listing| listing.as_ref().is_ok_and(|list| list.len() == 6));
    assert_eq!(switch(&mut rig, &["left/hand", "right/soft"], &["right/arm"]), Ok(()));
    assert_eq!(active(&mut rig), ["left/arm", "left/hand", "right/soft"]);
    assert_eq!(managers[0].expect("switch")["activate_controllers"], json!(["hand"]));
    let goal = rig.send("right/soft", ramp(&["j1", "j2"], 3, 0.1));
    rig.expect_end(goal, Outcome::Succeeded);
    assert_eq!(managers[1].expect("goal")["action"], "soft/follow_joint_trajectory");
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn the_wrong_distribution_is_named() {
    let _manager = manager(json!({}));
    wait_for(&mut open(json!({"ros_distro": "humble"})), |listing| {
        listing.as_ref().is_err_and(|error| error.message.contains("`ros_distro`"))
    });
}
