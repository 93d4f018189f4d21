//! Finding plugins, and surviving files that are none.

use std::{fs, path::PathBuf};

use rstest::rstest;
use serde_json::{Value, json};

use crate::support::{Folder, Running, assert_mentions, built_plugins};

const FAKE: &str = "libtem_plugin_fake.so";

fn fake_library() -> Vec<u8> {
    fs::read(built_plugins().join(FAKE)).unwrap()
}

fn patched(old: &str, new: &str) -> Vec<u8> {
    let mut bytes = fake_library();
    let places: Vec<_> = memchr::memmem::find_iter(&bytes, old).collect();
    assert!(!places.is_empty() && old.len() == new.len());
    places
        .into_iter()
        .for_each(|place| bytes[place..][..new.len()].copy_from_slice(new.as_bytes()));
    bytes
}

/// The C library that this test runs on.
fn foreign_library() -> Vec<u8> {
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    fs::read(maps.split_whitespace().find(|word| word.contains("/libc.so")).unwrap()).unwrap()
}

fn entry<'a>(list: &'a Value, name: &str) -> &'a Value {
    list["plugins"].as_array().unwrap().iter().find(|plugin| plugin["name"] == name).unwrap()
}

#[rstest]
#[case::empty(Vec::new, "truncated")]
#[case::only_the_header(|| fake_library()[..64].to_vec(), "truncated")]
#[case::cut_early(|| fake_library()[..20_000].to_vec(), "truncated")]
#[case::cut_late(|| { let mut bytes = fake_library(); bytes.pop(); bytes }, "truncated")]
#[case::text(|| b"version https://git-lfs".to_vec(), "not a shared library")]
#[case::foreign(foreign_library, "exports no `tem_plugin_v1_*` symbol")]
#[case::other_machine(|| { let mut bytes = fake_library(); bytes[18] = 243; bytes }, "cannot be loaded")]
#[case::missing_dependency(|| patched("libc.so.6", "libq.so.6"), "libq.so.6")]
#[case::later_abi(|| patched("tem_plugin_v1_", "tem_plugin_v2_"), "upgrade tem")]
#[case::no_header(|| patched("abi stable library", "abi stable librarx"), "not a header of abi_stable")]
#[case::other_layout(|| patched("may_stop_short", "may_stop_shorx"), "types differ")]
fn a_broken_library_is_one_line_and_nothing_takes_its_place(
    #[case] content: fn() -> Vec<u8>,
    #[case] cause: &str,
) {
    let folder = Folder::new();
    folder.write(&format!("plugins/{FAKE}"), content());
    let run = folder.tem("run --json -c cell.yaml --plugin-path plugins quick.csv");
    run.assert_refused("plugin_error", &[FAKE, cause]);
    assert_eq!(run.json(2)["message"].as_str().unwrap().lines().count(), 1);
    let list = folder.tem("plugins --json --plugin-path plugins").json(0);
    assert_mentions(&list["passed_over"].to_string(), &[FAKE, cause]);
}

#[rstest]
#[case("--set moveit_controller_manager=fakr", &["did you mean `fake`", "found are: fake"])]
#[case("--plugin-path nowhere", &["nowhere", "cannot be read"])]
fn a_plugin_that_is_not_there_is_refused(#[case] args: &str, #[case] mentions: &[&str]) {
    Folder::new()
        .tem(&format!("run --json -c cell.yaml quick.csv {args}"))
        .assert_refused("plugin_error", mentions);
}

#[test]
fn the_path_is_searched_in_order_and_never_the_current_directory() {
    let folder = Folder::new();
    let [flag, variable, _] =
        ["flag/any.so", "variable/any.so", FAKE].map(|name| folder.write(name, fake_library()));
    let file = |args: &str, variable: &str| {
        let list =
            Running::start(folder.command(args).env("TEM_PLUGIN_PATH", variable)).end().json(0);
        PathBuf::from(entry(&list, "fake")["file"].as_str().unwrap()).canonicalize().unwrap()
    };
    assert_eq!(file("plugins --json --plugin-path flag", "variable"), flag.canonicalize().unwrap());
    assert_eq!(file("plugins --json", ":variable"), variable.canonicalize().unwrap());
    assert_eq!(file("plugins --json", ":"), built_plugins().join(FAKE).canonicalize().unwrap());
}

#[test]
fn a_binary_by_itself_falls_back_on_its_built_in_plugins() {
    let folder = Folder::new();
    let alone = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    fs::hard_link(env!("CARGO_BIN_EXE_tem"), alone.path().join("tem")).unwrap();
    let tem = |args: &str| {
        let mut command = std::process::Command::new(alone.path().join("tem"));
        let output = command
            .args(args.split(' '))
            .current_dir(folder.path(""))
            .env_clear()
            .output()
            .unwrap();
        serde_json::from_slice::<Value>(&output.stdout).unwrap()
    };
    let list = tem("plugins --json");
    for name in ["fake", "fanuc", "ur"] {
        assert_eq!(
            (&entry(&list, name)["file"], &entry(&list, name)["abi"]),
            (&json!("built in"), &json!(1))
        );
    }
    assert_eq!(tem("run --json -c cell.yaml quick.csv")["status"], "SUCCEEDED");
}

#[test]
fn one_job_runs_across_two_libraries() {
    let folder = Folder::new();
    folder.write(
        "mixed.yaml",
        "
moveit_controller_manager: [template, moveit_fake_controller_manager/MoveItFakeControllerManager]
fake: {controller_names: [arm]}
template: {controller_names: [rail], rail: {joints: [b]}}
settle_timeout: 60",
    );
    let result = folder.tem("run --json -c cell.yaml -c mixed.yaml quick.csv").json(0);
    assert_eq!(result["final_positions"], json!({"a": 1.0, "b": 1.0}));
    assert_eq!(result["steps"][0]["parts"][1]["controller"], "rail");
}
