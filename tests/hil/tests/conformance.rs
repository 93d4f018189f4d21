//! A planner's trajectories through the manager, with default deadlines.
#![allow(clippy::unwrap_used, reason = "only tests use the helpers")]

mod support;

use rstest::rstest;
use support::{assert_near, builder, fanuc_at, sources, succeeds_within_default_deadlines};
use tem_fanuc_tests::Protocol::{self, SimpleMessage, StreamMotion, StreamMotionClassic};
use tem_hil::cell_of;
use tem_runtime::Trajectory;
use tem_ur_tests as ur;

/// The trajectory, and its first and last point.
fn planned(robot: &str, number: u32) -> (Trajectory, [f64; 6], [f64; 6]) {
    let data = std::env::var("TEM_REFERENCE_DATA").expect("run `cargo xtask conformance`");
    let file = format!("{data}/trajectories/planned/{robot}_{number}.yaml");
    let trajectory = tem_formats::read_trajectories(file.as_ref()).unwrap().remove(0);
    let positions = trajectory.joints().positions;
    let (first, last) = (*positions.first_chunk().unwrap(), *positions.last_chunk().unwrap());
    (trajectory, first, last)
}

#[rstest]
#[ignore = "run by cargo xtask conformance"]
fn a_ur_runs_it(#[values(1, 2, 3)] number: u32, #[values(1.0, 0.2)] slider: f64) {
    let (trajectory, positions, last) = planned("ur5e", number);
    succeeds_within_default_deadlines(|| {
        let robot = ur::Emulator::start(ur::Options { positions, slider, ..Default::default() });
        let robot = robot.unwrap();
        let manager = builder(&sources(&cell_of([("ur", robot.entry())]))).start().unwrap();
        let result = manager.execute(trajectory.clone());
        if result.succeeded() {
            assert_near(&robot.truth().positions, &last);
        }
        result
    });
}

#[rstest]
#[ignore = "run by cargo xtask conformance"]
fn the_fake_runs_it_by_the_key_alone(#[values(1, 2, 3)] number: u32) {
    let (trajectory, ..) = planned("ur5e", number);
    let robot = ur::Emulator::start(ur::Options::default()).unwrap();
    let cell = sources(&cell_of([("ur", robot.entry())])).set("moveit_controller_manager=fake");
    succeeds_within_default_deadlines(|| {
        builder(&cell).simulate_from(&trajectory).start().unwrap().execute(trajectory.clone())
    });
    assert_eq!(robot.truth().programs_started, 0);
}

#[rstest]
#[ignore = "run by cargo xtask conformance"]
fn a_fanuc_runs_it(
    #[values(1, 2, 3)] number: u32,
    #[values(StreamMotion, StreamMotionClassic, SimpleMessage)] protocol: Protocol,
) {
    let (trajectory, first, last) = planned("fanuc", number);
    succeeds_within_default_deadlines(|| {
        let robot = fanuc_at(protocol, &first);
        let cell = cell_of([("fanuc", robot.config_entry())]);
        let result = builder(&sources(&cell)).start().unwrap().execute(trajectory.clone());
        let truth = robot.truth();
        if result.succeeded() {
            assert_near(&truth.positions, &last);
            assert_eq!([truth.alarms, truth.violations].concat(), [""; 0]);
        }
        result
    });
}
