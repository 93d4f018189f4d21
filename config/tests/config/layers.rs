use rstest::rstest;

use super::*;

#[test]
fn files_then_variables_then_assignments() {
    let key = "trajectory_execution.allowed_start_tolerance";
    let name = "TEM_TRAJECTORY_EXECUTION__ALLOWED_START_TOLERANCE";
    let outcome = |sources: &Sources| {
        let config = load(sources.clone());
        (config.settings.allowed_start_tolerance, config.origin_of(key).unwrap())
    };
    let mut sources = file(&format!("{NESTED}{key}: 1"));
    assert_eq!(outcome(&sources), (1.0, "a.yaml:8".into()));
    sources = sources.text("b.yaml", "/**:\n  ros__parameters:\n    allowed_start_tolerance: 2");
    assert_eq!(outcome(&sources), (2.0, "b.yaml:3".into()));
    sources = sources.env(variable(name, "3"));
    assert_eq!(outcome(&sources), (3.0, name.into()));
    sources = sources.set("allowed_start_tolerance=4").text("c.yaml", format!("{key}: 5"));
    assert_eq!(outcome(&sources), (4.0, "--set allowed_start_tolerance=4".into()));
}

#[rstest]
fn a_later_file_of_any_shape_changes_an_earlier_one(
    #[values(NESTED, LISTED, BARE)] first: &str,
    #[values(NESTED, LISTED, BARE)] second: &str,
) {
    let first = first.replace("j2]", "j3]").replace("action_ns: go", "action_ns: stop");
    let sources = file(&first).text("b.yaml", wrapped(&["move_group"], second));
    assert_eq!(described(&setup(sources).controllers), json!([arm()]));
}

#[rstest]
fn an_assignment_reaches_a_controller_of_any_shape(
    #[values(NESTED, LISTED, BARE)] shape: &str,
    #[values("moveit_simple_controller_manager.arm", "simple.arm", "arm")] path: &str,
    #[values("simple", "fake")] manager: &str,
) {
    let sources = file(shape).set(format!("moveit_controller_manager={manager}"));
    let setup = setup(sources.set(format!("{path}.default=true")));
    let mut expected = arm();
    expected["default"] = true.into();
    let all = [setup.controllers, setup.unclaimed_controllers].concat();
    assert_eq!(described(&all), json!([expected]));
}

#[rstest]
#[case("LeftArm", "TEM_SIMPLE__LEFTARM__DEFAULT")]
#[case("/cell/left-arm", "TEM_MOVEIT_SIMPLE_CONTROLLER_MANAGER__CELL_LEFT_ARM__DEFAULT")]
#[case("arm.v2", "TEM_ARM_V2__DEFAULT")]
fn a_variable_reaches_any_name(#[case] name: &str, #[case] key: &str) {
    let sources = file(&LISTED.replace("arm", name)).env(variable(key, "yes"));
    assert!(setup(sources).controllers[0].default);
}

#[rstest]
fn an_assignment_may_repeat_the_files_wrapper(#[values("my_robot", "move_group")] wrapper: &str) {
    let sources = file(&wrapped(&[wrapper], LISTED)).set(format!("{wrapper}.arm.default=true"));
    assert!(setup(sources).controllers[0].default);
}

#[test]
fn a_variable_that_fits_two_names_is_refused() {
    let sources = file("controller_names: [Arm, arm]").env(variable("TEM_ARM__DEFAULT", "true"));
    assert_eq!(refusal(sources), "TEM_ARM__DEFAULT: `ARM` could be `Arm`, `arm`; use --set");
}

#[rstest]
fn unrelated_variables_are_harmless(
    #[values("TEM_LOG", "TEM_PLUGIN_PATH", "TEM_SIMPLE", "TEM_", "TEMP", "URDF")] name: &str,
) {
    let config = load(file(NESTED).env(variable(name, "[{: not yaml")));
    assert_eq!(described(&setups(&config)[0].controllers), json!([arm()]));
    assert_eq!((config.warnings.len(), config.urdf), (0, None));
}

#[rstest]
#[case("7", json!(7))]
#[case("0.5", json!(0.5))]
#[case("off", json!(false))]
#[case("'7'", json!("7"))]
#[case("007", json!("007"))]
#[case("", json!(""))]
#[case("a=b: c #d", json!("a=b: c #d"))]
#[case("{kind: abort, at: [1]}", json!({"kind": "abort", "at": [1]}))]
fn assigned_values_have_yamls_types(#[case] text: &str, #[case] value: Value) {
    let setup = setup(file(NESTED).set(format!("simple.arm.x={text}")));
    assert_eq!(described(&setup.controllers)[0]["x"], value);
}

#[test]
fn an_empty_block_in_a_file_changes_nothing_but_an_assigned_null_unsets() {
    let sources = file(NESTED).text("b.yaml", "settle_timeout: 9");
    let sources = sources.text("c.yaml", "trajectory_execution:\n  # settle_timeout: 1");
    assert_eq!(load(sources.clone()).settings.settle_timeout.as_secs(), 9);
    assert_eq!(load(sources.set("settle_timeout=null")).settings.settle_timeout.as_secs(), 2);
}

#[test]
fn model_paths_are_relative_to_the_file_that_holds_them() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cell.yaml");
    std::fs::write(&path, format!("{NESTED}urdf: ../r.urdf\nsrdf: r.srdf")).unwrap();
    let config = load(Sources::default().file(path).set("srdf=here.srdf"));
    assert_eq!(config.urdf, Some(folder.path().join("../r.urdf")));
    assert_eq!(config.srdf, Some("here.srdf".into()));
}

#[test]
fn a_missing_key_has_the_origin_of_its_block() {
    let config = load(file(LISTED));
    let origin = |key| config.origin_of(key);
    assert_eq!(origin("moveit_simple_controller_manager.arm.action_ns").unwrap(), "a.yaml:4");
    assert_eq!(origin("moveit_simple_controller_manager.arm.host").unwrap(), "a.yaml:2");
    assert_eq!(origin("nowhere"), None);
}
