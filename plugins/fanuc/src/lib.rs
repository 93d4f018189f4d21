//! Drives FANUC robots over Stream Motion, in either dialect, or over the simple_message relay of
//! ROS-Industrial. `docs/fanuc.md` is the manual.
//!
//! Each robot has a worker thread that talks to the host. Stream Motion adds a cyclic thread,
//! which answers the controller's status packets and shares only wait-free queues with the worker.

mod axes;
mod config;
#[cfg(test)]
mod fixtures;
mod inbox;
mod motion;
mod net;
mod relay;
mod report;
mod stream;
mod tolerance;
// Public only so that the conformance checks can hold it against recorded packets.
#[doc(hidden)]
pub mod wire;

use std::sync::mpsc;

use config::Protocol;
use inbox::Inbox;
use report::Reporter;
use tem_plugin_api::{
    Descriptor, Driver, Host, Inspection, Plugin, Result, Setup, Workers, export_plugin,
};

struct Fanuc;

impl Plugin for Fanuc {
    fn describe() -> Descriptor {
        Descriptor::new("fanuc", env!("CARGO_PKG_VERSION"))
    }

    fn inspect(setup: &Setup) -> Result<Inspection> {
        Ok(Inspection::new(config::read(setup)?.into_iter().map(|robot| robot.info).collect()))
    }

    fn open(setup: &Setup, host: Host) -> Result<Box<dyn Driver>> {
        let mut workers = Workers::new(host.clone());
        for robot in config::read(setup)? {
            let ((orders, inbox), report) = (mpsc::channel(), Reporter::new(host.clone(), &robot));
            workers.spawn(robot.info.clone(), orders, move || match robot.protocol {
                Protocol::Stream(config) => stream::run(&robot, config, report, Inbox(inbox)),
                Protocol::Relay(config) => relay::run(&robot, config, report, &Inbox(inbox)),
            })?;
        }
        Ok(Box::new(workers))
    }
}

export_plugin!(Fanuc);
