//! The UR and FANUC drivers through the manager, judged by what the emulated arms really do.

mod robot;

use std::{sync::Arc, thread, time::Duration};

use fastrand::Rng;
use serde_json::json;
use tem_fanuc_tests::Protocol;
use tem_plugin_api::Link;
use tem_runtime::{Config, Draft, Job, Manager, Point, Reason, Sources, SpeedChange, Trajectory};
use tem_ur_tests::Generation;

use self::robot::{Mishap, Model, Robot};
use crate::{
    checker::{Fact, Tolerances},
    patience::{PATIENCE, join, until, within},
    resources::Resources,
    tally::Tally,
    violation::{Result, Violation},
    watch::Watch,
};

/// The drivers' own goal tolerances are 0.01 and less.
const TOLERANCES: Tolerances = Tolerances { goal: 0.01, rest: 0.002 };
const SECONDS: f64 = 0.8;
/// How long an arm is watched after each job.
const AFTERMATH: Duration = Duration::from_millis(200);
/// A busy machine may cost an undisturbed job its link, but not this many in a row.
const LAST_TRIES: usize = 3;

pub fn run(seed: u64, jobs: u64) -> Result {
    let mut rng = Rng::with_seed(seed);
    let mut resources = Resources::of(std::process::id())?;
    let arms = [Generation::ESeries, Generation::Cb3].map(Model::Ur);
    let models = arms.into_iter().chain(Protocol::ALL.map(Model::Fanuc));
    thread::scope(|scope| {
        let start = |model| {
            let rng = rng.fork();
            scope.spawn(move || soak(model, jobs, rng).map_err(|v| v.within(format!("{model:?}"))))
        };
        Vec::from_iter(models.map(start)).into_iter().try_for_each(join)
    })?;
    resources.sample()?;
    print!("{resources}");
    Ok(())
}

fn soak(model: Model, jobs: u64, mut rng: Rng) -> Result {
    let rig = Arc::new(Rig::start(model)?);
    let play = |scene: Scene, mut rng: Rng| {
        let rig = Arc::clone(&rig);
        let played = within(3 * PATIENCE, move || rig.play(scene, &mut rng));
        played.map_err(|violation| violation.within(format!("{scene:?}")))
    };
    let mut play_all = || {
        for _ in 0..jobs {
            play(Scene::random(&rig.robot, &mut rng), rng.fork())?;
        }
        for _ in 0..LAST_TRIES {
            if play(Scene::default(), rng.fork())? {
                return rig.watch.finish();
            }
        }
        Err(Violation::unexpected("undisturbed jobs no longer succeed"))
    };
    let outcome = play_all();
    print!("  {model:?}\n{}", rig.tally);
    outcome
}

/// What happens to one job, in this order.
#[derive(Clone, Copy, Debug, Default)]
struct Scene {
    wait: Duration,
    pause: bool,
    mishap: Option<Mishap>,
    /// The time between any two of these.
    gap: Duration,
    cancel: bool,
    /// The mishap's cause goes away without waiting for the job's end.
    is_brief: bool,
}

impl Scene {
    fn random(robot: &Robot, rng: &mut Rng) -> Self {
        Self {
            // Most often early, when the goal is still on its way.
            wait: Duration::from_secs_f64(1.3 * SECONDS * rng.f64().powi(2)),
            pause: rng.u8(..4) == 0,
            mishap: rng.bool().then(|| robot.random_mishap(rng)),
            gap: Duration::from_secs_f64(0.5 * rng.f64().powi(3)),
            cancel: rng.u8(..5) < 2,
            is_brief: rng.u8(..3) == 0,
        }
    }
}

struct Rig {
    manager: Manager,
    robot: Arc<Robot>,
    joints: Vec<String>,
    home: Vec<f64>,
    watch: Watch,
    tally: Tally,
}

