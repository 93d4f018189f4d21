//! What the ROS 2 tests and their benchmark share. A failure here fails the test, by a panic.

pub mod definitions;
mod process;
mod rig;

pub use process::{Process, is_isolated, python};
pub use rig::{Rig, controller, ramp};
