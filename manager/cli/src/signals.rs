//! Signals that would end or suspend the process stop the robot first.

use std::{
    ffi::c_int,
    fs,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use parking_lot::Mutex;
use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP},
    iterator::Signals,
};
use tem_runtime::Failure;

type Action = Box<dyn Fn() + Send>;

pub struct Interrupts {
    action: Mutex<Action>,
    seen: AtomicBool,
}

impl Interrupts {
    /// Runs `action` on a thread of its own for each signal.
    pub fn watch(action: impl Fn() + Send + 'static) -> Result<Arc<Self>, Failure> {
        let failed = |error| Failure::bad_config(format!("cannot watch for signals: {error}"));
        let hangup = (!is_ignored(SIGHUP)).then_some(&SIGHUP);
        // A suspended process would leave the robot moving unwatched.
        let wanted = [SIGINT, SIGTERM, SIGQUIT, SIGTSTP].iter().chain(hangup);
        let mut signals = Signals::new(wanted).map_err(failed)?;
        let interrupts =
            Arc::new(Self { action: Mutex::new(Box::new(action)), seen: false.into() });
        let theirs = Arc::clone(&interrupts);
        let watch = move || {
            for _ in signals.forever() {
                let action = theirs.action.lock();
                theirs.seen.store(true, Ordering::SeqCst);
                action();
            }
        };
        thread::Builder::new().name("tem-signals".into()).spawn(watch).map_err(failed)?;
        Ok(interrupts)
    }

    /// Replaces the action. Waits for one that is running.
    pub fn then(&self, action: impl Fn() + Send + 'static) {
        *self.action.lock() = Box::new(action);
    }

    pub fn seen(&self) -> bool {
        self.seen.load(Ordering::SeqCst)
    }
}

/// Under `nohup` a hang-up is meant to be ignored.
fn is_ignored(signal: c_int) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}
