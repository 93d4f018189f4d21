//! `--record` and `--report`.

use std::{fs, process::Command};

use mcap::MessageStream;
use rstest::rstest;
use rustix::process::Signal;
use tem_test_support::wait_until;

use crate::support::{Folder, Running, assert_mentions};

const BOTH: &str = "-c cell.yaml --json --record a.mcap --report a.html";

/// The bodies of the messages on a topic, up to where the recording ends or is cut off.
fn recorded(folder: &Folder, topic: &str) -> Vec<String> {
    let bytes = fs::read(folder.path("a.mcap")).unwrap_or_default();
    let messages = MessageStream::new(&bytes).into_iter().flatten().map_while(Result::ok);
    let on_topic = messages.filter(|message| message.channel.topic == topic);
    on_topic.map(|message| String::from_utf8_lossy(&message.data).into_owned()).collect()
}

fn is_complete(folder: &Folder) -> bool {
    fs::read(folder.path("a.mcap")).unwrap().ends_with(mcap::MAGIC)
}

fn page(folder: &Folder) -> String {
    fs::read_to_string(folder.path("a.html")).unwrap()
}

#[rstest]
#[case::success("quick.csv", 0, "SUCCEEDED", "SUCCEEDED", 2)]
#[case::timeout(
    "quick.csv --set fake.arm.speed_factor=0 --set trajectory_execution.pause_timeout=0.1",
    1,
    "TIMED_OUT",
    "stalled",
    2
)]
#[case::dry_run("quick.csv --dry-run", 0, "Dry run passed: nothing was sent", "dry_run", 2)]
#[case::refused_job(
    "quick.csv --controller arm",
    2,
    "ABORTED: nothing was sent",
    "no_controllers",
    2
)]
#[case::refused_file("missing.csv", 2, "ABORTED: nothing was sent", "bad_trajectory", 0)]
#[case::one_of_two(
    "long.csv quick.csv --together --set fake.arm.fault.kind=reject",
    1,
    "2 of 2 jobs did not succeed",
    "ABORTED",
    2
)]
fn every_outcome_is_recorded_and_reported(
    #[case] args: &str,
    #[case] code: i32,
    #[case] headline: &str,
    #[case] last_event: &str,
    #[case] plots: usize,
) {
    let folder = Folder::new();
    folder.tem(&format!("run {args} {BOTH}")).json(code);
    assert_mentions(&page(&folder), &[&format!("<h1>{headline}</h1>")]);
    assert_eq!(page(&folder).matches("<polyline class=\"planned\"").count(), plots);
    assert_mentions(recorded(&folder, "/tem/events").last().unwrap(), &[last_event]);
    assert!(is_complete(&folder));
}

#[test]
fn an_interrupted_run_is_reported() {
    let folder = Folder::new();
    let running = folder.moving(&format!("run long.csv {BOTH}"));
    running.signal(Signal::INT);
    running.end().json(130);
    assert_mentions(&page(&folder), &["<h1>PREEMPTED</h1>", "cancelled"]);
    assert!(is_complete(&folder));
}

#[test]
fn what_was_written_survives_a_kill() {
    let folder = Folder::new();
    let running = folder.moving(&format!("run long.csv {BOTH}"));
    wait_until(|| recorded(&folder, "/joint_states").len() >= 10);
    running.signal(Signal::KILL);
    assert_eq!(running.end().code, None);
    assert!(!is_complete(&folder));
    assert!(recorded(&folder, "/joint_states").len() >= 10);
    assert_eq!(recorded(&folder, "/tem/controllers/arm/trajectory").len(), 1);
}

#[test]
fn a_file_that_cannot_grow_costs_one_warning_and_not_the_job() {
    let folder = Folder::new();
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -f 4; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_tem")]);
    limited.args("run quick.csv -c cell.yaml --record a.mcap".split(' '));
    let output = limited.current_dir(folder.path(".")).output().unwrap();
    assert_eq!(output.status.code(), Some(0), "{output:?}");
    let log = String::from_utf8(output.stderr).unwrap();
    assert_eq!(log.matches("the recording `a.mcap` is incomplete").count(), 1, "{log}");
    assert!(!recorded(&folder, "/tem/events").is_empty());
}

#[rstest]
#[case("-c cell.yaml --record nowhere/a.mcap", &["nowhere/a.mcap", "No such file"])]
#[case("-c cell.yaml --record long.csv", &["long.csv", "only a .mcap"])]
#[case("-c cell.yaml --report long.csv", &["long.csv", "only a .html"])]
#[case("-c cell.yaml --record ./quick.csv", &["is an input"])]
#[case("-c cell.yaml --record same --report same", &["something else is being written"])]
#[case("--socket tem.sock --record a.mcap", &["tem serve --record"])]
#[case("--socket tem.sock --report a.html", &["tem serve --record"])]
fn a_bad_output_is_refused_and_harms_no_file(#[case] args: &str, #[case] mentions: &[&str]) {
    let folder = Folder::new();
    let files = || ["quick.csv", "long.csv"].map(|name| fs::read(folder.path(name)).unwrap());
    let before = files();
    folder.tem(&format!("run quick.csv --json {args}")).assert_refused("bad_config", mentions);
    assert_eq!(files(), before);
}

#[test]
fn a_server_records_its_clients_jobs() {
    let folder = Folder::new();
    let server =
        Running::start(&mut folder.command("serve -c cell.yaml --socket tem.sock --record a.mcap"));
    wait_until(|| !recorded(&folder, "/joint_states").is_empty());
    folder.tem("run quick.csv --socket tem.sock --json").json(0);
    server.signal(Signal::TERM);
    assert_eq!(server.end().code, Some(130));
    assert_mentions(recorded(&folder, "/tem/events").last().unwrap(), &["SUCCEEDED"]);
    assert!(is_complete(&folder));
}
