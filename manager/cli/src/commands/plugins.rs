//! `tem plugins`.

use serde_json::json;
use tem_runtime::{Failure, FoundPlugin, PassedOver};
use tem_scenarios::Options;
use tem_text::terminal::table;

use super::plugin_test;
use crate::{
    args::CellArgs,
    output::{Exit, Output},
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
        Some(name) => plugin_test::run(name, &args.cell, &args.suite, output),
        None => list(&args.cell, output),
    }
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
