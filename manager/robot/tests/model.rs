//! Reading URDF and SRDF files.
#![expect(clippy::unwrap_used, reason = "a test")]

use std::fs;

use rstest::rstest;
use tem_core::JointKind;
use tem_robot::{Robot, RobotError};

const URDF: &str = r#"<robot name="r" xmlns:xacro="http://ros.org/wiki/xacro">
  <link name="base"/> <link name="upper"/> <link name="hand"/> <link name="tool"/>
  <link name="left"/> <link name="right"/> <link name="caster"/>
  <joint name="wrist" type="continuous"><parent link="upper"/><child link="hand"/>
    <limit lower="-1" upper="1" velocity="0"/></joint>
  <joint name="shoulder" type="revolute"><parent link="base"/><child link="upper"/>
    <axis xyz="0 0 2"/><limit lower="-1.5" upper="2" velocity="3"/></joint>
  <joint name="flange" type="fixed"><parent link="hand"/><child link="tool"/></joint>
  <joint name="grip" type="prismatic"><parent link="tool"/><child link="left"/>
    <limit upper="0.04" velocity="inf"/></joint>
  <joint name="twin" type="prismatic"><parent link="tool"/><child link="right"/>
    <limit upper="0.04"/><mimic joint="grip"/></joint>
  <joint name="swivel" type="continuous"><parent link="base"/><child link="caster"/></joint>
  <transmission><joint name="shoulder"/></transmission>
</robot>"#;

const SRDF: &str = r#"<robot name="r">
  <group name="all"><group name="arm"/><group name="gripper"/><joint name="odom"/>
    <joint name="swivel"/><group name="all"/></group>
  <group name="arm"><chain base_link="base" tip_link="tool"/></group>
  <group name="gripper"><link name="left"/><link name="right"/></group>
  <group_state name="home" group="all">
    <joint name="odom" value="1 2 0.5"/><joint name="shoulder" value="0.25"/></group_state>
  <virtual_joint name="odom" type="planar" parent_frame="map" child_link="base"/>
  <passive_joint name="swivel"/>
</robot>"#;

fn load(urdf: impl AsRef<[u8]>, srdf: Option<&str>) -> Result<Robot, RobotError> {
    let folder = tempfile::tempdir().unwrap();
    let [urdf_path, srdf_path] = ["my r.urdf.xacro", "r.srdf"].map(|name| folder.path().join(name));
    fs::write(&urdf_path, urdf).unwrap();
    fs::write(&srdf_path, srdf.unwrap_or_default()).unwrap();
    Robot::load(&urdf_path, srdf.map(|_| &*srdf_path), &[])
}

#[rstest]
#[case("shoulder", JointKind::Revolute, false, Some(-1.5..=2.0), Some(3.0))]
#[case("wrist", JointKind::Continuous, false, None, None)]
#[case("flange", JointKind::Fixed, false, None, None)]
#[case("grip", JointKind::Prismatic, false, Some(0.0..=0.04), None)]
#[case("twin", JointKind::Prismatic, true, Some(0.0..=0.04), None)]
#[case("swivel", JointKind::Continuous, true, None, None)]
#[case("odom", JointKind::Planar, false, None, None)]
fn joints_have_their_kind_and_limits(
    #[case] name: &str,
    #[case] kind: JointKind,
    #[case] follower: bool,
    #[case] limits: Option<std::ops::RangeInclusive<f64>>,
    #[case] velocity: Option<f64>,
) {
    let joints = load(URDF, Some(SRDF)).unwrap().joints();
    let joint = joints[name].clone();
    assert_eq!(joints.len(), 7);
    assert_eq!((joint.kind, joint.follower), (kind, follower));
    assert_eq!((joint.limits, joint.max_velocity), (limits, velocity));
}

#[test]
fn groups_list_their_actuated_joints_from_the_root_outwards() {
    let robot = load(URDF, Some(SRDF)).unwrap();
    let groups = robot.groups();
    assert_eq!(groups[0].joints, ["odom", "shoulder", "wrist", "grip"]);
    assert_eq!(groups[1].joints, ["shoulder", "wrist"]);
    assert_eq!(groups[2].joints, ["grip"]);
    let home: Vec<_> = groups[0].poses["home"].iter().map(|(name, &at)| (&**name, at)).collect();
    assert_eq!(home, [("odom/theta", 0.5), ("odom/x", 1.0), ("odom/y", 2.0), ("shoulder", 0.25)]);
    assert_eq!(robot.warnings(), [""; 0]);
}

