//! What each controller is sent.

use std::{collections::BTreeMap, f64::consts::PI, time::Duration};

use proptest::{collection::vec, prelude::*};
use rstest::rstest;
use tem_core::{Draft, JointKind, Point, Reason, Request, Settings, Trajectory};
use tem_plugin_api::{ControllerInfo, Goal};

use crate::rig::{EPOCH, Rig, assert_mentions, controller, draft, model, plan};

fn sent_without_start_check(mut rig: Rig, request: impl Into<Request>) -> Vec<Goal> {
    rig.settings.allowed_start_tolerance = 0.0;
    rig.settings.collision.check_collisions = false;
    rig.submit(request);
    rig.goals()
}

/// A value that tells its array, point and joint.
fn value(array: usize, point: usize, joint: usize) -> f64 {
    (1000 * (array + 1) + 100 * point + joint) as f64
}

fn numbered(order: &[usize], points: usize, arrays: usize) -> Trajectory {
    let mut draft = Draft::new("plan", order.iter().map(|joint| format!("j{joint}")));
    (draft.header.stamp, draft.header.frame_id) = (EPOCH, "world".into());
    for point in 0..points {
        let row = |array| {
            Vec::from_iter(order.iter().filter(|_| array < arrays).map(|&j| value(array, point, j)))
        };
        let [positions, velocities, accelerations, efforts] = &[0, 1, 2, 3].map(row);
        let time = point as f64;
        draft
            .push(Point { time, positions, velocities, accelerations, efforts, line: None })
            .unwrap();
    }
    draft.finish().unwrap()
}

/// For each joint its controller, and the joints in any order.
fn any_layout() -> impl Strategy<Value = (Vec<u8>, Vec<usize>)> {
    vec(0..4u8, 1..12).prop_flat_map(|owners| {
        let order = Just(Vec::from_iter(0..owners.len())).prop_shuffle();
        (Just(owners), order)
    })
}

proptest! {
    #[test]
    fn parts_reassemble_into_the_input_in_any_order(
        (owners, order) in any_layout(), points in 1..5usize, arrays in 1..=4usize,
    ) {
        let joints_of = |owner| (0..owners.len()).filter(|&j| owners[j] == owner).map(|j| format!("j{j}")).collect::<Vec<_>>();
        let controllers = (0..4).map(|owner| ControllerInfo::new(format!("c{owner}"), joints_of(owner)));
        let trajectory = numbered(&order, points, arrays);
        let mut seen = BTreeMap::new();
        for Goal { controller, part, .. } in sent_without_start_check(Rig::new(controllers.collect()), trajectory.clone()) {
            prop_assert_eq!((part.trajectory().stamp(), part.trajectory().frame_id()), (EPOCH, "world"));
            prop_assert!(std::ptr::eq(part.times(), trajectory.joints().times), "the points were copied");
            for (index, name) in part.joint_names().enumerate() {
                let joint: usize = name[1..].parse().unwrap();
                prop_assert_eq!(seen.insert(joint, controller.clone()), None);
                for point in 0..points {
                    let found = [Some(part.position(point, index)), part.velocity(point, index), part.acceleration(point, index), part.effort(point, index)];
                    prop_assert_eq!(found, [0, 1, 2, 3].map(|array| (array < arrays).then(|| value(array, point, joint))));
                }
            }
        }
        prop_assert_eq!(seen, BTreeMap::from_iter(owners.iter().map(|owner| format!("c{owner}")).enumerate()));
    }
}

/// `base` and `drone` drive along x and turn about z from 3 rad to −3, which is 0.28 rad onward.
pub fn mobile(mut draft: Draft) -> Draft {
    draft.multi_dof.names = vec!["base".into(), "drone".into()];
    for (time, heading) in [(0.0, 3.0f64), (1.0, -3.0)] {
        let pose = [time, 0.0, 0.0, 0.0, 0.0, (heading / 2.0).sin(), (heading / 2.0).cos()];
        let velocities = &[[1.0, 0.0, 0.0, 0.0, 0.0, 0.3], [2.0; 6]].concat();
        draft
            .push_multi_dof(Point {
                time,
                positions: &[pose, pose].concat(),
                velocities,
                ..Point::default()
            })
            .unwrap();
    }
    draft
}

