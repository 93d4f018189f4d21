//! One module for each command.

pub mod check;
pub mod client;
pub mod files;
pub mod plugins;
mod progress;
mod remote_run;
pub mod run;
pub mod serve;
