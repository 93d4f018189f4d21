use std::sync::mpsc;

use serde_json::Value;
use tem_plugin_api::{
    ControllerConfig, Driver, Event, Goal, GoalId, Host, Link, Options, Outcome, Part, RequestId,
    Result, Setup,
    abi::{LibHeader, LoadedPlugin},
};

use crate::Inbox;

/// A plugin's driver, with a test as its host.
pub struct StandIn {
    /// The driver, behind the ABI.
    pub driver: Box<dyn Driver>,
    /// What it has posted.
    pub events: Inbox<Event>,
    last_number: u64,
}

impl StandIn {
    /// Opens a plugin that is linked in.
    pub fn open(plugin: &'static LibHeader, setup: &Setup) -> Self {
        let (sender, receiver) = mpsc::channel();
        let host = Host::new(move |event| drop(sender.send(event)));
        let plugin = LoadedPlugin::from_header(plugin).expect("it is linked in");
        let driver = plugin.open(setup, host).expect("the configuration is right");
        Self { driver, events: Inbox::new(receiver), last_number: 0 }
    }

    /// Opens it with controllers `arm0`, `arm1` and so on, whose entries must draw no warning.
    pub fn with_arms(plugin: &'static LibHeader, entries: impl IntoIterator<Item = Value>) -> Self {
        let mut setup = Setup::default();
        for (index, mut entry) in entries.into_iter().enumerate() {
            let joints = entry.as_object_mut().and_then(|entry| entry.remove("joints"));
            let joints: Vec<String> =
                serde_json::from_value(joints.unwrap_or_default()).expect("it lists its joints");
            let name = format!("arm{index}");
            setup.controllers.push(ControllerConfig::new(
                &name,
                joints,
                Options::new(&name, entry),
            ));
        }
        let inspection =
            LoadedPlugin::from_header(plugin).expect("it is linked in").inspect(&setup);
        assert_eq!(inspection.map(|found| found.warnings), Ok(Vec::new()));
        Self::open(plugin, &setup)
    }

    /// A goal with a new id.
    pub fn new_goal(&mut self, controller: &str, part: Part) -> Goal {
        self.last_number += 1;
        Goal::new(GoalId(self.last_number), controller, part)
    }

    /// Sends a goal that the driver must take.
    #[track_caller]
    pub fn send_goal(&mut self, goal: Goal) -> GoalId {
        let id = goal.id;
        assert_eq!(self.driver.send(goal), Ok(()));
        id
    }

    /// The same for a new goal.
    #[track_caller]
    pub fn send_to(&mut self, controller: &str, part: Part) -> GoalId {
        let goal = self.new_goal(controller, part);
        self.send_goal(goal)
    }

    /// Waits until the link of `controller` comes up.
    #[track_caller]
    pub fn wait_up(&mut self, controller: &str) {
        let up = Event::Link { controller: controller.to_owned(), link: Link::Up };
        self.events.wait(|event| (*event == up).then_some(()));
    }

    /// Waits until a link is down for a reason that holds `words`, and returns the reason.
    #[track_caller]
    pub fn wait_down(&mut self, words: &str) -> String {
        self.events.wait(|event| match event {
            Event::Link { link: Link::Down(why), .. } if why.contains(words) => Some(why.clone()),
            _ => None,
        })
    }

    /// Waits until a link is faulted, and returns the reason.
    #[track_caller]
    pub fn wait_faulted(&mut self) -> String {
        self.events.wait(|event| match event {
            Event::Link { link: Link::Faulted(why), .. } => Some(why.clone()),
            _ => None,
        })
    }

    /// Waits until `goal` is accepted.
    #[track_caller]
    pub fn wait_accepted(&mut self, goal: GoalId) {
        self.events.wait(|event| (*event == Event::Accepted { goal }).then_some(()));
    }

    /// Waits for the end of the goal `id`.
    #[track_caller]
    pub fn wait_end(&mut self, id: GoalId) -> (Outcome, String) {
        self.events.wait(|event| match event {
            Event::Finished { goal, outcome, text } if *goal == id => {
                Some((*outcome, text.clone()))
            }
            _ => None,
        })
    }

    /// The same for an end that must be `expected`. Returns its text.
    #[track_caller]
    pub fn expect_end(&mut self, id: GoalId, expected: Outcome) -> String {
        let (outcome, text) = self.wait_end(id);
        assert_eq!(outcome, expected, "{text}");
        text
    }

    /// Makes a switch or a recovery through `call`, and waits for its reply.
    #[track_caller]
    pub fn request(
        &mut self,
        call: impl FnOnce(&mut dyn Driver, RequestId) -> Result<()>,
    ) -> Result<()> {
        self.last_number += 1;
        let id = RequestId(self.last_number);
        call(self.driver.as_mut(), id)?;
        self.events.wait(|event| match event {
            Event::Replied { request, result } if *request == id => Some(result.clone()),
            _ => None,
        })
    }

    /// The positions in the latest joint states that a wait has looked at.
    pub fn positions(&self) -> &[f64] {
        let latest = self.events.history().iter().rev().find_map(|event| match event {
            Event::JointStates(states) => Some(&states.positions[..]),
            _ => None,
        });
        latest.unwrap_or_default()
    }
}
