//! What a trajectory is refused for by itself, and what is repaired.

use rstest::rstest;
use tem_core::{Draft, Fault, MAX_JOINTS, Point, Reason, Request, Settings};

use crate::rig::{assert_mentions, draft, plan, reach, two_controllers};

fn two_by_two() -> Draft {
    let mut draft = draft(&["a", "b"], &[(0.0, 0.0), (1.0, 1.0)]);
    (draft.joints.velocities, draft.joints.accelerations) = (vec![0.0; 4], vec![0.0; 4]);
    draft.joints.efforts = vec![0.0; 4];
    draft
}

#[rstest]
fn a_value_that_is_no_number_is_refused_with_its_point_and_joint(
    #[values(f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300)] value: f64,
    #[values("positions", "velocities", "accelerations", "effort")] array: &str,
) {
    let mut draft = two_by_two();
    let track = &mut draft.joints;
    (match array {
        "positions" => &mut track.positions,
        "velocities" => &mut track.velocities,
        "accelerations" => &mut track.accelerations,
        _ => &mut track.efforts,
    })[3] = value;
    assert_mentions(
        &draft.finish().unwrap_err().to_string(),
        &["plan.yaml:11: point 1", "`b`", array],
    );
}

#[rstest]
fn nan_is_found_at_any_place_in_a_long_array(#[values(0, 7, 8, 95, 96, 99)] point: usize) {
    let mut draft = draft(&["a"], &Vec::from_iter((0..100).map(|i| (f64::from(i), 0.0))));
    draft.joints.positions[point] = f64::NAN;
    assert_mentions(&draft.finish().unwrap_err().place, &[&format!("point {point}")]);
}

#[rstest]
#[case::short(&[0.0], &[], Fault::WrongLength { array: "positions", found: 1, expected: 2 })]
#[case::long(&[0.0; 3], &[], Fault::WrongLength { array: "positions", found: 3, expected: 2 })]
#[case::none(&[], &[], Fault::WrongLength { array: "positions", found: 0, expected: 2 })]
#[case::velocities(&[0.0; 2], &[0.0], Fault::WrongLength { array: "velocities", found: 1, expected: 2 })]
#[case::partly(&[0.0; 2], &[0.0; 2], Fault::PartlyGiven { array: "velocities" })]
fn arrays_must_fit_the_joints(
    #[case] positions: &[f64],
    #[case] velocities: &[f64],
    #[case] fault: Fault,
) {
    let point = Point { time: 1.0, positions, velocities, line: Some(7), ..Point::default() };
    let error = draft(&["a", "b"], &[(0.0, 0.0)]).push(point).unwrap_err();
    assert_eq!((error.place.as_str(), error.fault), ("plan.yaml:7: point 1", fault));
}

#[rstest]
#[case::backward(&[(0.0, 0.0), (2.0, 1.0), (1.0, 1.0)], Fault::TimeNotIncreasing { time: 1.0, previous: 2.0 })]
#[case::jump(&[(0.0, 0.0), (1.0, 1.0), (1.0, 2.0)], Fault::TimeNotIncreasing { time: 1.0, previous: 1.0 })]
#[case::untimed(&[(0.0, 0.0), (0.0, 1.0)], Fault::NotTimeParameterised)]
#[case::negative(&[(-1.0, 0.0), (1.0, 1.0)], Fault::TimeOutOfRange { time: -1.0 })]
#[case::decades(&[(0.0, 0.0), (2e9, 1.0)], Fault::TimeOutOfRange { time: 2e9 })]
#[case::empty(&[], Fault::Empty)]
fn times_must_increase(#[case] points: &[(f64, f64)], #[case] fault: Fault) {
    assert_eq!(draft(&["a"], points).finish().unwrap_err().fault, fault);
}

#[test]
fn a_time_that_is_no_number_is_refused() {
    let error = draft(&["a"], &[(0.0, 0.0), (f64::NAN, 0.0), (2.0, 0.0)]).finish().unwrap_err();
    assert_mentions(&error.to_string(), &["point 1", "NaN"]);
}

#[rstest]
#[case(&["a", "b", "a"], Fault::RepeatedJoint { joint: "a".into() })]
#[case(&["a", ""], Fault::UnnamedJoint { column: 1 })]
#[case(&["a\u{1b}[2J"], Fault::UnprintableJoint { joint: "a\u{1b}[2J".into() })]
#[case(&["a"; MAX_JOINTS + 1], Fault::TooLarge)]
fn joints_need_distinct_names(#[case] joints: &[&str], #[case] fault: Fault) {
    assert_eq!(draft(joints, &[(0.0, 0.0)]).finish().unwrap_err().fault, fault);
}

#[test]
fn a_repeated_point_is_merged_and_a_dwell_is_kept() {
    let points = [(0.0, 0.0), (0.0, 0.0), (1.0, 1.0), (1.0, 1.0), (2.0, 1.0)];
    let trajectory = draft(&["a", "b"], &points).finish().unwrap();
    assert_eq!(trajectory.joints().times, [0.0, 1.0, 2.0]);
    assert_eq!(trajectory.joints().positions, [0.0, 0.0, 1.0, 1.0, 1.0, 1.0]);
    assert_eq!(trajectory.place(2), "plan.yaml:14: point 2");
}

#[test]
fn only_a_residual_end_velocity_is_zeroed() {
    let mut draft = two_by_two();
    draft.joints.velocities = vec![5e-5, 0.0, -5e-5, 0.01];
    assert_eq!(draft.finish().unwrap().joints().velocities, [5e-5, 0.0, 0.0, 0.01]);
}

#[rstest]
#[case(1.005, true)]
#[case(0.0, false)]
fn a_rotation_is_normalised_or_refused(#[case] w: f64, #[case] is_usable: bool) {
    let mut draft = draft(&[], &[]);
    draft.multi_dof.names = vec!["base".into()];
    draft
        .push_multi_dof(Point { positions: &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, w], ..Point::default() })
        .unwrap();
    let w = draft.finish().ok().map(|trajectory| trajectory.multi_dof().positions[6]);
    assert_eq!(w, is_usable.then_some(1.0));
}

#[rstest]
#[case::no_trajectory(Request::new([]), Reason::BadTrajectory)]
#[case::standing(Request::from(reach(&["a"])).speed(0.0), Reason::BadConfig)]
#[case::faster(Request::from(reach(&["a"])).speed(1.5), Reason::BadConfig)]
#[case::nan(Request::from(reach(&["a"])).speed(f64::NAN), Reason::BadConfig)]
#[case::for_ever(Request::from(reach(&["a"])).speed(1e-9), Reason::BadTrajectory)]
fn a_senseless_request_is_refused(#[case] request: Request, #[case] reason: Reason) {
    let failure = plan(two_controllers(), None, &Settings::default(), request).unwrap_err();
    assert_eq!(failure.reason, reason);
}
