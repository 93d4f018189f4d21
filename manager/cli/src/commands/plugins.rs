//! `tem plugins`.

use std::{
    fs::File,
    io::{self, Write},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use serde_json::json;
use signal_hook::consts::SIGTSTP;
use tem_runtime::{Config, Failure, FoundPlugin, PassedOver, Reason};
use tem_scenarios::{Options, Refusal, Row, Suite, ask};

use crate::{
    args::CellArgs,
    cell::bad_config,
    output::{Exit, Output, table},
    signals::Interrupts,
};

#[derive(Debug, clap::Args)]
#[command(mut_group("suite", |group| group.requires("test")))]
pub struct PluginsArgs {
    #[command(flatten)]
    cell: CellArgs,
    /// Hold this plugin to the driver contract. It moves the robot, once you confirm the plan
    #[arg(long, value_name = "NAME", requires = "config")]
    test: Option<String>,
    #[command(flatten, next_help_heading = "Options of --test")]
    suite: Options,
}

pub fn run(args: &PluginsArgs, output: Output) -> Result<Exit, Failure> {
    match &args.test {
        Some(name) => test(name, args, output),
        None => list(&args.cell, output),
    }
}

fn test(name: &str, args: &PluginsArgs, output: Output) -> Result<Exit, Failure> {
    let interrupt = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&interrupt);
    let _watch = Interrupts::watch(&[SIGTSTP], move || flag.store(true, Ordering::SeqCst))?;
    let config = selecting(name, &args.cell)?;
    let is_shared = config.managers.len() > 1;
    let suite = Suite::new(args.cell.to_cell(config), args.suite.clone(), Arc::clone(&interrupt));
    let suite = if is_shared { suite.only_plugin(name) } else { suite };
    let unwritable = |error| bad_config(format!("cannot write the file of `--junit`: {error}"));
    let junit = args.suite.junit().map(File::create).transpose().map_err(unwritable)?;
    let show = |row: &Row| drop(writeln!(io::stderr(), "{}", row.summary()));
    let report = match suite.run(|plan| ask(plan, args.suite.is_confirmed(), &interrupt), show) {
        Ok(report) => report,
        Err(Refusal::Start(failure)) => return Err(failure),
        Err(refusal @ Refusal::Interrupted) => {
            output.refuse(Failure::new(Reason::Cancelled, refusal));
            return Ok(Exit::Interrupted);
        }
        Err(refusal @ Refusal::Declined) => return Err(Failure::new(Reason::Cancelled, refusal)),
        Err(refusal) => return Err(bad_config(refusal)),
    };
    let value = json!({
        "plugin": name, "passed": report.passed(), "interrupted": report.interrupted,
        "checks": report.checks,
    });
    output.print(&value, || report.table());
    // The robot has moved by now, so this is no refusal.
    if let Some(Err(error)) = junit.map(|mut file| file.write_all(report.junit().as_bytes())) {
        tracing::error!("{}", unwritable(error));
        return Ok(Exit::Failed);
    }
    Ok(match report.passed() {
        true => Exit::Succeeded,
        false if report.interrupted => Exit::Interrupted,
        false => Exit::Failed,
    })
}

/// The configuration as it is if it selects this plugin, and else with the key changed to do so.
fn selecting(name: &str, cell: &CellArgs) -> Result<Config, Failure> {
    if let Ok(config) = cell.load()
        && config.managers.iter().any(|selected| selected == name)
    {
        return Ok(config);
    }
    let set =
        [cell.set.clone(), vec![format!("moveit_controller_manager={}", json!(name))]].concat();
    let (config, arg) = (cell.config.clone(), cell.arg.clone());
    let (urdf, srdf) = (cell.urdf.clone(), cell.srdf.clone());
    CellArgs { config, set, arg, urdf, srdf, ..CellArgs::default() }.load()
}

fn list(cell: &CellArgs, output: Output) -> Result<Exit, Failure> {
    let list = cell.plugin_search().list();
    let plugin = |found: &FoundPlugin| {
        let about = found.descriptor();
        json!({
            "name": about.name, "aliases": about.aliases, "version": about.version,
            "abi": found.abi(), "file": found.location.to_string(),
        })
    };
    let skipped = |file: &PassedOver| json!({"file": file.location.to_string(), "why": file.why});
    let value = json!({
        "plugins": Vec::from_iter(list.found.iter().map(plugin)),
        "passed_over": Vec::from_iter(list.passed_over.iter().map(skipped)),
    });
    output.print(&value, || {
        let row = |found: &FoundPlugin| {
            let about = found.descriptor().clone();
            [about.name, about.version, found.abi().to_string(), found.location.to_string()]
        };
        let skipped = list.passed_over.iter().map(|file| format!("\npassed over {file}"));
        table(["NAME", "VERSION", "ABI", "FILE"], list.found.iter().map(row))
            + &String::from_iter(skipped)
    });
    Ok(Exit::Succeeded)
}
