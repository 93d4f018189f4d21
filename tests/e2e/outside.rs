//! Plugins that are built outside the workspace, in another profile, and run in today's host.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::json;

use crate::support::{Folder, Running, repository};

const FROZEN: &str = "tests/fixtures/frozen-v1";

fn cargo(folder: &Path, args: &str) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(args.split(' ')).current_dir(folder);
    cargo
}

/// Builds a release library with the workspace's versions, and puts it in the folder's `plugins`.
fn build(package: &Path, library: &str, folder: &Folder) -> PathBuf {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("outside");
    fs::copy(repository().join("Cargo.lock"), package.join("Cargo.lock")).unwrap();
    let mut cargo =
        cargo(package, "build --release --offline --config profile.release.opt-level=1");
    assert!(cargo.env("CARGO_TARGET_DIR", &target).status().unwrap().success());
    folder.write(
        &format!("plugins/{library}"),
        fs::read(target.join("release").join(library)).unwrap(),
    )
}

#[test]
fn abi_v1_is_as_it_was_released() {
    let code = |path: &str| {
        let text = fs::read_to_string(repository().join(path)).unwrap();
        Vec::from_iter(
            text.lines().filter(|line| !line.trim_start().starts_with("//")).map(str::to_owned),
        )
    };
    let message = "released types are never edited: add a new root type under a new symbol";
    assert_eq!(code("plugin-api/src/abi/v1.rs"), code(&format!("{FROZEN}/src/v1.rs")), "{message}");
}

#[test]
#[ignore = "builds a plugin; run by cargo xtask ci"]
fn a_plugin_built_against_the_frozen_abi_runs() {
    let folder = Folder::new();
    for file in ["manifest.toml", "src/lib.rs", "src/v1.rs"] {
        folder.write(
            &format!("frozen/{}", file.replace("manifest", "Cargo")),
            fs::read(repository().join(FROZEN).join(file)).unwrap(),
        );
    }
    build(&folder.path("frozen"), "libfrozen.so", &folder);
    folder.write("frozen.yaml", "moveit_controller_manager: frozen\nfrozen: {controller_names: [old], old: {joints: [b, a], label: hello}}");
    let args = "--json -c cell.yaml -c frozen.yaml --plugin-path plugins";
    assert_eq!(folder.tem(&format!("check {args}")).json(0)["controllers"][0]["address"], "hello");
    assert_eq!(
        folder.tem(&format!("run {args} long.csv")).json(0)["final_positions"],
        json!({"a": 1.0, "b": 1.0})
    );
}

#[test]
#[ignore = "builds a plugin; run by cargo xtask ci"]
fn a_generated_plugin_builds_runs_and_keeps_the_contract() {
    let folder = Folder::new();
    assert!(
        cargo(&repository(), "xtask new-plugin acme")
            .arg(folder.path("acme"))
            .status()
            .unwrap()
            .success()
    );
    assert!(fs::read_to_string(folder.path("acme/src/lib.rs")).unwrap().lines().count() < 100);
    build(&folder.path("acme"), "libtem_plugin_acme.so", &folder);
    let args =
        "--json -c acme/cell.yaml --plugin-path plugins --set allowed_goal_duration_margin=60";
    assert_eq!(
        folder.tem(&format!("run {args} acme/wave.csv")).json(0)["steps"][0]["parts"][0]["controller"],
        "arm"
    );
    Running::start(&mut folder.command(&format!("plugins --test acme --yes {args}"))).end().json(0);
}
