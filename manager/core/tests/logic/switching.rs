//! Starting and stopping controllers.

use rstest::rstest;
use tem_core::{
    Reason, Request, Switch,
    scheduler::{DriverCall, Input},
};
use tem_plugin_api::{ControllerInfo, Error, Event, Link, RequestId};

use crate::rig::{DRIVER, Rig, assert_mentions, controller, inactive, path, reach};

/// `whole` has `a` and `b`, which `arm` and `base` have by themselves. `active` names those that are.
fn cell(active: &[&str]) -> Vec<ControllerInfo> {
    let all =
        [controller("arm", &["a"]), controller("base", &["b"]), controller("whole", &["a", "b"])];
    all.map(|info| if active.contains(&info.name.as_str()) { info } else { inactive(info) }).into()
}

fn managed(controllers: Vec<ControllerInfo>) -> Rig {
    let mut rig = Rig::new(controllers);
    rig.settings.moveit_manage_controllers = true;
    rig
}

fn switches(rig: &Rig) -> Vec<(RequestId, Switch)> {
    let switches = rig.calls().filter_map(|(_, call)| match call {
        DriverCall::Switch { request, start, stop } => {
            Some((*request, Switch { start: start.clone(), stop: stop.clone() }))
        }
        _ => None,
    });
    switches.collect()
}

fn reply(rig: &mut Rig, active: &[&str], result: Result<(), Error>) {
    rig.handle(Input::Controllers(DRIVER, cell(active)));
    rig.post(Event::Replied { request: switches(rig).pop().unwrap().0, result });
}

#[test]
fn one_call_starts_the_chosen_and_covers_what_the_stopped_leave() {
    let mut rig = managed(cell(&["whole"]));
    let job = rig.submit(reach(&["a"]));
    let expected = Switch { start: vec!["arm".into(), "base".into()], stop: vec!["whole".into()] };
    assert_eq!((switches(&rig).len(), &switches(&rig)[0].1, rig.sent().len()), (1, &expected, 0));
    reply(&mut rig, &["arm", "base"], Ok(()));
    rig.arrive("arm");
    assert_eq!(rig.result(job).unwrap().steps[0].switch, expected);
}

#[test]
fn a_dry_run_foresees_each_steps_switch() {
    let request = Request::new([
        reach(&["a", "b"]),
        path(&["a"], &[(0.0, 1.0)]),
        path(&["b"], &[(0.0, 1.0)]),
    ]);
    let plan = managed(cell(&["arm"])).plan_with(|planner| planner.plan(&request)).unwrap();
    let steps = plan.dry_run(|_| Default::default()).steps;
    let changes = Vec::from_iter(
        steps.iter().map(|step| (step.switch.start.join(" "), step.switch.stop.join(" "))),
    );
    assert_eq!(
        changes,
        [("whole".into(), "arm".into()), ("arm base".into(), "whole".into()), Default::default()]
    );
}

#[rstest]
#[case::leaves_a_joint_limp(true, &["`whole`", "`b` without a controller"])]
#[case::plugin_cannot(false, &["its plugin cannot"])]
fn an_impossible_switch_is_refused(#[case] switchable: bool, #[case] mentions: &[&str]) {
    let mut controllers = cell(&["whole"]);
    controllers[0].capabilities.switchable = switchable;
    controllers.retain(|controller| controller.name != "base" || !switchable);
    let failure =
        managed(controllers).plan_with(|planner| planner.plan(&reach(&["a"]).into())).unwrap_err();
    assert_eq!(failure.reason, Reason::CannotSwitch);
    assert_mentions(&failure.message, mentions);
}

#[rstest]
#[case::refused(Some(Err(Error::failed("resource conflict"))), "resource conflict")]
#[case::without_effect(Some(Ok(())), "did not become active")]
#[case::unanswered(None, "no answer")]
fn a_switch_that_fails_sends_nothing(
    #[case] answer: Option<Result<(), Error>>,
    #[case] mention: &str,
) {
    let mut rig = managed(cell(&[]));
    let job = rig.submit(reach(&["a"]));
    match answer {
        Some(answer) => reply(&mut rig, &[], answer),
        None => rig.pass(30.0),
    }
    assert!(!rig.assert_ended(job, Reason::CannotSwitch, &[mention]).sent);
}

#[test]
fn a_wrong_start_switches_nothing() {
    let mut rig = managed(cell(&[]));
    let job = rig.submit(path(&["a"], &[(0.0, 1.0)]));
    rig.assert_ended(job, Reason::StartDeviates, &[]);
    assert!(switches(&rig).is_empty());
}

#[test]
fn a_cancelled_jobs_switch_still_holds_back_the_next() {
    let mut rig = managed(cell(&["whole"]));
    let first = rig.submit(reach(&["a"]));
    rig.handle(Input::Cancel(first));
    rig.submit(reach(&["a", "b"]));
    assert!(rig.sent().is_empty(), "`whole` is about to be stopped");
    reply(&mut rig, &["arm", "base"], Ok(()));
    reply(&mut rig, &["whole"], Ok(()));
    assert_eq!(rig.sent(), ["whole"]);
}

#[test]
fn switches_are_made_one_at_a_time() {
    let mut rig = managed(cell(&[]));
    rig.submit(reach(&["a"]));
    rig.submit(reach(&["b"]));
    assert_eq!(switches(&rig).len(), 1);
    reply(&mut rig, &["arm"], Ok(()));
    reply(&mut rig, &["arm", "base"], Ok(()));
    assert_eq!(rig.sent(), ["arm", "base"]);
}

#[rstest]
#[case::switched(true, None)]
#[case::unmanaged(false, Some(Reason::ControllersInactive))]
fn controllers_can_be_activated_without_moving(
    #[case] manage: bool,
    #[case] reason: Option<Reason>,
) {
    let mut rig = Rig::new(cell(&["arm"]));
    rig.settings.moveit_manage_controllers = manage;
    let job = rig.submit_plan(
        rig.plan_with(|planner| planner.activate_controllers(&["whole".into()])).unwrap(),
    );
    if manage {
        reply(&mut rig, &["whole"], Ok(()));
    }
    assert_eq!((rig.result(job).unwrap().reason, rig.sent().len()), (reason, 0));
}

#[test]
fn overlapping_controllers_cannot_be_activated_together() {
    let plan = managed(cell(&[]))
        .plan_with(|planner| planner.activate_controllers(&["whole".into(), "arm".into()]));
    assert_mentions(&plan.unwrap_err().message, &["`arm`, `whole` share joints"]);
}

#[test]
fn an_inactive_controller_needs_its_link_only_once_it_is_started() {
    let mut rig = managed(cell(&[]));
    rig.link("arm", Link::Down("no server while inactive".into()));
    rig.submit(reach(&["a"]));
    reply(&mut rig, &["arm"], Ok(()));
    assert!(rig.sent().is_empty());
    rig.link("arm", Link::Up);
    assert_eq!(rig.sent(), ["arm"]);
}
