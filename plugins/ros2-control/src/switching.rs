//! The conversation with one controller manager, without its wire.
//!
//! Switches go one at a time. Each is three calls: a list to plan by, the switch, and a list
//! that shows its effect.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use tem_plugin_api::RequestId;
use tem_ros2_link::msg::controller_manager::ControllerState;

use crate::chains::{Chains, Plan};

const LIST_PERIOD: Duration = Duration::from_millis(500);
/// A list is asked for again this often, because a first request can be lost. A switch never is.
const LIST_RETRY: Duration = Duration::from_millis(250);

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Call {
    List,
    Switch(Plan),
}

#[derive(Debug)]
pub(crate) struct Wish {
    pub request: RequestId,
    pub start: Vec<String>,
    pub stop: Vec<String>,
}

#[derive(Debug)]
enum Step {
    Planning(Wish),
    Switching(RequestId),
    Confirming(RequestId, Result<(), String>),
}

#[derive(Debug)]
pub(crate) struct Dialogue {
    timeout: Duration,
    controllers: Option<Vec<ControllerState>>,
    wishes: VecDeque<Wish>,
    step: Option<(Step, Instant)>,
    plan: Option<Plan>,
    next_list: Instant,
    /// Counts steps, so that a list asked for in an earlier one can be told from a fresh one.
    epoch: u64,
    finished: Vec<(RequestId, Result<(), String>)>,
}

impl Dialogue {
    pub fn new(timeout: Duration, now: Instant) -> Self {
        Self {
            timeout,
            controllers: None,
            wishes: VecDeque::new(),
            step: None,
            plan: None,
            next_list: now,
            epoch: 0,
            finished: Vec::new(),
        }
    }

    /// The last list. A manager that is slow to answer keeps it: its controllers still run.
    pub fn controllers(&self) -> Option<&[ControllerState]> {
        self.controllers.as_deref()
    }

    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    pub fn wish(&mut self, wish: Wish) {
        self.wishes.push_back(wish);
    }

    pub fn take_finished(&mut self) -> Vec<(RequestId, Result<(), String>)> {
        std::mem::take(&mut self.finished)
    }

    pub fn manager_left(&mut self) {
        self.controllers = None;
    }

    /// The answer to a list that was asked for in `epoch`.
    pub fn listed(&mut self, epoch: u64, controllers: Vec<ControllerState>, now: Instant) {
        if epoch != self.epoch {
            return;
        }
        self.next_list = now + LIST_PERIOD;
        match self.step.take() {
            Some((Step::Planning(wish), _)) => {
                match Chains(&controllers).plan(&wish.start, &wish.stop) {
                    Ok(plan) if plan != Plan::default() => {
                        self.plan = Some(plan);
                        self.enter(Step::Switching(wish.request), now);
                    }
                    settled => self.finished.push((wish.request, settled.map(drop))),
                }
            }
            Some((Step::Confirming(request, result), _)) => self.finished.push((request, result)),
            other => self.step = other,
        }
        self.controllers = Some(controllers);
    }

    /// The answer to the switch that was sent in `epoch`.
    pub fn switched(&mut self, epoch: u64, result: Result<(), String>, now: Instant) {
        if let (Some((Step::Switching(request), _)), true) = (&self.step, epoch == self.epoch) {
            self.enter(Step::Confirming(*request, result), now);
        }
    }

    /// Applies the deadline, and says what to call now.
    pub fn tick(&mut self, now: Instant) -> Option<Call> {
        if let Some((step, _)) = self.step.take_if(|(_, deadline)| now >= *deadline) {
            self.time_out(step);
        }
        if self.step.is_none()
            && let Some(wish) = self.wishes.pop_front()
        {
            self.enter(Step::Planning(wish), now);
        }
        if matches!(self.step, Some((Step::Switching(_), _))) {
            return self.plan.take().map(Call::Switch);
        }
        (now >= self.next_list).then(|| {
            self.next_list = now + LIST_RETRY;
            Call::List
        })
    }

