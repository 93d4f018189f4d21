//! The exit status of `tem plugins --test`.

use rstest::rstest;
use rustix::process::Signal;

use crate::support::{Folder, Running};

const TEST: &str = "plugins --test fake -c cell.yaml --json";

#[rstest]
#[case::passed("--yes", 0)]
#[case::failed("--yes --set fake.arm.fault.kind=abort", 1)]
#[case::unconfirmed("", 2)]
fn the_status_tells_a_failure_from_a_refusal(#[case] args: &str, #[case] code: i32) {
    let report = Folder::new().tem(&format!("{TEST} --only tracking --joint a {args}")).json(code);
    assert_eq!(report["passed"].as_bool(), (code < 2).then_some(code == 0));
}

#[test]
fn a_plugin_is_not_tested_without_consent() {
    let ended = Folder::new().tem("plugins --json --test fake -c cell.yaml");
    ended.assert_refused("bad_config", &["--yes"]);
}

#[test]
fn an_interrupted_suite_has_not_passed() {
    let folder = Folder::new();
    // At this speed the first move takes most of a minute.
    let args = format!("{TEST} --yes --only tracking --amplitude 0.5 --speed 0.01");
    let mut running = Running::start(folder.command(&args).env("TEM_LOG", "debug"));
    running.await_log(": sent ");
    running.signal(Signal::INT);
    let report = running.end().json(130);
    assert_eq!((&report["passed"], &report["interrupted"]), (&false.into(), &true.into()));
}
