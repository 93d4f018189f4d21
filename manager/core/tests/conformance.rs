//! Selection and deadlines against cases that were run through MoveIt's own manager.
#![expect(clippy::unwrap_used, reason = "helpers of tests")]

use std::{collections::BTreeSet, path::PathBuf, sync::Arc, time::Duration};

use serde_json::Value;
use tem_core::{
    Controllers, DeadlineOverride, Draft, JobResult, Planner, Point, Request, Settings,
};
use tem_plugin_api::ControllerInfo;

const NOW: f64 = 1000.0;

fn cases(name: &str) -> Vec<Value> {
    let folder = PathBuf::from(std::env::var_os("TEM_REFERENCE_DATA").unwrap());
    let text = std::fs::read_to_string(folder.join("cases").join(name)).unwrap();
    let cases: Vec<_> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!cases.is_empty());
    cases
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().unwrap().iter()
}

fn names(value: &Value) -> BTreeSet<&str> {
    list(value).map(|name| name.as_str().unwrap()).collect()
}

fn dry_run(case: &Value, settings: Settings, request: Request) -> JobResult {
    let describe = |entry: &Value| {
        let mut info =
            ControllerInfo::new(entry["name"].as_str().unwrap(), names(&entry["joints"]));
        (info.active, info.default) = (entry["active"] != false, entry["default"] == true);
        info.capabilities.switchable = true;
        info
    };
    let controllers = &Controllers::of(list(&case["controllers"]).map(describe).collect());
    let plan = Planner { controllers, model: None, settings: &Arc::new(settings) }.plan(&request);
    plan.map_or_else(Into::into, |plan| plan.dry_run(|_| Duration::from_secs_f64(NOW)))
}

fn motion(joints: BTreeSet<&str>, duration: f64) -> Draft {
    let positions = &vec![0.0; joints.len()];
    let mut draft = Draft::new("case", joints);
    for time in [0.0, duration] {
        draft.push(Point { time, positions, ..Point::default() }).unwrap();
    }
    draft
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn selection_and_switching() {
    let (cases, mut switches) = (cases("selection.jsonl"), 0);
    for case in &cases {
        let mut settings = Settings::default();
        settings.moveit_manage_controllers = case["manage_controllers"] == true;
        let trajectory = motion(names(&case["joints"]), 1.0).finish().unwrap();
        let result = dry_run(
            case,
            settings,
            Request::from(trajectory).controllers(names(&case["requested"])),
        );
        assert_eq!(
            result.reason.map_or("selected", |reason| reason.as_str()),
            case["expect"],
            "{}: {result:?}",
            case["id"]
        );
        let Some(step) = result.steps.first() else { continue };
        let chosen = BTreeSet::from_iter(step.parts.iter().map(|part| part.controller.as_str()));
        assert!(
            list(&case["best"]).any(|best| names(best) == chosen),
            "{}: {chosen:?}",
            case["id"]
        );
        let (moveit, switch) = (&case["moveit"], &case["moveit"]["switch"]);
        if switch.is_object() && names(&moveit["controllers"]) == chosen {
            let stopped = BTreeSet::from_iter(step.switch.stop.iter().map(String::as_str));
            assert_eq!(stopped, names(&switch["deactivate"]), "{}", case["id"]);
            switches += 1;
        }
    }
    assert!(switches > 0);
    println!("{} selection cases passed, {switches} of them with MoveIt's switch", cases.len());
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn deadlines() {
    let cases = cases("timeouts.jsonl");
    for case in &cases {
        let mut settings = Settings::default();
        let Settings {
            allowed_execution_duration_scaling: scaling,
            allowed_goal_duration_margin: margin,
            ..
        } = &mut settings;
        (*scaling, *margin) = (
            case["scaling"].as_f64().unwrap_or(*scaling),
            case["margin"].as_f64().unwrap_or(*margin),
        );
        for entry in list(&case["controllers"]) {
            let own = DeadlineOverride {
                allowed_execution_duration_scaling: entry["allowed_execution_duration_scaling"]
                    .as_f64(),
                allowed_goal_duration_margin: entry["allowed_goal_duration_margin"].as_f64(),
            };
            settings.controller_deadlines.insert(entry["name"].as_str().unwrap().into(), own);
        }
        let joints = list(&case["controllers"]).flat_map(|entry| names(&entry["joints"])).collect();
        let mut draft = motion(joints, case["duration"].as_f64().unwrap());
        draft.header.stamp = Duration::from_secs_f64(
            case["stamp_offset"].as_f64().map_or(0.0, |offset| NOW + offset),
        );
        let result = dry_run(case, settings, draft.finish().unwrap().into());
        let longest =
            result.steps[0].parts.iter().map(|part| part.allowed_duration).fold(0.0, f64::max);
        let expected = case["allowed_duration_s"].as_f64().unwrap();
        assert!((longest - expected).abs() < 1e-4, "{}: {longest}, not {expected}", case["id"]);
    }
    println!("{} deadline cases passed", cases.len());
}
