//! The driver with a test as its host. The script's life shows in the order of events, so these
//! waits never go back to an event that an earlier one passed over.

use std::ops::{Deref, DerefMut};

use serde_json::Value;
use tem_plugin_api::{Event, Goal, GoalId, Link, Outcome, Part};
use tem_test_support::StandIn;

pub struct Cell(StandIn);

impl Cell {
    /// The arms are named `arm0`, `arm1` and so on.
    pub fn open(entries: impl IntoIterator<Item = Value>) -> Self {
        Self(StandIn::with_arms(&tem_plugin_ur::PLUGIN, entries))
    }

    /// One arm, whose link is up.
    pub fn ready(entry: Value) -> Self {
        let mut cell = Self::open([entry]);
        cell.wait_up();
        cell
    }

    #[track_caller]
    pub fn wait_up(&mut self) {
        self.events
            .wait_next(|event| matches!(event, Event::Link { link: Link::Up, .. }).then_some(()));
    }

    /// Waits for a link that is down or faulted for a reason that holds `words`.
    #[track_caller]
    pub fn wait_not_up(&mut self, words: &str) -> String {
        self.events.wait_next(|event| match event {
            Event::Link { link: Link::Down(text) | Link::Faulted(text), .. }
                if text.contains(words) =>
            {
                Some(text.clone())
            }
            _ => None,
        })
    }

    pub fn goal(&mut self, part: Part) -> Goal {
        self.new_goal("arm0", part)
    }

    pub fn send(&mut self, part: Part) -> GoalId {
        let goal = self.goal(part);
        self.send_goal(goal)
    }

    #[track_caller]
    pub fn wait_finished(&mut self) -> (Outcome, String) {
        self.events.wait_next(|event| match event {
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

impl Deref for Cell {
    type Target = StandIn;

    fn deref(&self) -> &StandIn {
        &self.0
    }
}

impl DerefMut for Cell {
    fn deref_mut(&mut self) -> &mut StandIn {
        &mut self.0
    }
}
