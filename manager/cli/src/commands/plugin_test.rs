//! `tem plugins --test`.

use std::{
    fs::File,
    io::{self, Write},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use serde_json::json;
use tem_runtime::{Config, Failure, Reason};
use tem_scenarios::{Options, Refusal, Row, Suite, ask};

use crate::{
    args::CellArgs,
    output::{Exit, Output},
    signals::Interrupts,
};

pub fn run(
    name: &str,
    cell: &CellArgs,
    options: &Options,
    output: Output,
) -> Result<Exit, Failure> {
    let interrupt = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&interrupt);
    let _watch = Interrupts::watch(move || flag.store(true, Ordering::SeqCst))?;
    let config = selecting(name, cell)?;
    let is_shared = config.managers.len() > 1;
    let suite = Suite::new(cell.to_cell(config), options.clone(), Arc::clone(&interrupt));
    let suite = if is_shared { suite.only_plugin(name) } else { suite };
    let unwritable =
        |error| Failure::bad_config(format!("cannot write the file of `--junit`: {error}"));
    let junit = options.junit().map(File::create).transpose().map_err(unwritable)?;
    let show = |row: &Row| drop(writeln!(io::stderr(), "{}", row.summary()));
    let report = match suite.run(|plan| ask(plan, options.is_confirmed(), &interrupt), show) {
        Ok(report) => report,
        Err(Refusal::Start(failure)) => return Err(failure),
        Err(refusal @ Refusal::Interrupted) => {
            output.refuse(Failure::new(Reason::Cancelled, refusal));
            return Ok(Exit::Interrupted);
        }
        Err(refusal @ Refusal::Declined) => return Err(Failure::new(Reason::Cancelled, refusal)),
        Err(refusal) => return Err(Failure::bad_config(refusal)),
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
