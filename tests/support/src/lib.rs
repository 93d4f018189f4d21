//! What the test suites share. A failure here fails the test, by a panic.

mod inbox;
mod stand_in;

use std::{
    thread,
    time::{Duration, Instant},
};

pub use inbox::Inbox;
pub use stand_in::StandIn;

/// No test waits this long unless something is wrong.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Polls until `holds` does.
#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "it did not happen in time");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Each value is within `tolerance` of its counterpart.
#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

/// `text` holds each of `parts`.
#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is missing from: {text}");
    }
}
