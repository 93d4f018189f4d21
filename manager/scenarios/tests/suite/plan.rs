use rstest::rstest;
use tem_scenarios::{Options, Refusal};

use crate::{arm, assert_fails, run, suite};

/// One link for each joint, in a chain.
fn urdf() -> String {
    let joints = [
        ("high", "revolute", "lower='-1' upper='1' velocity='1'"),
        ("slow", "revolute", "lower='-1' upper='1' velocity='0.1'"),
        ("tight", "revolute", "lower='-0.02' upper='0.02' velocity='1'"),
        ("rail", "prismatic", "lower='0' upper='1' velocity='1'"),
        ("finger", "prismatic", "lower='0' upper='0.04' velocity='1'"),
    ];
    let joint = |(index, (name, kind, limit)): (usize, (&str, &str, &str))| {
        let next = index + 1;
        format!(
            "<link name='l{next}'/><joint name='{name}' type='{kind}'><parent link='l{index}'/>\
             <child link='l{next}'/><axis xyz='0 0 1'/><limit effort='1' {limit}/></joint>"
        )
    };
    let chain: String = joints.into_iter().enumerate().map(joint).collect();
    format!("<robot name='r'><link name='l0'/>{chain}</robot>")
}

/// The plan, with single spaces, or else the refusal.
fn plan(arguments: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("robot.urdf");
    std::fs::write(&file, urdf()).unwrap();
    let config = format!(
        "{{moveit_controller_manager: fake, urdf: {file:?}, initial_positions: {{high: 0.99}}, \
          controller_list: [{{name: arm, joints: [high, slow, tight, rail, finger]}}, \
                            {{name: hand, type: last point, joints: [finger]}}]}}"
    );
    let mut shown = None;
    let decline = |plan: &tem_scenarios::Plan| {
        shown = Some(plan.to_string());
        Err(Refusal::Declined)
    };
    let refusal = suite(&config, arguments).run(decline, |_| {}).unwrap_err();
    Vec::from_iter(shown.unwrap_or(refusal.to_string()).split_whitespace()).join(" ")
}

#[rstest]
#[case(&[], "high 0.9900 0.9400 0.9150 to 1.0150 0.050 rad/s")]
#[case(&[], "rail 0.0000 0.0100 -0.0050 to 0.0150 0.010 m/s")]
#[case(&[], "`tight` holds still: its limits leave no room")]
#[case(&[], "`finger` holds still: it may be a gripper's")]
#[case(&[], "`hand`: it goes straight to its goal")]
#[case(&["--joint", "high"], "high 0.9900 0.9400 0.9150 to 1.0150 0.100 rad/s slow 0.0000 0.0000")]
#[case(&["--joint", "finger"], "finger 0.0000 0.0100")]
#[case(&["--joint", "tight"], "there is nothing to move")]
#[case(&["--linear", "rial"], "did you mean `rail`?")]
fn the_plan_respects_the_robot(#[case] arguments: &[&str], #[case] words: &str) {
    let plan = plan(arguments);
    assert!(plan.contains(words), "{plan}");
}

#[test]
fn nothing_is_sent_before_the_confirmation() {
    let suite = || arm("toy", "panics", "tracking", "15");
    let mut checks = Vec::new();
    let declined = suite().run(|_| Err(Refusal::Declined), |row| checks.push(row.check));
    assert!(matches!(declined, Err(Refusal::Declined)));
    assert_eq!(checks, ["connect"]);
    assert_fails(&run(suite()), "tracking", "the toy's flaw");
}

#[rstest]
#[case("--amplitude", "nan")]
#[case("--amplitude", "3")]
#[case("--speed", "0")]
#[case("--linear-amplitude", "0.5")]
#[case("--only", "cancle")]
fn a_wild_option_is_refused(#[case] option: &str, #[case] value: &str) {
    assert!(Options::parse(&[option, value]).unwrap_err().to_string().contains(value));
}
