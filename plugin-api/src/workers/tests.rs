use std::sync::mpsc::{self, Receiver};

use rstest::rstest;

use super::*;
use crate::{ErrorKind, Event, Header, Part, TrackData, Trajectory};

const GOAL: GoalId = GoalId(1);

/// Adds a controller whose one joint has its name. Its orders come to the test.
fn add(workers: &mut Workers, name: &str, changes_speed: bool) -> Receiver<Order> {
    let (mut info, (orders, inbox)) = (ControllerInfo::new(name, [name]), mpsc::channel());
    info.capabilities.changes_speed = changes_speed;
    workers.spawn(info, orders, || ()).unwrap();
    inbox
}

fn goal(controller: &str, joints: &[&str]) -> Goal {
    let track = TrackData {
        names: joints.iter().map(|joint| (*joint).to_owned()).collect(),
        times: joints.iter().take(1).map(|_| 1.0).collect(),
        positions: vec![0.0; joints.len()],
        ..TrackData::default()
    };
    let trajectory = Trajectory::new(Header::default(), track, TrackData::default()).unwrap();
    Goal::new(GOAL, controller, Part::whole(trajectory))
}

#[rstest]
#[case::unknown_controller("leg", &["arm"], "no controller `leg`")]
#[case::foreign_joint("arm", &["arm", "rail"], "the joint `rail`")]
#[case::nothing("arm", &[], "no joints")]
fn a_goal_that_does_not_fit_never_reaches_the_thread(
    #[case] controller: &str,
    #[case] joints: &[&str],
    #[case] expected: &str,
) {
    let mut workers = Workers::new(Host::new(drop));
    let arm = add(&mut workers, "arm", false);
    let error = workers.send(goal(controller, joints)).unwrap_err();
    assert!(error.kind == ErrorKind::Rejected && error.message.contains(expected), "{error}");
    assert_eq!(arm.try_iter().count(), 0);
}

#[test]
fn a_thread_that_has_ended_keeps_no_cancel_from_the_others() {
    let mut workers = Workers::new(Host::new(drop));
    let (rail, arm) = (add(&mut workers, "rail", false), add(&mut workers, "arm", false));
    drop(rail);
    workers.send(goal("arm", &["arm"])).unwrap();
    assert_eq!(workers.cancel(GOAL), Ok(()));
    assert!(matches!(
        arm.try_iter().collect::<Vec<_>>()[..],
        [Order::Send(_), Order::Cancel(GOAL)]
    ));
    drop(arm);
    assert!(workers.cancel(GOAL).unwrap_err().message.contains("`arm` has ended"));
}

#[rstest]
#[case(true, 0.5, None)]
#[case(true, f64::NAN, Some(ErrorKind::Rejected))]
#[case(false, 0.5, Some(ErrorKind::Unsupported))]
fn only_a_speed_that_can_be_followed_is_passed_on(
    #[case] changes_speed: bool,
    #[case] speed: f64,
    #[case] refusal: Option<ErrorKind>,
) {
    let mut workers = Workers::new(Host::new(drop));
    let arm = add(&mut workers, "arm", changes_speed);
    workers.send(goal("arm", &["arm"])).unwrap();
    let result = workers.set_speed(GOAL, speed, Duration::ZERO);
    assert_eq!(result.err().map(|error| error.kind), refusal);
    assert_eq!(arm.try_iter().any(|order| matches!(order, Order::SetSpeed(..))), refusal.is_none());
}

#[test]
fn dropping_the_driver_tells_its_threads_to_stop() {
    let mut workers = Workers::new(Host::new(drop));
    let arm = add(&mut workers, "arm", false);
    drop(workers);
    assert!(matches!(arm.try_recv(), Ok(Order::Shutdown)));
}

#[test]
fn a_panic_on_a_thread_is_a_fault_and_spoils_the_shutdown() {
    let (sink, events) = mpsc::channel();
    let mut workers = Workers::new(Host::new(move |event| drop(sink.send(event))));
    let (info, orders) = (ControllerInfo::new("arm", ["j"]), mpsc::channel::<Order>().0);
    workers.spawn(info, orders, || panic!("on purpose")).unwrap();
    let event = events.recv_timeout(Duration::from_secs(60)).unwrap();
    assert!(matches!(event, Event::Link { link: Link::Faulted(_), .. }), "{event:?}");
    assert!(workers.shutdown().unwrap_err().message.contains("`arm`"));
}
