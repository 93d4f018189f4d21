//! A stand-in for the host, which drives the plugin through its ABI.
#![allow(dead_code, reason = "each test target uses a part")]
#![allow(clippy::unwrap_used, reason = "only tests use it")]

use std::{
    sync::mpsc::{self, Receiver},
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;
use tem_fanuc_tests::{Emulator, Options, Protocol};
use tem_plugin_api::{
    ControllerConfig, Driver, Event, Goal, GoalId, Header, Host, Link, Outcome, Part, RequestId,
    Setup, TrackData, Trajectory, abi::LoadedPlugin,
};

/// How long anything is waited for.
pub const PATIENCE: Duration = Duration::from_secs(60);
/// A pose with J2 well away from zero, so that a wrong coupling shows.
pub const HOME: [f64; 6] = [0.1, 0.5, -0.2, 0.3, -0.4, 0.6];
pub const NEAR: [f64; 6] = [0.2, 0.35, -0.1, 0.2, -0.3, 0.5];
/// Far enough for the arm to be on its way still, however late a test acts.
pub const FAR: [f64; 6] = [40.0, 0.5, -0.2, 0.3, -0.4, 0.6];

/// At [`HOME`], and faster than life.
pub fn options(protocol: Protocol) -> Options {
    let mut options = Options::new(protocol);
    (options.positions, options.speedup) = (HOME.to_vec(), 4.0);
    options
}

/// An emulator, and a driver whose link to it is up.
pub fn connected(options: Options) -> (Emulator, Cell) {
    let robot = Emulator::start(options).unwrap();
    let mut cell = Cell::open(&[robot.config_entry()]);
    cell.up();
    (robot, cell)
}

/// From rest to rest, for the joints `joint_1` and up.
pub fn cubic(from: &[f64], to: &[f64], seconds: f64) -> Part {
    let track = TrackData {
        names: (1..=from.len()).map(|axis| format!("joint_{axis}")).collect(),
        times: vec![0.0, seconds],
        positions: [from, to].concat(),
        velocities: vec![0.0; 2 * from.len()],
        ..TrackData::default()
    };
    Part::whole(Trajectory::new(Header::default(), track, TrackData::default()).unwrap())
}

pub fn until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "never true: {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

#[track_caller]
pub fn assert_clean(robot: &Emulator) {
    let truth = robot.truth();
    assert_eq!((truth.alarms, truth.violations), (vec![], vec![]));
}

/// A driver whose controllers are `arm0`, `arm1` and so on.
pub struct Cell {
    pub driver: Box<dyn Driver>,
    events: Receiver<Event>,
    /// Events that have come and that nothing has waited for yet, but for joint states.
    unclaimed: Vec<Event>,
    pub positions: Vec<f64>,
    count: u64,
}

impl Cell {
    pub fn open(entries: &[Value]) -> Self {
        let mut setup = Setup::default();
        for (index, mut entry) in entries.iter().cloned().enumerate() {
            let joints = entry.as_object_mut().unwrap().remove("joints").unwrap();
            let joints: Vec<String> = serde_json::from_value(joints).unwrap();
            let options = tem_plugin_api::Options::new(format!("fanuc.arm{index}"), entry);
            setup.controllers.push(ControllerConfig::new(format!("arm{index}"), joints, options));
        }
        let plugin = LoadedPlugin::from_header(&tem_plugin_fanuc::PLUGIN).unwrap();
        assert_eq!(plugin.inspect(&setup).unwrap().warnings, [""; 0]);
        let (sender, events) = mpsc::channel();
        let driver = plugin.open(&setup, Host::new(move |event| drop(sender.send(event))));
        Self { driver: driver.unwrap(), events, unclaimed: vec![], positions: vec![], count: 0 }
    }

    /// Claims the first event that `pick` takes.
    pub fn wait<T>(&mut self, mut pick: impl FnMut(&Event) -> Option<T>) -> T {
        let (deadline, mut next) = (Instant::now() + PATIENCE, 0);
        loop {
            while let Some(event) = self.unclaimed.get(next) {
                if let Some(found) = pick(event) {
                    self.unclaimed.remove(next);
                    return found;
                }
                next += 1;
            }
            match self.events.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(Event::JointStates(states)) => self.positions = states.positions,
                Ok(event) => self.unclaimed.push(event),
                Err(_) => {
                    self.unclaimed.retain(|event| !matches!(event, Event::Progress { .. }));
                    panic!("the event did not come; these did: {:#?}", self.unclaimed);
                }
            }
        }
    }

    pub fn link<T>(&mut self, pick: impl Fn(&Link) -> Option<T>) -> T {
        self.wait(|event| if let Event::Link { link, .. } = event { pick(link) } else { None })
    }

    pub fn up(&mut self) {
        self.link(|link| (*link == Link::Up).then_some(()));
    }

    pub fn down(&mut self, text: &str) {
        self.link(|link| matches!(link, Link::Down(why) if why.contains(text)).then_some(()));
    }

    pub fn faulted(&mut self) -> String {
        self.link(|link| if let Link::Faulted(why) = link { Some(why.clone()) } else { None })
    }

    pub fn send_to(&mut self, controller: &str, part: Part) -> GoalId {
        self.count += 1;
        self.driver.send(Goal::new(GoalId(self.count), controller, part)).unwrap();
        GoalId(self.count)
    }

    pub fn finished(&mut self, id: GoalId) -> (Outcome, String) {
        self.wait(|event| match event {
            Event::Finished { goal, outcome, text } if *goal == id => {
                Some((*outcome, text.clone()))
            }
            _ => None,
        })
    }

    pub fn run(&mut self, part: Part) -> (Outcome, String) {
        let goal = self.send_to("arm0", part);
        self.finished(goal)
    }

    #[track_caller]
    pub fn succeed(&mut self, part: Part) {
        assert_eq!(self.run(part), (Outcome::Succeeded, String::new()));
    }

    /// Sends the arm towards [`FAR`], and returns once it is well under way.
    pub fn set_off(&mut self, robot: &Emulator) -> GoalId {
        let goal = self.send_to("arm0", cubic(&HOME, &FAR, 30.0));
        until("the arm is under way", || robot.truth().positions[0] > HOME[0] + 0.1);
        goal
    }

    /// A short move from wherever the arm is, to show that it can be driven.
    #[track_caller]
    pub fn nudge(&mut self, robot: &Emulator) {
        until("the arm rests", || !robot.truth().moving);
        let from = robot.truth().positions;
        let to: Vec<f64> = from.iter().map(|position| position - 0.03).collect();
        self.succeed(cubic(&from, &to, 0.3));
        assert_near(&robot.truth().positions, &to, 1e-4);
    }

    pub fn recover(&mut self) -> tem_plugin_api::Result<()> {
        self.driver.recover(RequestId(1), "arm0").unwrap();
        self.wait(|event| match event {
            Event::Replied { result, .. } => Some(result.clone()),
            _ => None,
        })
    }
}
