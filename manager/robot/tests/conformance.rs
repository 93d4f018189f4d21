//! Public robots, and collision cases that another library has labelled.

mod common;
mod reference;

use common::{check, collides, motion, query};
use rstest::rstest;
use tem_robot::World;

const PR2: [&str; 2] = [
    "moveit_resources_pr2_description/urdf/robot.xml",
    "moveit_resources_pr2_description/srdf/robot.xml",
];

#[rstest]
#[case("dual_panda/dual_panda.urdf", Some("dual_panda/dual_panda.srdf"), 16)]
#[case(PR2[0], Some(PR2[1]), 40)]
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
    let robot = reference::robot(urdf, srdf);
    assert_eq!(robot.warnings(), [""; 0]);
    assert_eq!(robot.joints().values().filter(|joint| joint.needs_controller()).count(), actuated);
    World::new(robot).unwrap();
}

#[rstest]
#[case::with_the_srdf(reference::dual_panda())]
#[case::without_it(reference::robot("dual_panda/dual_panda.urdf", None))]
#[ignore = "run by cargo xtask conformance"]
fn every_case_gets_its_label(#[case] robot: std::sync::Arc<tem_robot::Robot>) {
    let cases = reference::cases(&World::new(robot).unwrap());
    assert_eq!(cases.len(), 75);
    for mut case in cases {
        assert_eq!(collides(&case.world, &case.query), case.collides, "{}", case.name);
        // The labels leave no doubt from no padding up to 3 cm, whichever arm asks.
        if let Some(other) = case.query.others.first_mut() {
            std::mem::swap(other, &mut case.query.candidate);
            case.query.settings.moving_collision_padding = if case.collides { 0.0 } else { 0.027 };
            assert_eq!(collides(&case.world, &case.query), case.collides, "{}", case.name);
        }
    }
}

/// Its SRDF disables one pair of links, and many others overlap.
#[rstest]
#[case::arm(&["r_shoulder_pan_joint", "r_shoulder_lift_joint", "r_elbow_flex_joint"], &[-1.0, 0.5, -1.2], false)]
#[case::wrist(&["r_upper_arm_roll_joint", "r_forearm_roll_joint", "r_wrist_flex_joint"], &[-1.0, 3.0, -1.2], false)]
#[case::torso(&["torso_lift_joint"], &[0.3], false)]
#[case::head(&["head_pan_joint", "head_tilt_joint"], &[1.0, 0.5], false)]
#[case::gripper(&["r_gripper_l_finger_joint"], &[0.5], false)]
#[case::base(&["world_joint/x", "world_joint/theta"], &[2.0, 3.0], false)]
#[case::into_the_other_arm(&["r_shoulder_pan_joint"], &[0.56], true)]
#[ignore = "run by cargo xtask conformance"]
fn the_pr2_moves_with_a_sparse_srdf(
    #[case] joints: &[&str],
    #[case] to: &[f64],
    #[case] hits: bool,
) {
    let world = World::new(reference::robot(PR2[0], Some(PR2[1]))).unwrap();
    let path = motion(2, joints, &[&vec![0.0; to.len()], to].concat());
    let left_arm =
        motion(1, &["l_shoulder_pan_joint", "l_elbow_flex_joint"], &[0.0, 0.0, 1.0, -1.0]);
    for others in [&[][..], &[left_arm]] {
        let contact = check(&world, &query(path.clone(), others, &[]));
        assert_eq!(contact.is_some(), hits, "{contact:?}");
    }
}
