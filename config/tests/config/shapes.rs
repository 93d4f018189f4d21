use rstest::rstest;

use super::*;

#[rstest]
fn every_shape_in_every_wrapper_means_the_same(
    #[values(NESTED, LISTED, BARE)] shape: &str,
    #[values(
        &[] as &[&str],
        &["move_group"],
        &["my_robot"],
        &["cell", "left"],
        &["/**", "ros__parameters"],
        &["/**/move_group", "ros__parameters"],
        &["/left/move_group", "ros__parameters"],
        &["left", "my_node", "ros__parameters"]
    )]
    wrappers: &[&str],
) {
    let config = load(file(&wrapped(wrappers, shape)));
    assert_eq!(config.managers, ["simple"]);
    assert_eq!(described(&setups(&config)[0].controllers), json!([arm()]));
    assert_eq!(config.warnings.len(), usize::from(shape != NESTED), "{:?}", config.warnings);
}

#[rstest]
#[case::dotted(
    "simple.controller_names: [arm]\nsimple.arm.type: FollowJointTrajectory\n\
     simple: {arm.action_ns: go, arm: {joints: [j1, j2]}}"
)]
#[case::merge(
    "base: &base {type: FollowJointTrajectory, action_ns: stop}\n\
     controller_list: [{<<: *base, name: arm, action_ns: go, joints: [j1, j2]}]"
)]
#[case::under_indented(&LISTED.replace("j1, ", "j1\n,"))]
#[case::letter_case(
    "Controller_Names: [arm]\narm: {TYPE: followjointtrajectory, actionNs: go, Joints: [j1, j2]}"
)]
#[case::beside_ros_control(&format!("arm: {{type: a/B, joints: [x], gains: 1}}\n{LISTED}"))]
#[case::two_documents(
    "controller_names: [arm]\n---\nsimple.arm.joints: [j1, j2]\n\
     arm: {type: FollowJointTrajectory, action_ns: go}\n---\n"
)]
#[case::block_as_node(&wrapped(&["moveit_simple_controller_manager", "ros__parameters"], BARE))]
#[case::json(&json!({"controller_list": [arm()]}).to_string())]
fn other_spellings_mean_the_same(#[case] text: &str) {
    assert_eq!(described(&setup(file(text)).controllers), json!([arm()]));
}

#[rstest]
fn toml_is_told_by_name_or_by_content(#[values("cell.TOML", "cell")] name: &str) {
    let text = "[simple]\ncontroller_names = ['arm']\n[simple.arm]\naction_ns = 'go'\n\
                type = 'FollowJointTrajectory'\njoints = ['j1', 'j2']\n\
                [trajectory_execution]\nsettle_timeout = 1_0\ncollision_padding = 5e-2";
    let config = load(Sources::default().text(name, text));
    assert_eq!(described(&setups(&config)[0].controllers), json!([arm()]));
    assert_eq!(config.settings.settle_timeout.as_secs(), 10);
    assert_eq!(config.settings.collision.collision_padding, 0.05);
    assert_eq!(config.origin_of("simple.arm.joints"), Some(format!("{name}:6")));
}

#[rstest]
fn odd_names_stay_whole(
    #[values("", "/robot/limb.v2/", "a.b", "1", "on", "Default", "left/arm")] name: &str,
    #[values(NESTED, LISTED, BARE)] shape: &str,
) {
    let text = shape.replace("arm", &format!("'{name}'")).replace("j1, j2", "y, on, 1, 1.50, a.b");
    let config = load(file(&text).set(format!("simple.{name}.default=True")));
    let controller = &setups(&config)[0].controllers[0];
    assert_eq!((controller.name.as_str(), controller.default), (name, true));
    assert_eq!(controller.joints, ["y", "on", "1", "1.50", "a.b"]);
    let key = format!("{}.default", controller.options.path());
    assert!(config.origin_of(&key).unwrap().starts_with("--set"));
}

