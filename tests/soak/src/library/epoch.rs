//! One manager under submitters, cancellers and an operator, each on a thread of its own.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, AtomicU64, Ordering::SeqCst},
        mpsc::{self, Receiver, RecvTimeoutError, Sender},
    },
    thread,
    time::Duration,
};

use fastrand::Rng;
use serde_json::json;
use tem_runtime::{
    Config, Job, JobEvent, JobProgress, JobState, Manager, Reason, Sources, SpeedChange,
};

use super::{cell::Cell, order::Order};
use crate::{
    checker::{Fact, Tolerances},
    patience::{PATIENCE, join},
    tally::Tally,
    violation::{Result, Violation},
    watch::Watch,
};

const SUBMITTERS: usize = 4;
const CANCELLERS: usize = 2;
/// The most jobs that one submitter has under way.
const BATCH: usize = 3;
/// Once the driver is out of service, this many more jobs are enough.
const JOBS_AFTER_PANIC: i64 = 20;

struct Epoch<'a> {
    cell: &'a Cell,
    tally: &'a Tally,
    manager: Manager,
    watch: Watch,
    jobs_left: AtomicI64,
    newest_job: AtomicU64,
    stops_begun: AtomicU64,
    stops_returned: AtomicU64,
    /// Callbacks that were set, less the ends that callbacks were told of.
    ends_owed: Arc<AtomicI64>,
}

struct Submitted {
    job: Job,
    order: Order,
    is_cancelled: bool,
    /// The stops that had returned before it began, and so must not touch it.
    earlier_stops: u64,
}

pub fn run(cell: &Cell, jobs: u64, rng: &mut Rng, tally: &Tally) -> Result {
    let config = Config::load(&Sources::default().text("soak.json", cell.config.to_string()));
    let manager = Manager::builder(config.map_err(Violation::unexpected)?).start();
    let manager = manager.map_err(Violation::unexpected)?;
    let watch = Watch::new(&manager, Tolerances { goal: 1e-12, rest: 0.0 }, None);
    let (newest_job, stops_begun, stops_returned, ends_owed) = Default::default();
    let jobs_left = AtomicI64::new(jobs as i64);
    let epoch = Epoch {
        cell,
        tally,
        manager,
        watch,
        jobs_left,
        newest_job,
        stops_begun,
        stops_returned,
        ends_owed,
    };
    epoch.play(rng)?;
    epoch.finish(rng)
}

