//! The rules of [`tem_plugin_api::Driver`], checked on the driver itself.

use std::time::{Duration, Instant};

use tem_plugin_api::{Event, GoalId, Outcome};

use super::{Findings, scenarios::STOP_REMEDY};
use crate::{
    bench::{Bench, Step, Stop, require},
    tape::goal_of,
};

/// How long an event that should not come is waited for.
pub const LINGER: Duration = Duration::from_millis(300);
/// A call blocks if even its fastest try takes longer.
const CALL_LIMIT: Duration = Duration::from_millis(50);
const TRIES: usize = 5;
/// A manager waits this long for a driver to shut down.
const SHUTDOWN_LIMIT: Duration = Duration::from_secs(10);
/// No goal has this number.
const UNKNOWN: GoalId = GoalId(1 << 40);

pub fn fresh_state(bench: &mut Bench) -> Step<Findings> {
    bench.ready_direct()?;
    let (goal, from, place) = bench.send(Duration::ZERO)?;
    bench.succeeds(goal)?;
    bench.reaches(place)?;
    require(bench.has_left(&from), || "the joint states did not follow the move".into())?;
    Ok(Findings::default())
}

pub fn one_end(bench: &mut Bench) -> Step<Findings> {
    bench.ready_direct()?;
    let (goal, ..) = bench.send(Duration::ZERO)?;
    bench.succeeds(goal)?;
    ended_once(bench)?;
    Ok(Findings::default())
}

/// Cancels before the goal can have been accepted, and about when it is.
pub fn cancel_early(bench: &mut Bench) -> Step<Findings> {
    const REMEDY: &str =
        "A goal that is cancelled before it has reached the robot must never start";
    bench.ready_direct()?;
    for delay in [0, 2, 30].map(Duration::from_millis) {
        let (goal, ..) = bench.send(bench.long_move())?;
        std::thread::sleep(delay);
        let sent = Instant::now();
        bench.cancel(goal)?;
        ends_cancelled(bench, goal)?;
        bench.stops(sent, REMEDY)?;
        bench.ready_direct()?;
    }
    bench.stays(&format!("the robot moved after the cancel. {REMEDY}"))?;
    ended_once(bench)?;
    Ok(Findings::default())
}

pub fn cancel_twice(bench: &mut Bench) -> Step<Findings> {
    bench.ready_direct()?;
    let goal = start_long_goal(bench)?;
    let cancelled = Instant::now();
    bench.cancel(goal)?;
    bench.cancel(goal)?;
    ends_cancelled(bench, goal)?;
    let stop_time = bench.stops(cancelled, STOP_REMEDY)?;
    ended_once(bench)?;
    Ok(Findings::stopped(stop_time))
}

/// Cancels a goal that has ended and one that never was, at rest and while another runs.
pub fn cancel_stale(bench: &mut Bench) -> Step<Findings> {
    bench.ready_direct()?;
    let (old, ..) = bench.send(Duration::ZERO)?;
    bench.succeeds(old)?;
    [old, UNKNOWN].into_iter().try_for_each(|goal| bench.cancel(goal))?;
    let (goal, from, _) = bench.send(Duration::ZERO)?;
    bench.during_goal(|bench| bench.has_left(&from) || bench.tape.end_of(goal).is_some())?;
    [old, UNKNOWN].into_iter().try_for_each(|goal| bench.cancel(goal))?;
    bench.during_goal(|bench| bench.tape.end_of(goal).is_some())?;
    require(!matches!(bench.tape.end_of(goal), Some((Outcome::Cancelled, _))), || {
        "a cancel for another goal stopped this one. Compare the id in `cancel`".into()
    })?;
    bench.succeeds(goal)?;
    ended_once(bench)?;
    Ok(Findings::default())
}

