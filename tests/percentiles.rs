//! The two figures that every benchmark reports.

use std::time::Duration;

/// By nearest rank, so each is one of the samples.
pub fn median_and_p99(samples: &mut [Duration]) -> [Duration; 2] {
    samples.sort();
    [50, 99].map(|percent| samples[(samples.len() * percent).div_ceil(100) - 1])
}
