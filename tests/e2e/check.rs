//! `tem check`.

use std::fs;

use rstest::rstest;
use serde_json::json;

use crate::support::{Folder, Running, assert_mentions, repository};

#[test]
fn later_files_then_variables_then_set_win() {
    let folder = Folder::new();
    folder.write("later.toml", "[fake.arm]\nallowed_goal_duration_margin = 1\nallowed_execution_duration_scaling = 1\ndefault = true");
    let mut command = folder.command(
        "check --json -c cell.yaml -c later.toml --set fake.arm.allowed_goal_duration_margin=3",
    );
    command
        .env("TEM_FAKE__ARM__ALLOWED_GOAL_DURATION_MARGIN", "2")
        .env("TEM_FAKE__ARM__ALLOWED_EXECUTION_DURATION_SCALING", "2");
    let check = Running::start(&mut command).end().json(0);
    let arm = &check["controllers"][0];
    assert_eq!((&check["managers"], &check["warnings"]), (&json!(["fake"]), &json!([])));
    assert_eq!(
        [&arm["name"], &arm["type"], &arm["joints"], &arm["default"]],
        [&json!("arm"), &json!("interpolate"), &json!(["a"]), &json!(true)]
    );
    assert_eq!(
        [&arm["allowed_execution_duration_scaling"], &arm["allowed_goal_duration_margin"]],
        [2.0, 3.0]
    );
}

#[test]
fn a_plugins_unknown_key_is_named_with_its_place_and_the_right_one() {
    let folder = Folder::new();
    folder.write("typo.yaml", "fake:\n  arm:\n    speed_facter: 0.5\n");
    let ended = folder.tem("check -c cell.yaml -c typo.yaml");
    assert_eq!(ended.code, Some(0));
    assert_mentions(
        &ended.stdout,
        &["CONTROLLER", "×1.1 + 60 s", "typo.yaml:3", "`fake.arm.speed_facter`", "`speed_factor`"],
    );
}

#[test]
fn it_works_without_the_plugin_and_says_so() {
    let folder = Folder::new();
    folder.write("acme.yaml", "moveit_controller_manager: acme\nacme: {controller_names: [arm], arm: {host: robot.example, joints: [a]}}");
    let check = folder.tem("check --json -c acme.yaml").json(0);
    assert_eq!(
        (&check["plugins"][0]["installed"], &check["controllers"][0]["address"]),
        (&json!(false), &json!("robot.example"))
    );
    assert_mentions(&check["warnings"].to_string(), &["`acme` is not installed"]);
}

#[test]
fn a_joint_that_the_robot_lacks_is_a_warning() {
    let folder = Folder::new();
    folder.tem("demo --json demo").json(0);
    let check = folder.tem("check --json -c demo/cell.yaml --set moveit_simple_controller_manager.left_hand.joints=[left_grib]").json(0);
    assert_mentions(&check["warnings"].to_string(), &["`left_grib`", "did you mean `left_grip`"]);
}

#[test]
fn every_example_is_clean_with_its_own_plugin_and_with_the_fake() {
    let examples = repository().join("config/examples");
    let files = fs::read_dir(&examples)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_file());
    let files: Vec<_> = files.chain([examples.join("demo/cell.yaml")]).collect();
    assert!(files.len() > 3);
    for file in files {
        for switch in ["", "--set moveit_controller_manager=fake"] {
            let folder = Folder::new();
            let check =
                Running::start(folder.command(&format!("check --json {switch} -c")).arg(&file))
                    .end()
                    .json(0);
            assert_eq!(check["warnings"], json!([]), "{} {switch}", file.display());
        }
    }
}

#[rstest]
#[case("AMENT_PREFIX_PATH", "other:install", 0)]
#[case("ROS_PACKAGE_PATH", "other:install/share", 0)]
#[case("AMENT_PREFIX_PATH", "other", 2)]
fn meshes_are_found_in_a_sourced_workspace(
    #[case] variable: &str,
    #[case] value: &str,
    #[case] code: i32,
) {
    let folder = Folder::new();
    folder.write("install/share/acme/base.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    let mesh = "<geometry><mesh filename='package://acme/base.obj'/></geometry>";
    let joint = |name| {
        let links = format!("<parent link='base'/><child link='{name}'/>");
        format!("<link name='{name}'/><joint name='{name}' type='continuous'>{links}</joint>")
    };
    let base = format!("<link name='base'><collision>{mesh}</collision></link>");
    folder.write("r.urdf", format!("<robot name='r'>{base}{}{}</robot>", joint("a"), joint("b")));
    let mut command = folder.command("check --json -c cell.yaml --urdf r.urdf");
    let check = Running::start(command.env(variable, value)).end().json(code);
    assert_eq!(check.to_string().contains("no package path holds `acme`"), code == 2, "{check}");
}
