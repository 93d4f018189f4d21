//! A tem driver for one arm. It moves numbers in memory: put your robot's protocol in `run`.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tem_plugin_api::{
    ControllerInfo, Descriptor, Driver, Error, Goal, GoalId, Host, Inspection, Link, Outcome,
    Plugin, Result, Setup,
};

tem_plugin_api::export_plugin!(Arm);

enum Order {
    Send(Box<Goal>),
    Cancel(GoalId),
    Shutdown,
}

/// The host's calls must not block, so they only pass orders to the robot's thread.
struct Arm {
    info: ControllerInfo,
    orders: mpsc::SyncSender<Order>,
    thread: Option<JoinHandle<()>>,
}

fn read_config(setup: &Setup) -> Result<(ControllerInfo, Duration)> {
    let [arm] = setup.controllers.as_slice() else {
        return Err(setup.options.error("controller_names", "list exactly one controller"));
    };
    Ok((arm.info(), arm.options.seconds("cycle", Duration::from_millis(10))?))
}

impl Plugin for Arm {
    fn describe() -> Descriptor {
        Descriptor::new("template", env!("CARGO_PKG_VERSION"))
    }

    fn inspect(setup: &Setup) -> Result<Inspection> {
        Ok(Inspection::new(vec![read_config(setup)?.0]))
    }

    fn open(setup: &Setup, host: Host) -> Result<Box<dyn Driver>> {
        let (info, cycle) = read_config(setup)?;
        let ((orders, inbox), arm) = (mpsc::sync_channel(1024), info.clone());
        let thread = thread::Builder::new().spawn(move || run(&arm, cycle, &inbox, &host))?;
        Ok(Box::new(Self { info, orders, thread: Some(thread) }))
    }
}

impl Driver for Arm {
    fn controllers(&mut self) -> Result<Vec<ControllerInfo>> {
        Ok(vec![self.info.clone()])
    }

    fn send(&mut self, goal: Goal) -> Result<()> {
        self.orders.try_send(Order::Send(goal.into())).map_err(Error::failed)
    }

    fn cancel(&mut self, goal: GoalId) -> Result<()> {
        self.orders.try_send(Order::Cancel(goal)).map_err(Error::failed)
    }

    fn shutdown(&mut self) -> Result<()> {
        self.orders.send(Order::Shutdown).map_err(Error::failed)?;
        self.thread.take().map_or(Ok(()), JoinHandle::join).map_err(|_| Error::failed("panicked"))
    }
}

fn run(arm: &ControllerInfo, cycle: Duration, inbox: &mpsc::Receiver<Order>, host: &Host) {
    let mut positions = vec![0.0; arm.joints.len()];
    let mut moving: Option<(Instant, Box<Goal>, Vec<f64>)> = None;
    host.link(&arm.name, Link::Up);
    loop {
        match inbox.recv_timeout(cycle) {
            Ok(Order::Send(goal)) => {
                host.accepted(goal.id);
                moving = Some((Instant::now() + goal.start_delay, goal, positions.clone()));
            }
            Ok(Order::Cancel(id)) if moving.take_if(|(_, goal, _)| goal.id == id).is_some() => {
                host.finished(id, Outcome::Cancelled, "");
            }
            Ok(Order::Shutdown) | Err(RecvTimeoutError::Disconnected) => return,
            Ok(Order::Cancel(_)) | Err(RecvTimeoutError::Timeout) => {}
        }
        let time = moving.as_ref().map_or(0.0, |(start, ..)| start.elapsed().as_secs_f64());
        if let Some((_, goal, from)) = &moving {
            for (axis, name) in arm.joints.iter().enumerate() {
                let Some(joint) = goal.part.joint_index(name) else { continue };
                positions[axis] = goal.part.sample_from(joint, time, from[axis]).position;
            }
        }
        host.joint_states(&arm.joints, &positions, &[]);
        if let Some((_, goal, _)) = moving.take_if(|(_, goal, _)| time > goal.part.duration()) {
            host.finished(goal.id, Outcome::Succeeded, "");
        }
    }
}
