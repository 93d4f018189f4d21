//! Public robots.

use std::path::PathBuf;

use rstest::rstest;
use tem_robot::Robot;

#[rstest]
#[case("dual_panda/dual_panda.urdf", Some("dual_panda/dual_panda.srdf"), 16)]
#[case(
    "moveit_resources_pr2_description/urdf/robot.xml",
    Some("moveit_resources_pr2_description/srdf/robot.xml"),
    40
)]
#[case(
    "moveit_resources_panda_description/urdf/panda.urdf",
    Some("moveit_resources_panda_moveit_config/config/panda.srdf"),
    9
)]
#[case(
    "moveit_resources_fanuc_description/urdf/fanuc.urdf",
    Some("moveit_resources_fanuc_moveit_config/config/fanuc.srdf"),
    6
)]
#[case("ur_description/urdf/ur5e.urdf", None, 6)]
#[ignore = "run by cargo xtask conformance"]
fn every_robot_loads(#[case] urdf: &str, #[case] srdf: Option<&str>, #[case] actuated: usize) {
    let robots = PathBuf::from(std::env::var_os("TEM_REFERENCE_DATA").unwrap()).join("robots");
    let srdf = srdf.map(|srdf| robots.join(srdf));
    let robot = Robot::load(&robots.join(urdf), srdf.as_deref(), &[robots]).unwrap();
    assert_eq!(robot.warnings(), [""; 0]);
    assert_eq!(robot.joints().values().filter(|joint| joint.needs_controller()).count(), actuated);
}
