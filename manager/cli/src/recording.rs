//! `--record` and `--report`.

use std::{
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::Arc,
};

use clap::Args;
use parking_lot::Mutex;
use signal_hook::consts::SIGXFSZ;
use tem_recording::{Format, Recorder};
use tem_runtime::{Failure, JobId, JobResult, Manager, Trajectory};

use crate::args::{CellArgs, RunArgs, ServeArgs};

#[derive(Debug, Args)]
pub struct RecordArgs {
    /// Record trajectories, commanded and measured states, speeds and events as ROS 2 messages
    #[arg(long, value_name = "FILE.mcap")]
    record: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct ReportArgs {
    /// Write a page with plots of the joints, a timeline, and the reason for any failure
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

/// The recorders that were asked for. Dropping it finishes them.
#[derive(Default)]
pub struct Recording(Mutex<Vec<Recorder>>);

impl Recording {
    pub fn for_run(args: &RunArgs) -> Result<Self, Failure> {
        let wanted = [(Format::Html, &args.report.report), (Format::Mcap, &args.record.record)];
        if args.socket.is_some() && wanted.iter().any(|(_, path)| path.is_some()) {
            return Err(Failure::bad_config(
                "--record and --report do not combine with --socket: the server runs the job, so \
                 the server records it. Start it with `tem serve --record FILE.mcap`",
            ));
        }
        Self::create(&wanted, files_of(&args.cell).chain(&args.scene).chain(&args.trajectories))
    }

    pub fn for_serve(args: &ServeArgs) -> Result<Self, Failure> {
        let wanted = [(Format::Mcap, &args.record.record)];
        Self::create(&wanted, files_of(&args.cell).chain(&args.scene))
    }

    pub fn is_on(&self) -> bool {
        !self.0.lock().is_empty()
    }

    pub fn watch(&self, manager: &Manager) {
        self.0.lock().iter().for_each(|recorder| recorder.watch(manager));
    }

    pub fn conclude(&self, job: Option<JobId>, result: &Arc<JobResult>, plan: &[Trajectory]) {
        self.0.lock().iter().for_each(|recorder| recorder.conclude(job, Arc::clone(result), plan));
    }

    /// Finishes with a failure that came before any job.
    pub fn refuse(&self, failure: &Failure) {
        self.conclude(None, &Arc::new(failure.clone().into()), &[]);
        self.finish();
    }

    /// A recorder logs its own trouble, which changes no exit status.
    pub fn finish(&self) {
        self.0.lock().clear();
    }

    fn create<'a>(
        wanted: &[(Format, &Option<PathBuf>)],
        inputs: impl Iterator<Item = &'a PathBuf>,
    ) -> Result<Self, Failure> {
        let (recording, inputs) = (Self::default(), Vec::from_iter(inputs));
        for (format, path) in wanted {
            let Some(path) = path else { continue };
            let recorder = start(*format, path, &inputs);
            let recorder = recorder.inspect_err(|failure| recording.refuse(failure))?;
            recording.0.lock().push(recorder);
        }
        Ok(recording)
    }
}

fn start(format: Format, path: &Path, inputs: &[&PathBuf]) -> Result<Recorder, Failure> {
    if identity(path).is_some_and(|file| inputs.iter().any(|input| identity(input) == Some(file))) {
        let path = path.display();
        return Err(Failure::bad_config(format!("`{path}` is an input; write to another file")));
    }
    // Reaching the limit on file sizes would else kill the process while the robot moves.
    signal_hook::flag::register(SIGXFSZ, Arc::default()).map_err(Failure::bad_config)?;
    Recorder::create(format, path).map_err(Failure::bad_config)
}

fn files_of(cell: &CellArgs) -> impl Iterator<Item = &PathBuf> {
    cell.config.iter().chain(&cell.urdf).chain(&cell.srdf)
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    fs::metadata(path).ok().map(|file| (file.dev(), file.ino()))
}
