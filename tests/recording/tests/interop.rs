//! Recordings as Python's `mcap` and `mcap-ros2-support` decode them.
#![expect(clippy::unwrap_used, reason = "helpers of tests")]

use std::{env, path::Path, process::Command};

use serde_json::{Value, json};
use tem_recording::Format;
use tem_recording_tests::{ARM, manager, messages, path, record};
use tempfile::TempDir;

const CELL: &str = "controller_list:
  - {name: left/arm, joints: [a], speed_factor: 0.5}
  - {name: '', joints: [base]}
initial_positions: {base/rot_w: 1}";

const TRAJECTORY: &str = "
joint_trajectory:
  header: {frame_id: world}
  joint_names: [a]
  points:
    - {positions: [0], velocities: [0], time_from_start: {sec: 0, nanosec: 0}}
    - {positions: [0.5], velocities: [0], time_from_start: {sec: 0, nanosec: 250000000}}
multi_dof_joint_trajectory:
  header: {frame_id: world}
  joint_names: [base]
  points:
    - transforms: [{translation: {x: 0, y: 0, z: 0}, rotation: {x: 0, y: 0, z: 0, w: 1}}]
      velocities: [{linear: {x: 0, y: 0, z: 0}, angular: {x: 0, y: 0, z: 0}}]
      time_from_start: {sec: 0, nanosec: 0}
    - transforms: [{translation: {x: 1, y: 2, z: 3}, rotation: {x: 0, y: 0, z: 1, w: 0}}]
      velocities: [{linear: {x: 1, y: 2, z: 3}, angular: {x: 4, y: 5, z: 6}}]
      time_from_start: {sec: 0, nanosec: 250000000}
";

fn read_back(how: &str, file: &Path) -> Value {
    let python = Path::new(&env::var("TEM_INTEROP_DIR").unwrap()).join("recording/bin/python");
    let peer = Path::new(env!("CARGO_MANIFEST_DIR")).join("read_back.py");
    let mut command = Command::new("timeout");
    let output = command.arg("120").arg(python).arg(peer).arg(how).arg(file).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn recorded(cell: &str) -> Value {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("a.mcap");
    let job = tem_formats::parse_trajectories(TRAJECTORY, "pick é.yaml").unwrap().remove(0);
    record(Format::Mcap, &file, manager(cell), job);
    read_back("whole", &file)
}

#[track_caller]
fn on<'a>(file: &'a Value, topic: &str, kind: &str) -> &'a [Value] {
    assert_eq!(file["topics"][topic]["type"], kind, "{topic}");
    file["topics"][topic]["messages"].as_array().unwrap()
}

