//! Where on its path a robot is judged to be, from its positions alone.

use std::f64::consts::TAU;

use rstest::rstest;
use tem_core::{Draft, JobId, JointKind, Point, Reason, Trajectory};
use tem_plugin_api::{Interpolation, Outcome};

use crate::rig::{Rig, controller, model, path};

/// `arm` has `a` and `b`, and does not keep time. `a` is continuous.
fn rig(interpolation: Interpolation) -> Rig {
    let mut arm = controller("arm", &["a", "b"]);
    (arm.capabilities.keeps_time, arm.capabilities.interpolation) = (false, interpolation);
    let mut rig = Rig::with_model(
        vec![arm],
        Some(model(&[("a", JointKind::Continuous), ("b", JointKind::Prismatic)])),
    );
    rig.settings.collision.check_collisions = false;
    rig
}

/// Through these times and places, at rest at each.
fn route(points: &[(f64, [f64; 2])]) -> Trajectory {
    let mut draft = Draft::new("route", ["a", "b"]);
    for (time, positions) in points {
        draft
            .push(Point { time: *time, positions, velocities: &[0.0; 2], ..Point::default() })
            .unwrap();
    }
    draft.finish().unwrap()
}

/// Reports the robot at `place`, and returns the trajectory time that it is judged to be at.
fn judge(rig: &mut Rig, job: JobId, [a, b]: [f64; 2]) -> f64 {
    rig.pass(0.01);
    rig.robot.insert("a".into(), (a, 0.0));
    rig.measure("b", b, 0.0);
    rig.scheduler.progress(job).unwrap().time
}

#[rstest]
#[case::on_the_line(Interpolation::Linear, &[([0.6, 0.8], 0.4)])]
#[case::beside_the_line(Interpolation::Linear, &[([0.6 + 0.08, 0.8 - 0.06], 0.4)])]
#[case::round_the_corner(Interpolation::Linear, &[([2.7, 3.6], 1.8), ([3.0, 3.5], 2.5), ([3.0, 2.5], 3.5)])]
#[case::never_back(Interpolation::Linear, &[([1.5, 2.0], 1.0), ([0.6, 0.8], 1.0)])]
#[case::behind_the_start(Interpolation::Linear, &[([-0.3, -0.4], 0.0)])]
#[case::a_turn_ahead(Interpolation::Linear, &[([0.6, 0.8], 0.4), ([1.2 + TAU, 1.6], 0.8)])]
#[case::on_the_spline(Interpolation::Spline, &[([0.46875, 0.625], 0.5), ([2.53125, 3.375], 1.5)])]
#[case::straight_to_the_end(Interpolation::Endpoint, &[([0.75, 0.5], 1.0), ([2.25, 1.5], 3.0), ([3.0, 2.0], 4.0)])]
fn the_state_is_projected_on_the_controllers_curve(
    #[case] interpolation: Interpolation,
    #[case] seen: &[([f64; 2], f64)],
) {
    let mut rig = rig(interpolation);
    let job = rig.start(route(&[(0.0, [0.0, 0.0]), (2.0, [3.0, 4.0]), (4.0, [3.0, 2.0])]));
    for &(place, expected) in seen {
        let time = judge(&mut rig, job, place);
        assert!((time - expected).abs() < 0.01, "at {place:?}: {time}, not {expected}");
    }
}

#[rstest]
fn the_way_to_a_late_first_point_counts(
    #[values(Interpolation::Endpoint, Interpolation::Linear, Interpolation::Spline)]
    curve: Interpolation,
) {
    let mut rig = rig(curve);
    rig.settings.allowed_start_tolerance = 0.0;
    rig.measure("b", 1.0, 0.0);
    let job = rig.start(route(&[(2.0, [0.0, 3.0])]));
    assert!((judge(&mut rig, job, [0.0, 2.0]) - 1.0).abs() < 0.01);
}

#[rstest]
#[case::on_the_path(0.0)]
#[case::nearer_to_the_way_back(0.015)]
fn it_does_not_leap_to_where_the_path_comes_by_again(#[case] offset: f64) {
    let mut rig = rig(Interpolation::Linear);
    let job = rig.start(route(&[
        (0.0, [0.0, 0.0]),
        (1.0, [1.0, 0.0]),
        (1.1, [1.0, 0.02]),
        (2.0, [0.0, 0.02]),
    ]));
    assert!((judge(&mut rig, job, [0.2, offset]) - 0.2).abs() < 0.01);
}

