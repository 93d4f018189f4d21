//! Ordinary use, through the manager.

use std::time::{Duration, Instant};

use tem_plugin_api::{Event, Link, Part};
use tem_runtime::{Reason, Request, SpeedChange};

use super::Findings;
use crate::{
    bench::{Bench, Step, Stop, expect, require, succeeded},
    stage::NEAR,
};

/// How many joint states the rate is taken from.
const RATE_STATES: usize = 40;
/// With longer gaps between most states, a manager cannot watch a move.
const MAX_GAP: Duration = Duration::from_millis(250);
/// A driver that is silent for this long posts states only on request.
const SILENCE: Duration = Duration::from_secs(1);
/// A move that is paused is planned to last this long, so that it cannot end first.
const PAUSED_MOVE: Duration = Duration::from_secs(4);

pub const STOP_REMEDY: &str = "`cancel` has to stop the robot, not only end the goal";

pub fn state_rate(bench: &mut Bench) -> Step<Findings> {
    bench.ready()?;
    bench.asks = false;
    bench.linger(SILENCE / 10)?;
    bench.tape.rewind();
    let streams = bench.wait(SILENCE, |bench| Ok((bench.tape.poses.len() > 2).then_some(())))?;
    bench.asks = streams.is_none();
    bench.fresh_pose()?;
    bench.until(|bench| bench.tape.poses.len() >= RATE_STATES)?;
    let times: Vec<_> = bench.tape.poses.iter().map(|(at, _)| *at).collect();
    let mut gaps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort();
    let median = gaps.get(gaps.len() / 2).copied().unwrap_or(bench.patience);
    require(median <= MAX_GAP, || {
        format!("joint states come {median:.2?} apart. Post them at 10 Hz or more")
    })?;
    if bench.asks {
        return Ok(Findings::note("states come on request"));
    }
    let rate = gaps.len() as f64 / gaps.iter().sum::<Duration>().as_secs_f64();
    Ok(Findings::note(format!("{rate:.0} Hz, longest gap {:.0?}", gaps[gaps.len() - 1])))
}

pub fn tracking(bench: &mut Bench) -> Step<Findings> {
    bench.ready()?;
    let from = bench.start_pose()?;
    let far = bench.stage.far_end(&from);
    let trajectory = bench.stage.trajectory(&from, 0.0, &[far, 1.0 - far])?;
    let part = trajectory.whole();
    bench.tape.rewind();
    let job = bench.submit(trajectory)?;
    succeeded(&*bench.end_of(&job)?)?;
    bench.reaches(1.0 - far)?;
    let off_path = keeps_to_path(bench)?;
    let is_far = |pose: &[f64]| (bench.stage.place_of(pose) - far).abs() < 0.5;
    require(bench.tape.poses.iter().any(|(_, pose)| is_far(pose)), || {
        "no state showed the robot half-way out. Follow every point, not only the last, and post \
         joint states while moving"
            .to_owned()
    })?;
    let (error, detail) = match bench.stage.keeps_time {
        true => (timed_error(bench, &part), "from the plan at the same time"),
        false => (off_path, "from the path: the controller keeps no time"),
    };
    Ok(Findings { tracking_error: Some(error), ..Findings::note(detail) })
}

/// Requires that no pose on the tape is far from the line, whatever its timing.
fn keeps_to_path(bench: &Bench) -> Step<f64> {
    let mut worst = 0.0_f64;
    for (_, pose) in &bench.tape.poses {
        let nearest = bench.stage.pose_at(bench.stage.place_of(pose));
        require(bench.stage.distance(pose, &nearest) <= NEAR, || {
            format!(
                "the robot left the path: it was at {pose:.4?}, where the nearest point is \
                 {nearest:.4?}. All joints have to follow the trajectory together"
            )
        })?;
        worst = pose.iter().zip(&nearest).map(|(a, b)| (a - b).abs()).fold(worst, f64::max);
    }
    Ok(worst)
}

/// The largest error against the plan, at the trajectory time that the driver last reported.
fn timed_error(bench: &Bench, part: &Part) -> f64 {
    let clocks = bench.tape.entries.iter().filter_map(|entry| match entry.event {
        Event::Accepted { .. } if !bench.stage.reports_speed => Some((entry, 0.0, 1.0)),
        Event::Progress { time, speed, .. } => Some((entry, time, speed)),
        _ => None,
    });
    let clocks: Vec<_> = clocks.collect();
    let mut worst = 0.0_f64;
    for (index, (at, pose)) in bench.tape.poses.iter().enumerate() {
        let known = clocks.partition_point(|(entry, ..)| entry.poses <= index);
        let Some((entry, time, speed)) = clocks[..known].last() else { continue };
        let time = time + speed * at.saturating_duration_since(entry.at).as_secs_f64();
        for (joint, position) in pose.iter().enumerate().filter(|_| time.is_finite()) {
            worst = worst.max((position - part.sample(joint, time).position).abs());
        }
    }
    worst
}