fn events<'a>(file: &'a Value, kind: &str) -> Vec<&'a Value> {
    on(file, "/tem/events", "tem_msgs/msg/Event").iter().filter(|e| e["kind"] == kind).collect()
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn trajectories_come_back_as_they_were_sent() {
    let file = recorded(CELL);
    assert_eq!(file["profile"], "ros2");
    assert_eq!(file["metadata"]["tem"]["format_version"], "1");
    assert_eq!(file["metadata"]["tem_end"]["dropped_observations"], "0");
    let end = json!({"sec": 0, "nanosec": 250_000_000});

    let topic = "/tem/controllers/left_arm/trajectory";
    assert_eq!(file["topics"][topic]["metadata"]["controller"], "left/arm");
    let [arm] = on(&file, topic, "trajectory_msgs/msg/JointTrajectory") else { panic!() };
    assert_eq!(arm["joint_names"], json!(["a"]));
    let last = json!({"positions": [0.5], "velocities": [0.0], "accelerations": [], "effort": [],
        "time_from_start": end});
    assert_eq!(arm["points"][1], last);

    let topic = "/tem/controllers/controller/multi_dof_trajectory";
    let [base] = on(&file, topic, "trajectory_msgs/msg/MultiDOFJointTrajectory") else { panic!() };
    assert_eq!(base["header"]["frame_id"], "world");
    let vector = |x: f64| json!({"x": x, "y": x + 1.0, "z": x + 2.0});
    let last = json!({
        "transforms": [{"translation": vector(1.0), "rotation": {"x": 0.0, "y": 0.0, "z": 1.0, "w": 0.0}}],
        "velocities": [{"linear": vector(1.0), "angular": vector(4.0)}],
        "accelerations": [],
        "time_from_start": end,
    });
    assert_eq!(base["points"][1], last);
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn states_speeds_and_events_tell_the_run() {
    let file = recorded(CELL);
    let states = |topic| on(&file, topic, "sensor_msgs/msg/JointState");
    let of_a = |state: &Value| {
        assert_eq!(state["name"][0], "a");
        state["position"][0].as_f64().unwrap()
    };
    let commanded: Vec<_> =
        states("/tem/controllers/left_arm/commanded").iter().map(of_a).collect();
    let measured: Vec<_> = states("/joint_states").iter().map(of_a).collect();
    assert_eq!((measured[0], measured[measured.len() - 1]), (0.0, 0.5));
    assert!(measured.iter().all(|at| commanded.contains(at)), "the fake is where it is commanded");
    let pose = &states("/tem/controllers/controller/commanded").last().unwrap();
    assert_eq!((&pose["name"][1], &pose["position"][1]), (&json!("base/trans_y"), &json!(2.0)));
    let speeds = on(&file, "/tem/controllers/left_arm/speed", "std_msgs/msg/Float64");
    assert!(speeds.iter().all(|speed| speed["data"] == 0.5));

    assert_eq!(events(&file, "step_started")[0]["message"], "pick é.yaml");
    assert_eq!(events(&file, "link").last().unwrap()["status"], "up");
    let sent = events(&file, "part_sent")[1];
    assert_eq!((&sent["controller"], &sent["step"]), (&json!("left/arm"), &json!(0)));
    assert!((60.25..61.0).contains(&sent["allowed_duration"].as_f64().unwrap()), "{sent}");
    let [end] = events(&file, "finished")[..] else { panic!() };
    assert_eq!((&end["job"], &end["status"]), (&json!(1), &json!("SUCCEEDED")));
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!(end["header"]["stamp"]["sec"].as_u64().unwrap().abs_diff(now) < 600);
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn a_failure_has_its_reason_and_message() {
    let file = recorded(&CELL.replace("speed_factor: 0.5", "fault: {kind: abort, at: 0.1}"));
    let [end] = events(&file, "finished")[..] else { panic!() };
    assert_eq!((&end["status"], &end["reason"]), (&json!("ABORTED"), &json!("controller_failed")));
    assert_eq!(end["message"], "controller `left/arm` failed: the fake's `abort` fault");
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn a_drivers_log_is_a_ros_log() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("a.mcap");
    let job = path("nod", "a", 0.1, &[0.0, 1.0]);
    record(Format::Mcap, &file, tem_recording_tests::talker(), job);
    let file = read_back("whole", &file);
    let log = &on(&file, "/rosout", "rcl_interfaces/msg/Log")[0];
    assert_eq!(
        [&log["level"], &log["name"], &log["msg"]],
        [&json!(30), &json!("talker"), &json!("hot")]
    );
}

#[test]
#[ignore = "run by cargo xtask interop"]
fn a_file_that_was_cut_off_is_read_up_to_the_cut() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("a.mcap");
    let bytes = record(Format::Mcap, &file, manager(ARM), path("nod", "a", 0.05, &[0.0, 1.0]));
    let half = bytes.len() / 2;
    let counts: Vec<_> = (half..half + 300).map(|cut| messages(&bytes[..cut]).len()).collect();
    assert!(0 < counts[0] && counts[0] < counts[299], "{counts:?}");
    assert_eq!(read_back("cuts", &file), json!(counts));
}