#[test]
fn the_root_frame_is_the_one_that_stands_still() {
    assert_eq!(load(URDF, None).unwrap().root_frame(), "base");
    assert_eq!(load(URDF, Some(SRDF)).unwrap().root_frame(), "map");
    assert_eq!(load(URDF, Some(&SRDF.replace("planar", "fixed"))).unwrap().root_frame(), "base");
}

#[rstest]
#[case(
    "\"tool\"",
    "\"tol\"",
    "r.srdf:4: <chain> is ignored: the robot has no link `tol` (did you mean `tool`?)"
)]
#[case("\"swivel\"/>\n", "\"swivl\"/>\n", "r.srdf:9: <passive_joint> is ignored")]
#[case("1 2 0.5", "1", "r.srdf:7: `odom` is left out of the pose")]
#[case("child_link=\"base\"", "child_link=\"hand\"", "r.srdf:8: virtual joint `odom` is ignored")]
#[case("group=\"all\"", "group=\"al\"", "has no group `al`")]
fn a_stale_srdf_only_warns(#[case] from: &str, #[case] to: &str, #[case] expected: &str) {
    let robot = load(URDF, Some(&SRDF.replace(from, to))).unwrap();
    assert!(robot.warnings()[0].contains(expected), "{:?}", robot.warnings());
}

#[rstest]
#[case("-1.5", "-1,5", ":7: `lower` of <limit> is `-1,5`")]
#[case("-1.5", "nan", ":7: `lower` of <limit> is `nan`")]
#[case("-1.5", "3", ":7: no position of `shoulder` lies from 3 up to 2")]
#[case("0 0 2", "0 0", ":7: `xyz` of <axis> holds 2 numbers and needs 3")]
#[case("0 0 2", "0 0 0", ":7: the axis of `shoulder` has no direction")]
#[case("revolute", "hinge", ":6: `hinge` is no joint type")]
#[case(
    "<child link=\"hand\"",
    "<child link=\"hands\"",
    ":4: there is no link `hands` (did you mean `hand`?)"
)]
#[case("<child link=\"caster\"", "<child link=\"hand\"", ":13: link `hand` is the child of two")]
#[case(
    "<parent link=\"base\"/><child link=\"upper",
    "<parent link=\"tool\"/><child link=\"upper",
    "in a loop"
)]
#[case("<transmission>", "<link name=\"x\"/><transmission>", "`base` and `x` both have no parent")]
#[case("name=\"twin\"", "name=\"grip\"", ":11: there are two joints `grip`")]
#[case("mimic joint=\"grip\"", "mimic joint=\"twin\"", ":12: `twin` follows a loop")]
#[case("</transmission>", "", ":15: not well-formed XML")]
#[case(
    "<transmission>",
    "<xacro:arm/><transmission>",
    ":14: this is a xacro file; expand it with `xacro '"
)]
#[case("-1.5", "${-pi/2}", "/my r.urdf.xacro' > 'my r.urdf'`")]
#[case("<robot ", "<!DOCTYPE r [<!ENTITY a 'b'>]><robot ", ":1: XML entities are not read")]
#[case("<transmission>", &format!("{}{}<transmission>", "<a>".repeat(50_000), "</a>".repeat(50_000)), "nested more than 128")]
fn a_fault_is_named_with_its_line(#[case] from: &str, #[case] to: &str, #[case] expected: &str) {
    let error = load(URDF.replace(from, to), None).unwrap_err().to_string();
    assert!(error.contains(expected), "{error}");
}

#[test]
fn swapped_files_are_recognised() {
    assert!(load(SRDF, None).unwrap_err().to_string().contains("this is an SRDF"));
    assert!(load(URDF, Some(URDF)).unwrap_err().to_string().contains("this is a URDF"));
}

#[rstest]
#[case::licence_above_the_declaration(format!("<!-- a -- b -->\n<?xml version=\"1.0\"?>{URDF}").into())]
#[case::undeclared_prefix(URDF.replace("<transmission>", "<sensor:ray/><transmission>").into())]
#[case::commented_macro(URDF.replace("<transmission>", "<!--<xacro:arm/>--><transmission>").into())]
#[case::broken_geometry(URDF.replace("\"tool\"/>\n", "\"tool\"><collision/></link>\n").into())]
#[case::utf16(format!("\u{feff}{URDF}").encode_utf16().flat_map(u16::to_le_bytes).collect())]
fn what_ros_accepts_loads(#[case] urdf: Vec<u8>) {
    assert_eq!(load(urdf, None).unwrap().joints(), load(URDF, None).unwrap().joints());
}