#[test]
fn on_the_path_it_takes_the_first_pass_even_if_a_later_one_is_nearer() {
    let mut rig = rig(Interpolation::Linear);
    let job = rig.start(route(&[
        (0.0, [0.0, 0.0]),
        (1.0, [1.0, 0.0]),
        (1.01, [1.0, 0.001]),
        (2.0, [0.0, 0.001]),
    ]));
    assert!((judge(&mut rig, job, [0.6, 0.001]) - 0.6).abs() < 0.01);
}

#[rstest]
#[case::creeping(0.00021, &[])]
#[case::too_little(0.00009, &[2.0])]
fn progress_is_at_least_a_fifth_of_a_milliradian(#[case] step: f64, #[case] cancels: &[f64]) {
    let mut rig = rig(Interpolation::Linear);
    rig.start(path(&["a"], &[(0.0, 0.0), (1.0, 1.0)]));
    for count in 1..=2 {
        rig.pass(0.9);
        rig.measure("a", step * f64::from(count), 0.0);
    }
    rig.pass(1.9);
    assert_eq!(rig.cancelled_at("arm"), cancels);
}

#[rstest]
#[case::short_dwell(&[(0.0, 0.0), (1.0, 0.0), (2.0, 1.0)], 4.0)]
#[case::long_dwell(&[(0.0, 0.0), (5.0, 0.0), (6.0, 1.0)], 8.0)]
#[case::dwell_to_the_end(&[(0.0, 0.0), (3.0, 0.0)], 6.0)]
#[case::slow_start(&[(0.0, 0.0), (1.0, 0.0003), (2.0, 1.0)], 4.0)]
fn a_robot_that_stays_after_a_dwell_has_stalled(#[case] points: &[(f64, f64)], #[case] due: f64) {
    let mut rig = rig(Interpolation::Linear);
    let job = rig.start(path(&["a"], points));
    rig.pass(due + 1.0);
    assert_eq!(rig.cancelled_at("arm"), [due]);
    rig.finish("arm", Outcome::Cancelled);
    rig.assert_ended(job, Reason::Stalled, &["never started", "no progress for 2.00 s"]);
}

#[test]
fn a_drivers_own_progress_does_not_excuse_a_robot_that_stands() {
    let mut rig = rig(Interpolation::Linear);
    let job = rig.start(path(&["a"], &[(0.0, 0.0), (9.0, 1.0)]));
    for second in 1..=3 {
        rig.pass(1.0);
        rig.progress("arm", f64::from(second), 1.0);
    }
    assert_eq!(rig.cancelled_at("arm"), [2.0]);
    rig.finish("arm", Outcome::Cancelled);
    rig.assert_ended(job, Reason::Stalled, &["never started"]);
}

#[test]
fn a_deadline_that_passes_without_any_measurement_claims_no_stall() {
    let mut rig = Rig::new(vec![controller("arm", &["a"])]);
    let job = rig.start(path(&["a"], &[(0.0, 0.0), (1.0, 1.0)]));
    rig.pass(2.0);
    rig.finish("arm", Outcome::Cancelled);
    rig.assert_ended(job, Reason::TimedOut, &["too slow"]);
}

#[test]
fn beside_a_line_that_is_travelled_twice_it_takes_the_way_out() {
    let mut rig = rig(Interpolation::Linear);
    let job = rig.start(route(&[(0.0, [0.0, 0.0]), (1.0, [1.0, 0.0]), (2.0, [0.0, 0.0])]));
    assert!((judge(&mut rig, job, [0.6, 0.01]) - 0.6).abs() < 0.01);
}

#[test]
fn a_short_excursion_before_a_dwell_is_not_passed_over() {
    let mut rig = rig(Interpolation::Linear);
    let job = rig.start(route(&[
        (0.0, [0.0, 0.0]),
        (0.1, [0.1, 0.0]),
        (0.2, [0.0, 0.0]),
        (2.0, [0.0, 0.0]),
    ]));
    assert_eq!(judge(&mut rig, job, [0.0, 0.5]), 0.0);
    assert!((judge(&mut rig, job, [0.08, 0.0]) - 0.08).abs() < 0.005);
}

#[test]
fn a_gripper_that_is_at_its_only_point_has_not_stalled() {
    let mut gripper = controller("arm", &["a"]);
    gripper.capabilities.interpolation = Interpolation::Endpoint;
    let mut rig = Rig::new(vec![gripper]);
    let job = rig.start(path(&["a"], &[(0.0, 0.0)]));
    rig.measure("a", 0.0, 0.0);
    rig.pass(1.0);
    rig.finish("arm", Outcome::Cancelled);
    rig.assert_ended(job, Reason::TimedOut, &[]);
}
