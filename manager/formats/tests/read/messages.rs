use std::time::Duration;

use rstest::rstest;

use super::*;

const PYTHON_ROS1: &str = "
!!python/object/new:moveit_msgs.msg._RobotTrajectory.RobotTrajectory
state:
- !!python/object/new:trajectory_msgs.msg._JointTrajectory.JointTrajectory
  state:
  - &id001 !!python/object/new:std_msgs.msg._Header.Header
    state: [0, !!python/object/new:genpy.rostime.Time {state: [0, 0]}, world]
  - [!!python/unicode a, b]
  - - !!python/object/new:trajectory_msgs.msg._JointTrajectoryPoint.JointTrajectoryPoint
      state:
      - !!python/tuple [0.0, 1.0]
      - &id002 []
      - *id002
      - !!python/tuple []
      - !!python/object/new:genpy.rostime.Duration {state: [0, 0]}
    - !!python/object/new:trajectory_msgs.msg._JointTrajectoryPoint.JointTrajectoryPoint
      state: [[0.25, -1.5], [], [], [],
        !!python/object/new:genpy.rostime.Duration {state: [1, 500000000]}]
- !!python/object/new:trajectory_msgs.msg._MultiDOFJointTrajectory.MultiDOFJointTrajectory
  state: [*id001, [], []]
";
const PYTHON_ROS2: &str = "
!!python/object/new:trajectory_msgs.msg._joint_trajectory.JointTrajectory
state: !!python/tuple
- null
- _check_fields: false
  _joint_names: [a, b]
  _points:
  - !!python/object/new:trajectory_msgs.msg._joint_trajectory_point.JointTrajectoryPoint
    state: !!python/tuple
    - null
    - _effort: !!python/object/apply:array.array [d, []]
      _positions: !!python/object/apply:array.array [d, [0.0, 1.0]]
      _time_from_start: !!python/object/new:builtin_interfaces.msg._duration.Duration
        state: !!python/tuple [null, {_check_fields: false, _nanosec: 0, _sec: 0}]
  - !!python/object/new:trajectory_msgs.msg._joint_trajectory_point.JointTrajectoryPoint
    state: !!python/tuple
    - null
    - _positions: !!python/object/apply:array.array [d, [0.25, -1.5]]
      _time_from_start: !!python/object/new:builtin_interfaces.msg._duration.Duration
        state: !!python/tuple [null, {_nanosec: 500000000, _sec: 1}]
";
const JSON: &str = r#"{"points":[{"timeFromStart":{"secs":0,"nsecs":0},"positions":[0,1e0]},
	{"positions":["0.25",-15E-1],"timeFromStart":{"secs":1,"nsecs":5e8}}],"jointNames":["a","b"]}"#;
const BASE: &str = "{header: {stamp: {sec: 7, nanosec: 1}, frame_id: odom}, joint_names: [base],
points: [{transforms: [{translation: {x: 1, y: 2, z: 3}, rotation: {x: 0, y: 0, z: 1, w: 0}}],
velocities: [{linear: {x: 4}, angular: [0, 0, 5]}], accelerations: [], time_from_start: 2}]}";

#[rstest]
#[case::echo(ECHO)]
#[case::rostopic(&ECHO.replace("nanosec: ", "nsecs:     ").replace("sec:", "secs:"))]
#[case::no_last_line_break(ECHO.trim_end_matches("\n---\n"))]
#[case::end_marker(&format!("---\n{}", ECHO.replace("---", "...")))]
#[case::letter_case(&ECHO.replace("points", "Points").replace("joint_names", "JOINT_NAMES"))]
#[case::json(JSON)]
#[case::python_ros1(PYTHON_ROS1)]
#[case::python_ros2(PYTHON_ROS2)]
#[case::python_plan(&format!("!!python/tuple [true, {FLOW}, 0.1, {{val: 1}}]"))]
#[case::robot(&format!(
    "{{joint_trajectory: {FLOW}, multi_dof_joint_trajectory: {{joint_names: [], points: []}}}}"
))]
#[case::display(&format!(
    "{{model_id: r, trajectory: [{{joint_trajectory: {FLOW}}}], trajectory_start: {{points: 1}}}}"
))]
#[case::follow_goal(&format!("{{trajectory: {FLOW}, path_tolerance: []}}"))]
#[case::action_goal(&format!(
    "{{header: {{stamp: 9}}, goal_id: {{id: x}}, goal: {{trajectory: {{joint_trajectory: {FLOW}}}}}}}"
))]
#[case::move_group_result(&format!(
    "{{error_code: {{val: 1}}, planned_trajectory: {{joint_trajectory: {FLOW}}},
    executed_trajectory: {{joint_trajectory: {FLOW}}}}}"
))]
#[case::published(&FLOW.replacen('{', "{header: auto, ", 1))]
fn every_form_gives_the_same_trajectory(#[case] text: &str) {
    let trajectory = only(text);
    assert_eq!(trajectory.joints().to_data(), expected());
    assert_eq!((trajectory.stamp(), trajectory.multi_dof().width()), (Duration::ZERO, 0));
}

