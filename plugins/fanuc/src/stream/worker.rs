//! The thread that connects, brings the controller up, and stands between the host and the pump.

use std::time::{Duration, Instant};

use tem_plugin_api::{Error, Goal, Link, LogLevel, Order, Outcome, RequestId};

use super::{
    connection::Connection,
    job::Job,
    pump::{Cue, Tick},
    rmi::REPLY_TIME,
};
use crate::{
    config::{Robot, Stream},
    inbox::{Inbox, STOP_TIME},
    net::{LinkError, RETRY},
    report::Reporter,
    wire::stream::Dialect,
};

/// How often ticks are taken and joint states posted.
const TURN: Duration = Duration::from_millis(8);
/// How long the controller gets to become ready, or an alarm to go, in its own seconds.
const READY_TIME: f64 = 2.0;
/// How often STREAM_MOTN is called before the whole connection is made anew.
const MAX_CALLS: usize = 3;
/// How often an idle arm's pose is tried for whether it tells the convention for J3.
const COUPLING_INTERVAL: Duration = Duration::from_secs(1);

const NO_PROGRAM: &str = "the controller takes no commands; run a TP program with `IBGN start[1]` \
                          in AUTO at 100 % override";

pub fn run(robot: &Robot, config: Stream, report: Reporter, inbox: Inbox) {
    let mut worker = Worker {
        robot,
        config,
        report,
        inbox,
        job: None,
        recovery: None,
        shutdown: None,
        check_coupling_at: config.check_j23.then(Instant::now),
    };
    while worker.shutdown.is_none() {
        worker.connect_and_serve();
    }
    worker.finish(Outcome::CancelUnconfirmed, "the arm had not stopped at shutdown");
    worker.reply(Err(Error::failed("the driver is shutting down")));
}

struct Worker<'a> {
    robot: &'a Robot,
    config: Stream,
    report: Reporter,
    inbox: Inbox,
    job: Option<Job<'a>>,
    recovery: Option<RequestId>,
    /// When a shutdown was asked for.
    shutdown: Option<Instant>,
    /// `None` once `j23_factor` is confirmed.
    check_coupling_at: Option<Instant>,
}