#[rstest]
#[case(&["/left/move_group", "ros__parameters"], Some("/left"))]
#[case(&["cell", "left", "move_group"], Some("/cell/left"))]
#[case(&["/left/**", "ros__parameters"], Some("/left"))]
#[case(&["/**/move_group", "ros__parameters"], None)]
#[case(&["/move_group", "ros__parameters"], None)]
#[case(&["my_robot"], None)]
fn a_wrapper_gives_the_namespace(#[case] wrappers: &[&str], #[case] namespace: Option<&str>) {
    let sources = file(&wrapped(wrappers, NESTED));
    let of = |sources| setup(sources).globals.get::<String>("ros_namespace").unwrap();
    assert_eq!(of(sources.clone()).as_deref(), namespace);
    assert_eq!(of(sources.set("ros_namespace=/mine")).as_deref(), Some("/mine"));
}

#[test]
fn of_two_namespaces_one_must_be_chosen() {
    let node = |name, text| wrapped(&[name, "move_group", "ros__parameters"], text);
    let text = node("left", NESTED) + &node("right", &NESTED.replace("j2", "j3"));
    assert!(refusal(file(&text)).contains("`/left`, `/right`; choose one with --set"));
    assert_eq!(setup(file(&text).set("ros_namespace=right")).controllers[0].joints, ["j1", "j3"]);
}

#[test]
fn substitutions_fill_keys_and_values_but_not_comments() {
    let text = "# $(arg unused) ${unused}\ncontroller_names: [${side}_arm]\n$(var side)_arm:\n  \
                action_ns: $(arg ns)\n  type: GripperCommand\n  max_effort: $(arg effort)\n  \
                joints: [$(arg id), ${odd}]";
    assert_eq!(
        refusal(file(text).arg("ns", "").arg("odd", "x").arg("id", "1")),
        "a.yaml:2: a substitution has no value; pass --arg effort=VALUE --arg side=VALUE"
    );
    let args = [("side", "l"), ("ns", ""), ("effort", "5"), ("id", "01"), ("odd", "a: [$(arg id)")];
    let sources = args.into_iter().fold(file(text), |sources, arg| sources.arg(arg.0, arg.1));
    let expected = json!([{"name": "l_arm", "type": "GripperCommand", "default": false,
                           "action_ns": "", "max_effort": 5, "joints": ["01", "a: [$(arg id)"]}]);
    assert_eq!(described(&setup(sources).controllers), expected);
}

#[rstest]
#[case("controller_list: [{name: fake_arm, joints: [j]}]", "fake")]
#[case("controller_list: [{name: arm, type: last point, joints: [j]}]", "fake")]
#[case("controller_list: [{name: arm, joints: [j]}]\ninitial: {arm: home}", "fake")]
#[case("controller_list: [{name: arm, joints: [j]}]", "simple")]
#[case("controller_list: []", "simple")]
#[case("controller_list: [{name: fake_arm, action_ns: a, joints: [j]}]\ninitial: {a: b}", "simple")]
#[case("controller_list: [{name: fake_a, joints: [j]}, {name: b, type: GripperCommand}]", "simple")]
#[case(&format!("{LISTED}fake: {{controller_names: [a], a: {{joints: [j]}}}}"), "simple")]
#[case("acme: {controller_names: [a], a: {host: robot.example, joints: [j]}}", "acme")]
#[case("ur: {controller_names: [a], a: {type: FollowJointTrajectory, joints: [j]}}", "ur")]
#[case("controller_manager: {ros__parameters: {update_rate: 100}}", "ros2_control")]
fn the_manager_is_inferred_aloud(#[case] text: &str, #[case] manager: &str) {
    let config = load(file(text));
    assert_eq!(config.managers, [manager]);
    assert!(config.warnings.concat().contains(&format!("`{manager}` is inferred")));
}

#[rstest]
#[case("arm", "go", "arm/go")]
#[case("arm", "", "arm")]
#[case("", "go", "go")]
#[case("/prbt/arm/", "/go", "/prbt/arm/go")]
#[case("/", "go", "/go")]
fn an_action_is_name_and_namespace(#[case] name: &str, #[case] ns: &str, #[case] action: &str) {
    assert_eq!(tem_config::action_name(name, ns), action);
}
