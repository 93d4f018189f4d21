//! The driver meets lost packets, alarms and broken links, on real sockets.

mod support;

use rstest::rstest;
use support::{Cell, HOME, NEAR, assert_clean, connected, cubic, options};
use tem_fanuc_tests::{
    Emulator,
    Protocol::{self, SimpleMessage, StreamMotion, StreamMotionClassic},
};
use tem_plugin_api::Outcome;
use tem_test_support::{assert_near, wait_until};

fn wait_for_commands(robot: &Emulator, count: u64) {
    let before = robot.truth().commands;
    wait_until(|| robot.truth().commands > before + count);
}

#[rstest]
fn lost_packets_are_made_up_for(#[values(StreamMotion, StreamMotionClassic)] protocol: Protocol) {
    let (robot, mut cell) = connected(options(protocol));
    let goal = cell.set_off(&robot);
    for count in 1..=3 {
        robot.lose_statuses(count);
        wait_for_commands(&robot, 10);
    }
    robot.lose_commands((protocol == StreamMotion).into());
    wait_for_commands(&robot, 10);
    cell.driver.cancel(goal).unwrap();
    assert_eq!(cell.wait_end(goal).0, Outcome::Cancelled);
    assert_clean(&robot);
}

/// The driver falls silent on purpose, so the controller's watchdog ends the session.
#[test]
fn more_loss_than_any_queue_bears_fails_until_recover() {
    let (robot, mut cell) = connected(options(StreamMotion));
    let goal = cell.set_off(&robot);
    robot.lose_statuses(11);
    cell.expect_end(goal, Outcome::Failed);
    wait_until(|| !robot.truth().moving);
    wait_until(|| cell.recover().is_ok());
    cell.nudge(&robot);
}

#[rstest]
#[case::statuses(|robot: &Emulator| robot.lose_statuses(6), "MOTN-603")]
#[case::a_command(|robot: &Emulator| robot.lose_commands(1), "MOTN-600")]
fn more_loss_than_the_classic_queue_bears_fails(#[case] lose: fn(&Emulator), #[case] alarm: &str) {
    let (robot, mut cell) = connected(options(StreamMotionClassic));
    let goal = cell.set_off(&robot);
    lose(&robot);
    let (outcome, text) = cell.wait_end(goal);
    assert!(outcome == Outcome::Failed && text.contains(alarm), "{text}");
}

#[rstest]
#[case(StreamMotion, "SRVO-001 Operator panel E-stop")]
#[case(StreamMotionClassic, "SRVO-001 Operator panel E-stop")]
#[case(SimpleMessage, "emergency stop is pressed (error code 11001)")]
fn an_emergency_stop_fails_the_goal_until_recover(#[case] protocol: Protocol, #[case] alarm: &str) {
    let (robot, mut cell) = connected(options(protocol));
    let goal = cell.set_off(&robot);
    robot.emergency_stop(true);
    let (outcome, text) = cell.wait_end(goal);
    assert!(outcome == Outcome::Failed && text.contains(alarm), "{text}");
    assert_eq!(cell.wait_faulted(), text);
    assert_eq!(cell.run(cubic(&HOME, &NEAR, 1.0)).0, Outcome::Rejected);
    assert_eq!(robot.truth().resets, 0);
    assert!(cell.recover().is_err(), "the button is still pressed");
    wait_until(|| !robot.truth().moving);
    let stopped_at = robot.truth().positions;
    robot.emergency_stop(false);
    if protocol == SimpleMessage {
        robot.reset();
        wait_until(|| cell.recover().is_ok());
    }
    cell.recover().unwrap();
    cell.wait_up("arm0");
    assert_near(&robot.truth().positions, &stopped_at, 1e-6);
    cell.nudge(&robot);
    assert_eq!(robot.truth().alarms.len(), 1);
}

#[rstest]
fn opening_neither_moves_nor_clears_an_alarm(
    #[values(StreamMotion, StreamMotionClassic, SimpleMessage)] protocol: Protocol,
) {
    let (robot, cell) = connected(options(protocol));
    drop(cell);
    // Ending a classic session lets the TP program go on, so none may have begun.
    assert!(protocol == StreamMotion || robot.truth().commands == 0);
    robot.raise_alarm("SRVO-050 Collision detect alarm");
    let text = Cell::open(&[robot.config_entry()]).wait_faulted();
    assert!(text.contains("SRVO-050") || text.contains("11050"), "{text}");
    let truth = robot.truth();
    assert_eq!((truth.faulted, truth.resets, truth.violations), (true, 0, vec![]));
    assert_near(&truth.positions, &HOME, 1e-6);
}