impl Worker<'_> {
    fn connect_and_serve(&mut self) {
        let recovering = self.recovery.is_some();
        let ending = match Connection::open(self.robot, &self.config) {
            Ok(mut connection) => {
                let ending = self.attend(&mut connection, recovering);
                connection.cue([Cue::Stop]);
                let ending = ending.map_err(|error| self.lose(&error));
                connection.close();
                ending
            }
            Err(error) => {
                self.lose(&error);
                Err(())
            }
        };
        let start = Instant::now();
        while ending.is_err() && start.elapsed() < RETRY && !self.is_wanted_elsewhere() {
            self.take_orders(None, RETRY);
        }
    }

    /// Returns when the connection has failed, or is to make way for a recovery or a shutdown.
    fn attend(&mut self, connection: &mut Connection, recovering: bool) -> Result<(), LinkError> {
        let priority = self.config.realtime_priority;
        if priority > 0 && !connection.cyclic.raise_priority(priority) {
            let text = "real-time priority is not permitted, so a busy computer may miss cycles; \
                        raise the `rtprio` limit";
            self.report.log(LogLevel::Warn, text);
        }
        self.wait_for(connection, f64::INFINITY, |tick| tick.clock > 0.0)?;
        if recovering || !self.report.is_faulted() {
            match self.bring_up(connection, recovering) {
                Err(LinkError::Fault(why)) => self.fault(connection, &why),
                other => other?,
            }
            if recovering || self.report.obstacle().is_none() {
                let obstacle = self.report.obstacle().map(Error::failed);
                self.reply(obstacle.map_or(Ok(()), Err));
            }
        }
        let trips = connection.tick().trips;
        while !self.is_wanted_elsewhere() {
            match self.turn(connection, trips) {
                Err(LinkError::Fault(why)) => self.fault(connection, &why),
                other => other?,
            }
        }
        Ok(())
    }

    fn is_wanted_elsewhere(&self) -> bool {
        let stopped = |asked: Instant| self.job.is_none() || asked.elapsed() > STOP_TIME;
        self.recovery.is_some() || self.shutdown.is_some_and(stopped)
    }

    fn bring_up(&mut self, connection: &mut Connection, reset: bool) -> Result<(), LinkError> {
        if let Some(rmi) = connection.rmi.as_mut().filter(|_| reset) {
            rmi.reset().map_err(|error| LinkError::Fault(error.to_string()))?;
            self.wait_for(connection, READY_TIME, |tick| tick.status.trouble.is_none())?;
        }
        // Before anything is started: that alone may clear an alarm.
        check(&connection.tick())?;
        self.check_coupling(connection)?;
        if self.config.dialect == Dialect::Official {
            self.start_program(connection, reset)?;
        }
        self.report.link(readiness(&connection.tick()));
        Ok(())
    }

    fn start_program(&mut self, connection: &mut Connection, reset: bool) -> Result<(), LinkError> {
        self.report.down("STREAM_MOTN is starting");
        let mut why = "see the pendant".to_owned();
        for _ in 0..MAX_CALLS {
            connection.owns_program = true;
            if let Some(rmi) = &mut connection.rmi {
                rmi.start_program(reset)?;
            }
            connection.cue([Cue::Engage]);
            let broken = |tick: &Tick| tick.status.trouble.is_some();
            let engaged = |tick: &Tick| tick.commanded.is_some();
            // Soon after a reconnection the controller may let go once more.
            let hold = self.config.ready_hold.as_secs_f64();
            let holds = self
                .wait_for(connection, READY_TIME, |tick| engaged(tick) || broken(tick))?
                && !self.wait_for(connection, hold, |tick| !engaged(tick) || broken(tick))?;
            check(&connection.tick())?;
            let refusal = connection.rmi.as_mut().map(|rmi| rmi.poll()).transpose()?.flatten();
            if holds {
                return Ok(());
            }
            why = refusal.unwrap_or(why);
        }
        Err(LinkError::Unavailable(format!("STREAM_MOTN does not become ready: {why}")))
    }

    /// Whether a tick shows `wanted` within `seconds` of the controller's time.
    fn wait_for(
        &mut self,
        connection: &mut Connection,
        seconds: f64,
        wanted: impl Fn(&Tick) -> bool,
    ) -> Result<bool, LinkError> {
        let mut start = None;
        while self.shutdown.is_none() {
            self.take_orders(None, TURN);
            if self.take_ticks(connection)? {
                let tick = connection.tick();
                if wanted(&tick) || tick.clock >= *start.get_or_insert(tick.clock) + seconds {
                    return Ok(wanted(&tick));
                }
            }
        }
        Err(LinkError::Unavailable("the driver is shutting down".to_owned()))
    }

    /// `trips` is the pump's count from before it was put to work.
    fn turn(&mut self, connection: &mut Connection, trips: u64) -> Result<(), LinkError> {
        let planning = self.job.as_ref().is_some_and(Job::is_planning);
        self.take_orders(Some(connection), if planning { Duration::ZERO } else { TURN });
        connection.cue(self.job.iter_mut().flat_map(|job| job.cues.drain(..)));
        self.take_ticks(connection)?;
        let announced = connection.rmi.as_mut().map(|rmi| rmi.poll()).transpose()?.flatten();
        let Some((tick, at)) = connection.latest.filter(|_| !self.report.is_faulted()) else {
            return Ok(());
        };
        let tripped = tick.trip.filter(|_| tick.trips != trips).map(|trip| trip.to_string());
        tripped.or(announced).map_or_else(|| check(&tick), |why| Err(LinkError::Fault(why)))?;
        self.report.link(readiness(&tick));
        let Some(job) = &mut self.job else { return self.check_coupling(connection) };
        let verdict = job.advance(&tick, at, &self.report);
        connection.cue(job.cues.drain(..));
        if let Some((outcome, text)) = verdict {
            self.finish(outcome, &text);
        }
        Ok(())
    }

    fn check_coupling(&mut self, connection: &mut Connection) -> Result<(), LinkError> {
        if self.check_coupling_at.is_some_and(|due| due <= Instant::now()) {
            let confirmed = connection.verify_coupling(self.robot.axes.j23_factor())?;
            self.check_coupling_at = (!confirmed).then(|| Instant::now() + COUPLING_INTERVAL);
        }
        Ok(())
    }

    fn take_ticks(&mut self, connection: &mut Connection) -> Result<bool, LinkError> {
        let fresh =
            connection.take_ticks(|tick| self.job.iter_mut().for_each(|job| job.record(tick)))?;
        if fresh {
            self.report.positions(&self.robot.axes.to_model(&connection.tick().status.joints));
        }
        Ok(fresh)
    }

    /// Goals are taken only with a `connection`.
    fn take_orders(&mut self, connection: Option<&Connection>, patience: Duration) {
        for order in self.inbox.take(patience) {
            match (order, &mut self.job) {
                (Order::Send(goal), _) => self.take_goal(*goal, connection),
                (Order::Cancel(id), Some(job)) if job.id() == id => job.cancel(),
                (Order::SetSpeed(id, speed, ramp), Some(job)) if job.id() == id => {
                    job.set_speed(speed, ramp);
                }
                (Order::Cancel(_) | Order::SetSpeed(..), _) => {}
                (Order::Recover(id), _) if self.report.obstacle().is_none() => {
                    self.report.host.replied(id, Ok(()));
                }
                (Order::Recover(id), _) if self.recovery.is_some() => {
                    self.report.host.replied(id, Err(Error::rejected("a recovery is under way")));
                }
                (Order::Recover(id), _) => self.recovery = Some(id),
                (Order::Shutdown, job) => {
                    job.iter_mut().for_each(Job::cancel);
                    self.shutdown.get_or_insert_with(Instant::now);
                }
            }
        }
    }

    fn take_goal(&mut self, goal: Goal, connection: Option<&Connection>) {
        match (connection, self.report.obstacle(), &self.job) {
            (Some(connection), None, None) => {
                let (terms, tick) = (connection.terms, connection.tick());
                self.job =
                    Some(Job::new(self.robot, terms, goal, &tick, &self.report, Instant::now()));
            }
            (_, obstacle, _) => {
                let why = obstacle.unwrap_or("the controller is busy");
                self.report.host.finished(goal.id, Outcome::Rejected, why);
            }
        }
    }

    fn fault(&mut self, connection: &mut Connection, cause: &str) {
        connection.cue([Cue::Stop]);
        // The rest of the cell stops only when the host is told, so the text is not waited for long.
        let patience = self.robot.timeout.min(REPLY_TIME);
        let alarm = connection.rmi.as_mut().and_then(|rmi| rmi.alarm(patience));
        let alarm = alarm.map(|text| format!(" (latest alarm: {text})")).unwrap_or_default();
        let remedy = match self.config.dialect {
            Dialect::Official => "remove the cause",
            Dialect::Classic => "see the pendant, reset, start the TP program again",
        };
        let text = format!("{cause}{alarm}; {remedy}, then use `tem recover`");
        self.report.link(Link::Faulted(text.clone()));
        self.finish(Outcome::Failed, &text);
    }

    fn lose(&mut self, error: &LinkError) {
        let why = error.to_string();
        self.finish(Outcome::ConnectionLost, &why);
        self.report.down(&why);
        self.reply(Err(Error::not_connected(why)));
    }

    fn finish(&mut self, outcome: Outcome, text: &str) {
        if let Some(job) = self.job.take() {
            self.report.host.finished(job.id(), outcome, text);
        }
    }

    fn reply(&mut self, result: tem_plugin_api::Result<()>) {
        if let Some(request) = self.recovery.take() {
            self.report.host.replied(request, result);
        }
    }
}

fn check(tick: &Tick) -> Result<(), LinkError> {
    tick.status.trouble.map_or(Ok(()), |trouble| Err(LinkError::Fault(trouble.to_string())))
}

/// A classic controller is left waiting until there is a goal: a session has to be ended with a
/// last command, and that lets the TP program go on.
fn readiness(tick: &Tick) -> Link {
    if tick.status.ready { Link::Up } else { Link::Down(NO_PROGRAM.to_owned()) }
}
