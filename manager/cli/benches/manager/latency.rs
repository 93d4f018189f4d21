//! From the caller to the driver and back. The fake posts `accepted` inside `send` and `finished`
//! inside `cancel`, and each event is stamped as it is posted, which bounds when the call came.

use std::{
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::{Duration, SystemTime},
};

use serde_json::json;
use tem_plugin_api::{Event, GoalId};
use tem_runtime::{Job, JobEvent, Manager, Observed, Observer, Status, Trajectory};

use crate::{
    cell::{config, joints, start, swing},
    report,
};

const SAMPLES: usize = 1000;
/// Threads go to sleep between samples, as they do between real jobs.
const REST: Duration = Duration::from_millis(2);

struct Bench {
    manager: Manager,
    observer: Observer,
}

/// When a job's goal was accepted and finished.
struct Stamps {
    accepted: SystemTime,
    finished: SystemTime,
}

impl Bench {
    fn new(arms: usize, settings: serde_json::Value) -> Self {
        let mut config = config("interpolate", (0..arms).map(|arm| 7 * arm..7 * arm + 7));
        config["trajectory_execution"] = settings;
        let manager = start(&config);
        Self { observer: manager.observe(1 << 16), manager }
    }

    fn stamps(&self, job: &Job) -> Stamps {
        let goal = job.events().find_map(goal_of).unwrap();
        let mut accepted = None;
        loop {
            let seen = self.observer.next_timeout(Duration::from_secs(10)).unwrap();
            match seen.what {
                Observed::Driver { event: Event::Accepted { goal: id }, .. } if id == goal => {
                    accepted = Some(seen.time)
                }
                Observed::Driver { event: Event::Finished { goal: id, .. }, .. } if id == goal => {
                    return Stamps { accepted: accepted.unwrap(), finished: seen.time };
                }
                _ => {}
            }
        }
    }

    fn stop_latency(&self, long: &Trajectory) -> Duration {
        let job = self.manager.submit(long.clone());
        thread::sleep(REST);
        let asked = SystemTime::now();
        job.cancel();
        assert_eq!(job.wait().status, Status::Preempted);
        between(asked, self.stamps(&job).finished)
    }
}

fn goal_of(event: JobEvent) -> Option<GoalId> {
    if let JobEvent::StepStarted { parts, .. } = event { Some(parts[0].goal) } else { None }
}

fn between(earlier: SystemTime, later: SystemTime) -> Duration {
    later.duration_since(earlier).unwrap_or_default()
}

fn arm_swing(arm: usize, seconds: f64) -> Trajectory {
    swing(&joints(7 * arm..7 * arm + 7), 100, seconds).finish().unwrap()
}

pub fn run() {
    round_trips(1, "");
    round_trips(64, ", 63 other jobs running");
    let (bench, long) = (Bench::new(1, json!({})), arm_swing(0, 1e5));
    report("Stop → the driver's cancel", (0..SAMPLES).map(|_| bench.stop_latency(&long)));
    stop_under_load();
    timeouts();
}

fn round_trips(arms: usize, note: &str) {
    let (bench, short) = (Bench::new(arms, json!({})), arm_swing(0, 0.002));
    (1..arms).for_each(|arm| drop(bench.manager.submit(arm_swing(arm, 1e5))));
    let sample = |_| {
        thread::sleep(REST);
        let asked = SystemTime::now();
        let job = bench.manager.submit(short.clone());
        assert!(job.wait().succeeded());
        let woke = SystemTime::now();
        let Stamps { accepted, finished } = bench.stamps(&job);
        (between(asked, accepted), between(finished, woke))
    };
    let (sends, wakes): (Vec<_>, Vec<_>) = (0..SAMPLES).map(sample).unzip();
    report(&format!("Execute → the driver's send{note}"), sends);
    report(&format!("Driver done → caller wakes{note}"), wakes);
}

/// 63 other jobs run, a callback hangs, and another thread validates a long trajectory without end.
fn stop_under_load() {
    let (bench, long, done) =
        (Bench::new(64, json!({})), arm_swing(0, 1e5), AtomicBool::new(false));
    let others: Vec<_> = (1..64).map(|arm| bench.manager.submit(arm_swing(arm, 1e5))).collect();
    let (release, released) = std::sync::mpsc::channel::<()>();
    others[0].on_event(move |_| _ = released.recv());
    let (manager, heavy) = (&bench.manager, swing(&joints(0..7), 100_000, 10.0));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                manager.dry_run(heavy.clone().finish().unwrap());
            }
        });
        report(
            "Stop → the driver's cancel, under load",
            (0..SAMPLES).map(|_| bench.stop_latency(&long)),
        );
        done.store(true, Ordering::Relaxed);
    });
    drop(release);
}

fn timeouts() {
    const ALLOWED: Duration = Duration::from_millis(5);
    let settings = json!({"allowed_execution_duration_scaling": 0, "allowed_goal_duration_margin": ALLOWED.as_secs_f64()});
    let (bench, long) = (Bench::new(1, settings), arm_swing(0, 1e5));
    let sample = |_| {
        let job = bench.manager.submit(long.clone());
        assert_eq!(job.wait().status, Status::TimedOut);
        let Stamps { accepted, finished } = bench.stamps(&job);
        between(accepted + ALLOWED, finished)
    };
    report("Timeout fires late by", (0..SAMPLES).map(sample));
}
