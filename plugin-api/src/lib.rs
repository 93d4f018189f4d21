//! Write a robot driver for tem.
//!
//! Implement [`Plugin`] and [`Driver`], call [`export_plugin!`] once, and build a `cdylib`. The
//! macro puts the traits behind a stable, layout-checked ABI and catches panics on the plugin's
//! side of it. No `unsafe` is needed. [`Driver`] states the contract on threads and event order.
//! [`Workers`] implements it for the usual case of one thread for each robot.

pub mod abi;
mod controller;
mod driver;
mod error;
mod goal;
mod host;
mod options;
mod part;
mod ramp;
mod setup;
mod spelling;
mod spline;
mod text;
mod trajectory;
mod workers;

pub use controller::{Capabilities, ControllerInfo, Interpolation};
pub use driver::{Descriptor, Driver, Inspection, Plugin};
pub use error::{Error, ErrorKind, Result};
pub use goal::{Goal, GoalId, JointTolerance, Outcome, RequestId, Tolerances};
pub use host::{Event, Host, JointStates, Link, LogLevel};
pub use options::Options;
pub use part::Part;
pub use ramp::PathClock;
pub use setup::{ControllerConfig, Group, Setup};
pub use spelling::nearest_name;
pub use spline::{Polynomial, Sample};
pub use text::printable;
pub use trajectory::{
    Header, POSE_VARIABLES, ShapeError, TWIST_WIDTH, Track, TrackData, Trajectory, Transform,
};
pub use workers::{Order, Workers};
