//! Running `tem` in a folder of its own.

use std::{
    fs,
    io::{BufRead, BufReader, Read},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    thread,
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
pub use tem_test_support::assert_mentions;
use tem_test_support::wait_until;
use tempfile::TempDir;

/// The fake with `arm` on the joint `a` and `base` on `b`, and deadlines that noise cannot reach.
pub const CELL: &str = "
moveit_controller_manager: fake
trajectory_execution: {allowed_goal_duration_margin: 60, stall_timeout: 60, joint_state_timeout: 60}
fake:
  controller_names: [arm, base]
  arm: {joints: [a]}
  base: {joints: [b]}
";

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// Where Cargo put the plugins' libraries.
pub fn built_plugins() -> PathBuf {
    Path::new(env!("CARGO_BIN_EXE_tem")).with_file_name("deps")
}

/// A folder with `cell.yaml`, which is [`CELL`]; `quick.csv`, which takes both joints from 0 to 1
/// in 0.1 s; and `long.csv`, which takes 1000 s for the same.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("cell.yaml", CELL);
        folder.write("quick.csv", "time,a,b\n0,0,0\n0.1,1,1\n");
        folder.write("long.csv", "time,a,b\n0,0,0\n1000,1,1\n");
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// `tem` with these space-separated arguments, unaffected by the caller's variables.
    pub fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tem"));
        command.args(args.split_whitespace()).current_dir(self.0.path()).env_clear();
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn tem(&self, args: &str) -> Ended {
        Running::start(&mut self.command(args)).end()
    }

    /// Starts `tem`, and returns once a trajectory has gone to its drivers.
    pub fn moving(&self, args: &str) -> Running {
        let mut running = Running::start(self.command(args).env("TEM_LOG", "debug"));
        running.await_log(": sent ");
        running
    }
}

/// Killed when it is dropped.
pub struct Running {
    pub child: Child,
    log: Option<BufReader<std::process::ChildStderr>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.spawn().unwrap();
        Self { log: child.stderr.take().map(BufReader::new), child }
    }

    pub fn await_log(&mut self, text: &str) {
        let mut seen = String::new();
        while !seen.contains(text) {
            assert_ne!(
                self.log.as_mut().unwrap().read_line(&mut seen).unwrap(),
                0,
                "it ended with: {seen}"
            );
        }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Closes its input, and waits for it to exit.
    pub fn end(mut self) -> Ended {
        fn read_all(pipe: Option<impl Read + Send + 'static>) -> thread::JoinHandle<String> {
            thread::spawn(|| {
                pipe.map(|pipe| std::io::read_to_string(pipe).unwrap()).unwrap_or_default()
            })
        }
        drop(self.child.stdin.take());
        let (stdout, stderr) = (read_all(self.child.stdout.take()), read_all(self.log.take()));
        wait_until(|| self.child.try_wait().unwrap().is_some());
        Ended {
            code: self.child.wait().unwrap().code(),
            stdout: stdout.join().unwrap(),
            stderr: stderr.join().unwrap(),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

#[derive(Debug)]
pub struct Ended {
    /// `None` if a signal killed it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    /// Checks the exit status, and that standard output is one JSON value.
    #[track_caller]
    pub fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, Some(code), "{self:#?}");
        serde_json::from_str(&self.stdout).unwrap()
    }

    #[track_caller]
    pub fn assert_refused(&self, reason: &str, mentions: &[&str]) {
        let result = self.json(2);
        assert_eq!(
            (&result["status"], &result["reason"]),
            (&"ABORTED".into(), &reason.into()),
            "{result}"
        );
        assert_mentions(result["message"].as_str().unwrap(), mentions);
    }
}
