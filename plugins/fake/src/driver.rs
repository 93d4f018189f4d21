//! The fake robot on the wall clock. Its thread sleeps while nothing moves.

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex, MutexGuard};
use tem_plugin_api::{ControllerInfo, Driver, Error, Goal, GoalId, RequestId, Result};

use crate::robot::Robot;

struct State {
    robot: Robot,
    advanced_at: Instant,
    closing: bool,
}

impl State {
    fn catch_up(&mut self) {
        let now = Instant::now();
        if self.robot.next_tick().is_some() {
            self.robot.advance((now - self.advanced_at).as_secs_f64());
        }
        self.advanced_at = now;
    }
}

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

pub struct FakeDriver {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl FakeDriver {
    pub fn start(robot: Robot) -> Result<Self> {
        let state = Mutex::new(State { robot, advanced_at: Instant::now(), closing: false });
        let shared = Arc::new(Shared { state, changed: Condvar::new() });
        let theirs = Arc::clone(&shared);
        let thread = thread::Builder::new().name("tem-fake".into()).spawn(move || run(&theirs))?;
        Ok(Self { shared, thread: Some(thread) })
    }

    /// The robot as it is at this instant.
    fn now(&self) -> MutexGuard<'_, State> {
        let mut state = self.shared.state.lock();
        state.catch_up();
        state
    }
}

fn run(shared: &Shared) {
    let mut state = shared.state.lock();
    while !state.closing {
        match state.robot.next_tick() {
            Some(wait) => drop(shared.changed.wait_for(&mut state, wait)),
            None => shared.changed.wait(&mut state),
        }
        state.catch_up();
    }
}

impl Driver for FakeDriver {
    fn controllers(&mut self) -> Result<Vec<ControllerInfo>> {
        Ok(self.shared.state.lock().robot.controllers())
    }

    fn send(&mut self, goal: Goal) -> Result<()> {
        let mut state = self.now();
        state.robot.send(goal)?;
        if state.robot.next_tick().is_some() {
            self.shared.changed.notify_one();
        }
        Ok(())
    }

    fn cancel(&mut self, goal: GoalId) -> Result<()> {
        self.now().robot.cancel(goal);
        Ok(())
    }

    fn set_speed(&mut self, goal: GoalId, speed: f64, ramp: Duration) -> Result<()> {
        self.now().robot.set_speed(goal, speed, ramp);
        Ok(())
    }

    fn switch(&mut self, request: RequestId, start: &[String], stop: &[String]) -> Result<()> {
        let robot = &mut self.now().robot;
        robot.switch(start, stop)?;
        robot.host().replied(request, Ok(()));
        Ok(())
    }

    fn recover(&mut self, request: RequestId, controller: &str) -> Result<()> {
        let robot = &mut self.now().robot;
        robot.stop_where(|name| name == controller);
        robot.report();
        robot.host().replied(request, Ok(()));
        Ok(())
    }

    fn refresh(&mut self) -> Result<()> {
        self.shared.state.lock().robot.report();
        Ok(())
    }

    fn shutdown(&mut self) -> Result<()> {
        let mut state = self.now();
        state.robot.stop_where(|_| true);
        state.closing = true;
        drop(state);
        self.shared.changed.notify_one();
        let joined = self.thread.take().map_or(Ok(()), JoinHandle::join);
        joined.map_err(|_| Error::failed("the fake's thread panicked"))
    }
}