/// Only the fastest try of each call counts, so a thread that was held up does no harm.
pub fn no_blocking(bench: &mut Bench) -> Step<Findings> {
    bench.ready_direct()?;
    let mut fastest = std::collections::BTreeMap::new();
    let mut slowest = ("", Duration::ZERO);
    for _ in 0..TRIES {
        bench.take_call_times()?;
        let goal = start_long_goal(bench)?;
        bench.call("`controllers`", |driver| driver.controllers())?;
        if bench.stage.changes_speed {
            let ramp = Duration::from_secs(1);
            bench.call("`set_speed`", |driver| driver.set_speed(goal, 0.9, ramp))?;
        }
        bench.cancel(goal)?;
        ends_cancelled(bench, goal)?;
        for (call, took) in bench.take_call_times()? {
            let least = fastest.entry(call).or_insert(took);
            *least = took.min(*least);
        }
        let times = fastest.iter().map(|(call, took)| (*call, *took));
        slowest = times.max_by_key(|(_, took)| *took).unwrap_or(slowest);
        if slowest.1 <= CALL_LIMIT {
            return Ok(Findings::note(format!("slowest call: {}, {:.0?}", slowest.0, slowest.1)));
        }
    }
    Err(Stop::Fail(format!(
        "{} blocks: the fastest of {TRIES} tries took {:.0?}. While it does, no robot in the cell \
         can be stopped. Hand the work to a thread of your own, and return",
        slowest.0, slowest.1
    )))
}

/// Shuts down in mid-move.
pub fn shutdown(bench: &mut Bench) -> Step<Findings> {
    const REMEDY: &str = "`shutdown` has to stop all motion and join its threads before it returns";
    bench.ready_direct()?;
    start_long_goal(bench)?;
    let began = Instant::now();
    let took = bench.shut_down()?;
    require(took <= SHUTDOWN_LIMIT, || {
        format!("`shutdown` took {took:.1?}, and a manager waits {SHUTDOWN_LIMIT:?}. {REMEDY}")
    })?;
    bench.look()?;
    let posted = bench.tape.count;
    ended_once(bench)?;
    require(bench.tape.count == posted, || format!("events came after `shutdown`. {REMEDY}"))?;
    if bench.rig.is_none() {
        bench.open_direct()?;
        bench.fresh_pose()?;
    }
    bench.stops(began, REMEDY)?;
    Ok(Findings::note(format!("returned after {took:.0?}")))
}

fn start_long_goal(bench: &mut Bench) -> Step<GoalId> {
    let (goal, from, _) = bench.send(bench.long_move())?;
    bench.during_goal(|bench| bench.has_left(&from) || bench.tape.end_of(goal).is_some())?;
    match bench.tape.end_of(goal) {
        None if bench.has_left(&from) => Ok(goal),
        end => Err(Stop::Fail(format!(
            "no state showed the robot under way, and the goal's end is {end:?}. Follow the \
             trajectory in time, and post joint states while moving"
        ))),
    }
}

fn ends_cancelled(bench: &mut Bench, goal: GoalId) -> Step {
    bench.until(|bench| bench.tape.end_of(goal).is_some())?;
    let found = match bench.tape.end_of(goal) {
        Some((Outcome::Cancelled, _)) => return Ok(()),
        Some((outcome, text)) => format!("ended as {outcome:?} {text}"),
        None => format!("had not ended after {:?}", bench.patience),
    };
    Err(Stop::Fail(format!(
        "a cancelled goal {found}. Whenever a cancel comes, also before `accepted`, stop the goal \
         and post `finished` with `Outcome::Cancelled`"
    )))
}

/// Requires that no goal on the tape ended twice, and that none was made up.
fn ended_once(bench: &mut Bench) -> Step {
    bench.linger(LINGER)?;
    let last = bench.last_goal()?;
    for goal in bench.tape.entries.iter().filter_map(|entry| goal_of(&entry.event)) {
        require((GoalId(1)..=last).contains(&goal), || {
            format!(
                "an event names {goal:?}, which was never sent. Ignore ids that you do not hold"
            )
        })?;
    }
    for goal in (1..=last.0).map(GoalId) {
        let ends = bench.tape.about(goal).filter(|e| matches!(e.event, Event::Finished { .. }));
        require(ends.count() <= 1, || {
            "a goal ended more than once. Each gets exactly one `finished`: forget the goal as \
             you post it, so that a second or late cancel finds nothing"
                .to_owned()
        })?;
    }
    Ok(())
}