impl Rig {
    fn start(model: Model) -> Result<Self> {
        let robot = Arc::new(Robot::start(model)?);
        let (plugin, entry) = robot.entry();
        let joints: Vec<String> =
            serde_json::from_value(entry["joints"].clone()).map_err(Violation::unexpected)?;
        let cell = json!({
            "moveit_controller_manager": plugin,
            plugin: {"controller_names": ["arm"], "arm": entry},
            "trajectory_execution": {
                "allowed_goal_duration_margin": 10, "stall_timeout": 10, "cancel_timeout": 10,
                "connect_timeout": 2,
            },
        });
        let config = Config::load(&Sources::default().text("soak.json", cell.to_string()));
        let manager = Manager::builder(config.map_err(Violation::unexpected)?).start();
        let manager = manager.map_err(Violation::unexpected)?;
        let (names, theirs) = (joints.clone(), Arc::clone(&robot));
        let truth = move || {
            let (positions, moving) = theirs.truth();
            names.iter().zip(positions).map(|(name, at)| (name.clone(), at, moving)).collect()
        };
        let watch = Watch::new(&manager, TOLERANCES, Some(Box::new(truth)));
        Ok(Self { manager, home: robot.truth().0, robot, joints, watch, tally: Tally::default() })
    }

    /// Returns whether the job succeeded.
    fn play(&self, scene: Scene, rng: &mut Rng) -> Result<bool> {
        self.make_ready()?;
        let job = self.manager.submit(self.trajectory(rng)?);
        self.disturb(&job, scene)?;
        let id = job.id().0;
        let result = job.wait_timeout(PATIENCE).ok_or(Violation::NeverEnded(id))?;
        self.tally.ended(result.status.as_str(), result.reason.map(Reason::as_str));
        // No violation, since a machine that stands still for seconds does break links.
        if scene.mishap.is_none() && result.reason.is_some_and(|why| why != Reason::Cancelled) {
            println!("  with no mishap, a job ended as {}: {}", result.status, result.message);
        }
        let judge = || {
            let (status, may_be_cancelled) = (result.status, scene.cancel);
            self.watch.note(Fact::Returned { job: id, status, steps: 1, may_be_cancelled })?;
            scene.mishap.inspect(|&mishap| self.robot.set(mishap, false));
            thread::sleep(AFTERMATH);
            self.make_ready()?;
            self.robot.complaints().first().map_or(Ok(()), |it| Err(Violation::unexpected(it)))
        };
        let told = format!("a job that ended as {} {}", result.status, result.message);
        judge().map_err(|violation| violation.within(told))?;
        Ok(result.succeeded())
    }

    fn disturb(&self, job: &Job, scene: Scene) -> Result {
        // The arm is looked at as soon as the job ends.
        let pass = |time| {
            job.wait_timeout(time);
            self.watch.note(None)
        };
        pass(scene.wait)?;
        if scene.pause && job.change_speed(SpeedChange::Pause).is_ok() {
            self.tally.did("pauses");
            pass(scene.gap)?;
        }
        if let Some(mishap) = scene.mishap {
            self.tally.did("mishaps");
            self.robot.set(mishap, true);
            pass(scene.gap)?;
        }
        if scene.cancel {
            self.tally.did("cancels");
            self.watch.cancel(job)?;
            pass(scene.gap)?;
        }
        scene.mishap.filter(|_| scene.is_brief).inspect(|&mishap| self.robot.set(mishap, false));
        let _ended_or_rigid = job.change_speed(SpeedChange::Resume);
        Ok(())
    }

    /// As an operator would. None of it may move the arm.
    fn make_ready(&self) -> Result {
        let arm = || self.manager.state().controllers.remove(0);
        let ready = until("the arm to be ready", || {
            self.watch.note(None)?;
            let (arm, (_, moving)) = (arm(), self.robot.truth());
            if moving || (arm.link == Link::Up && !arm.stop_unconfirmed) {
                return Ok(!moving);
            }
            self.robot.use_pendant();
            if self.manager.recover("arm").is_ok() {
                self.tally.did("recoveries");
            }
            thread::sleep(AFTERMATH);
            Ok(false)
        });
        ready.map_err(|violation| violation.within(format!("the link {:?}", arm().link)))
    }

    /// From where the arm is to somewhere near home.
    fn trajectory(&self, rng: &mut Rng) -> Result<Trajectory> {
        let to = Vec::from_iter(self.home.iter().map(|home| home + 0.3 * (rng.f64() - 0.5)));
        let velocities = &vec![0.0; to.len()];
        let mut draft = Draft::new("soak", self.joints.iter().cloned());
        for (time, positions) in [(0.0, &self.robot.truth().0), (SECONDS, &to)] {
            let point = Point { time, positions, velocities, ..Point::default() };
            draft.push(point).map_err(Violation::unexpected)?;
        }
        draft.finish().map_err(Violation::unexpected)
    }
}
