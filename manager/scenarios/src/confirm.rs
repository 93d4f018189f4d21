//! The question before anything moves.

use std::{
    io::{self, IsTerminal, Write},
    sync::{
        atomic::{AtomicBool, Ordering},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

use tem_text::terminal::printable;

use crate::{Plan, Refusal};

/// Prints the plan on standard error and, unless it is `confirmed` already, asks the terminal.
pub fn ask(plan: &Plan, confirmed: bool, interrupt: &AtomicBool) -> Result<(), Refusal> {
    let mut out = io::stderr();
    let shown = writeln!(out, "{}", printable(&plan.to_string()));
    if confirmed {
        return Ok(());
    }
    if shown.is_err() || !io::stdin().is_terminal() || !out.is_terminal() {
        return Err(Refusal::NoTerminal);
    }
    let _ = write!(out, "Type `yes` to move the robot: ");
    // A signal does not end a read, so that waits on a thread of its own.
    let (sender, answer) = mpsc::sync_channel(1);
    let read = move || drop(sender.send(io::stdin().lines().next()));
    thread::Builder::new().spawn(read).map_err(Refusal::Thread)?;
    while !interrupt.load(Ordering::SeqCst) {
        match answer.recv_timeout(Duration::from_millis(50)) {
            Ok(Some(Ok(line))) if line.trim() == "yes" => return Ok(()),
            Err(RecvTimeoutError::Timeout) => {}
            _ => return Err(Refusal::Declined),
        }
    }
    Err(Refusal::Interrupted)
}
