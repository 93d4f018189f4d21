//! Drives FANUC robots over Stream Motion, in either dialect, or over the simple_message relay of
//! ROS-Industrial. `docs/fanuc.md` is the manual.
//!
//! Each robot has a worker thread that talks to the host. Stream Motion adds a cyclic thread,
//! which answers the controller's status packets and shares only wait-free queues with the worker.

mod axes;
mod config;
mod driver;
#[cfg(test)]
mod fixtures;
mod motion;
mod net;
mod relay;
mod report;
mod stream;
mod tolerance;
// Public only so that the conformance checks can hold it against recorded packets.
#[doc(hidden)]
pub mod wire;

use tem_plugin_api::{Descriptor, Driver, Host, Inspection, Plugin, Result, Setup, export_plugin};

struct Fanuc;

impl Plugin for Fanuc {
    fn describe() -> Descriptor {
        Descriptor::new("fanuc", env!("CARGO_PKG_VERSION"))
    }

    fn inspect(setup: &Setup) -> Result<Inspection> {
        Ok(Inspection::new(config::read(setup)?.into_iter().map(|robot| robot.info).collect()))
    }

    fn open(setup: &Setup, host: Host) -> Result<Box<dyn Driver>> {
        Ok(Box::new(driver::Robots::start(config::read(setup)?, &host)?))
    }
}

export_plugin!(Fanuc);