#[rstest]
#[case::documents("{A}\n---\n---\n{B}\n---\n")]
#[case::list("[{A}, {B}]")]
#[case::display("{trajectory: [{joint_trajectory: {A}}, {joint_trajectory: {B}}]}")]
fn several_trajectories_keep_their_order(#[case] layout: &str) {
    let text = layout.replace("{A}", FLOW).replace("{B}", &FLOW.replace(": 1.5", ": 3"));
    let read = parse_trajectories(&text, "f").unwrap();
    assert_eq!(read.iter().map(|read| read.duration()).collect::<Vec<_>>(), [1.5, 3.0]);
}

#[rstest]
#[case::alone(BASE, 0)]
#[case::robot(&format!("{{joint_trajectory: {FLOW}, multi_dof_joint_trajectory: {BASE}}}"), 2)]
#[case::goal(&format!("{{multi_dof_trajectory: {BASE}, trajectory: {FLOW}}}"), 2)]
fn multi_dof_joints_are_read(#[case] text: &str, #[case] single_joints: usize) {
    let trajectory = only(text);
    let base = trajectory.multi_dof();
    assert_eq!((base.name(0), base.times), ("base", &[2.0][..]));
    assert_eq!(base.positions, [1.0, 2.0, 3.0, 0.0, 0.0, 1.0, 0.0]);
    assert_eq!(base.velocities, [4.0, 0.0, 0.0, 0.0, 0.0, 5.0]);
    assert_eq!((trajectory.frame_id(), trajectory.stamp()), ("odom", Duration::new(7, 1)));
    assert_eq!(trajectory.joints().width(), single_joints);
}

#[test]
fn each_array_lands_in_its_place() {
    let text = "joint_names: [on]\npoints:\n- {positions: [1], velocities: [2], \
                accelerations: [3], effort: [4], time_from_start: {sec: 5}, remark: [x]}";
    let trajectory = only(text);
    let track = trajectory.joints();
    let arrays =
        [track.positions, track.velocities, track.accelerations, track.efforts, track.times];
    assert_eq!((track.name(0), arrays.concat()), ("on", vec![1.0, 2.0, 3.0, 4.0, 5.0]));
    assert_eq!(trajectory.place(0), "f:3: point 0");
}

#[rstest]
#[case("  - 0.25\n", "", "f:17: point 1: `positions` holds 1 numbers but 2")]
#[case("0.25", "0,25", "f:18: `0,25` is given; write a plain number in `positions`")]
#[case("0.25", ".nan", "f:17: point 1: `positions` of joint `a` is NaN")]
#[case("0.25", "", "f:18: nothing is given")]
#[case("---", "- '...'", "f:24: the trajectory is cut off: `...` stands for the rest; print")]
#[case("- -1.5", "- ...", "f:19: the trajectory is cut off")]
#[case("- positions:\n  - 0.25", "  positions:\n  - 0.25", "f:17: `positions` is given twice")]
#[case("velocities", "velocites", "f:13: `velocites` is not a field; did you mean `velocities`?")]
#[case("nanosec: 5", "millis: 5", "f:23: `millis` is not a field; use sec,")]
#[case("500000000", "0.5", "f:23: `0.5` is given; write a whole number")]
#[case("- b\n", "- a\n", "f:1: joint `a` is listed twice")]
#[case("- b\n", "- \u{fffd}\n", "f:8: `\u{fffd}` is not UTF-8")]
#[case("joint_names:\n- a\n- b\n", "", "f:1: `joint_names` lists 0 joints but the points have 2")]
#[case("---", "error_code: {val: -2}", "f:24: the planner reported failure (error code -2)")]
#[case("---", "---\nname: [a]", "f:25: no trajectory is found: there is no `joint_names`")]
fn a_fault_names_its_line(#[case] from: &str, #[case] to: &str, #[case] start: &str) {
    assert_refused(&ECHO.replace(from, to), start);
}

#[rstest]
#[case("", "f:1: no trajectory is found: it is empty. The formats read are")]
#[case(
    "joint_names: [a]\npoints:\n- {positions: [0], velocities: [1], time_from_start: 1}\n...\n",
    "f:3: the trajectory is cut off: `...` follows"
)]
#[case("joint_names: [\"a\\e[0m\"]", "f:1: `a\\u{1b}[0m` is given; write a name without")]
#[case("<robot/>", "f: no trajectory is found: it is XML")]
#[case("!!python/object/apply:os.system [echo]", "f:1: no trajectory is found")]
#[case("joint_names: []\npoints: []", "f:1: it has no joints or no points")]
#[case("points: '<sequence type: P, length: 9>'", "f:1: the trajectory is cut off")]
#[case(&format!("[false, {FLOW}]"), "f:1: the planner reported failure")]
#[case(&format!("{{trajectory: {FLOW}, goal: {FLOW}}}"), "f:2: this is the message's second")]
#[case(&format!("joint_names: [{}]", "a,".repeat(4097)), "f:1: `joint_names` exceeds 4096")]
#[case(&"{goal: ".repeat(65).chars().chain("}".repeat(65).chars()).collect::<String>(), "f:1: it nests")]
fn other_content_is_refused(#[case] text: &str, #[case] start: &str) {
    assert_refused(text, start);
}
