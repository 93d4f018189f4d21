//! Each check is shown a history that breaks it.

use rstest::rstest;
use tem_runtime::Status::{Aborted, Failed, Preempted, Succeeded};

use super::*;

/// Job `job` sends the joint `a` to 1.
fn sent(job: u64) -> Fact<'static> {
    Fact::Sent { job, goal: vec![("a", 1.0)] }
}

fn at(position: f64) -> Fact<'static> {
    Fact::Measured { joint: "a", position, moving: false }
}

fn step(status: Status) -> Fact<'static> {
    Fact::StepEnded { job: 1, status }
}

fn ended(status: Status) -> Fact<'static> {
    Fact::Ended { job: 1, status }
}

fn returned(status: Status, steps: usize) -> Fact<'static> {
    Fact::Returned { job: 1, status, steps, may_be_cancelled: false }
}

fn judge(history: &[Fact<'_>]) -> Result {
    let mut checker = Checker::new(Tolerances { goal: 0.01, rest: 0.001 });
    history.iter().try_for_each(|fact| checker.check(fact.clone()))?;
    checker.finish()
}

#[rstest]
#[case::success(&[sent(1), at(0.995), step(Succeeded), ended(Succeeded), returned(Succeeded, 1)])]
#[case::braking(&[sent(1), Fact::Stopped { job: 1 }, at(0.5), step(Preempted), ended(Preempted)])]
#[case::doubt(&[sent(1), at(0.5), step(Failed), ended(Failed), at(0.6)])]
#[case::two_steps(&[sent(1), at(1.0), step(Succeeded), sent(1), at(0.5), step(Aborted), ended(Aborted)])]
#[case::late_stop(&[sent(1), at(1.0), step(Succeeded), ended(Succeeded), Fact::Stopped { job: 1 }])]
fn an_honest_history_passes(#[case] history: &[Fact<'_>]) {
    assert_eq!(judge(history), Ok(()));
}

#[rstest]
#[case(&[sent(1)], "never ended")]
#[case(&[ended(Aborted), ended(Aborted)], "ended twice")]
#[case(&[ended(Aborted), sent(1)], "after its end")]
#[case(&[returned(Aborted, 1)], "different ends")]
#[case(&[ended(Failed), returned(Aborted, 1)], "different ends")]
#[case(&[Fact::Stopped { job: 1 }, sent(1)], "after its stop")]
#[case(&[Fact::StoppedUpTo { job: 2 }, Fact::StoppedUpTo { job: 1 }, sent(2)], "after its stop")]
#[case(&[sent(1), Fact::Stopped { job: 1 }, at(1.0), step(Succeeded), ended(Succeeded)], "after its stop")]
#[case(&[ended(Preempted), returned(Preempted, 1)], "nobody had asked")]
#[case(&[sent(1), at(0.5), step(Preempted), at(0.502)], "moved from 0.5 to 0.502")]
#[case(&[sent(1), at(0.5), step(Aborted), at(0.5008), at(0.5016)], "moved from 0.5 to")]
#[case(&[sent(1), at(0.98), step(Succeeded)], "is to rest at 1")]
#[case(&[sent(1), at(f64::NAN), step(Succeeded)], "is to rest at 1")]
#[case(&[sent(1), step(Succeeded)], "is to rest at 1")]
#[case(&[sent(1), Fact::Measured { joint: "a", position: 1.0, moving: true }, step(Succeeded)], "is to rest")]
#[case(&[sent(1), at(1.0), step(Succeeded), ended(Succeeded), returned(Succeeded, 2)], "1 of its 2")]
#[case(&[sent(1), sent(2)], "while job 1 had it")]
fn a_broken_promise_is_named(#[case] history: &[Fact<'_>], #[case] words: &str) {
    let violation = judge(history).unwrap_err().to_string();
    assert!(violation.contains(words), "{violation}");
}
