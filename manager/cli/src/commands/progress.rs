//! A progress bar for each job, on a terminal.

use std::{
    io::{IsTerminal, stderr},
    time::Duration,
};

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

use crate::json::JobJson;

/// How often the bars want news.
pub const FRAME: Duration = Duration::from_millis(50);
const TICKS: u64 = 1000;

pub struct Bars(Vec<ProgressBar>);

impl Bars {
    /// `None` unless standard error is a terminal.
    pub fn new(jobs: usize) -> Option<Self> {
        let style =
            ProgressStyle::with_template("[{bar:30}] {wide_msg}").ok()?.progress_chars("=> ");
        let all = stderr().is_terminal().then(MultiProgress::new)?;
        let bar = || {
            ProgressBar::new(TICKS).with_style(style.clone()).with_finish(ProgressFinish::AndClear)
        };
        Some(Self((0..jobs).map(|_| all.add(bar())).collect()))
    }

    /// `None` is a job that has ended.
    pub fn show(&self, index: usize, job: Option<&JobJson>) {
        let bar = &self.0[index];
        let Some(JobJson { state, controllers, step, steps, time_s, duration_s, .. }) = job else {
            return bar.finish_and_clear();
        };
        let within = if *duration_s > 0.0 { time_s / duration_s } else { 0.0 };
        bar.set_position(((*step as f64 + within) / *steps as f64 * TICKS as f64) as u64);
        let (step, controllers) = (step + 1, controllers.join(", "));
        bar.set_message(format!(
            "{step}/{steps} {time_s:.1}/{duration_s:.1} s {state}: {controllers}"
        ));
    }
}
