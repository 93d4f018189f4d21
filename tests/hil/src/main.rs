//! `cargo xtask hil`. `docs/hil.md` is the manual.

use std::{
    env,
    error::Error,
    fs::File,
    io::{self, Write},
    process::{Command, ExitCode},
    sync::{Arc, atomic::AtomicBool},
    thread,
};

use clap::{ArgGroup, Parser};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use tem_cli::CellArgs;
use tem_hil::Robot;
use tem_runtime::{Config, Sources};
use tem_scenarios::{Cell, Options, Refusal, Report, Row, Suite, ask, serve_as_victim};
use tracing::Level;

type Fallible<T> = Result<T, Box<dyn Error + Send + Sync>>;

const FAILED: u8 = 1;
const REFUSED: u8 = 2;
const INTERRUPTED: u8 = 130;

/// Runs one suite of small, slow moves on a real arm, or on the emulators.
#[derive(Parser)]
#[command(bin_name = "cargo xtask hil")]
#[command(group = ArgGroup::new("robot").required(true).args(["emulated", "config", "cell_text"]))]
#[command(after_help = "Exit status: 0 passed; 1 failed; 2 refused, and nothing moved; 130 \
    interrupted, after the robot has stopped.")]
struct Cli {
    /// Test the emulated robots, or those whose name contains FILTER
    #[arg(long, value_name = "FILTER", num_args = 0..=1, default_missing_value = "")]
    #[arg(conflicts_with = "cell")]
    emulated: Option<String>,
    #[command(flatten)]
    cell: CellArgs,
    #[command(flatten)]
    options: Options,
    /// Be the process that `host-killed` kills
    #[arg(long, hide = true)]
    victim: bool,
    /// The configuration of an emulated robot, for its victim
    #[arg(long, hide = true, requires = "victim")]
    cell_text: Option<String>,
}

impl Cli {
    fn cell(&self) -> Fallible<Cell> {
        match &self.cell_text {
            Some(text) => emulated_cell(text),
            None => Ok(self.cell.to_cell(self.cell.load()?)),
        }
    }
}

/// `TEM_*` variables are not read: none may point an unconfirmed suite at a real robot.
fn emulated_cell(text: &str) -> Fallible<Cell> {
    let config = Config::load(&Sources::default().text("the emulated cell", text))?;
    Ok(CellArgs::default().to_cell(config))
}

fn main() -> ExitCode {
    ExitCode::from(run(&Cli::parse()).unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "error: {error}");
        if matches!(error.downcast_ref(), Some(Refusal::Interrupted)) {
            INTERRUPTED
        } else {
            REFUSED
        }
    }))
}

fn run(cli: &Cli) -> Fallible<u8> {
    let quiet = cli.emulated.is_some() || cli.victim;
    let level = env::var("TEM_LOG").ok().and_then(|level| level.parse().ok());
    let level = level.unwrap_or(if quiet { Level::ERROR } else { Level::WARN });
    let log = tracing_subscriber::fmt().with_max_level(level).with_writer(io::stderr);
    log.without_time().with_target(false).log_internal_errors(false).init();
    let interrupt = Arc::new(AtomicBool::new(false));
    // A suspended process would leave the robot moving unwatched.
    for signal in [SIGINT, SIGTERM, SIGQUIT, SIGHUP, SIGTSTP] {
        signal_hook::flag::register(signal, Arc::clone(&interrupt))?;
    }
    if cli.victim {
        serve_as_victim(cli.cell()?, &interrupt)?;
        return Ok(0);
    }
    let create = |path| File::create(path).map_err(|e| format!("cannot write {path:?}: {e}"));
    let junit = cli.options.junit().map(create).transpose()?;
    let report = match &cli.emulated {
        Some(filter) => run_emulated(filter, &cli.options, &interrupt)?,
        None => run_real(cli, &interrupt)?,
    };
    let _ = write!(io::stdout(), "{}", report.table());
    if let Some(Err(error)) = junit.map(|mut file| file.write_all(report.junit().as_bytes())) {
        let _ = writeln!(io::stderr(), "error: cannot write the JUnit file: {error}");
        return Ok(FAILED);
    }
    Ok(match report.passed() {
        true => 0,
        false if report.interrupted => INTERRUPTED,
        false => FAILED,
    })
}

fn run_real(cli: &Cli, interrupt: &Arc<AtomicBool>) -> Fallible<Report> {
    let suite = Suite::new(cli.cell()?, cli.options.clone(), Arc::clone(interrupt));
    let suite = suite.victim(victim(env::args_os().skip(1).collect())?);
    Ok(suite.run(|plan| ask(plan, cli.options.is_confirmed(), interrupt), show)?)
}

/// All at once: each spends its time waiting for its robot.
fn run_emulated(filter: &str, options: &Options, interrupt: &Arc<AtomicBool>) -> Fallible<Report> {
    let robots: Vec<_> = Robot::all().filter(|robot| robot.name().contains(filter)).collect();
    if robots.is_empty() {
        let names = Vec::from_iter(Robot::all().map(Robot::name)).join(", ");
        return Err(format!("no emulated robot has `{filter}` in its name; use {names}").into());
    }
    let run = |robot: Robot| -> Fallible<Report> {
        let (cell, rig) = robot.start()?;
        let text = cell.to_string();
        let suite = Suite::new(emulated_cell(&text)?, options.clone(), Arc::clone(interrupt));
        let suite = suite.label(&robot.name());
        let suite = suite.victim(victim(vec!["--cell-text".into(), text.into()])?);
        Ok(rig.into_iter().fold(suite, Suite::rig).run(|_| Ok(()), show)?)
    };
    thread::scope(|scope| {
        let threads = Vec::from_iter(robots.iter().map(|robot| scope.spawn(|| run(*robot))));
        let mut report = Report::default();
        for thread in threads {
            report.merge(thread.join().map_err(|_| "a suite panicked")??);
        }
        Ok(report)
    })
}

fn victim(arguments: Vec<std::ffi::OsString>) -> io::Result<impl Fn() -> Command + Send> {
    let program = env::current_exe()?;
    Ok(move || {
        let mut command = Command::new(&program);
        command.arg("--victim").args(&arguments);
        command
    })
}

fn show(row: &Row) {
    let _ = writeln!(io::stderr(), "{}", row.summary());
}
