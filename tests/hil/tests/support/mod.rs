//! Managers on emulated robots.

use std::sync::Arc;

use serde_json::Value;
use tem_cli::CellArgs;
use tem_fanuc_tests::{self as fanuc, Protocol};
use tem_runtime::{Builder, Config, JobResult, Manager, Sources, Status};

pub fn builder(sources: &Sources) -> Builder {
    Manager::builder(Config::load(sources).unwrap()).plugins(CellArgs::default().plugin_search())
}

pub fn sources(cell: &Value) -> Sources {
    Sources::default().text("cell", cell.to_string())
}

pub fn fanuc_at(protocol: Protocol, positions: &[f64]) -> fanuc::Emulator {
    let mut options = fanuc::Options::new(protocol);
    options.positions = positions.into();
    fanuc::Emulator::start(options).unwrap()
}

/// Default deadlines leave half a second, which a busy machine can take from an emulator. A
/// deadline that is wrong fails every try.
#[track_caller]
pub fn succeeds_within_default_deadlines(attempt: impl Fn() -> Arc<JobResult>) {
    let mut results = (0..5).map(|_| attempt());
    let result = results.find(|result| {
        eprintln!("{}: {}", result.status, result.message);
        result.status != Status::TimedOut
    });
    assert!(result.is_some_and(|result| result.succeeded()));
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64]) {
    tem_test_support::assert_near(found, expected, 0.005);
}
