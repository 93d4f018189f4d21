//! A recorder's thread: the only one that touches the output.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{Receiver, RecvTimeoutError},
    },
    time::{Duration, Instant, SystemTime},
};

use tem_runtime::{ControllerState, JobId, JobResult, Observer, Trajectory};

use crate::{
    entry::{Event, Sink},
    follower::Follower,
};

/// How often a recording is handed to the operating system, after which it survives a kill.
pub const FLUSH_PERIOD: Duration = Duration::from_millis(100);

pub(crate) enum Order {
    Watch { observer: Observer, since: SystemTime, controllers: Vec<ControllerState> },
    Conclude { job: Option<JobId>, result: Arc<JobResult>, plan: Vec<Trajectory> },
}

pub(crate) struct Worker<S> {
    follower: Follower<S>,
    name: String,
    finishing: Arc<AtomicBool>,
    dropped: u64,
}

impl<S: Sink> Worker<S> {
    pub fn new(sink: S, name: String, finishing: Arc<AtomicBool>) -> Self {
        Self { follower: Follower::new(sink), name, finishing, dropped: 0 }
    }

    /// Returns how many observations were dropped.
    pub fn run(mut self, orders: Receiver<Order>) -> io::Result<u64> {
        self.follower.sink.flush()?;
        for order in orders {
            match order {
                Order::Watch { observer, since, controllers } => {
                    self.follower.advance(unix_time(since));
                    controllers.iter().for_each(|c| self.follower.link(&c.info.name, &c.link));
                    self.watch(&observer)?;
                    self.follower.close_all();
                }
                Order::Conclude { job, result, plan } => {
                    // After a watch the manager's clock stands, as the wall clock may have jumped.
                    if self.follower.now().is_zero() {
                        self.follower.advance(unix_time(SystemTime::now()));
                    }
                    self.follower.conclude(job, &result, &plan);
                }
            }
            self.follower.sink.flush()?;
        }
        self.follower.sink.finish(self.dropped)?;
        Ok(self.dropped)
    }

    fn watch(&mut self, observer: &Observer) -> io::Result<()> {
        let dropped_before = self.dropped;
        let mut last = (self.follower.now(), Instant::now());
        let mut flush_at = last.1 + FLUSH_PERIOD;
        let mut is_over = false;
        while !is_over {
            let finishing = self.finishing.load(Ordering::SeqCst);
            let until = if finishing { last.1 } else { flush_at };
            match observer.next_timeout(until.saturating_duration_since(Instant::now())) {
                Ok(observation) => {
                    last = (unix_time(observation.time), Instant::now());
                    self.follower.observe(last.0, &observation.what);
                }
                Err(RecvTimeoutError::Timeout) if !finishing => {
                    self.follower.advance(last.0 + last.1.elapsed());
                }
                Err(_) => is_over = true,
            }
            if is_over || Instant::now() >= flush_at {
                self.note_drops(dropped_before + observer.dropped());
                self.follower.sink.flush()?;
                flush_at = Instant::now() + FLUSH_PERIOD;
            }
        }
        Ok(())
    }

    fn note_drops(&mut self, dropped: u64) {
        if dropped == self.dropped {
            return;
        }
        if self.dropped == 0 {
            tracing::warn!(
                "{} cannot keep up and will have gaps; motion is not affected",
                self.name
            );
        }
        self.dropped = dropped;
        let message = &format!("{dropped} observations have been dropped so far");
        self.follower.event(Event { message, ..Event::new("dropped") });
    }
}

fn unix_time(time: SystemTime) -> Duration {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}
