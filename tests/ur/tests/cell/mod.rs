//! The driver behind its ABI, with the host's side played by the test.

use std::{
    sync::mpsc::{self, Receiver},
    time::{Duration, Instant},
};

use serde_json::Value;
use tem_plugin_api::{
    ControllerConfig, Driver, Event, Goal, GoalId, Host, Link, Options, Outcome, Part, Setup,
    abi::LoadedPlugin,
};

/// Generous: it passes only when a test has failed.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub struct Cell {
    pub driver: Box<dyn Driver>,
    /// All that has been waited for or passed over.
    pub history: Vec<Event>,
    events: Receiver<Event>,
    goals: u64,
}

impl Cell {
    /// The arms are named `arm0`, `arm1` and so on.
    pub fn open(entries: impl IntoIterator<Item = Value>) -> Self {
        let mut setup = Setup::default();
        for (index, entry) in entries.into_iter().enumerate() {
            let joints: Vec<String> =
                serde_json::from_value(entry["joints"].clone()).expect("joints");
            setup.controllers.push(ControllerConfig::new(
                format!("arm{index}"),
                joints,
                Options::new("ur", entry),
            ));
        }
        let (sink, events) = mpsc::channel();
        let host = Host::new(move |event| drop(sink.send(event)));
        let plugin = LoadedPlugin::from_header(&tem_plugin_ur::PLUGIN).expect("a valid plugin");
        Self {
            driver: plugin.open(&setup, host).expect("a valid setup"),
            history: vec![],
            events,
            goals: 0,
        }
    }

    /// One arm, whose link is up.
    pub fn ready(entry: Value) -> Self {
        let mut cell = Self::open([entry]);
        cell.wait_up();
        cell
    }

    #[track_caller]
    pub fn wait<T>(&mut self, mut pick: impl FnMut(&Event) -> Option<T>) -> T {
        let deadline = Instant::now() + PATIENCE;
        while let Some(left) = deadline.checked_duration_since(Instant::now())
            && let Ok(event) = self.events.recv_timeout(left)
        {
            let picked = pick(&event);
            self.history.push(event);
            if let Some(picked) = picked {
                return picked;
            }
        }
        self.history
            .retain(|event| !matches!(event, Event::JointStates(_) | Event::Progress { .. }));
        panic!("it never came; there were {:#?}", self.history)
    }

    #[track_caller]
    pub fn wait_up(&mut self) {
        self.wait(|event| matches!(event, Event::Link { link: Link::Up, .. }).then_some(()));
    }

    /// Waits for a link that is down or faulted for a reason that holds `words`.
    #[track_caller]
    pub fn wait_not_up(&mut self, words: &str) -> String {
        self.wait(|event| match event {
            Event::Link { link: Link::Down(text) | Link::Faulted(text), .. }
                if text.contains(words) =>
            {
                Some(text.clone())
            }
            _ => None,
        })
    }

    pub fn goal(&mut self, part: Part) -> Goal {
        self.goals += 1;
        Goal::new(GoalId(self.goals), "arm0", part)
    }

    pub fn send(&mut self, part: Part) -> GoalId {
        let goal = self.goal(part);
        self.driver.send(goal).expect("a goal that the driver takes");
        GoalId(self.goals)
    }

    #[track_caller]
    pub fn wait_finished(&mut self) -> (Outcome, String) {
        self.wait(|event| match event {
            Event::Finished { outcome, text, .. } => Some((*outcome, text.clone())),
            _ => None,
        })
    }

    #[track_caller]
    pub fn expect(&mut self, outcome: Outcome, words: &str) {
        let ending = self.wait_finished();
        assert!(ending.0 == outcome && ending.1.contains(words), "{ending:?}");
    }
}
