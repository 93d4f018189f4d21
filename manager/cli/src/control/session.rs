//! One client. One thread reads its requests, one carries them out in order, and one writes the
//! replies, so a stop never waits behind a slow submission or an unread reply.

use std::{
    collections::HashMap,
    io::{BufRead, Write},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
        mpsc,
    },
    thread,
    time::Duration,
};

use parking_lot::Mutex;
use serde_json::json;
use tem_runtime::{Failure, Job, JobEvent, JobId, Reason, Reservation, SpeedChange};

use super::{
    message::{INVALID_REQUEST, Line, MAX_MESSAGE_BYTES, OVERLOADED, RpcError, read_line},
    outbox::{Answer, Outbox},
    request::{self, Call, Submission},
    service::{Known, Service},
};
use crate::json::{ResultJson, StateJson};

/// The most requests of one client that may be unanswered.
const MAX_OPEN_REQUESTS: usize = 8192;
/// How long a client that has closed its half may still get answers.
const LINGER: Duration = Duration::from_secs(30);

/// The jobs that go when the client does. `None` once it has.
type Owned = Mutex<Option<HashMap<JobId, Job>>>;

struct Task {
    call: Call,
    answer: Answer,
    /// Drawn as soon as a submission is read, so that any stop from then on covers it.
    reservation: Option<Reservation>,
    bytes: usize,
}

struct Session<'a> {
    service: &'a Arc<Service>,
    owned: Arc<Owned>,
    outbox: Arc<Outbox>,
    /// The size of the requests that wait to be carried out.
    backlog: AtomicUsize,
}

/// Serves a client until its input ends. `disconnect` makes that happen.
pub fn serve(
    service: &Arc<Service>,
    reader: impl BufRead,
    writer: impl Write + Send + 'static,
    disconnect: impl Fn() + Send + Sync + 'static,
) {
    let owned = Arc::new(Mutex::new(Some(HashMap::new())));
    let theirs = Arc::clone(&owned);
    let outbox = Outbox::new(move || {
        abandon(&theirs);
        disconnect();
    });
    service.register(&outbox);
    let theirs = Arc::clone(&outbox);
    let writing =
        thread::Builder::new().name("tem-replies".into()).spawn(move || theirs.write_to(writer));
    let session = &Session { service, owned, outbox, backlog: AtomicUsize::new(0) };
    thread::scope(|scope| {
        let (tasks, queue) = mpsc::channel();
        let work = move || queue.into_iter().for_each(|task| session.carry_out(task));
        let working = thread::Builder::new().name("tem-requests".into()).spawn_scoped(scope, work);
        if writing.is_ok() && working.is_ok() {
            session.read(reader, &tasks);
        }
        abandon(&session.owned);
    });
    session.outbox.flush(LINGER);
    session.outbox.close();
}

fn abandon(owned: &Owned) {
    let jobs = owned.lock().take();
    // The latest first, or a queued job could start in the place of one that was just cancelled.
    let mut jobs: Vec<_> = jobs.into_iter().flat_map(HashMap::into_values).collect();
    jobs.sort_by_key(Job::id);
    jobs.iter().rev().for_each(Job::cancel);
}

