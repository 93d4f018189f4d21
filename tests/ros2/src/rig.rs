use std::sync::mpsc;

use serde_json::{Value, json};
use tem_plugin_api::{
    ControllerConfig, Driver, Event, Goal, GoalId, Header, Host, Link, Options, Outcome, Part,
    Setup, TrackData, Trajectory,
    abi::{LibHeader, LoadedPlugin},
};

use crate::{Inbox, is_isolated};

/// A controller's entry.
pub fn controller(name: &str, kind: &str, joints: &[&str], options: Value) -> ControllerConfig {
    let mut entry = ControllerConfig::new(name, joints.to_vec(), Options::new(name, options));
    entry.kind = kind.to_owned();
    entry
}

/// Every joint goes from 0 to 1, with velocities and accelerations.
pub fn ramp(joints: &[&str], points: usize, seconds: f64) -> TrackData {
    let fractions = (0..points).map(|point| point as f64 / (points - 1) as f64);
    TrackData {
        names: joints.iter().map(|joint| (*joint).to_owned()).collect(),
        times: fractions.clone().map(|fraction| fraction * seconds).collect(),
        positions: fractions.flat_map(|fraction| vec![fraction; joints.len()]).collect(),
        velocities: vec![1.0 / seconds; points * joints.len()],
        accelerations: vec![0.0; points * joints.len()],
        efforts: Vec::new(),
    }
}

/// A plugin's driver, with a test as its host.
pub struct Rig {
    /// The driver, behind the ABI.
    pub driver: Box<dyn Driver>,
    /// What it has posted.
    pub events: Inbox<Event>,
    goals: u64,
}

impl Rig {
    /// Opens `plugin` with these controllers and top-level keys.
    pub fn open(plugin: &'static LibHeader, entries: Vec<ControllerConfig>, keys: Value) -> Self {
        assert!(is_isolated(), "DDS must not reach a network; use `cargo xtask interop ros2`");
        // A busy machine holds a Python peer up for longer than a controller would ever be.
        let mut globals = json!({"silence_timeout": 20, "accept_timeout": 40, "cancel_timeout": 20,
            "ros_domain_id": 0, "ros_distro": "jazzy",
            "rmw_implementation": "rmw_fastrtps_cpp"});
        for (key, value) in keys.as_object().into_iter().flatten() {
            globals[key] = value.clone();
        }
        let mut setup = Setup::default();
        (setup.controllers, setup.globals) = (entries, Options::new("", globals));
        let (sender, receiver) = mpsc::channel();
        let host = Host::new(move |event| drop(sender.send(event)));
        let plugin = LoadedPlugin::from_header(plugin).expect("it is linked in");
        let driver = plugin.open(&setup, host).expect("the configuration is right");
        Self { driver, events: Inbox::new(receiver), goals: 0 }
    }

    /// Waits until the link of `name` comes up.
    #[track_caller]
    pub fn wait_up(&mut self, name: &str) {
        let up = Event::Link { controller: name.to_owned(), link: Link::Up };
        self.events.wait(|event| (*event == up).then_some(()));
    }

    /// Waits until a link is down for a reason that holds `words`, and returns the reason.
    #[track_caller]
    pub fn wait_down(&mut self, words: &str) -> String {
        self.events.wait(|event| match event {
            Event::Link { link: Link::Down(text), .. } if text.contains(words) => {
                Some(text.clone())
            }
            _ => None,
        })
    }

    /// A goal for all of `trajectory`, with a new id.
    pub fn goal(&mut self, controller: &str, trajectory: Trajectory) -> Goal {
        self.goals += 1;
        Goal::new(GoalId(self.goals), controller, Part::whole(trajectory))
    }

    /// Sends `goal`.
    pub fn send_goal(&mut self, goal: Goal) -> GoalId {
        let id = goal.id;
        self.driver.send(goal).expect("the controller exists");
        id
    }

    /// Sends a goal of single-DOF joints.
    pub fn send(&mut self, controller: &str, joints: TrackData) -> GoalId {
        let trajectory = Trajectory::new(Header::default(), joints, TrackData::default());
        let goal = self.goal(controller, trajectory.expect("the arrays fit"));
        self.send_goal(goal)
    }

    /// Waits until `goal` is accepted.
    #[track_caller]
    pub fn wait_accepted(&mut self, goal: GoalId) {
        self.events.wait(|event| (*event == Event::Accepted { goal }).then_some(()));
    }

    /// Waits for the end of the goal `id`, which must be `expected`, and returns its text.
    #[track_caller]
    pub fn expect_end(&mut self, id: GoalId, expected: Outcome) -> String {
        let (outcome, text) = self.events.wait(|event| match event {
            Event::Finished { goal, outcome, text } if *goal == id => {
                Some((*outcome, text.clone()))
            }
            _ => None,
        });
        assert_eq!(outcome, expected, "{text}");
        text
    }

    /// Waits until `joint` is reported at `position`.
    #[track_caller]
    pub fn wait_position(&mut self, joint: &str, position: f64) {
        self.events.wait(|event| {
            let Event::JointStates(states) = event else { return None };
            let index = states.names.iter().position(|name| name == joint)?;
            (states.positions[index] == position).then_some(())
        });
    }
}