/// Two trajectories in one job, and another job the moment that it ends.
pub fn back_to_back(bench: &mut Bench) -> Step<Findings> {
    bench.ready()?;
    let from = bench.start_pose()?;
    let stage = bench.stage.clone();
    let far = stage.far_end(&from);
    let leg = |from: f64| stage.trajectory(&stage.pose_at(from), 0.0, &[1.0 - from]);
    let first = Request::new([stage.trajectory(&from, 0.0, &[far])?, leg(far)?]);
    for request in [first, leg(1.0 - far)?.into()] {
        let job = bench.submit_with(request, |_| {})?;
        succeeded(&*bench.end_of(&job)?)?;
    }
    bench.reaches(far)?;
    Ok(Findings::default())
}

pub fn cancel(bench: &mut Bench) -> Step<Findings> {
    bench.ready()?;
    let job = bench.start_long_move(|_| {})?;
    let cancelled = Instant::now();
    job.cancel();
    expect(&*bench.end_of(&job)?, &[Reason::Cancelled])?;
    Ok(Findings::stopped(bench.stops(cancelled, STOP_REMEDY)?))
}

pub fn pause(bench: &mut Bench) -> Step<Findings> {
    const REMEDY: &str = "`set_speed` with 0 has to halt it on its path, until a higher speed";
    if !bench.stage.changes_speed {
        return Err(Stop::Skip("the controller cannot change speed".into()));
    }
    bench.ready()?;
    let from = bench.start_pose()?;
    let places = bench.stage.places(&from, PAUSED_MOVE);
    let job = bench.submit(bench.stage.trajectory(&from, 0.0, &places)?)?;
    let change = |change| job.change_speed(change).map_err(|e| Stop::Fail(e.to_string()));
    bench.under_way(&job, &from)?;
    let paused = Instant::now();
    change(SpeedChange::Pause)?;
    let halted = bench.until(|bench| bench.tape.speed() == Some(0.0) || job.result().is_some())?;
    require(halted && job.result().is_none(), || {
        format!("no progress at speed 0 came before the job's end. {REMEDY}")
    })?;
    let stop_time = bench.stops(paused, REMEDY)?;
    bench.stays(&format!("the robot moved while it was paused. {REMEDY}"))?;
    change(SpeedChange::Resume)?;
    succeeded(&*bench.end_of(&job)?)?;
    bench.reaches(places[places.len() - 1])?;
    keeps_to_path(bench)?;
    Ok(Findings::stopped(stop_time))
}

pub fn wrong_start(bench: &mut Bench) -> Step<Findings> {
    bench.ready()?;
    let from = bench.start_pose()?;
    let (far, axes) = (bench.stage.far_end(&from), bench.stage.axes.clone());
    // The first point comes late, so that a robot which does go there goes slowly.
    let late = 2.0 * bench.stage.stroke_time;
    let trajectory = bench.stage.trajectory(&bench.stage.pose_at(far), late, &[1.0 - far])?;
    let job = bench.submit_with(trajectory.into(), |settings| {
        let tolerances = axes.into_iter().map(|axis| (axis.name, NEAR * axis.amplitude));
        settings.allowed_start_tolerance_joints.extend(tolerances);
        settings.joint_state_timeout = settings.joint_state_timeout.min(Duration::from_secs(5));
    })?;
    let result = bench.end_of(&job)?;
    expect(&result, &[Reason::StartDeviates])?;
    require(!result.sent, || "the refused trajectory was sent all the same".into())?;
    bench.stays("the robot moved although the trajectory was refused")?;
    Ok(Findings::default())
}

/// Back to the measured pose, so that repeated runs do not walk away from it.
pub fn go_home(bench: &mut Bench) -> Step<Findings> {
    bench.open_managed()?;
    let link = |bench: &Bench| bench.controller().map(|controller| controller.link);
    bench.until(|bench| matches!(link(bench), Some(Link::Up | Link::Faulted(_))))?;
    if let (Some(Link::Faulted(why)), None) = (link(bench), &bench.rig) {
        return Err(Stop::Skip(format!("the robot needs an operator: {why}")));
    }
    bench.ready()?;
    bench.stroke(Some(0.0))?;
    Ok(Findings::default())
}