impl Session<'_> {
    fn read(&self, mut reader: impl BufRead, tasks: &mpsc::Sender<Task>) {
        loop {
            let line = match read_line(&mut reader) {
                Ok(Line::Complete(line)) if line.trim_ascii().is_empty() => continue,
                Ok(Line::Complete(line)) => line,
                Ok(Line::TooLong) => {
                    let message = format!("a message may hold at most {MAX_MESSAGE_BYTES} bytes");
                    let answer = self.outbox.promise(Some(serde_json::Value::Null));
                    answer.done(Err(RpcError::new(INVALID_REQUEST, message)));
                    continue;
                }
                Ok(Line::End) | Err(_) => return,
            };
            let (id, call) = request::parse(&line);
            let answer = self.outbox.promise(id);
            match call {
                Ok(call) => {
                    self.receive(Task { call, answer, reservation: None, bytes: line.len() }, tasks)
                }
                Err(error) => answer.done(Err(error)),
            }
        }
    }

    /// Stops at once. A job that is unknown may yet be on its way, so the rest goes in order.
    fn receive(&self, mut task: Task, tasks: &mpsc::Sender<Task>) {
        match task.call {
            Call::Cancel(job) if self.service.cancel(job).is_ok() => {
                return task.answer.done(Ok(()));
            }
            Call::ChangeSpeed(job, SpeedChange::Pause) => {
                drop(self.service.change_speed(job, SpeedChange::Pause))
            }
            Call::Submit(_) | Call::Execute(_) => {
                task.reservation = Some(self.service.manager.reserve())
            }
            _ => {}
        }
        if self.outbox.owed() > MAX_OPEN_REQUESTS
            || self.backlog.load(Ordering::Relaxed) > MAX_MESSAGE_BYTES
        {
            let message = format!(
                "more than {MAX_OPEN_REQUESTS} requests or {MAX_MESSAGE_BYTES} bytes are unanswered; \
                 wait for the replies"
            );
            return task.answer.done(Err(RpcError::new(OVERLOADED, message)));
        }
        self.backlog.fetch_add(task.bytes, Ordering::Relaxed);
        let _ = tasks.send(task);
    }

    fn carry_out(&self, Task { call, answer, reservation, bytes }: Task) {
        self.backlog.fetch_sub(bytes, Ordering::Relaxed);
        let (service, manager) = (self.service, &self.service.manager);
        match call {
            Call::Submit(submission) => match self.submit(&submission, reservation) {
                Ok(job) => answer_when_admitted(&job, answer),
                Err(failure) => answer.done(Err(failure.into())),
            },
            Call::Execute(submission) => match self.submit(&submission, reservation) {
                Ok(job) => answer_when_finished(&job, answer),
                Err(failure) => answer.send(Ok(ResultJson::from(&failure.into()))),
            },
            Call::DryRun(submission) => {
                let result =
                    submission.to_request().map_or_else(Into::into, |r| manager.dry_run(r));
                answer.send(Ok(ResultJson::from(&result)));
            }
            Call::Wait(job) => match service.find(job) {
                Ok(Known::Live(job)) => answer_when_finished(&job, answer),
                Ok(Known::Ended(result)) => answer.send(Ok(ResultJson::from(&*result))),
                Err(error) => answer.done(Err(error)),
            },
            Call::Cancel(job) => answer.done(service.cancel(job)),
            Call::ChangeSpeed(job, change) => answer.done(service.change_speed(job, change)),
            Call::UpdateScene(update) => {
                answer.send(request::named(update.get()).and_then(|update| {
                    let aborted = manager.update_scene(update)?.into_iter().map(|job| job.0);
                    Ok(json!({"aborted": Vec::from_iter(aborted)}))
                }))
            }
            Call::State => answer.send(Ok(self.state())),
            Call::Recover(controller) => {
                answer.done(manager.recover(&controller).map_err(Into::into))
            }
        }
    }

    fn submit(
        &self,
        submission: &Submission,
        reservation: Option<Reservation>,
    ) -> Result<Job, Failure> {
        let request = submission.to_request()?;
        let detach = submission.detach.unwrap_or(false);
        if !detach && self.owned.lock().is_none() {
            return Err(Failure::new(Reason::Cancelled, "its client went away before it started"));
        }
        let manager = &self.service.manager;
        let job =
            manager.submit_reserved(reservation.unwrap_or_else(|| manager.reserve()), request);
        self.service.remember(&job);
        if !detach {
            self.own(&job);
        }
        Ok(job)
    }

    fn own(&self, job: &Job) {
        let (id, owned) = (job.id(), Arc::clone(&self.owned));
        match &mut *self.owned.lock() {
            Some(jobs) => drop(jobs.insert(id, job.clone())),
            None => job.cancel(),
        }
        job.on_event(move |event| {
            if let (JobEvent::Finished(_), Some(jobs)) = (event, &mut *owned.lock()) {
                jobs.remove(&id);
            }
        });
    }

    fn state(&self) -> StateJson {
        let mut state = StateJson::from(self.service.manager.state());
        let owned = self.owned.lock();
        for job in &mut state.jobs {
            job.yours = owned.as_ref().is_some_and(|jobs| jobs.contains_key(&JobId(job.job)));
        }
        state
    }
}

fn answer_when_admitted(job: &Job, answer: Answer) {
    let (id, mut answer) = (job.id().0, Some(answer));
    job.on_event(move |event| match (answer.take(), event) {
        (Some(answer), JobEvent::Finished(result)) => answer.done(Err((&**result).into())),
        (Some(answer), _) => answer.send(Ok(json!({"job": id}))),
        (None, _) => {}
    });
}

fn answer_when_finished(job: &Job, answer: Answer) {
    let mut answer = Some(answer);
    job.on_event(move |event| {
        if let JobEvent::Finished(result) = event
            && let Some(answer) = answer.take()
        {
            answer.send(Ok(ResultJson::from(&**result)));
        }
    });
}