    fn enter(&mut self, step: Step, now: Instant) {
        (self.step, self.next_list) = (Some((step, now + self.timeout)), now);
        self.epoch += 1;
    }

    fn time_out(&mut self, step: Step) {
        let (request, service) = match step {
            Step::Confirming(request, Err(refusal)) => {
                return self.finished.push((request, Err(refusal)));
            }
            Step::Planning(Wish { request, .. }) | Step::Confirming(request, _) => {
                (request, "list_controllers")
            }
            Step::Switching(request) => (request, "switch_controller"),
        };
        let seconds = self.timeout.as_secs_f64();
        let text = format!(
            "{service} was not answered within {seconds} s (`controller_service_call_timeout`)"
        );
        self.finished.push((request, Err(text)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(3);
    const REQUEST: RequestId = RequestId(7);

    fn arm(state: &str) -> Vec<ControllerState> {
        vec![ControllerState { name: "arm".into(), state: state.into(), ..Default::default() }]
    }

    /// A dialogue that has just been told to send a switch.
    fn switching(now: Instant) -> Dialogue {
        let mut dialogue = Dialogue::new(TIMEOUT, now);
        assert_eq!(dialogue.tick(now), Some(Call::List));
        let idle = dialogue.epoch();
        dialogue.wish(Wish { request: REQUEST, start: vec!["arm".into()], stop: vec![] });
        assert_eq!(dialogue.tick(now), Some(Call::List));
        // Planned by this stale list, the switch would seem to be done.
        dialogue.listed(idle, arm("active"), now);
        dialogue.listed(dialogue.epoch(), arm("inactive"), now);
        let plan = Plan { activate: vec!["arm".into()], deactivate: vec![] };
        assert_eq!(dialogue.tick(now), Some(Call::Switch(plan)));
        dialogue
    }

    #[test]
    fn a_switch_is_over_once_a_fresh_list_shows_it() {
        let now = Instant::now();
        let mut dialogue = switching(now);
        dialogue.switched(dialogue.epoch(), Ok(()), now);
        assert_eq!((dialogue.tick(now), dialogue.take_finished()), (Some(Call::List), vec![]));
        dialogue.listed(dialogue.epoch(), arm("active"), now);
        assert_eq!(dialogue.take_finished(), [(REQUEST, Ok(()))]);
        assert_eq!(dialogue.controllers(), Some(&arm("active")[..]));
    }

    #[test]
    fn an_unanswered_switch_fails_once_and_is_not_repeated() {
        let now = Instant::now();
        let mut dialogue = switching(now);
        let epoch = dialogue.epoch();
        assert_eq!(dialogue.tick(now + TIMEOUT / 2), None);
        assert_eq!(dialogue.tick(now + TIMEOUT), Some(Call::List));
        dialogue.switched(epoch, Ok(()), now + TIMEOUT);
        dialogue.listed(dialogue.epoch(), arm("active"), now + TIMEOUT);
        let finished = dialogue.take_finished();
        assert!(matches!(&finished[..], [(REQUEST, Err(text))] if text.starts_with("switch_c")));
    }

    #[test]
    fn a_refusal_outranks_a_later_silence() {
        let now = Instant::now();
        let mut dialogue = switching(now);
        dialogue.switched(dialogue.epoch(), Err("no".into()), now);
        dialogue.tick(now + TIMEOUT);
        assert_eq!(dialogue.take_finished(), [(REQUEST, Err("no".into()))]);
    }

    #[test]
    fn a_silent_manager_is_asked_again_and_keeps_its_controllers() {
        let now = Instant::now();
        let mut dialogue = Dialogue::new(TIMEOUT, now);
        dialogue.listed(dialogue.epoch(), arm("active"), now);
        assert_eq!(dialogue.tick(now), None);
        for round in 2..100 {
            assert_eq!(dialogue.tick(now + round * LIST_RETRY), Some(Call::List));
        }
        assert!(dialogue.controllers().is_some());
    }
}
