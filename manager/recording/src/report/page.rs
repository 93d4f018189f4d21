//! The page, with the worst news first.

use std::time::SystemTime;

use tem_runtime::{JobResult, PartResult, Status, StepResult};

use super::{
    Findings, MAX_MESSAGE,
    chart::{Axis, chart},
    curves::{Joint, MAX_PLOTS},
    history::{History, JobRow, MAX_ROWS, Message},
    html::{escaped, name, table},
    series::Series,
    timeline::{status_class, status_name, timeline},
};

const STYLE: &str = include_str!("style.css");
/// The most characters of a failure's explanation.
const MAX_EXPLANATION: usize = 8000;

pub(super) fn page(findings: &Findings) -> String {
    let history = &findings.history;
    let headline = headline(history);
    let time = time_axis(findings);
    let body = [
        byline(findings),
        history.jobs.kept.iter().filter_map(failure).collect(),
        gaps(findings),
        section("Timeline", &timeline_with_key(findings, time)),
        section("Parts", &parts(history)),
        section("Joint positions", &joints(findings, time)),
        section("Speed factor", &speeds(findings, time)),
        section("Messages from the drivers", &messages(history)),
    ];
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" \
         content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>tem: {headline}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n\
         <h1>{headline}</h1>\n{}</main>\n</body>\n</html>\n",
        body.concat()
    )
}

fn section(title: &str, body: &str) -> String {
    if body.is_empty() { String::new() } else { format!("<h2>{title}</h2>\n{body}") }
}

fn note(text: &str) -> String {
    format!("<p class=\"note\">{text}</p>\n")
}

fn headline(history: &History) -> String {
    let History { jobs, succeeded, failed, .. } = history;
    let unfinished = jobs.kept.iter().filter(|job| job.end.is_none()).count();
    let total = succeeded + failed + unfinished;
    let sent_nothing = |job: &JobRow| job.result().is_some_and(|result| !result.sent);
    let summary = match &jobs.kept[..] {
        [] => return "No job ran".to_owned(),
        all if *succeeded == total && all.iter().all(|job| job.id.is_none()) => {
            "Dry run passed".to_owned()
        }
        [only] => status_name(only.result().map(|result| result.status)).to_owned(),
        _ if *succeeded == total => format!("All {total} jobs SUCCEEDED"),
        _ => format!("{} of {total} jobs did not succeed", total - succeeded),
    };
    match jobs.omitted == 0 && jobs.kept.iter().all(sent_nothing) {
        true => format!("{summary}: nothing was sent"),
        false => summary,
    }
}

fn byline(findings: &Findings) -> String {
    let started = findings.started.map_or_else(SystemTime::now, |at| SystemTime::UNIX_EPOCH + at);
    let started = humantime::format_rfc3339_seconds(started);
    note(&format!("tem {} · started {started} · {:.2} s", env!("CARGO_PKG_VERSION"), findings.now))
}

fn failure(job: &JobRow) -> Option<String> {
    let JobResult { status, reason, message, .. } = job.result()?;
    let who = job.id.map(|id| format!("Job {id}: ")).unwrap_or_default();
    Some(format!(
        "<div class=\"failure {}\"><b>{who}{status} (<code>{}</code>)</b><p>{}</p></div>\n",
        status_class(Some(*status)),
        (*reason)?,
        escaped(message, MAX_EXPLANATION),
    ))
}

/// What the page lacks.
fn gaps(findings: &Findings) -> String {
    let history = &findings.history;
    let counts = [
        (findings.dropped, "observations were dropped, so the drawings have gaps"),
        (history.jobs.omitted as u64, "earlier jobs are not shown"),
        (history.parts.omitted as u64, "earlier parts are not drawn"),
        (history.messages.omitted as u64, "earlier messages are not shown"),
    ];
    let counts = counts.into_iter().filter(|(count, _)| *count > 0);
    let mut notes: String = counts.map(|(count, what)| note(&format!("{count} {what}."))).collect();
    if findings.curves.has_more_joints {
        notes += &note(&format!("Only the first {MAX_PLOTS} joints are plotted."));
    }
    notes
}

/// To the end of the run and of its plans, and to the deadlines that are not far beyond.
fn time_axis(findings: &Findings) -> Axis {
    let end = findings.now.max(findings.curves.end());
    let deadlines = findings.history.parts.kept.iter().filter_map(|part| part.deadline);
    Axis::time(deadlines.filter(|deadline| *deadline <= 3.0 * end).fold(end, f64::max))
}

fn key(entries: &[(&str, &str, &str)]) -> String {
    let entry = |(class, path, text): &(&str, &str, &str)| {
        format!(
            "<span><svg viewBox=\"0 0 32 16\" aria-hidden=\"true\">\
             <path class=\"{class}\" d=\"{path}\"/></svg>{text}</span>"
        )
    };
    format!("<p class=\"key\">{}</p>\n", entries.iter().map(entry).collect::<String>())
}

