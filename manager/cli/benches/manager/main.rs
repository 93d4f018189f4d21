//! The manager's speed and size, through the fake's shared library.
#![expect(clippy::unwrap_used, reason = "a benchmark that cannot run should stop")]

mod cell;
mod latency;
#[path = "../../../../tests/percentiles.rs"]
mod percentiles;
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
    let [median, p99] = percentiles::median_and_p99(&mut samples);
    println!("{work:<62} {median:>10.1?} {p99:>10.1?} {:>7}", samples.len());
}