#[test]
fn multi_dof_joints_keep_their_stamp_and_their_own_velocities() {
    let mut draft = mobile(draft(&[], &[]));
    draft.header.stamp = EPOCH + Duration::from_secs(2);
    let rig =
        Rig::new(vec![controller("rotors", &["drone/trans_x"]), controller("wheels", &["base"])]);
    let [rotors, wheels] = &sent_without_start_check(rig, draft.finish().unwrap())[..] else {
        panic!()
    };
    assert_eq!(Vec::from_iter(rotors.part.multi_dof_names()), ["drone"]);
    assert_eq!(
        (rotors.part.twist(1, 0), rotors.start_delay),
        (Some([2.0; 6]), Duration::from_secs(2))
    );
    assert_eq!(wheels.part.twist(1, 0), Some([1.0, 0.0, 0.0, 0.0, 0.0, 0.3]));
}

#[test]
fn a_controller_that_takes_no_transforms_is_not_sent_any() {
    let controllers = vec![ControllerInfo::new("plain", ["base", "drone"])];
    let trajectory = mobile(draft(&[], &[])).finish().unwrap();
    let failure = plan(controllers, None, &Settings::default(), trajectory).unwrap_err();
    assert_mentions(&failure.message, &["`plain`", "control_multi_dof_joint_variables"]);
}

#[rstest]
fn multi_dof_joints_can_be_sent_as_variables(#[values(true, false)] has_model: bool) {
    let kinds =
        [("a", JointKind::Revolute), ("base", JointKind::Planar), ("drone", JointKind::Floating)];
    let controllers = vec![controller("all", &["a", "base/x", "base/y", "base/theta", "drone"])];
    let mut rig = Rig::with_model(controllers, has_model.then(|| model(&kinds)));
    rig.settings.control_multi_dof_joint_variables = true;
    rig.robot.insert("base/theta".into(), (3.0, 0.0));
    let trajectory = mobile(draft(&["a"], &[(0.0, 0.0), (1.0, 0.5)])).finish().unwrap();
    let part = sent_without_start_check(rig, trajectory).remove(0).part;
    let end = |name| part.end_position(part.joint_index(name).unwrap());
    assert_eq!((part.joint_count(), part.multi_dof_names().len()), (11, 0));
    assert_eq!([end("a"), end("base/x"), end("drone/trans_x")], [0.5, 1.0, 1.0]);
    assert!((end("base/theta") - (2.0 * PI - 3.0)).abs() < 1e-9);
    assert!(end("drone/rot_z") > 0.9, "the quaternion changed its sign on the way");
}

#[test]
fn variables_need_both_tracks_to_share_their_times() {
    let mut settings = Settings::default();
    settings.control_multi_dof_joint_variables = true;
    let trajectory = mobile(draft(&["a"], &[(0.0, 0.0), (2.0, 0.5)])).finish().unwrap();
    let failure =
        plan(vec![controller("all", &["a", "base", "drone"])], None, &settings, trajectory);
    assert_eq!(failure.unwrap_err().reason, Reason::BadTrajectory);
}

#[test]
fn velocity_scaling_stretches_times_velocities_and_accelerations_together() {
    let mut draft = draft(&["a"], &[(0.0, 0.0), (1.0, 1.0)]);
    (draft.joints.velocities, draft.joints.accelerations) = (vec![8.0, 0.0], vec![16.0, 0.0]);
    let mut rig = Rig::new(vec![controller("arm", &["a"])]);
    rig.settings.execution_velocity_scaling = 0.5;
    let part = sent_without_start_check(rig, Request::from(draft.finish().unwrap()).speed(0.5))
        .remove(0)
        .part;
    assert_eq!(
        (part.duration(), part.velocity(0, 0), part.acceleration(0, 0)),
        (4.0, Some(2.0), Some(1.0))
    );
}

#[test]
fn a_plan_gives_one_share_in_each_trajectorys_own_points() {
    let trajectories = [numbered(&[0, 1], 1, 1), numbered(&[1, 0], 1, 1)];
    let controllers = vec![controller("arm", &["j0"]), controller("base", &["j1"])];
    let request = Request::new(trajectories.clone());
    let shares = plan(controllers, None, &Settings::default(), request).unwrap().points();
    let shared = Vec::from_iter(shares.iter().map(|share| share.joints().positions.as_ptr()));
    assert_eq!(shared, trajectories.each_ref().map(|own| own.joints().positions.as_ptr()));
}
