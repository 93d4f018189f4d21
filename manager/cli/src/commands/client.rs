//! The commands that talk to a running `tem serve`.

use std::{thread, time::Duration};

use serde_json::{Value, json};
use tem_runtime::{Failure, JobResult, JobState, Reason};

use crate::{
    args::{Control, Jobs, Server},
    control::client::Client,
    json::{JobJson, LinkJson, LiveControllerJson, StateJson},
    output::{Exit, Output, shown, table},
};

const POLL: Duration = Duration::from_millis(20);

pub fn run(control: &Control, output: Output) -> Result<Exit, Failure> {
    match control {
        Control::Status(server) => {
            let state = state_of(&Client::connect(&server.socket)?)?;
            output.print(&state, || describe(&state));
            return Ok(Exit::Succeeded);
        }
        Control::Stop(jobs) => {
            if let Some(doubt) = stop(jobs)? {
                let result = (&JobResult::from(doubt)).into();
                output.print(&result, String::new);
                output.explain(&result);
                return Ok(Exit::Failed);
            }
        }
        Control::Pause(jobs) => tell(jobs, "pause", json!({"job": jobs.job}))?,
        Control::Resume(jobs) => tell(jobs, "resume", json!({"job": jobs.job}))?,
        Control::Speed { speed, jobs } => {
            tell(jobs, "set_speed", json!({"job": jobs.job, "speed": speed}))?
        }
        Control::Recover { controller, server } => recover(controller.as_deref(), server)?,
    }
    output.print(&json!({}), String::new);
    Ok(Exit::Succeeded)
}

fn tell(jobs: &Jobs, method: &str, parameters: Value) -> Result<(), Failure> {
    Client::connect(&jobs.server.socket)?.call::<Value>(method, &parameters).map(drop)
}

fn state_of(client: &Client) -> Result<StateJson, Failure> {
    client.call("state", &json!({}))
}

/// Returns what is in doubt, if the stop was not confirmed. The server's deadlines end the wait.
fn stop(jobs: &Jobs) -> Result<Option<Failure>, Failure> {
    let client = Client::connect(&jobs.server.socket)?;
    client.call::<Value>("cancel", &json!({"job": jobs.job}))?;
    let mut state = state_of(&client)?;
    let is_ours = |job: &&JobJson| {
        job.state == JobState::Stopping.as_str() && jobs.job.is_none_or(|id| id == job.job)
    };
    let stopping: Vec<_> = state.jobs.iter().filter(is_ours).map(|job| job.job).collect();
    while state.jobs.iter().any(|job| stopping.contains(&job.job)) {
        thread::sleep(POLL);
        state = state_of(&client)?;
    }
    let unconfirmed = state.controllers.iter().filter(|live| live.stop_unconfirmed);
    let names: Vec<_> = unconfirmed.map(|live| format!("`{}`", live.controller.name)).collect();
    let message =
        format!("{} did not confirm the stop. THE ROBOT MAY STILL BE MOVING", names.join(", "));
    Ok((!names.is_empty()).then(|| Failure::new(Reason::CancelUnconfirmed, message)))
}

fn recover(controller: Option<&str>, server: &Server) -> Result<(), Failure> {
    let client = Client::connect(&server.socket)?;
    let needs_it =
        |live: &LiveControllerJson| live.link == LinkJson::Faulted || live.stop_unconfirmed;
    let names = match controller {
        Some(name) => vec![name.to_owned()],
        None => state_of(&client)?
            .controllers
            .into_iter()
            .filter(needs_it)
            .map(|c| c.controller.name)
            .collect(),
    };
    if names.is_empty() {
        tracing::info!("no controller needs recovering");
    }
    for name in names {
        client.call::<Value>("recover", &json!({"controller": name}))?;
    }
    Ok(())
}

fn describe(state: &StateJson) -> String {
    let controller = |live: &LiveControllerJson| {
        let condition = match live.link {
            _ if live.stop_unconfirmed => "STOP UNCONFIRMED".to_owned(),
            LinkJson::Up => "ready".to_owned(),
            LinkJson::Down => format!("not connected: {}", live.link_message),
            LinkJson::Faulted => format!("faulted: {}", live.link_message),
        };
        let active = if live.controller.active { "yes" } else { "no" };
        [shown(&live.controller.name), live.controller.plugin.clone(), active.to_owned(), condition]
    };
    let job = |job: &JobJson| {
        let place =
            format!("{}/{} at {:.1}/{:.1} s", job.step + 1, job.steps, job.time_s, job.duration_s);
        [
            job.job.to_string(),
            job.state.clone(),
            place,
            job.speed.to_string(),
            job.controllers.join(" "),
        ]
    };
    let jobs = match state.jobs.as_slice() {
        [] => "No jobs.\n".to_owned(),
        jobs => table(["JOB", "STATE", "TRAJECTORY", "SPEED", "CONTROLLERS"], jobs.iter().map(job)),
    };
    let positions = state.positions.iter().map(|(joint, at)| [joint.clone(), format!("{at:8.4}")]);
    format!(
        "{}\n{jobs}\n{}",
        table(
            ["CONTROLLER", "PLUGIN", "ACTIVE", "CONDITION"],
            state.controllers.iter().map(controller)
        ),
        table(["JOINT", "POSITION"], positions),
    )
}
