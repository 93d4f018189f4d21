use proptest::prelude::*;
use rstest::rstest;

use super::*;

#[rstest]
#[case("settle_timeout: 0,5", "`trajectory_execution.settle_timeout` is \"0,5\"; use a plain")]
#[case("settle_timeout: -1", "`trajectory_execution.settle_timeout` is -1; use a number from")]
#[case("allowed_start_tolerance: .nan", "`trajectory_execution.allowed_start_tolerance` is")]
#[case("check_collisions: maybe", "`trajectory_execution.check_collisions` is \"maybe\"; use")]
#[case(
    "allowed_start_tolerance_joints: {j: -1}",
    "`trajectory_execution.allowed_start_tolerance_joints.j` is -1"
)]
#[case(
    "simple.arm.allowed_goal_duration_margin: -1",
    "`moveit_simple_controller_manager.arm.allowed_goal_duration_margin` is -1"
)]
#[case("simple.arm.joints: a, b", "`moveit_simple_controller_manager.arm.joints` is \"a, b\"")]
#[case("trajectory_execution: 5", "`trajectory_execution` must be a block")]
#[case("controller_list: [{joints: [a]}]", "this entry of `controller_list` has no `name`")]
#[case("moveit_controller_manager: [fake, Fake]", "`moveit_controller_manager` is [")]
#[case("joint_limits: {j: {max_velocity: fast}}", "`joint_limits.j.max_velocity` is \"fast\"")]
#[case("- a", "a configuration is a block")]
#[case(&format!("{}a: 1", "a.".repeat(99)), "it nests more than 64")]
fn an_error_names_place_key_and_value(#[case] text: &str, #[case] start: &str) {
    let message = refusal(file(NESTED).text("b.yaml", format!("\n{text}")));
    assert!(message.starts_with(&format!("b.yaml:2: {start}")), "{message}");
}

#[rstest]
#[case(Sources::default(), "the configuration has no `moveit_controller_manager`")]
#[case(file("fake: {initial: {a: b}}"), "the configuration has no `moveit_controller_manager`")]
#[case(file("controler_list: []"), "a.yaml:1: `controler_list` is not a known key")]
#[case(file("<launch/>"), "a.yaml: it is XML")]
#[case(Sources::default().file("missing.yaml"), "missing.yaml: there is no such file")]
#[case(file(NESTED).set("fake"), "--set fake: write it as KEY=VALUE")]
#[case(file(NESTED).set("a=[1"), "--set a=[1: this is not valid YAML")]
fn unusable_sources_are_refused(#[case] sources: Sources, #[case] start: &str) {
    let message = refusal(sources);
    assert!(message.starts_with(start), "{message}");
}

#[rstest]
#[case(
    "trajectory_execution: {trajectory_duration_monitoring: true}",
    "did you mean `execution_duration_monitoring`?"
)]
#[case("trajectory_execution: {alowed_start_tol: 1}", "did you mean `allowed_start_tolerance`?")]
#[case("trajectory_executon: {a: 1}", "did you mean `trajectory_execution`?")]
#[case("settle_timeout:", "`settle_timeout` has no value")]
#[case("x: $(find pkg)", "`$(find pkg)` stays as written")]
#[case("simple.controller_names: [arm, arms]", "`arms` is left out: it is in `controller_names`")]
#[case("simple.hand: {joints: [f]}", "`hand` is left out: it is defined but not in")]
#[case("simple: {controller_names: [h], h: {joint: f}}", "no `joints` (there is a key `joint`)")]
#[case("simple: {controller_names: [h], h: {joints: [f]}}", "`h` is left out: it has no `type`")]
#[case(
    "simple: {controller_names: [arm, a], a: {type: GripperCommand, joints: [j2]}}",
    "controllers `a`, `arm` overlap in `j2`"
)]
fn a_likely_mistake_is_a_warning(#[case] text: &str, #[case] part: &str) {
    let warnings = load(file(NESTED).text("b.yaml", text)).warnings;
    let fits = |warning: &String| warning.starts_with("b.yaml:1: ") && warning.contains(part);
    assert!(warnings.iter().any(fits), "{warnings:#?}");
}

#[rstest]
#[case(file(NESTED).set("moveit_controller_manager=ur"), "a.yaml:2: `moveit_simple_controller_manager` lists")]
#[case(
    file(&BARE.replace("controller_names: [arm]", "moveit_controller_manager: simple")),
    "a.yaml:2: `arm` is not read, since nothing lists it"
)]
#[case(file(BARE).set("amr.default=true"), "--set amr.default=true: `amr` is no block or controller")]
fn what_no_plugin_will_see_is_a_warning(#[case] sources: Sources, #[case] start: &str) {
    assert_warns(&load(sources), start);
}

#[test]
fn the_last_repeat_wins_and_warns_only_if_it_differs() {
    assert_eq!(load(file(&format!("{NESTED}    action_ns: go"))).warnings, [""; 0]);
    let config = load(file(&format!("{NESTED}    action_ns: stop")));
    assert_warns(&config, "a.yaml:8: `action_ns` differs from its repeat on line 6");
    assert_eq!(described(&setups(&config)[0].controllers)[0]["action_ns"], "stop");
}

#[test]
fn other_programs_keys_pass_in_silence() {
    let others = "hardware_interface: {joints: [j1]}\ncontroller_manager_ns: x\noctomap.on: no";
    assert_eq!(load(file(&format!("{NESTED}{others}"))).warnings, [""; 0]);
}

fn any_block() -> impl Strategy<Value = Value> {
    let word = prop::sample::select(vec![
        "",
        "arm",
        "a.b",
        "é.",
        "/",
        "/**",
        "move_group",
        "ros__parameters",
        "fake",
        "simple",
        "controller_list",
        "controller_names",
        "name",
        "type",
        "joints",
        "action_ns",
        "1",
        "moveit_controller_manager",
        "trajectory_execution",
        "joint_limits",
        "$(arg a",
        "${a}",
        "/trajectory_execution/",
        "allowed_start_tolerance_joints",
        "controller_manager",
    ]);
    word.clone().prop_map(Value::from).prop_recursive(4, 40, 5, move |inner| {
        let entries = prop::collection::vec((word.clone(), inner.clone()), 0..5);
        prop_oneof![
            1 => prop::collection::vec(inner, 0..3).prop_map(Value::from),
            3 => entries.prop_map(Value::from_iter),
        ]
    })
}

proptest! {
    #[test]
    fn no_arrangement_of_our_words_panics(block in any_block(), change in any_block()) {
        let sources = file(LISTED).text("b.json", block.to_string()).arg("a", "arm");
        for sources in [sources.clone(), sources.set(format!("arm={change}"))] {
            match Config::load(&sources) {
                Ok(config) => prop_assert!(!config.managers.is_empty()),
                Err(error) => {
                    let message = error.to_string();
                    let origins = ["a.yaml:", "b.json:", "--set"];
                    prop_assert!(origins.iter().any(|at| message.starts_with(at)), "{message}");
                }
            }
        }
    }
}
