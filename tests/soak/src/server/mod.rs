//! One `tem serve`, under clients that work, vanish, babble and never read.

mod client;
mod user;

use std::{
    env, fs,
    path::PathBuf,
    process::{Child, Command, Stdio},
    thread,
};

use fastrand::Rng;
use serde_json::json;
use tempfile::TempDir;

use self::{client::Client, user::User};
use crate::{
    patience::{join, until},
    resources::Resources,
    tally::Tally,
    violation::{Result, Violation},
};

/// Each has a controller, and a thread of clients.
const JOINTS: [&str; 4] = ["a", "b", "c", "d"];
/// The server is left idle, and measured, this often.
const ROUNDS: u64 = 20;
const LONG_RUN: u64 = 50_000;
const CELL: &str = "
moveit_controller_manager: fake
trajectory_execution:
  {allowed_goal_duration_margin: 100, stall_timeout: 100, settle_timeout: 100,
   cancel_timeout: 100, accept_timeout: 100, joint_state_timeout: 100}
fake:
  controller_names: [first, second, third, fourth]
  first: {joints: [a]}
  second: {joints: [b]}
  third: {joints: [c]}
  fourth: {joints: [d], type: via points}
";

/// Killed when it is dropped.
struct Server {
    process: Child,
    socket: PathBuf,
    folder: TempDir,
}

impl Server {
    fn start(is_short: bool) -> Result<Self> {
        let (folder, tem) = (TempDir::new()?, env::current_exe()?.with_file_name("tem"));
        fs::write(folder.path().join("cell.yaml"), CELL)?;
        let process = Command::new(&tem)
            .args(["serve", "-c", "cell.yaml", "--socket", "socket"])
            .current_dir(folder.path())
            .env_clear()
            .env("TEM_LOG", "info")
            // A short run is over before glibc's many arenas have grown to their working size.
            .envs(is_short.then_some(("MALLOC_ARENA_MAX", "1")))
            .stdin(Stdio::null())
            .stderr(fs::File::create(folder.path().join("log"))?)
            .spawn()
            .map_err(|error| Violation::from(error).within(tem.display()))?;
        let server = Self { process, socket: folder.path().join("socket"), folder };
        let listening = until("the server", || Ok(server.log()?.contains("listening on")));
        listening.map_err(|violation| violation.within(server.log().unwrap_or_default()))?;
        Ok(server)
    }

    fn log(&self) -> Result<String> {
        Ok(fs::read_to_string(self.folder.path().join("log"))?)
    }

    fn soak(&self, jobs: u64, rng: &mut Rng, tally: &Tally, resources: &mut Resources) -> Result {
        let mut user = |joint| User { socket: &self.socket, joint, tally, rng: rng.fork() };
        for round in 1..=ROUNDS {
            let visit = move |mut user: User<'_>| {
                while tally.jobs() < jobs * round / ROUNDS {
                    user.visit()?;
                }
                Ok(())
            };
            thread::scope(|scope| {
                let users = JOINTS.map(&mut user).map(|user| scope.spawn(move || visit(user)));
                users.map(join).into_iter().collect::<Result>()
            })?;
            self.await_no_jobs()?;
            resources.sample()?;
        }
        resources.check_memory()?;
        // Last, since the memory that these take for a moment could hide a leak.
        user("a").crowd().map_err(|violation| violation.within("a crowd that vanished"))?;
        user("a").overflow().map_err(|violation| violation.within("unread replies"))?;
        self.await_no_jobs()?;
        resources.await_idle()?;
        if self.log()?.contains("panicked") { Err(Violation::Panic) } else { Ok(()) }
    }

    fn await_no_jobs(&self) -> Result {
        let mut client = Client::connect(&self.socket)?;
        until("the jobs of clients that have gone to end", || {
            Ok(client.call("state", &json!({}))?["jobs"] == json!([]))
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}

pub fn run(seed: u64, jobs: u64) -> Result {
    let (server, tally) = (Server::start(jobs < LONG_RUN)?, Tally::default());
    let mut resources = Resources::of(server.process.id())?;
    let outcome = server.soak(jobs, &mut Rng::with_seed(seed), &tally, &mut resources);
    print!("{tally}{resources}");
    let log = server.log()?;
    outcome.map_err(|violation| violation.within(format!("a server that logged:\n{log}")))
}
