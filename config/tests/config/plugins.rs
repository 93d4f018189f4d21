use rstest::rstest;

use super::*;

const ACME: &str = "acme: {speed: 2, controller_names: [lift], lift: {port: 7, joints: [z]}}";
const ROS2_CONTROLLERS: &str = "
/**/controller_manager:
  ros__parameters:
    arm: {type: joint_trajectory_controller/JointTrajectoryController}
    hand: {type: position_controllers/GripperActionController}
    servo: {type: forward_command_controller/ForwardCommandController}
arm: {ros__parameters: {joints: [other]}}
hand: {ros__parameters: {joint: finger}}
servo: {ros__parameters: {joints: [j1]}}
";

fn names(controllers: &[ControllerConfig]) -> Vec<&str> {
    controllers.iter().map(|controller| controller.name.as_str()).collect()
}

#[test]
fn each_plugin_of_a_mixed_cell_gets_its_own_block() {
    let sources = file(LISTED).text("b.yaml", ACME).set("moveit_controller_manager=[acme, simple]");
    let [acme, simple] = &setups(&load(sources))[..] else { panic!() };
    assert_eq!((names(&acme.controllers), names(&simple.controllers)), (vec!["lift"], vec!["arm"]));
    assert_eq!(acme.options.keys().collect::<Vec<_>>(), ["speed"]);
    assert_eq!(acme.controllers[0].options.path(), "acme.lift");
    assert_eq!(acme.controllers[0].options.keys().collect::<Vec<_>>(), ["port"]);
    assert_eq!(names(&acme.unclaimed_controllers), [""; 0]);
}

#[rstest]
#[case(ACME, "lift")]
#[case(&format!("{LISTED}acme.speed: 2"), "arm")]
fn an_alias_finds_the_plugins_block(#[case] text: &str, #[case] controller: &str) {
    let config = load(file(text).set("moveit_controller_manager=acme_driver/Manager"));
    let setup = config.setups(&["acme"]).unwrap().remove(0);
    assert_eq!(names(&setup.controllers), [controller]);
    assert_eq!(setup.options.get("speed"), Ok(Some(2)));
    assert_eq!(names(&setup.unclaimed_controllers), [""; 0]);
}

#[test]
fn the_fake_can_stand_in_for_every_controller() {
    let sources = file(NESTED).text("b.yaml", ACME).text("c.yaml", ROS2_CONTROLLERS);
    let sources = sources.set("moveit_controller_manager=fake").set("fake.arm.fault.kind=abort");
    let setup = setup(sources);
    assert_eq!(names(&setup.unclaimed_controllers), ["lift", "arm", "hand"]);
    assert_eq!(setup.unclaimed_controllers[1].joints, ["j1", "j2"]);
    assert_eq!(setup.options.get("arm"), Ok(Some(json!({"fault": {"kind": "abort"}}))));
}

#[test]
fn a_top_level_list_belongs_to_the_sole_manager() {
    let sources = file(LISTED).set("moveit_controller_manager=fake");
    let setup = setup(sources.set("fake.arm.fault.kind=abort"));
    assert_eq!(described(&setup.controllers)[0]["fault"], json!({"kind": "abort"}));
}

#[test]
fn ros2_control_learns_its_class_and_leaves_the_simple_block_unread() {
    let class = "moveit_ros_control_interface/Ros2ControlMultiManager";
    let config = load(file(NESTED).set(format!("moveit_controller_manager={class}")));
    assert_eq!(config.managers, ["ros2_control"]);
    assert_warns(&config, "a.yaml:2: `moveit_simple_controller_manager` is not read");
    assert_eq!(config.dropped[0].joints, ["j1", "j2"]);
    let setup = setups(&config).remove(0);
    assert_eq!(setup.globals.get("moveit_controller_manager"), Ok(Some(class.to_owned())));
    assert_eq!(names(&setup.controllers), [""; 0]);
}

#[test]
fn two_plugins_cannot_share_a_controllers_name() {
    let sources = file(NESTED).text("b.yaml", ACME.replace("lift", "arm"));
    let config = load(sources.set("moveit_controller_manager=[simple, acme]"));
    let message = config.setups(&["simple", "acme"]).unwrap_err().to_string();
    assert!(message.starts_with("b.yaml:1: `acme.arm` has the name of a controller"), "{message}");
}

#[rstest]
#[case("action_ns: follow_joint_trajectory", "FollowJointTrajectory", "follow_joint_trajectory")]
#[case("action_ns: gripper_action", "GripperCommand", "gripper_action")]
#[case("type: GripperCommand", "GripperCommand", "gripper_cmd")]
#[case("default: true", "FollowJointTrajectory", "follow_joint_trajectory")]
fn plain_gaps_are_filled_aloud(#[case] given: &str, #[case] kind: &str, #[case] action: &str) {
    let config = load(file(&format!("controller_list: [{{name: c, joints: [a, b, c], {given}}}]")));
    let entry = &described(&setups(&config)[0].controllers)[0];
    assert_eq!((&entry["type"], &entry["action_ns"]), (&kind.into(), &action.into()));
    assert_warns(&config, "a.yaml:1: controller `c` has no `");
}
