//! Project tasks: `cargo xtask --help`.

mod ci;
mod interop;
mod shell;

use std::{path::PathBuf, process::ExitCode};

use clap::Parser;

/// Project tasks.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run everything that CI runs.
    Ci,
    /// Check against the reference data.
    Conformance {
        /// The folder that holds it.
        #[arg(long, default_value = ci::REFERENCE_DATA)]
        data: PathBuf,
    },
    /// Test against third-party peers, in a network namespace. Needs Python 3.11 and iproute2.
    Interop {
        /// Only this folder of `tests`.
        suite: Option<String>,
        /// Passed on to the tests, such as a name filter.
        #[arg(last = true)]
        test_args: Vec<String>,
    },
}

fn main() -> ExitCode {
    let done = match Task::parse() {
        Task::Ci => ci::run(),
        Task::Conformance { data } => ci::conformance(&data),
        Task::Interop { suite, test_args } => interop::run(suite.as_deref(), &test_args),
    };
    match done {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