impl Epoch<'_> {
    fn play(&self, rng: &mut Rng) -> Result {
        thread::scope(|scope| {
            let (mut threads, mut cancellers) = (Vec::new(), Vec::new());
            for _ in 0..CANCELLERS {
                let (sender, jobs) = mpsc::channel();
                let cancel = |job: Job| self.watch.cancel(&job);
                threads.push(scope.spawn(move || self.act(|| jobs.iter().try_for_each(cancel))));
                cancellers.push(sender);
            }
            let (working, all_done) = mpsc::channel();
            for _ in 0..SUBMITTERS {
                let (mut rng, cancellers, working) =
                    (rng.fork(), cancellers.clone(), working.clone());
                threads.push(scope.spawn(move || {
                    let _working = working;
                    self.act(|| self.submit_all(&mut rng, &cancellers))
                }));
            }
            drop((cancellers, working));
            let operated = self.act(|| self.operate(rng, &all_done));
            threads.into_iter().map(join).fold(operated, Result::and)
        })
    }

    /// A thread that finds a violation lets the others off.
    fn act(&self, work: impl FnOnce() -> Result) -> Result {
        work().inspect_err(|_| {
            self.jobs_left.store(0, SeqCst);
            self.stops_begun.fetch_add(1, SeqCst);
            self.manager.close();
        })
    }

    /// Drops the manager with jobs under way, which must end them.
    fn finish(self, rng: &mut Rng) -> Result {
        let last = (0..BATCH).map(|_| self.submit(rng)).collect::<Result<Vec<_>>>()?;
        drop(self.manager);
        for Submitted { job, .. } in last {
            let result = job.result().ok_or(Violation::NeverEnded(job.id().0))?;
            self.tally.ended(result.status.as_str(), result.reason.map(Reason::as_str));
        }
        self.watch.finish()?;
        match self.ends_owed.load(SeqCst) {
            0 => Ok(()),
            owed => Err(Violation::unexpected(format!("callbacks are owed {owed} ends"))),
        }
    }

    fn submit_all(&self, rng: &mut Rng, cancellers: &[Sender<Job>]) -> Result {
        while self.jobs_left.load(SeqCst) > 0 {
            let batch = (0..rng.usize(1..=BATCH)).map(|_| self.submit(rng));
            let mut batch = batch.collect::<Result<Vec<_>>>()?;
            for submitted in &mut batch {
                self.disturb(submitted, rng, cancellers)?;
            }
            batch.iter().try_for_each(|submitted| self.collect(submitted))?;
        }
        Ok(())
    }

    fn submit(&self, rng: &mut Rng) -> Result<Submitted> {
        self.jobs_left.fetch_sub(1, SeqCst);
        let order = Order::random(rng).map_err(Violation::unexpected)?;
        let earlier_stops = self.stops_returned.load(SeqCst);
        let job = self.manager.submit(order.request.clone());
        self.newest_job.fetch_max(job.id().0, SeqCst);
        Ok(Submitted { job, order, is_cancelled: false, earlier_stops })
    }

    fn disturb(&self, it: &mut Submitted, rng: &mut Rng, cancellers: &[Sender<Job>]) -> Result {
        if rng.u8(..24) == 0 {
            self.change_speed(rng, |change| drop(it.job.change_speed(change)));
        }
        it.is_cancelled = it.order.is_endless || rng.u8(..8) == 0;
        if !it.is_cancelled {
            return Ok(());
        }
        self.tally.did("cancels");
        if rng.bool() {
            await_turn(&it.job);
        }
        linger(rng);
        match rng.u8(..4) {
            0 => self.watch.cancel(&it.job)?,
            1 => self.cancel_from_callback(&it.job),
            // A canceller that is gone has found a violation, and closed the manager.
            2 => drop(cancellers[rng.usize(..CANCELLERS)].send(it.job.clone())),
            _ => cancellers.iter().for_each(|canceller| drop(canceller.send(it.job.clone()))),
        }
        Ok(())
    }

    fn cancel_from_callback(&self, job: &Job) {
        let (handle, owed) = (job.clone(), Arc::clone(&self.ends_owed));
        owed.fetch_add(1, SeqCst);
        job.on_event(move |event| match event {
            JobEvent::Finished(_) => drop(owed.fetch_sub(1, SeqCst)),
            _ => handle.cancel(),
        });
    }

    fn collect(&self, it: &Submitted) -> Result {
        let job = it.job.id().0;
        let Some(result) = it.job.wait_timeout(PATIENCE) else {
            let state = format!("the state {:?}", self.manager.state());
            return Err(Violation::NeverEnded(job).within(state));
        };
        self.tally.ended(result.status.as_str(), result.reason.map(Reason::as_str));
        let may_be_cancelled = it.is_cancelled || self.stops_begun.load(SeqCst) > it.earlier_stops;
        let (status, steps) = (result.status, it.order.request.trajectories.len());
        self.watch.note(Fact::Returned { job, status, steps, may_be_cancelled })?;
        if result.reason == Some(Reason::PluginError) {
            self.jobs_left.fetch_min(JOBS_AFTER_PANIC, SeqCst);
        }
        let is_explained = |reason| self.cell.reasons.contains(&reason);
        if result.reason == it.order.flaw || result.reason.is_some_and(is_explained) {
            return Ok(());
        }
        Err(Violation::unexpected(format!("nothing explains the end of job {job}: {result:?}")))
    }

    fn operate(&self, rng: &mut Rng, all_done: &Receiver<()>) -> Result {
        let rest = |rng: &mut Rng| Duration::from_micros(rng.u64(..4000));
        let mut next_turn = 0;
        while all_done.recv_timeout(rest(rng)) == Err(RecvTimeoutError::Timeout) {
            self.watch.note(None)?;
            self.recover();
            // By jobs and not by time, so that a slow machine sees the same mix.
            let newest = self.newest_job.load(SeqCst);
            if newest < next_turn {
                continue;
            }
            next_turn = newest + rng.u64(..60);
            match rng.u8(..4) {
                0 => self.stop()?,
                1 => self.change_speed(rng, |change| drop(self.manager.change_speed(change))),
                _ if self.cell.has_model => self.obstruct(rng)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn stop(&self) -> Result {
        self.tally.did("stops of everything");
        let job = self.newest_job.load(SeqCst);
        self.stops_begun.fetch_add(1, SeqCst);
        self.manager.stop();
        self.stops_returned.fetch_add(1, SeqCst);
        self.watch.note(Fact::StoppedUpTo { job })
    }

    fn change_speed(&self, rng: &mut Rng, apply: impl Fn(SpeedChange)) {
        self.tally.did("pauses and changes of speed");
        apply(if rng.bool() {
            SpeedChange::Pause
        } else {
            SpeedChange::Set(0.2 + rng.f64() / 2.0)
        });
        linger(rng);
        apply(SpeedChange::Resume);
    }

    /// For a moment, a slab lies where the endless jobs lean to, or through the arms at home.
    fn obstruct(&self, rng: &mut Rng) -> Result {
        self.tally.did("obstacles");
        let size = [0.4, if rng.bool() { 0.4 } else { 1.2 }, 0.4];
        let slab = json!({"id": "slab", "shape": {"box": size}, "position": [0, 0, 0.5]});
        for update in [json!({"add": [slab]}), json!({"remove": ["slab"]})] {
            let update = serde_json::from_value(update).map_err(Violation::unexpected)?;
            for job in self.manager.update_scene(update).map_err(Violation::unexpected)? {
                self.tally.did("jobs that an obstacle stopped");
                self.watch.note(Fact::Stopped { job: job.0 })?;
            }
        }
        Ok(())
    }

    fn recover(&self) {
        for controller in self.manager.state().controllers {
            if controller.stop_unconfirmed && self.manager.recover(&controller.info.name).is_ok() {
                self.tally.did("recoveries");
            }
        }
    }
}

/// Not for long, since it may be behind an endless job that this thread has yet to cancel.
fn await_turn(job: &Job) {
    let waits = |now: JobProgress| matches!(now.state, JobState::Queued | JobState::Starting);
    for _ in (0..20).take_while(|_| job.progress().is_some_and(waits)) {
        thread::sleep(Duration::from_micros(100));
    }
}

/// For about as long as a job runs, or not at all.
fn linger(rng: &mut Rng) {
    if rng.bool() {
        thread::sleep(Duration::from_micros(rng.u64(..400)));
    }
}
