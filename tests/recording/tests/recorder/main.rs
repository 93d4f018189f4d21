//! Recorders on a running manager.
#![expect(clippy::unwrap_used, reason = "helpers of tests")]

mod files;
mod report;
mod trouble;
