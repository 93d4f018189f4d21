//! Goals that the robot or the network interrupts.

use std::{net::TcpListener, time::Duration};

use rstest::rstest;
use tem_plugin_api::{Event, Link};
use tem_ur_tests::{Fault, Generation, ProgramState};

use super::*;

/// Recovers, and waits until the arm takes goals.
fn recover(cell: &mut Cell) {
    assert_eq!(cell.request(|driver, id| driver.recover(id, "arm0")), Ok(()));
    let link = cell.events.history().iter().rfind(|event| matches!(event, Event::Link { .. }));
    if !matches!(link, Some(Event::Link { link: Link::Up, .. })) {
        cell.wait_up();
    }
}

#[rstest]
#[case(Generation::ESeries, Fault::ProtectiveStop, "protective stop")]
#[case(Generation::PolyScopeX, Fault::ProtectiveStop, "protective stop")]
#[case(Generation::Cb3, Fault::EmergencyStop, "emergency stop")]
#[case(Generation::ESeries, Fault::SafeguardStop, "safeguard stop")]
#[case(Generation::ESeries, Fault::PowerOff, "powered off")]
#[case(Generation::ESeries, Fault::LocalMode, "local mode")]
#[case(Generation::Cb3, Fault::ProgramStopped, "program was stopped")]
#[case(Generation::Cb3, Fault::ProgramPaused, "program was paused")]
#[case(Generation::ESeries, Fault::LinkReset, "link to the robot is lost")]
fn each_fault_has_its_words_and_only_a_recovery_moves_the_arm_again(
    #[case] generation: Generation,
    #[case] fault: Fault,
    #[case] words: &str,
) {
    // After a reset link it is the script's watchdog that stops the arm.
    let timeout = Duration::from_secs(2);
    let robot = robot(Options { generation, timeout, ..Options::default() });
    let mut cell = Cell::ready(robot.entry());
    cruise(&mut cell, &robot);
    robot.inject(fault);
    cell.expect(
        if fault == Fault::LinkReset { Outcome::ConnectionLost } else { Outcome::Failed },
        words,
    );
    let stopped = until(&robot, |truth| !truth.moving).positions[0];

    // These two are left for the recovery to undo.
    if generation == Generation::PolyScopeX
        || !matches!(fault, Fault::ProtectiveStop | Fault::PowerOff)
    {
        robot.clear(fault);
    }
    cell.send(part(turn(stopped, stopped + 0.1, 0.3)));
    cell.expect(Outcome::Rejected, words);
    recover(&mut cell);
    assert_eq!(robot.truth().program, ProgramState::Stopped);
    assert_rests_at(&robot, stopped);
    nudge(&mut cell, &robot);
}

#[test]
fn a_paused_script_that_tem_cannot_stop_ends_when_it_is_resumed() {
    let robot = robot(Options::default());
    let mut cell = Cell::ready(robot.entry());
    cruise(&mut cell, &robot);
    robot.inject(Fault::LocalMode);
    cell.expect(Outcome::Failed, "local mode");
    let paused = until(&robot, |truth| !truth.moving);
    assert_eq!(paused.program, ProgramState::Paused);
    robot.clear(Fault::ProgramPaused);
    until(&robot, |truth| truth.program == ProgramState::Stopped && !truth.moving);
    assert_rests_at(&robot, paused.positions[0]);
}

/// To the script, a pulled cable and a dead host are the same.
#[test]
fn the_script_stops_the_arm_within_the_keep_alive_timeout() {
    let robot = robot(Options { timeout: Duration::from_secs(2), ..Options::default() });
    let mut cell = Cell::ready(robot.entry());
    cruise(&mut cell, &robot);
    robot.inject(Fault::LinkLost);
    let cut = robot.truth().positions[0];
    let stopped = until(&robot, |truth| truth.program == ProgramState::Stopped && !truth.moving);
    // Two seconds at 0.5 rad/s, and braking at 4 rad/s². Running out of points would take longer.
    assert!(stopped.positions[0] - cut < 1.0 + 0.04, "{stopped:?} after {cut}");
    assert_eq!(robot.log(), ["tem: no keep-alive from the host"]);
    cell.expect(Outcome::ConnectionLost, "sent no state");
    robot.clear(Fault::LinkLost);
    recover(&mut cell);
    assert_rests_at(&robot, stopped.positions[0]);
    nudge(&mut cell, &robot);
}

#[rstest]
#[case(Fault::LocalMode, "local mode")]
#[case(Fault::PowerOff, "powered off")]
#[case(Fault::LinkReset, "RTDE at 127.0.0.1:")]
fn a_robot_that_is_not_ready_is_waited_for(#[case] fault: Fault, #[case] words: &str) {
    let robot = robot(Options::default());
    robot.inject(fault);
    let mut cell = Cell::open([robot.entry()]);
    cell.wait_not_up(words);
    robot.clear(fault);
    cell.wait_up();
    nudge(&mut cell, &robot);
}

#[test]
fn without_a_dashboard_local_mode_shows_when_the_script_is_refused() {
    let robot = robot(Options { generation: Generation::PolyScopeX, ..Options::default() });
    robot.inject(Fault::LocalMode);
    let mut cell = Cell::ready(robot.entry());
    cell.send(part(turn(0.0, 0.1, 0.3)));
    cell.expect(Outcome::Rejected, "local mode");
    robot.clear(Fault::LocalMode);
    recover(&mut cell);
    nudge(&mut cell, &robot);
}

#[test]
fn a_port_in_use_is_named() {
    let (robot, squatter) = (robot(Options::default()), TcpListener::bind("127.0.0.1:0").unwrap());
    let mut entry = robot.entry();
    entry["trajectory_port"] = squatter.local_addr().unwrap().port().into();
    let mut cell = Cell::ready(entry);
    cell.send(part(turn(0.0, 0.1, 0.3)));
    cell.expect(Outcome::Rejected, "change `trajectory_port`");
    assert_stays(&robot);
}
