use std::sync::mpsc;

use rstest::rstest;
use serde_json::{Value, json};
use tem_plugin_api::{
    ControllerConfig, Group, Header, Options, Part, Setup, TrackData, Trajectory,
};

use super::*;

const GOAL: GoalId = GoalId(1);

struct Bench {
    robot: Robot,
    events: mpsc::Receiver<Event>,
}

impl Bench {
    /// The joint `j` under way from 0 to 1 to 4, a second apart.
    fn moving(overlay: Value) -> Self {
        let mut setup = Setup::default();
        setup.controllers = vec![ControllerConfig::new("arm", ["j"], Options::default())];
        setup.options = Options::new("fake", json!({"arm": overlay}));
        let (sender, events) = mpsc::channel();
        let host = Host::new(move |event| drop(sender.send(event)));
        let mut robot = Robot::new(Config::read(&setup).unwrap(), host);
        let (times, positions) = (vec![0.0, 1.0, 2.0], vec![0.0, 1.0, 4.0]);
        let track = TrackData { names: vec!["j".into()], times, positions, ..TrackData::default() };
        let trajectory = Trajectory::new(Header::default(), track, TrackData::default()).unwrap();
        robot.send(Goal::new(GOAL, "arm", Part::whole(trajectory))).unwrap();
        Self { robot, events }
    }

    fn outcomes(&self) -> Vec<Outcome> {
        let outcome = |event| match event {
            Event::Finished { outcome, .. } => Some(outcome),
            _ => None,
        };
        self.events.try_iter().filter_map(outcome).collect()
    }
}

#[rstest]
#[case::interpolate(json!({}), 1.5, (2.5, 3.0), None)]
#[case::to_the_end(json!({}), 2.0, (4.0, 0.0), Some(Outcome::Succeeded))]
#[case::real_type(json!({"type": "FollowJointTrajectory"}), 1.5, (2.5, 3.0), None)]
#[case::via_points(json!({"type": "via points"}), 1.5, (1.0, 0.0), None)]
#[case::last_point(json!({"type": "last point"}), 0.0, (4.0, 0.0), Some(Outcome::Succeeded))]
#[case::slider(json!({"speed_factor": 0.25}), 2.0, (0.5, 0.25), None)]
#[case::reject(json!({"fault": {"kind": "reject"}}), 1.0, (0.0, 0.0), Some(Outcome::Rejected))]
#[case::abort(json!({"fault": {"kind": "abort", "at": 0.5}}), 1.0, (0.5, 0.0), Some(Outcome::Failed))]
#[case::stall(json!({"fault": {"kind": "stall", "at": 0.5}}), 9.0, (0.5, 0.0), None)]
#[case::slow(json!({"fault": {"kind": "slow", "at": 0.5}}), 1.0, (0.75, 0.5), None)]
#[case::never_settle(json!({"fault": {"kind": "never_settle"}}), 2.0, (4.0, 0.5), Some(Outcome::Succeeded))]
fn it_moves_as_configured(
    #[case] options: Value,
    #[case] seconds: f64,
    #[case] state: (f64, f64),
    #[case] outcome: Option<Outcome>,
) {
    let mut bench = Bench::moving(options);
    bench.robot.advance(seconds);
    let joint = bench.robot.joints["j"];
    assert_eq!((joint.position, joint.velocity), state);
    assert_eq!(bench.outcomes(), Vec::from_iter(outcome));
}

#[test]
fn a_cancel_stops_it_once_and_it_goes_idle() {
    let mut bench = Bench::moving(json!({}));
    bench.robot.advance(0.5);
    bench.robot.cancel(GOAL);
    bench.robot.cancel(GOAL);
    bench.robot.advance(1.0);
    assert_eq!(bench.robot.joints["j"], Sample::at_rest(0.5));
    assert_eq!(bench.outcomes(), [Outcome::Cancelled]);
    assert_eq!(bench.robot.next_tick(), None);
}

#[test]
fn an_ignored_cancel_is_never_answered() {
    let mut bench = Bench::moving(json!({"fault": {"kind": "ignore_cancel"}}));
    bench.robot.cancel(GOAL);
    bench.robot.advance(9.0);
    assert_eq!((bench.robot.joints["j"].position, bench.outcomes()), (4.0, vec![]));
}

#[test]
fn a_pause_stays_on_the_path() {
    let mut bench = Bench::moving(json!({}));
    bench.robot.set_speed(GOAL, 0.0, Duration::from_secs(1));
    bench.robot.advance(9.0);
    assert_eq!(bench.robot.joints["j"], Sample::at_rest(0.5));
}

fn posed_setup(options: Value) -> Setup {
    let pose = [("a".to_owned(), 1.0), ("b".to_owned(), 2.0)].into();
    let joints = vec!["a".into(), "b".into()];
    let mut setup = Setup::default();
    setup.groups =
        vec![Group { name: "arm".into(), joints, poses: [("home".into(), pose)].into() }];
    setup.start_positions = [("a".into(), 7.0), ("elsewhere".into(), 7.0)].into();
    setup.globals = Options::new("", options);
    setup
}

#[rstest]
#[case::first_waypoints(json!({}), [7.0, 0.0])]
#[case::pose_list(json!({"initial": [{"group": "arm", "pose": "home"}]}), [1.0, 2.0])]
#[case::positions_win(json!({"initial": {"arm": "home"}, "initial_positions": {"b": 3}}), [1.0, 3.0])]
fn it_starts_where_it_is_told(#[case] options: Value, #[case] expected: [f64; 2]) {
    let config = Config::read(&posed_setup(options)).unwrap();
    assert_eq!(config.controllers[0].info.name, "fake_arm_controller");
    assert_eq!(Vec::from_iter(config.positions.into_values()), expected);
}

#[test]
fn it_never_stands_in_for_joints_that_something_real_drives() {
    let mut setup = posed_setup(json!({}));
    let entry = |name, joint| ControllerConfig::new(name, [joint], Options::default());
    setup.unclaimed_controllers = vec![entry("arm", "a"), entry("hand", "b")];
    setup.foreign_joints = Some(vec!["a".into()]);
    assert_eq!(Vec::from_iter(Config::read(&setup).unwrap().positions.into_keys()), ["b"]);
}
