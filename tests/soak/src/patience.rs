//! Waits that end, so that a deadlock is a finding and not a hung run.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    thread::{self, ScopedJoinHandle},
    time::{Duration, Instant},
};

use crate::violation::{Result, Violation};

/// Nothing takes this long unless something is wrong.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn until(what: &str, mut done: impl FnMut() -> Result<bool>) -> Result {
    let deadline = Instant::now() + PATIENCE;
    while !done()? {
        if Instant::now() > deadline {
            return Err(Violation::Hung(what.to_owned()));
        }
        thread::sleep(Duration::from_millis(5));
    }
    Ok(())
}

/// Runs `work` on a thread that is left behind if it does not return within `limit`.
pub fn within<T: Send + 'static>(
    limit: Duration,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let (sender, result) = mpsc::channel();
    thread::spawn(move || sender.send(work()));
    result.recv_timeout(limit).map_err(|error| match error {
        RecvTimeoutError::Timeout => Violation::Hung("a call into the manager".into()),
        RecvTimeoutError::Disconnected => Violation::Panic,
    })?
}

pub fn join<T>(thread: ScopedJoinHandle<'_, Result<T>>) -> Result<T> {
    thread.join().unwrap_or(Err(Violation::Panic))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deadlock_and_a_panic_are_violations() {
        let (_held, blocked) = mpsc::channel::<()>();
        let stuck = within(Duration::from_millis(1), move || Ok(blocked.recv()));
        assert!(matches!(stuck, Err(Violation::Hung(_))));
        assert_eq!(within::<()>(PATIENCE, || panic!("a bug")), Err(Violation::Panic));
    }
}
