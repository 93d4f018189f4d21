//! What the page says and draws.

use std::{fs, sync::Arc};

use tem_recording::{Format, Recorder};
use tem_recording_tests::{ARM, manager, path, record};
use tem_runtime::{Failure, JobId, JobResult, Reason, Trajectory};
use tempfile::TempDir;

fn page(controllers: &str, job: Trajectory) -> String {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("a.html");
    String::from_utf8(record(Format::Html, &file, manager(controllers), job)).unwrap()
}

fn page_of(tell: impl FnOnce(&Recorder)) -> String {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("a.html");
    let recorder = Recorder::create(Format::Html, &file).unwrap();
    tell(&recorder);
    recorder.finish().unwrap();
    fs::read_to_string(file).unwrap()
}

fn between<'a>(page: &'a str, from: &str, to: &str) -> &'a str {
    page.split_once(from).unwrap_or_else(|| panic!("no {from}: {page}")).1.split(to).next().unwrap()
}

/// The heights of the first curve of a kind.
fn heights(page: &str, class: &str) -> Vec<f64> {
    let points = between(page, &format!("<polyline class=\"{class}\" points=\""), "\"");
    points.split(' ').map(|point| point.split_once(',').unwrap().1.parse().unwrap()).collect()
}

#[test]
fn a_success_is_measured_where_it_was_planned() {
    let page = page(ARM, path("nod", "a", 0.1, &[0.0, 0.5]));
    assert_eq!(between(&page, "<h1>", "</h1>"), "SUCCEEDED");
    assert!(page.contains("planned to end at 0.5000, last measured at 0.5000"), "{page}");
    let [planned, measured] = ["planned", "measured"].map(|class| heights(&page, class));
    assert_eq!((planned.first(), planned.last()), (measured.first(), measured.last()));
    assert!(planned.first() > planned.last(), "larger values are drawn higher");
    for outside in ["<script", "src=", "href=", "url(", "@import"] {
        assert!(!page.contains(outside), "{outside}");
    }
}

#[test]
fn a_failure_is_explained_above_the_drawings_and_names_stay_text() {
    let cell = r#"controller_list: [{name: '<x-c>', joints: ['"><x-j>'], speed_factor: 0.5,
        fault: {kind: abort, at: 0.02}}]"#;
    let page = page(cell, path("</svg><x-s>&", "\"><x-j>", 0.1, &[0.0, 0.5]));
    let top = between(&page, "<h1>", "<svg");
    assert!(top.starts_with("ABORTED</h1>") && top.contains("controller_failed"), "{top}");
    assert!(top.contains("controller `&lt;x-c&gt;` failed"), "{top}");
    assert!(page.contains("planned to end at 0.5000, last measured at 0.1000"), "{page}");
    assert!(page.contains("reported as low as 0.50"));
    assert!(
        page.contains("&lt;/svg&gt;&lt;x-s&gt;&amp;") && page.contains("&quot;&gt;&lt;x-j&gt;")
    );
    assert!(!page.contains("<x-"));
}

#[test]
fn a_long_trajectory_makes_a_small_page_that_keeps_its_spike() {
    let mut positions: Vec<_> = (0..100_000).map(|i| f64::from(i).sin() * 0.1).collect();
    positions[54_321] = 1.0;
    let refusal = Arc::new(Failure::new(Reason::OutsideLimits, "too far").into());
    let plan = [path("long", "a", 1000.0, &positions)];
    let page = page_of(|recorder| recorder.conclude(None, refusal, &plan));
    assert!(page.len() < 30_000, "{}", page.len());
    assert_eq!(heights(&page, "planned").iter().filter(|height| **height < 20.0).count(), 1);
    assert!(page.contains(">1.0</text>"), "the axis reaches the spike");
}

#[test]
fn one_failure_among_thousands_of_jobs_stays_on_top() {
    let success = manager(ARM).execute(path("nod", "a", 0.01, &[0.0, 0.5]));
    let failure = Arc::new(JobResult::from(Failure::new(Reason::Collision, "the wall")));
    let page = page_of(|recorder| {
        for job in 1..=3000 {
            let result = if job == 7 { &failure } else { &success };
            recorder.conclude(Some(JobId(job)), Arc::clone(result), &[]);
        }
    });
    let top = between(&page, "<h1>", "<h2>");
    for part in ["1 of 3000 jobs did not succeed", "Job 7", "the wall", "2800 earlier jobs"] {
        assert!(top.contains(part), "{top}");
    }
    assert!(page.len() < 50_000, "{}", page.len());
}

#[test]
fn a_job_that_has_not_ended_is_no_success() {
    let manager = manager(ARM);
    let page = page_of(|recorder| {
        recorder.watch(&manager);
        manager.submit(path("long", "a", 1000.0, &[0.0, 1.0])).wait_admitted().unwrap();
    });
    assert_eq!(between(&page, "<h1>", "</h1>"), "no result");
}
