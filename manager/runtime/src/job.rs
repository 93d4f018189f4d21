//! The caller's handle on a job.

use std::{
    fmt,
    panic::{AssertUnwindSafe, catch_unwind},
    pin::Pin,
    sync::{Arc, Weak},
    task::{Context, Poll, Waker},
    time::Duration,
};

use parking_lot::{Condvar, Mutex, MutexGuard};
use tem_core::{
    JobId, JobResult,
    scheduler::{Input, JobEvent, JobProgress, SpeedChange, SpeedError},
};

use crate::{engine::Shared, notifier::Notifier};

struct Callback {
    call: Box<dyn FnMut(&JobEvent) + Send>,
    /// How many events it has seen.
    seen: usize,
}

#[derive(Default)]
struct Log {
    /// A few for each part of the job.
    events: Vec<JobEvent>,
    wakers: Vec<Waker>,
    callbacks: Vec<Callback>,
    /// The notifier has been told, and has not caught up yet.
    delivering: bool,
}

impl Log {
    fn result(&self) -> Option<Arc<JobResult>> {
        match self.events.last()? {
            JobEvent::Finished(result) => Some(Arc::clone(result)),
            _ => None,
        }
    }
}

/// What has happened to a job so far.
pub(crate) struct Record {
    log: Mutex<Log>,
    changed: Condvar,
    notifier: Arc<Notifier>,
}

impl Record {
    pub fn new(notifier: Arc<Notifier>) -> Arc<Self> {
        Arc::new(Self { log: Mutex::default(), changed: Condvar::new(), notifier })
    }

    /// Runs none of the user's code: it returns the wakers that are due.
    pub fn push(self: &Arc<Self>, event: JobEvent) -> Vec<Waker> {
        let mut log = self.log.lock();
        let is_last = matches!(event, JobEvent::Finished(_));
        log.events.push(event);
        let wakers = if is_last { std::mem::take(&mut log.wakers) } else { Vec::new() };
        self.deliver(log);
        self.changed.notify_all();
        wakers
    }

    pub fn run_callbacks(&self) {
        let mut log = self.log.lock();
        while let Some(place) = log.callbacks.iter().position(|c| c.seen < log.events.len()) {
            let mut callback = log.callbacks.remove(place);
            let event = log.events[callback.seen].clone();
            let is_last = matches!(event, JobEvent::Finished(_));
            // A callback that panics, or that has seen the end, is dropped, also without the lock.
            let call = move || {
                (callback.call)(&event);
                callback.seen += 1;
                (!is_last).then_some(callback)
            };
            if let Ok(Some(callback)) =
                MutexGuard::unlocked(&mut log, || catch_unwind(AssertUnwindSafe(call)))
            {
                log.callbacks.insert(place, callback);
            }
        }
        log.delivering = false;
    }

    fn deliver(self: &Arc<Self>, mut log: MutexGuard<'_, Log>) {
        if log.callbacks.is_empty() || std::mem::replace(&mut log.delivering, true) {
            return;
        }
        drop(log);
        if let Err(record) = self.notifier.deliver(Arc::clone(self)) {
            record.run_callbacks();
        }
    }

    fn wait_for<T>(&self, found: impl Fn(&Log) -> Option<T>) -> T {
        let mut log = self.log.lock();
        loop {
            match found(&log) {
                Some(value) => return value,
                None => self.changed.wait(&mut log),
            }
        }
    }
}

/// A submitted job: block on it, `.await` it, follow it or cancel it, from any thread.
///
/// Dropping the handle does not stop the job. Waiting always ends, since each of the job's own
/// waits has a deadline.
#[derive(Clone)]
pub struct Job {
    pub(crate) id: JobId,
    pub(crate) record: Arc<Record>,
    pub(crate) shared: Weak<Shared>,
}

impl Job {
    /// Its number.
    pub fn id(&self) -> JobId {
        self.id
    }

    /// Blocks until it has ended.
    pub fn wait(&self) -> Arc<JobResult> {
        self.record.wait_for(Log::result)
    }

    /// Blocks until it has ended, or for `timeout`.
    pub fn wait_timeout(&self, timeout: Duration) -> Option<Arc<JobResult>> {
        let mut log = self.record.log.lock();
        self.record.changed.wait_while_for(&mut log, |log| log.result().is_none(), timeout);
        log.result()
    }

    /// Blocks until it is admitted or queued, or else refused.
    pub fn wait_admitted(&self) -> Result<(), Arc<JobResult>> {
        self.record.wait_for(|log| match log.events.first()? {
            JobEvent::Finished(result) => Some(Err(Arc::clone(result))),
            _ => Some(Ok(())),
        })
    }

    /// Its result, if it has ended.
    pub fn result(&self) -> Option<Arc<JobResult>> {
        self.record.log.lock().result()
    }

    /// How far it has come; `None` once it has ended.
    pub fn progress(&self) -> Option<JobProgress> {
        self.shared.upgrade()?.read(|scheduler| scheduler.progress(self.id))
    }

    /// Stops it. When this returns its drivers have been told, and nothing more of it will be
    /// sent; [`wait`](Self::wait) returns when the robot is at rest.
    pub fn cancel(&self) {
        if let Some(shared) = self.shared.upgrade() {
            shared.with(|engine| engine.handle(Input::Cancel(self.id)));
        }
    }

    /// Pauses, resumes or slows it along its path.
    pub fn change_speed(&self, change: SpeedChange) -> Result<(), SpeedError> {
        let shared = self.shared.upgrade().ok_or(SpeedError::NoSuchJob(self.id))?;
        shared.with(|engine| engine.change_speed(Some(self.id), change))
    }

    /// All its events, from the first. Each step blocks; the last is [`JobEvent::Finished`].
    pub fn events(&self) -> impl Iterator<Item = JobEvent> + use<> {
        let record = Arc::clone(&self.record);
        (0..).map_while(move |index| {
            record.wait_for(|log| match log.events.get(index) {
                None if log.result().is_none() => None,
                event => Some(event.cloned()),
            })
        })
    }

    /// Calls `callback` with all its events, from the first. All callbacks share one thread, and
    /// may call the manager. A slow one delays other callbacks, never the robot.
    pub fn on_event(&self, callback: impl FnMut(&JobEvent) + Send + 'static) {
        let mut log = self.record.log.lock();
        log.callbacks.push(Callback { call: Box::new(callback), seen: 0 });
        self.record.deliver(log);
    }
}

impl fmt::Debug for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Job").field(&self.id.0).finish()
    }
}

/// The future of a [`Job`]'s result. It works with any executor.
#[derive(Debug)]
pub struct JobEnd(Job);

impl IntoFuture for Job {
    type Output = Arc<JobResult>;
    type IntoFuture = JobEnd;

    fn into_future(self) -> JobEnd {
        JobEnd(self)
    }
}

impl Future for JobEnd {
    type Output = Arc<JobResult>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let mut log = self.0.record.log.lock();
        if let Some(result) = log.result() {
            return Poll::Ready(result);
        }
        if !log.wakers.iter().any(|waker| waker.will_wake(context.waker())) {
            log.wakers.push(context.waker().clone());
        }
        Poll::Pending
    }
}
