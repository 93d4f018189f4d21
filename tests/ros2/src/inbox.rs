use std::{
    collections::VecDeque,
    fmt::Debug,
    sync::mpsc::Receiver,
    time::{Duration, Instant},
};

/// How long anything that should happen may take.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Events from another thread. Those that nobody has waited for yet are kept.
pub struct Inbox<T> {
    receiver: Receiver<T>,
    passed_over: VecDeque<T>,
}

impl<T: Debug> Inbox<T> {
    pub(crate) fn new(receiver: Receiver<T>) -> Self {
        Self { receiver, passed_over: VecDeque::new() }
    }

    /// Takes the oldest event that `pick` makes something of.
    #[track_caller]
    pub fn wait<R>(&mut self, mut pick: impl FnMut(&T) -> Option<R>) -> R {
        let mut old = self.passed_over.iter().enumerate();
        if let Some((index, found)) = old.find_map(|(index, event)| Some((index, pick(event)?))) {
            self.passed_over.remove(index);
            return found;
        }
        let deadline = Instant::now() + PATIENCE;
        while let Some(left) = deadline.checked_duration_since(Instant::now())
            && let Ok(event) = self.receiver.recv_timeout(left)
        {
            match pick(&event) {
                Some(found) => return found,
                None => self.passed_over.push_back(event),
            }
        }
        let mut seen: Vec<_> = self.passed_over.iter().map(|event| format!("{event:?}")).collect();
        seen.retain(|event| !event.starts_with("JointStates"));
        panic!("the event never came; the last were {:#?}", &seen[seen.len().saturating_sub(8)..]);
    }

    /// Takes all that has arrived.
    pub fn drain(&mut self) -> Vec<T> {
        self.passed_over.drain(..).chain(self.receiver.try_iter()).collect()
    }
}