fn timeline_with_key(findings: &Findings, time: Axis) -> String {
    let history = &findings.history;
    if history.parts.kept.is_empty() {
        return String::new();
    }
    key(&[("deadline", "M16 0v16", "deadline"), ("waiting", "M1 3h30v10H1z", "waiting to start")])
        + &timeline(history, time, findings.now)
        + &note(
            "A deadline is spent in the controller’s scaled time, so a pause or a reported lower \
             speed moves it out. It does not bind a part that is monitored by progress, or not at \
             all.",
        )
}

fn parts(history: &History) -> String {
    let jobs = history.jobs.kept.iter().filter_map(|job| Some((job, job.result()?)));
    let steps = jobs.flat_map(|(job, result)| result.steps.iter().map(move |step| (job, step)));
    let mut parts: Vec<_> = steps
        .flat_map(|(job, step)| step.parts.iter().map(move |part| (job, step, part)))
        .collect();
    if parts.is_empty() {
        return String::new();
    }
    parts.sort_by_key(|(job, ..)| job.id);
    let rows = parts.iter().take(MAX_ROWS).map(|(job, step, part)| part_cells(job, step, part));
    let header = ["Job", "Trajectory", "Controller", "Joints", "Points", "Allowed", "Status"];
    let more = parts.len().checked_sub(MAX_ROWS).filter(|more| *more > 0);
    table(header, rows) + &more.map(|more| note(&format!("And {more} more."))).unwrap_or_default()
}

fn part_cells(job: &JobRow, step: &StepResult, part: &PartResult) -> [String; 7] {
    let was_sent = job.result().is_some_and(|result| result.sent);
    let status: Option<Status> = was_sent.then_some(part.status);
    let text = status.map_or("not sent", Status::as_str);
    [
        job.id.map_or("–".to_owned(), |id| id.to_string()),
        name(&step.source),
        name(&part.controller),
        part.joints.len().to_string(),
        part.points.to_string(),
        format!("{:.2} s", part.allowed_duration),
        format!("<b class=\"{}\">{text}</b>", status_class(status)),
    ]
}

fn joints(findings: &Findings, time: Axis) -> String {
    let curves = &findings.curves;
    if curves.joints.is_empty() {
        return String::new();
    }
    let unmeasured = Series::default();
    let figure = |joint: &Joint| {
        joint_figure(joint, curves.measured.get(&joint.name).unwrap_or(&unmeasured), time)
    };
    let line = "M2 8H30";
    key(&[
        ("planned", line, "planned, at its own timing"),
        ("commanded", line, "commanded, as far as the controller had come"),
        ("measured", line, "measured"),
    ]) + &curves.joints.iter().map(figure).collect::<String>()
        + &note("Positions are in rad or m.")
}

fn joint_figure(joint: &Joint, measured: &Series, time: Axis) -> String {
    let goal = joint.planned.last().map(|(_, at)| format!("planned to end at {at:.4}, "));
    let found = measured.last().map(|(_, at)| format!("last measured at {at:.4}"));
    let facts = goal.unwrap_or_default() + found.as_deref().unwrap_or("not measured");
    let curves = [
        ("commanded", joint.commanded.points()),
        ("measured", measured.points()),
        ("planned", joint.planned.points()),
    ];
    let name = name(&joint.name);
    figure(&name, &facts, &chart(time, &format!("Position of {name} over time"), &curves, &[]))
}

/// Only of the controllers that were ever off full speed.
fn speeds(findings: &Findings, time: Axis) -> String {
    let figure = |(controller, series): (&String, &Series)| {
        let points = series.points();
        let lowest =
            points.iter().map(|point| point.1).reduce(f64::min).filter(|low| *low < 1.0)?;
        let name = name(controller);
        let label = format!("Speed factor of {name} over time");
        let chart = chart(time, &label, &[("measured", points)], &[0.0, 1.0]);
        Some(figure(&name, &format!("reported as low as {lowest:.2}"), &chart))
    };
    findings.curves.speeds.iter().filter_map(figure).collect()
}

fn figure(name: &str, facts: &str, chart: &str) -> String {
    format!(
        "<figure><figcaption><b>{name}</b> <span>{facts}</span></figcaption>\n{chart}</figure>\n"
    )
}

fn messages(history: &History) -> String {
    let cells = |Message { time, from, text }: &Message| {
        [format!("{time:.2} s"), name(from), escaped(text, MAX_MESSAGE + 1)]
    };
    match &history.messages.kept[..] {
        [] => String::new(),
        messages => table(["Time", "From", "Message"], messages.iter().map(cells)),
    }
}
