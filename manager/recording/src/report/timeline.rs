//! Jobs and their parts as bars, with the deadlines.

use tem_runtime::Status;

use super::{
    chart::{Axis, LEFT, RIGHT, drawing},
    history::{History, JobRow, PartRow},
    html::{escaped, name, shortened},
};

const ROW: f64 = 38.0;
/// From a row's top to its bar's.
const BAR: f64 = 24.0;
/// A generous width for one character of a caption.
const CHARACTER: f64 = 7.5;
/// The most characters of a name in a row's caption.
const MAX_NAME: usize = 36;

pub(super) fn timeline(history: &History, time: Axis, now: f64) -> String {
    let mut jobs: Vec<_> = history.jobs.kept.iter().filter(|job| job.id.is_some()).collect();
    jobs.sort_by_key(|job| job.id);
    let mut rows = Vec::new();
    for job in jobs {
        rows.push(job_row(job, time, now));
        rows.extend(history.parts_of(job).into_iter().map(|part| part_row(part, time)));
    }
    let place =
        |(index, row)| format!("<g transform=\"translate(0 {})\">{row}</g>\n", index as f64 * ROW);
    let body: String = rows.iter().enumerate().map(place).collect();
    drawing(time, rows.len() as f64 * ROW + 6.0, "Jobs and parts over time", &body)
}

pub(super) fn status_class(status: Option<Status>) -> &'static str {
    match status {
        Some(Status::Succeeded) => "good",
        Some(Status::Preempted) | None => "neutral",
        Some(_) => "bad",
    }
}

pub(super) fn status_name(status: Option<Status>) -> &'static str {
    status.map_or("no result", Status::as_str)
}

fn job_row(job: &JobRow, time: Axis, now: f64) -> String {
    let status = job.result().map(|result| result.status);
    let end = job.end.as_ref().map_or(now, |(end, _)| *end);
    let admitted = job.admitted.unwrap_or(end);
    let number = job.id.map_or(0, |id| id.0);
    let mut caption = format!("Job {number}: {}", status_name(status));
    let mut bars = bar(time, admitted, end, status_class(status));
    if admitted > job.start {
        caption += &format!(", after waiting {:.2} s", admitted - job.start);
        bars = bar(time, job.start, admitted, "waiting") + &bars;
    }
    format!("<text class=\"job\" x=\"{LEFT}\" y=\"19\">{caption}</text>{bars}")
}

fn part_row(part: &PartRow, time: Axis) -> String {
    let (source, controller) =
        (escaped(&part.source, MAX_NAME), name(&shortened(&part.controller, MAX_NAME)));
    let caption = format!(
        "{source} on {controller}: {}, used {:.2} s of {:.2} s",
        status_name(part.status),
        part.spent,
        part.allowed
    );
    let bar = bar(time, part.start, part.end, status_class(part.status));
    let deadline = part.deadline.map(|deadline| {
        let (end, x) = (time.pixel(part.end), time.pixel(deadline));
        let mark = if x > RIGHT { "m-6 -5l6 5l-6 5" } else { "m0 -8v16" };
        let (x, y) = (x.min(RIGHT), BAR + 5.0);
        format!(
            "<path class=\"spare\" d=\"M{:.1} {y}H{x:.1}\"/>\
             <path class=\"deadline\" d=\"M{x:.1} {y}{mark}\"/>",
            end.min(x)
        )
    });
    // Over its bar, as far as there is room.
    let last_fit = RIGHT - caption.chars().count() as f64 * CHARACTER;
    let x = time.pixel(part.start).min(last_fit).max(LEFT + 16.0).round();
    format!("<text x=\"{x}\" y=\"19\">{caption}</text>{bar}{}", deadline.unwrap_or_default())
}

fn bar(time: Axis, from: f64, to: f64, class: &str) -> String {
    let x = time.pixel(from);
    let width = (time.pixel(to) - x).max(3.0);
    format!("<rect class=\"{class}\" x=\"{x:.1}\" y=\"{BAR}\" width=\"{width:.1}\" height=\"10\"/>")
}
