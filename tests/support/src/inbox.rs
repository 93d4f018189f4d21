use std::{fmt::Debug, sync::mpsc::Receiver, time::Instant};

use crate::PATIENCE;

/// Events from another thread. A wait claims one, and leaves the others for later waits.
pub struct Inbox<T> {
    receiver: Receiver<T>,
    history: Vec<T>,
    /// Indexes into `history`.
    unclaimed: Vec<usize>,
}

impl<T: Debug> Inbox<T> {
    /// An inbox for what `receiver` gets.
    pub fn new(receiver: Receiver<T>) -> Self {
        Self { receiver, history: Vec::new(), unclaimed: Vec::new() }
    }

    /// Claims the oldest event that `pick` makes something of.
    #[track_caller]
    pub fn wait<R>(&mut self, mut pick: impl FnMut(&T) -> Option<R>) -> R {
        let mut old = self.unclaimed.iter().map(|&index| &self.history[index]).enumerate();
        match old.find_map(|(place, event)| Some((place, pick(event)?))) {
            Some((place, found)) => {
                self.unclaimed.remove(place);
                found
            }
            None => self.wait_next(pick),
        }
    }

    /// The same, but only among events that follow all that earlier waits have looked at.
    #[track_caller]
    pub fn wait_next<R>(&mut self, mut pick: impl FnMut(&T) -> Option<R>) -> R {
        let deadline = Instant::now() + PATIENCE;
        while let Some(left) = deadline.checked_duration_since(Instant::now())
            && let Ok(event) = self.receiver.recv_timeout(left)
        {
            let found = pick(&event);
            self.history.push(event);
            match found {
                Some(found) => return found,
                None => self.unclaimed.push(self.history.len() - 1),
            }
        }
        let mut seen: Vec<_> = self.history.iter().map(|event| format!("{event:?}")).collect();
        seen.retain(|event| !event.starts_with("JointStates") && !event.starts_with("Progress"));
        panic!("the event never came; the last were {:#?}", &seen[seen.len().saturating_sub(16)..]);
    }

    /// All that waits have looked at, in order.
    pub fn history(&self) -> &[T] {
        &self.history
    }
}
