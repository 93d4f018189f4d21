//! The core's behaviour, in virtual time.
#![expect(clippy::unwrap_used, reason = "helpers of tests")]

mod collisions;
mod deadlines;
mod failures;
mod inspection;
mod limits;
mod queueing;
mod rig;
mod schedules;
mod selection;
mod settling;
mod speed;
mod splitting;
mod starting;
mod switching;
mod tracking;
mod validation;
