//! The manager's speed and size, through the fake's shared library.
#![expect(clippy::unwrap_used, reason = "a benchmark that cannot run should stop")]

mod cell;
mod latency;
mod planning;
mod process;

use std::time::Duration;

fn main() {
    println!("{:<62} {:>10} {:>10} {:>7}", "", "median", "p99", "samples");
    planning::run();
    latency::run();
    process::run();
}

fn report(work: &str, samples: impl IntoIterator<Item = Duration>) {
    let mut samples: Vec<_> = samples.into_iter().collect();
    samples.sort();
    let percentile = |percent: usize| samples[(samples.len() * percent).div_ceil(100) - 1];
    println!("{work:<62} {:>10.1?} {:>10.1?} {:>7}", percentile(50), percentile(99), samples.len());
}
