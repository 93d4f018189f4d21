//! Things that go wrong in mid-move.

use std::time::{Duration, Instant};

use tem_plugin_api::Link;
use tem_runtime::{JobState, Reason};

use super::{Findings, scenarios::STOP_REMEDY};
use crate::{
    Fault,
    bench::{Bench, Step, Stop, expect, require},
};

/// How long a stalled robot is given.
const STALL_TIMEOUT: Duration = Duration::from_secs(2);

pub fn timeout(bench: &mut Bench) -> Step<Findings> {
    if !bench.stage.keeps_time {
        return stall(bench);
    }
    bench.ready()?;
    let from = bench.start_pose()?;
    let places = bench.stage.places(&from, bench.long_move().max(stroke_times(bench, 4.0)));
    let deadline = 1.5 * bench.stage.stroke_time;
    let trajectory = bench.stage.trajectory(&from, 0.0, &places)?;
    let job = bench.submit_with(trajectory.into(), |settings| {
        settings.allowed_execution_duration_scaling = 0.0;
        settings.allowed_goal_duration_margin = deadline;
    })?;
    while !bench.until(|_| job.progress().is_none_or(|job| job.state == JobState::Stopping))? {}
    let expired = Instant::now();
    expect(&*bench.end_of(&job)?, &[Reason::TimedOut, Reason::Stalled])?;
    Ok(Findings::stopped(bench.stops(expired, STOP_REMEDY)?))
}

fn stroke_times(bench: &Bench, count: f64) -> Duration {
    Duration::from_secs_f64(count * bench.stage.stroke_time)
}

/// A controller that keeps no time has no deadline, only progress.
fn stall(bench: &mut Bench) -> Step<Findings> {
    needs(bench, Fault::Stall, "the controller keeps no time, so a stall")?;
    bench.ready()?;
    let job = bench.start_long_move(|settings| settings.stall_timeout = STALL_TIMEOUT)?;
    inject(bench, Fault::Stall);
    let result = bench.end_of(&job)?;
    expect(&result, &[Reason::Stalled, Reason::CancelUnconfirmed])?;
    require(result.message.contains("no progress"), || result.message.clone())?;
    mend(bench)?;
    Ok(Findings::note(match result.reason {
        Some(Reason::Stalled) => "stalled",
        _ => "stalled; the controller could not confirm the stop, and tem said so",
    }))
}

pub fn alarm(bench: &mut Bench) -> Step<Findings> {
    needs(bench, Fault::Alarm, "an alarm")?;
    bench.ready()?;
    let job = bench.start_long_move(|_| {})?;
    let raised = inject(bench, Fault::Alarm);
    expect(&*bench.end_of(&job)?, &[Reason::ControllerFailed])?;
    let stop_time = bench.stops(raised, "An alarm has to end the motion")?;
    let is_faulted =
        |bench: &Bench| bench.controller().is_some_and(|c| matches!(c.link, Link::Faulted(_)));
    require(bench.until(is_faulted)?, || "an alarm has to post `Link::Faulted`".into())?;
    mend(bench)?;
    Ok(Findings::stopped(stop_time))
}

pub fn reconnect(bench: &mut Bench) -> Step<Findings> {
    needs(bench, Fault::LinkCut, "a broken link")?;
    bench.ready()?;
    let job = bench.start_long_move(|_| {})?;
    let cut = inject(bench, Fault::LinkCut);
    let stop_time = bench.stops(cut, "It has to stop by itself when its link breaks")?;
    expect(&*bench.end_of(&job)?, &[Reason::ConnectionLost])?;
    mend(bench)?;
    Ok(Findings::stopped(stop_time))
}

fn needs(bench: &Bench, fault: Fault, what: &str) -> Step {
    match &bench.rig {
        Some(rig) if rig.can_inject(fault) => Ok(()),
        _ => Err(Stop::Skip(format!("{what} would have to be injected"))),
    }
}

fn inject(bench: &Bench, fault: Fault) -> Instant {
    let now = Instant::now();
    bench.rig.iter().for_each(|rig| rig.inject(fault));
    now
}

/// Clears the fault. The old move must stay dead, and a new one must work.
pub fn mend(bench: &mut Bench) -> Step {
    bench.rig.iter().for_each(|rig| rig.restore());
    bench.ready()?;
    bench.stays("the old move went on after the fault was cleared. It must never resume")?;
    // The restoration itself may have broken the link once more.
    bench.ready()?;
    bench.stroke(None)
}
