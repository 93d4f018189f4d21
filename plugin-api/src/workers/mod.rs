//! A ready-made [`Driver`] for robots that each have a thread of their own.

use std::{
    sync::mpsc::Sender,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use crate::{ControllerInfo, Driver, Error, Goal, GoalId, Host, Link, RequestId, Result};

/// The longest that a shutdown waits for the threads. The host itself waits 10 s.
const SHUTDOWN_TIME: Duration = Duration::from_secs(8);

/// A call from the host, on its way to a robot's thread. [`Driver`] says what each one owes.
#[derive(Debug)]
pub enum Order {
    /// The goal has at least one joint, and only this controller's.
    Send(Box<Goal>),
    /// Every thread gets it, whether or not it holds the goal.
    Cancel(GoalId),
    /// A speed from 0 to 1 and its ramp. Only a controller that changes speed gets it.
    SetSpeed(GoalId, f64, Duration),
    /// Answer it with [`Host::replied`].
    Recover(RequestId),
    /// Stop the robot and return.
    Shutdown,
}

struct Worker {
    info: ControllerInfo,
    /// False once the thread has ended.
    post: Box<dyn Fn(Order) -> bool + Send>,
    thread: JoinHandle<()>,
    latest_goal: Option<GoalId>,
}

impl Worker {
    fn tell(&self, order: Order) -> Result<()> {
        let gone = || Error::failed(format!("the thread of `{}` has ended", self.info.name));
        (self.post)(order).then_some(()).ok_or_else(gone)
    }

    fn check(&self, goal: &Goal) -> Result<()> {
        let (part, ControllerInfo { name, joints, capabilities, .. }) = (&goal.part, &self.info);
        let is_foreign = |joint: &&str| !joints.iter().any(|own| own == joint);
        let mut poses = part.multi_dof_names();
        let foreign = part.joint_names().find(is_foreign);
        if let Some(joint) = foreign.or(poses.find(|j| !capabilities.multi_dof || is_foreign(j))) {
            return Err(Error::rejected(format!("`{name}` cannot move the joint `{joint}`")));
        }
        if part.times().is_empty() && part.multi_dof_times().is_empty() {
            return Err(Error::rejected("the trajectory has no joints or no points"));
        }
        Ok(())
    }

    fn join(self, deadline: Instant) -> Result<()> {
        while !self.thread.is_finished() && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(1));
        }
        if self.thread.is_finished() && self.thread.join().is_ok() {
            return Ok(());
        }
        Err(Error::failed(format!("`{}` did not shut down in good order", self.info.name)))
    }
}

/// A driver with a fixed list of controllers and one thread for each. It turns the host's calls
/// into [`Order`]s, so none of them blocks. Dropping it shuts it down.
pub struct Workers {
    host: Host,
    workers: Vec<Worker>,
}

impl Workers {
    /// A driver without controllers.
    pub fn new(host: Host) -> Self {
        Self { host, workers: Vec::new() }
    }

    /// Adds a controller, and runs `work` on its thread. Its orders go into `orders`, which may
    /// carry the driver's own messages too. The channel has no bound, since a full one would lose
    /// a stop: empty it at every turn. If `work` panics, the controller is reported as faulted.
    pub fn spawn<M: From<Order> + Send + 'static>(
        &mut self,
        info: ControllerInfo,
        orders: Sender<M>,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<()> {
        let (host, controller) = (self.host.clone(), info.name.clone());
        let thread = thread::Builder::new().name("tem-worker".to_owned()).spawn(move || {
            let _alarm = PanicAlarm { host, controller };
            work();
        })?;
        let post = Box::new(move |order: Order| orders.send(order.into()).is_ok());
        self.workers.push(Worker { info, post, thread, latest_goal: None });
        Ok(())
    }

    fn named(&mut self, controller: &str) -> Result<&mut Worker> {
        let worker = self.workers.iter_mut().find(|worker| worker.info.name == controller);
        worker.ok_or_else(|| Error::rejected(format!("there is no controller `{controller}`")))
    }
}

impl Driver for Workers {
    fn controllers(&mut self) -> Result<Vec<ControllerInfo>> {
        Ok(self.workers.iter().map(|worker| worker.info.clone()).collect())
    }

    fn send(&mut self, goal: Goal) -> Result<()> {
        let worker = self.named(&goal.controller)?;
        worker.check(&goal)?;
        worker.latest_goal = Some(goal.id);
        worker.tell(Order::Send(Box::new(goal)))
    }

    fn cancel(&mut self, goal: GoalId) -> Result<()> {
        // To all, so that no bookkeeping stands between a stop and its robot.
        let mut result = Ok(());
        for worker in &self.workers {
            let told = worker.tell(Order::Cancel(goal));
            if worker.latest_goal == Some(goal) {
                result = told;
            }
        }
        result
    }

    fn set_speed(&mut self, goal: GoalId, speed: f64, ramp: Duration) -> Result<()> {
        match self.workers.iter().find(|worker| worker.latest_goal == Some(goal)) {
            None => Ok(()),
            Some(Worker { info, .. }) if !info.capabilities.changes_speed => {
                Err(Error::unsupported(format!("`{}` cannot change its speed", info.name)))
            }
            Some(_) if !(0.0..=1.0).contains(&speed) => {
                Err(Error::rejected(format!("speed {speed} will not do; use 0 to 1")))
            }
            Some(worker) => worker.tell(Order::SetSpeed(goal, speed, ramp)),
        }
    }

    fn recover(&mut self, request: RequestId, controller: &str) -> Result<()> {
        self.named(controller)?.tell(Order::Recover(request))
    }

    fn shutdown(&mut self) -> Result<()> {
        // All robots brake at once. A thread that has ended shows when it is joined.
        self.workers.iter().for_each(|worker| drop(worker.tell(Order::Shutdown)));
        let deadline = Instant::now() + SHUTDOWN_TIME;
        self.workers.drain(..).map(|worker| worker.join(deadline)).fold(Ok(()), Result::and)
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        let _ = self.shutdown();
    }
}

/// Without it, the rest of the cell would move on until a deadline noticed the silence.
struct PanicAlarm {
    host: Host,
    controller: String,
}

impl Drop for PanicAlarm {
    fn drop(&mut self) {
        if thread::panicking() {
            let text = "its driver has panicked; make sure that the robot stands, and restart tem";
            self.host.link(&self.controller, Link::Faulted(text.to_owned()));
        }
    }
}

#[cfg(test)]
mod tests;
