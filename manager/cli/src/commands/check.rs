//! `tem check`.

use serde::Serialize;
use tem_runtime::{Check, CheckedController, CheckedPlugin, Failure, Monitoring, Settings};
use tem_text::terminal::table;

use crate::{
    args::CellArgs,
    json::ControllerJson,
    output::{Exit, Output, shown},
};

#[derive(Serialize)]
struct CheckJson {
    managers: Vec<String>,
    plugins: Vec<PluginJson>,
    controllers: Vec<WatchedController>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct PluginJson {
    name: String,
    installed: bool,
    file: Option<String>,
}

#[derive(Serialize)]
struct WatchedController {
    #[serde(flatten)]
    controller: ControllerJson,
    monitoring: &'static str,
    allowed_execution_duration_scaling: f64,
    allowed_goal_duration_margin: f64,
}

pub fn run(cell: &CellArgs, output: Output) -> Result<Exit, Failure> {
    let config = cell.load()?;
    let settings = config.settings.clone();
    let Check { plugins, controllers, warnings, .. } = cell.builder(config).check()?;
    let check = CheckJson {
        managers: plugins.iter().map(|plugin| plugin.name.clone()).collect(),
        plugins: plugins.into_iter().map(plugin).collect(),
        controllers: controllers.iter().map(|checked| watched(checked, &settings)).collect(),
        warnings,
    };
    output.print(&check, || describe(&check));
    Ok(Exit::Succeeded)
}

fn plugin(CheckedPlugin { name, found, .. }: CheckedPlugin) -> PluginJson {
    PluginJson { name, installed: found.is_some(), file: found.map(|f| f.location.to_string()) }
}

fn watched(checked: &CheckedController, settings: &Settings) -> WatchedController {
    let (scaling, margin) = settings.deadline_of(&checked.info.name);
    WatchedController {
        controller: ControllerJson::new(&checked.plugin, &checked.info),
        monitoring: match settings.execution_duration_monitoring {
            Monitoring::Off => "off",
            Monitoring::Deadline if checked.info.capabilities.keeps_time => "deadline",
            _ => "progress",
        },
        allowed_execution_duration_scaling: scaling,
        allowed_goal_duration_margin: margin,
    }
}

fn describe(check: &CheckJson) -> String {
    let plugins = check.plugins.iter().map(|PluginJson { name, file, .. }| {
        format!("plugin {name}: {}\n", file.as_deref().unwrap_or("not installed"))
    });
    let controllers = if check.controllers.is_empty() {
        "No controllers are known without connecting.\n".to_owned()
    } else {
        let header = ["CONTROLLER", "PLUGIN", "TYPE", "ADDRESS", "DEADLINE", "JOINTS"];
        table(header, check.controllers.iter().map(row))
    };
    let warnings = check.warnings.iter().map(|warning| format!("warning: {warning}\n"));
    format!("{}\n{controllers}\n{}", plugins.collect::<String>(), warnings.collect::<String>())
}

fn row(watched: &WatchedController) -> [String; 6] {
    let controller = &watched.controller;
    let default = if controller.default { " (default)" } else { "" };
    let inactive = if controller.active { "" } else { " (inactive)" };
    let deadline = match watched.monitoring {
        "deadline" => format!(
            "×{} + {} s",
            watched.allowed_execution_duration_scaling, watched.allowed_goal_duration_margin
        ),
        other => other.to_owned(),
    };
    [
        format!("{}{default}{inactive}", shown(&controller.name)),
        controller.plugin.clone(),
        controller.kind.clone(),
        controller.address.clone(),
        deadline,
        controller.joints.join(" "),
    ]
}
