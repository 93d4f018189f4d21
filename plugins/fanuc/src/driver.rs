//! The host's calls, passed on to one worker thread for each robot.

use std::{
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use tem_plugin_api::{ControllerInfo, Driver, Error, Goal, GoalId, Host, RequestId, Result};

use crate::{
    config::{Protocol, Robot},
    relay,
    report::Reporter,
    stream,
};

/// How long a worker that is told to shut down waits for its arm to stop.
pub const STOP_TIME: Duration = Duration::from_secs(4);
/// The pause between two attempts to connect.
pub const RETRY: Duration = Duration::from_millis(500);
/// The longest that `shutdown` waits for the workers.
const SHUTDOWN_TIME: Duration = Duration::from_secs(8);

pub enum Request {
    Send(Goal),
    Cancel(GoalId),
    Speed(GoalId, f64, Duration),
    Recover(RequestId),
    Shutdown,
}

/// A worker's end of the line. It is emptied at every turn, and a robot has one goal at a time.
pub struct Requests(Receiver<Request>);

impl Requests {
    /// Waits up to `patience` for one request, and returns all that there are.
    pub fn take(&self, patience: Duration) -> Vec<Request> {
        match self.0.recv_timeout(patience) {
            Ok(first) => std::iter::once(first).chain(self.0.try_iter()).collect(),
            Err(RecvTimeoutError::Timeout) => Vec::new(),
            Err(RecvTimeoutError::Disconnected) => {
                thread::sleep(patience);
                vec![Request::Shutdown]
            }
        }
    }
}

struct Worker {
    info: ControllerInfo,
    requests: Sender<Request>,
    thread: JoinHandle<()>,
    latest_goal: Option<GoalId>,
}

impl Worker {
    fn ask(&self, request: Request) -> Result<()> {
        let gone = |_| Error::failed(format!("the thread of `{}` has ended", self.info.name));
        self.requests.send(request).map_err(gone)
    }
}

pub struct Robots(Vec<Worker>);

impl Robots {
    pub fn start(robots: Vec<Robot>, host: &Host) -> Result<Self> {
        let start = |robot: Robot| {
            let (requests, receiver) = mpsc::channel();
            let (info, report) = (robot.info.clone(), Reporter::new(host.clone(), &robot));
            let work = move || match robot.protocol {
                Protocol::Stream(config) => stream::run(&robot, config, report, Requests(receiver)),
                Protocol::Relay(config) => relay::run(&robot, config, report, &Requests(receiver)),
            };
            let thread = thread::Builder::new().name("fanuc".to_owned()).spawn(work)?;
            Ok(Worker { info, requests, thread, latest_goal: None })
        };
        robots.into_iter().map(start).collect::<Result<_>>().map(Self)
    }

    fn named(&mut self, name: &str) -> Result<&mut Worker> {
        let worker = self.0.iter_mut().find(|worker| worker.info.name == name);
        worker.ok_or_else(|| Error::rejected(format!("there is no FANUC controller `{name}`")))
    }

    fn holder(&self, goal: GoalId) -> Option<&Worker> {
        self.0.iter().find(|worker| worker.latest_goal == Some(goal))
    }
}

impl Driver for Robots {
    fn controllers(&mut self) -> Result<Vec<ControllerInfo>> {
        Ok(self.0.iter().map(|worker| worker.info.clone()).collect())
    }

    fn send(&mut self, goal: Goal) -> Result<()> {
        let worker = self.named(&goal.controller)?;
        worker.latest_goal = Some(goal.id);
        worker.ask(Request::Send(goal))
    }

    fn cancel(&mut self, goal: GoalId) -> Result<()> {
        // To all: a goal must stay within reach even if a later one was sent and refused.
        self.0.iter().map(|worker| worker.ask(Request::Cancel(goal))).fold(Ok(()), Result::and)
    }

    fn set_speed(&mut self, goal: GoalId, speed: f64, ramp: Duration) -> Result<()> {
        let Some(worker) = self.holder(goal) else { return Ok(()) };
        if !worker.info.capabilities.changes_speed {
            return Err(Error::unsupported("the simple_message relay moves at its own speed"));
        }
        if !(0.0..=1.0).contains(&speed) {
            return Err(Error::rejected(format!("speed {speed} will not do; use 0 to 1")));
        }
        worker.ask(Request::Speed(goal, speed, ramp))
    }

    fn recover(&mut self, request: RequestId, controller: &str) -> Result<()> {
        self.named(controller)?.ask(Request::Recover(request))
    }

    fn shutdown(&mut self) -> Result<()> {
        for worker in &self.0 {
            // A worker that has ended shows when it is joined.
            let _ = worker.ask(Request::Shutdown);
        }
        let deadline = Instant::now() + SHUTDOWN_TIME;
        let join = |Worker { info, thread, .. }| {
            while !thread.is_finished() && Instant::now() < deadline {
                thread::sleep(Duration::from_millis(5));
            }
            if thread.is_finished() && thread.join().is_ok() {
                return Ok(());
            }
            Err(Error::failed(format!("`{}` did not shut down in good order", info.name)))
        };
        self.0.drain(..).map(join).fold(Ok(()), Result::and)
    }
}
