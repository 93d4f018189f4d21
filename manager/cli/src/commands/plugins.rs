//! `tem plugins`.

use serde_json::json;
use tem_runtime::{Failure, FoundPlugin, PassedOver};

use crate::{
    args::CellArgs,
    output::{Exit, Output, table},
};

#[derive(Debug, clap::Args)]
pub struct PluginsArgs {
    #[command(flatten)]
    cell: CellArgs,
}

pub fn run(args: &PluginsArgs, output: Output) -> Result<Exit, Failure> {
    let list = args.cell.plugin_search().list();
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
