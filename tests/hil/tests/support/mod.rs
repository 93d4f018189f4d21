//! Managers on emulated robots.

use std::{
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;
use tem_cli::CellArgs;
use tem_fanuc_tests::{self as fanuc, Protocol};
use tem_runtime::{Builder, Config, JobResult, Manager, Sources, Status};

/// Generous: it passes only when a test has failed.
const PATIENCE: Duration = Duration::from_secs(60);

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

#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "it never came to be");
        thread::sleep(Duration::from_millis(5));
    }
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
    assert_eq!(found.len(), expected.len());
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.005);
    assert!(is_near, "{found:?} is not {expected:?}");
}
