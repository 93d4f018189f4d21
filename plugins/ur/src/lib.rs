//! Drives Universal Robots arms (CB3, e-Series, PolyScope X) directly. `docs/ur.md` is the manual.
//!
//! Each arm has a `session`, a state machine that holds every decision and no socket, and a
//! thread in `io` that feeds it. On the robot, `control.script` follows the spline points that
//! `plan` makes, and stops the arm when the session's keep-alives end.

mod config;
#[cfg(test)]
mod fixtures;
mod io;
mod plan;
mod protocol;
mod session;
mod template;

use config::Arm;
use tem_plugin_api::{
    Descriptor, Driver, Host, Inspection, Plugin, Result, Setup, Workers, export_plugin,
};

/// One value for each joint, from the base to the last wrist.
type Joints = [f64; 6];

struct Ur;

export_plugin!(Ur);

impl Plugin for Ur {
    fn describe() -> Descriptor {
        Descriptor::new("ur", env!("CARGO_PKG_VERSION"))
    }

    fn inspect(setup: &Setup) -> Result<Inspection> {
        let arms = config::read(setup)?;
        let mut inspection = Inspection::new(arms.iter().map(|arm| arm.info.clone()).collect());
        inspection.warnings.extend(arms.iter().filter_map(Arm::warning));
        Ok(inspection)
    }

    fn open(setup: &Setup, host: Host) -> Result<Box<dyn Driver>> {
        let mut workers = Workers::new(host.clone());
        for arm in config::read(setup)? {
            io::start(arm, &host, &mut workers)?;
        }
        Ok(Box::new(workers))
    }
}
