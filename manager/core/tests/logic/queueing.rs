//! Jobs side by side, and in each other's way.

use std::time::Duration;

use tem_core::{
    OnConflict, Reason, Request, Trajectory,
    scheduler::{Input, JobEvent, JobState, MAX_QUEUED_JOBS},
};
use tem_plugin_api::Outcome;

use crate::rig::{Rig, controller, path, reach, two_controllers};

pub fn queued(trajectory: Trajectory) -> Request {
    Request::from(trajectory).on_conflict(OnConflict::Queue)
}

fn stay(joints: &[&str]) -> Trajectory {
    path(joints, &[(0.0, 0.0), (100.0, 0.0)])
}

#[test]
fn one_jobs_failure_leaves_the_other_running() {
    let mut rig = Rig::new(two_controllers());
    let (_, other) = (rig.start(reach(&["a"])), rig.start(reach(&["b"])));
    rig.finish("arm", Outcome::Failed);
    rig.arrive("base");
    rig.assert_succeeded(other);
}

#[test]
fn a_job_locks_all_its_controllers_from_the_start() {
    let mut rig = Rig::new(two_controllers());
    rig.start(Request::new([reach(&["a"]), reach(&["b"])]));
    let late = rig.submit(reach(&["b"]));
    rig.assert_ended(late, Reason::ControllersBusy, &["job 1 holds the controllers `base`"]);
}

#[test]
fn controllers_that_share_a_joint_conflict() {
    let mut rig =
        Rig::new(vec![controller("left", &["l", "torso"]), controller("right", &["r", "torso"])]);
    rig.start(reach(&["l"]));
    let late = rig.submit(reach(&["r"]));
    rig.assert_ended(late, Reason::ControllersBusy, &["`left`"]);
}

#[test]
fn a_queued_job_has_its_start_checked_when_its_turn_comes() {
    let mut rig = Rig::new(two_controllers());
    let holder = rig.start(reach(&["a"]));
    let (stale, onward) =
        (rig.submit(queued(reach(&["a"]))), rig.submit(queued(path(&["a"], &[(0.0, 1.0)]))));
    assert!(
        matches!(rig.events(onward).last(), Some(JobEvent::Queued { holder: named }) if *named == holder)
    );
    assert_eq!(rig.scheduler.progress(onward).unwrap().state, JobState::Queued);
    rig.arrive("arm");
    rig.assert_ended(stale, Reason::StartDeviates, &[]);
    assert_eq!(rig.scheduler.progress(onward).unwrap().state, JobState::Running);
}

#[test]
fn a_wide_job_is_not_starved_by_narrow_ones() {
    let mut rig = Rig::new(two_controllers());
    rig.start(stay(&["a"]));
    rig.submit(queued(stay(&["a", "b"])));
    let impatient = rig.submit(stay(&["b"]));
    rig.assert_ended(impatient, Reason::ControllersBusy, &["job 2 is queued for"]);
    rig.submit(queued(stay(&["b"])));
    assert_eq!(rig.sent(), ["arm"]);
    ["arm", "arm", "base"].into_iter().for_each(|controller| rig.arrive(controller));
    assert_eq!(rig.sent(), ["arm", "arm", "base", "base"]);
}

#[test]
fn cancelling_a_queued_job_lets_those_behind_it_go() {
    let mut rig = Rig::new(two_controllers());
    rig.start(stay(&["a"]));
    let wide = rig.submit(queued(stay(&["a", "b"])));
    rig.submit(queued(stay(&["b"])));
    rig.handle(Input::Cancel(wide));
    rig.assert_ended(wide, Reason::Cancelled, &[]);
    assert_eq!(rig.sent(), ["arm", "base"]);
}

#[test]
fn the_queue_has_a_deadline() {
    let mut rig = Rig::new(two_controllers());
    rig.start(stay(&["a"]));
    let jobs = [9, 5].map(|seconds| {
        rig.settings.queue_timeout = Duration::from_secs(seconds);
        rig.submit(queued(stay(&["a"])))
    });
    rig.pass(5.0);
    rig.assert_ended(jobs[1], Reason::ControllersBusy, &["queue_timeout", "job 1 holds"]);
    assert!(rig.result(jobs[0]).is_none());
    rig.pass(4.0);
    rig.assert_ended(jobs[0], Reason::ControllersBusy, &["queue_timeout"]);
}

#[test]
fn the_queue_has_a_limit() {
    let mut rig = Rig::new(two_controllers());
    let jobs = Vec::from_iter((0..MAX_QUEUED_JOBS + 2).map(|_| rig.submit(queued(stay(&["a"])))));
    assert_eq!(rig.scheduler.jobs().len(), MAX_QUEUED_JOBS + 1);
    rig.assert_ended(jobs[MAX_QUEUED_JOBS + 1], Reason::ControllersBusy, &["queue is full"]);
}
