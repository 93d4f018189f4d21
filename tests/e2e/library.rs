//! `tem_runtime`, as a program that links it sees it.

use std::{
    pin::pin,
    sync::{Arc, mpsc},
    task::{Context, Poll, Wake, Waker},
    thread,
};

use tem_plugin_api::{Event, Outcome};
use tem_runtime::{
    Config, Draft, JobEvent, Manager, Observed, Point, Reason, Request, Sources, Status, Trajectory,
};
use tem_test_support::{PATIENCE, wait_until};

use crate::support::{CELL, repository};

fn manager(settings: &[&str]) -> Manager {
    let sources =
        settings.iter().copied().fold(Sources::default().text("cell", CELL), Sources::set);
    Manager::builder(Config::load(&sources).unwrap()).start().unwrap()
}

fn motion(joint: &str, from: f64, seconds: f64) -> Trajectory {
    let mut draft = Draft::new("motion", [joint]);
    for (time, position) in [(0.0, from), (seconds, from + 1.0)] {
        draft.push(Point { time, positions: &[position], ..Point::default() }).unwrap();
    }
    draft.finish().unwrap()
}

fn name(event: &JobEvent) -> String {
    format!("{event:?}").chars().take_while(char::is_ascii_alphabetic).collect()
}

#[test]
fn subscribers_and_callbacks_see_every_event_in_order_however_late() {
    let manager = manager(&[]);
    let job = manager.submit(Request::new([motion("a", 0.0, 0.01), motion("a", 1.0, 0.01)]));
    let step = ["StepStarted", "PartFinished", "StepFinished"];
    let expected = [&["Admitted"][..], &step, &step, &["Finished"]].concat();
    assert_eq!(Vec::from_iter(job.events().map(|event| name(&event))), expected);
    assert_eq!(manager.last_status(), Some(Status::Succeeded));
    let (sender, seen) = mpsc::channel();
    job.on_event(move |event| sender.send(name(event)).unwrap());
    assert_eq!(Vec::from_iter(seen), expected);
}

#[test]
fn a_job_can_be_awaited() {
    struct Bell(mpsc::Sender<()>);
    impl Wake for Bell {
        fn wake(self: Arc<Self>) {
            self.0.send(()).unwrap();
        }
    }
    let manager = manager(&[]);
    let job = manager.submit(motion("a", 0.0, 1000.0));
    let (bell, rung) = mpsc::channel();
    let waker = Waker::from(Arc::new(Bell(bell)));
    let mut end = pin!(job.clone().into_future());
    assert!(end.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    job.cancel();
    rung.recv_timeout(PATIENCE).unwrap();
    assert!(
        matches!(end.poll(&mut Context::from_waker(&waker)), Poll::Ready(result) if result.status == Status::Preempted)
    );
}

#[test]
fn a_callback_may_stop_the_robot_and_one_that_hangs_or_panics_delays_no_stop() {
    let manager = Arc::new(manager(&[]));
    let first = manager.submit(motion("a", 0.0, 1000.0));
    first.on_event(|_| panic!("a user's bug"));
    let (theirs, (release, released)) = (Arc::downgrade(&manager), mpsc::channel::<()>());
    first.on_event(move |event| {
        if let JobEvent::Admitted = event {
            theirs.upgrade().unwrap().stop();
            let _ = released.recv();
        }
    });
    assert_eq!(first.wait().status, Status::Preempted);
    let second = manager.submit(motion("b", 0.0, 1000.0));
    assert!(second.wait_admitted().is_ok(), "the earlier stop touched a later job");
    second.cancel();
    assert_eq!(second.wait().status, Status::Preempted);
    drop(release);
}

#[test]
fn a_stop_from_another_thread_at_any_instant_ends_the_job() {
    let manager = manager(&["allowed_start_tolerance=0"]);
    for _ in 0..200 {
        let reservation = manager.reserve();
        let job = thread::scope(|scope| {
            scope.spawn(|| manager.stop());
            manager.submit_reserved(reservation, motion("a", 0.0, 1000.0))
        });
        assert_eq!(job.wait_timeout(PATIENCE).unwrap().status, Status::Preempted);
    }
}

#[test]
fn dropping_the_manager_stops_the_robot() {
    let manager = manager(&[]);
    let mut observer = manager.observe(100_000);
    let job = manager.submit(motion("a", 0.0, 1000.0));
    wait_until(|| job.progress().unwrap().time > 0.0);
    drop(manager);
    assert_eq!(job.result().unwrap().status, Status::Preempted);
    assert!(observer.any(|seen| matches!(
        seen.what,
        Observed::Driver { event: Event::Finished { outcome: Outcome::Cancelled, .. }, .. }
    )));
    job.cancel();
}

#[test]
fn an_observer_that_falls_behind_loses_observations_and_holds_nothing_up() {
    let manager = manager(&[]);
    let observer = manager.observe(1);
    assert!(manager.execute(motion("a", 0.0, 0.01)).succeeded());
    assert!(observer.dropped() > 0);
}

#[test]
fn settings_change_while_running_and_only_if_they_are_valid() {
    let manager = manager(&[]);
    assert_eq!(manager.execute(motion("a", 0.5, 0.01)).reason, Some(Reason::StartDeviates));
    let error = manager
        .update_settings(|settings| settings.allowed_start_tolerance = f64::NAN)
        .unwrap_err();
    assert_eq!(
        (error.key, manager.settings().allowed_start_tolerance),
        ("allowed_start_tolerance", 0.01)
    );
    manager.update_settings(|settings| settings.allowed_start_tolerance = 0.6).unwrap();
    assert!(manager.execute(motion("a", 0.5, 0.01)).succeeded());
}

#[test]
fn controllers_joints_and_groups_can_be_made_active() {
    let controllers = ["left_arm", "left_hand", "right_arm", "right_hand"];
    let sources = Sources::default().file(repository().join("config/examples/demo/cell.yaml"));
    let sources = controllers
        .iter()
        .fold(sources, |sources, name| sources.set(format!("fake.{name}.active=false")));
    let manager = Manager::builder(Config::load(&sources).unwrap()).start().unwrap();
    assert_eq!(manager.activate_group("left_arm").unwrap_err().reason, Reason::ControllersInactive);
    manager.update_settings(|settings| settings.moveit_manage_controllers = true).unwrap();
    manager.activate_group("left_arm").unwrap();
    manager.activate_joints(&["left_grip"]).unwrap();
    manager.activate_controllers(&["right_arm"]).unwrap();
    assert!(
        manager.activate_group("lefd_arm").unwrap_err().message.contains("did you mean `left_arm`")
    );
    assert_eq!(
        Vec::from_iter(manager.state().controllers.iter().map(|c| c.info.active)),
        [true, true, true, false]
    );
}