#[rstest]
fn hold_fails_the_goal(
    #[values(StreamMotion, StreamMotionClassic, SimpleMessage)] protocol: Protocol,
) {
    let (robot, mut cell) = connected(options(protocol));
    let goal = cell.set_off(&robot);
    robot.hold(true);
    assert_eq!(cell.wait_end(goal).0, Outcome::Failed);
    let held_at = robot.truth().positions;
    robot.hold(false);
    if protocol != SimpleMessage {
        cell.recover().unwrap();
    }
    cell.wait_up("arm0");
    // No more than the relay's three points, or the lag, is left to run.
    assert_near(&robot.truth().positions, &held_at, 0.25);
    cell.nudge(&robot);
}

#[rstest]
fn a_lost_link_ends_the_goal_and_is_made_anew(
    #[values(StreamMotion, StreamMotionClassic, SimpleMessage)] protocol: Protocol,
) {
    let (robot, mut cell) = connected(options(protocol));
    let goal = cell.set_off(&robot);
    robot.set_link(false);
    assert_eq!(cell.wait_end(goal).0, Outcome::ConnectionLost);
    wait_until(|| !robot.truth().moving);
    robot.set_link(true);
    if protocol == StreamMotionClassic {
        assert!(cell.wait_faulted().contains("MOTN-603"));
        cell.recover().unwrap();
    }
    cell.wait_up("arm0");
    cell.nudge(&robot);
}

#[rstest]
#[case(StreamMotion, 1.0, 0, "set `j23_factor` to 1")]
#[case(StreamMotionClassic, 0.0, 1, "set `j23_factor` to 0")]
fn a_wrong_coupling_is_found_before_anything_moves(
    #[case] protocol: Protocol,
    #[case] real: f64,
    #[case] configured: i32,
    #[case] remedy: &str,
) {
    let mut options = options(protocol);
    options.j23_factor = real;
    let robot = Emulator::start(options).unwrap();
    let mut entry = robot.config_entry();
    entry["j23_factor"] = configured.into();
    let text = Cell::open(&[entry]).wait_faulted();
    assert!(text.contains(remedy), "{text}");
    assert_eq!(robot.truth().commands, 0);
}

#[rstest]
fn a_second_driver_does_not_disturb_the_first(
    #[values(StreamMotion, StreamMotionClassic)] protocol: Protocol,
) {
    let mut options = options(protocol);
    // Elsewhere only RMI keeps a second driver away.
    options.rmi = !cfg!(target_os = "linux");
    let (robot, mut cell) = connected(options);
    let goal = cell.set_off(&robot);
    Cell::open(&[robot.config_entry()]).wait_down("another");
    cell.driver.cancel(goal).unwrap();
    assert_eq!(cell.wait_end(goal).0, Outcome::Cancelled);
    assert_clean(&robot);
}

#[test]
fn a_point_out_of_reach_fails_although_it_was_acknowledged() {
    let mut options = options(SimpleMessage);
    options.reach = 42.0;
    let (_robot, mut cell) = connected(options);
    let (outcome, text) = cell.run(cubic(&[0.1], &[0.74], 1.0));
    assert!(outcome == Outcome::Failed && text.contains("out of the robot's reach"), "{text}");
}

#[test]
fn a_stalled_relay_never_confirms_a_stop() {
    let (robot, mut cell) = connected(options(SimpleMessage));
    robot.set_override(0.0);
    let goal = cell.send_to("arm0", cubic(&HOME, &NEAR, 1.0));
    wait_until(|| robot.truth().commands == 2);
    cell.driver.cancel(goal).unwrap();
    assert_eq!(cell.wait_end(goal).0, Outcome::CancelUnconfirmed);
    robot.set_override(1.0);
    cell.wait_up("arm0");
    cell.nudge(&robot);
}

#[rstest]
#[case(StreamMotion, "option R912")]
#[case(SimpleMessage, "the TP program ROS")]
fn an_absent_controller_is_explained(#[case] protocol: Protocol, #[case] text: &str) {
    let mut entry = Emulator::start(options(protocol)).unwrap().config_entry();
    // A freed port could be another test's by now. These are bound, and listen for nothing.
    let (_holder, port) = unlistened_port();
    entry[if protocol == StreamMotion { "rmi_port" } else { "state_port" }] = port.into();
    entry["port"] = port.into();
    Cell::open(&[entry]).wait_down(text);
}

/// The client's end of a connection holds a port that refuses all others.
fn unlistened_port() -> (impl Sized, u16) {
    let open = || -> std::io::Result<_> {
        let listener = std::net::TcpListener::bind("127.0.0.1:0")?;
        let client = std::net::TcpStream::connect(listener.local_addr()?)?;
        let port = client.local_addr()?.port();
        Ok(((listener, client), port))
    };
    open().expect("loopback is up")
}
