//! Trajectories against a robot model.

use rstest::rstest;
use tem_core::{Failure, JointKind, JointTable, Plan, Reason, Request, Settings};

use crate::rig::{assert_mentions, controller, draft, model, path, plan};

/// `elbow` and `wrist` reach ±3 rad at 2 rad/s; `finger` mimics.
fn robot() -> JointTable {
    let mut robot = model(&[
        ("elbow", JointKind::Revolute),
        ("wrist", JointKind::Revolute),
        ("finger", JointKind::Prismatic),
        ("flange", JointKind::Fixed),
        ("base", JointKind::Planar),
    ]);
    for (name, spec) in &mut robot {
        (spec.limits, spec.max_velocity) = (Some(-3.0..=3.0), Some(2.0));
        spec.follower = name == "finger";
    }
    robot
}

fn check(request: impl Into<Request>) -> Result<Plan, Failure> {
    plan(
        vec![controller("arm", &["elbow", "wrist"])],
        Some(&robot()),
        &Settings::default(),
        request,
    )
}

#[rstest]
#[case::beyond(&[(0.0, 2.9), (9.0, 3.1)], &["plan.yaml:11: point 1", "`elbow` is at 3.1", "`wrist`", "-3 to 3", "replan"])]
#[case::below(&[(0.0, -3.002)], &["point 0", "-3.002"])]
#[case::degrees(&[(0.0, 0.0), (99.0, 100.0)], &["look like degrees"])]
#[case::not_degrees(&[(0.0, 0.0), (999.0, 1000.0)], &["replan"])]
#[case::implied_speed(&[(0.0, 0.0), (1.0, 1.0), (1.5, -0.5)], &["point 2", "moves at 3.0", "limit of 2"])]
fn every_joint_beyond_a_limit_is_named(#[case] points: &[(f64, f64)], #[case] mentions: &[&str]) {
    let failure = check(path(&["elbow", "wrist"], points)).unwrap_err();
    assert_eq!(failure.reason, Reason::OutsideLimits);
    assert_mentions(&failure.message, mentions);
}

#[rstest]
#[case::rounding(-2.015, 1.0, true)]
#[case::too_fast(-2.1, 1.0, false)]
#[case::slowed_enough(-2.1, 0.5, true)]
fn stated_velocities_are_checked_after_scaling(
    #[case] velocity: f64,
    #[case] speed: f64,
    #[case] passes: bool,
) {
    let mut draft = draft(&["elbow"], &[(0.0, 3.0005), (1.0, 0.99)]);
    draft.joints.velocities = vec![velocity, 0.0];
    assert_eq!(check(Request::from(draft.finish().unwrap()).speed(speed)).is_ok(), passes);
}

#[rstest]
#[case(&["elbow", "wirst"], "no joint `wirst` (did you mean `wrist`?)")]
#[case(&["elbow", "base"], "`base` belongs in `multi_dof_joint_trajectory`")]
#[case(&["finger", "flange"], "passive, mimic or fixed")]
fn joints_must_be_the_robots(#[case] joints: &[&str], #[case] mention: &str) {
    let failure = check(path(joints, &[(0.0, 0.0)])).unwrap_err();
    assert_eq!(failure.reason, Reason::BadTrajectory);
    assert_mentions(&failure.message, &[mention]);
}

#[test]
fn mimic_and_fixed_joints_need_no_controller_and_are_not_sent() {
    let plan = check(path(&["finger", "elbow", "flange"], &[(0.0, 0.0)])).unwrap();
    assert_eq!(plan.dry_run(|_| Default::default()).steps[0].parts[0].joints, ["elbow"]);
}
