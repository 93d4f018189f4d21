//! The handle that users hold. None of its calls waits for the output without a deadline.

use std::{
    io::{self, Write},
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver, RecvTimeoutError, Sender},
    },
    thread,
    time::{Duration, SystemTime},
};

use tem_runtime::{JobId, JobResult, Manager, Trajectory};

use crate::{
    mcap_file::McapFile,
    output,
    report::Report,
    worker::{Order, Worker},
};

/// The most observations that wait to be written.
const QUEUE: usize = 16_384;
/// How long finishing waits for the output.
const PATIENCE: Duration = Duration::from_secs(5);

/// What a [`Recorder`] writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Everything, as ROS 2 messages, while it happens.
    Mcap,
    /// One self-contained page of plots, at the end.
    Html,
}

impl Format {
    fn noun(self) -> &'static str {
        match self {
            Self::Mcap => "the recording",
            Self::Html => "the report",
        }
    }

    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Mcap => &["mcap"],
            Self::Html => &["html", "htm"],
        }
    }
}

/// Why there is no output, or only a part of it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum Error {
    /// Nothing was written.
    #[error("cannot create {name}: {cause}; choose another path")]
    Create { name: String, cause: io::Error },
    /// The output ends early.
    #[error("{name} is incomplete: {cause}")]
    Write { name: String, cause: io::Error },
    /// The output may end early.
    #[error("{name} is incomplete: it was still being written after {PATIENCE:?}")]
    TimedOut { name: String },
}

/// How a recorder fared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Observations that are missing because the output was too slow.
    pub dropped: u64,
}

/// Writes down what a manager does. Trouble with the output is logged as a warning when it
/// happens. Dropping it [finishes](Self::finish) it.
#[derive(Debug)]
pub struct Recorder {
    name: String,
    /// `None` once it has been finished.
    orders: Option<Sender<Order>>,
    finishing: Arc<AtomicBool>,
    outcome: Receiver<Result<Summary, Error>>,
}

impl Recorder {
    /// Writes to a file, pipe or device. A file that has content is replaced only if its name has
    /// the format's extension, and no other recorder is writing it.
    pub fn create(format: Format, path: impl AsRef<Path>) -> Result<Self, Error> {
        let name = format!("{} `{}`", format.noun(), path.as_ref().display());
        match output::create(path.as_ref(), format.extensions()) {
            Ok(out) => Self::start(format, name, out),
            Err(cause) => Err(Error::Create { name, cause }),
        }
    }

    /// Writes to anything, with a buffer of its own.
    pub fn new(format: Format, out: impl Write + Send + 'static) -> Result<Self, Error> {
        Self::start(format, format.noun().to_owned(), Box::new(out))
    }

    /// Follows a manager from now until it shuts down or this is finished. Call it once.
    pub fn watch(&self, manager: &Manager) {
        let (since, observer) = (SystemTime::now(), manager.observe(QUEUE));
        self.order(Order::Watch { observer, since, controllers: manager.state().controllers });
        manager.refresh();
    }

    /// Adds what watching cannot show: the result of a dry run or of a refusal that never became
    /// a job, the trajectories of a job that sent nothing, and a job's end that was dropped. It is
    /// kept until the watch is over.
    pub fn conclude(&self, job: Option<JobId>, result: Arc<JobResult>, plan: &[Trajectory]) {
        self.order(Order::Conclude { job, result, plan: plan.to_vec() });
    }

    /// Writes what is left and closes the output, waiting for 5 s at most.
    pub fn finish(mut self) -> Result<Summary, Error> {
        self.close()
    }

    fn start(format: Format, name: String, out: Box<dyn Write + Send>) -> Result<Self, Error> {
        let (orders, received) = mpsc::channel();
        let (done, outcome) = mpsc::sync_channel(1);
        let finishing = Arc::new(AtomicBool::new(false));
        let (its_name, flag) = (name.clone(), Arc::clone(&finishing));
        let work = move || {
            let (out, name) = (output::buffered(out), its_name.clone());
            let dropped = match format {
                Format::Mcap => {
                    McapFile::new(out).and_then(|file| Worker::new(file, name, flag).run(received))
                }
                Format::Html => Worker::new(Report::new(out), name, flag).run(received),
            };
            let summary = dropped.map(|dropped| Summary { dropped });
            let summary = summary.map_err(|cause| Error::Write { name: its_name, cause });
            let _ = done.send(summary.inspect_err(warn));
        };
        match thread::Builder::new().name("tem-recorder".into()).spawn(work) {
            Ok(_) => Ok(Self { name, orders: Some(orders), finishing, outcome }),
            Err(cause) => Err(Error::Create { name, cause }),
        }
    }

    fn order(&self, order: Order) {
        // A worker that has given up has said why.
        let _ = self.orders.as_ref().map(|orders| orders.send(order));
    }

    fn close(&mut self) -> Result<Summary, Error> {
        self.orders = None;
        self.finishing.store(true, Ordering::SeqCst);
        let name = self.name.clone();
        let error = match self.outcome.recv_timeout(PATIENCE) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => Error::TimedOut { name },
            Err(_) => Error::Write { name, cause: io::Error::other("its thread panicked") },
        };
        warn(&error);
        Err(error)
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if self.orders.is_some() {
            let _ = self.close();
        }
    }
}

fn warn(error: &Error) {
    tracing::warn!("{error}; motion is not affected");
}
