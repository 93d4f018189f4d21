//! The time from a status packet to its command, as the emulator sees it, while the arm moves and
//! changes speed. It includes two trips through loopback and the waking of the driver's thread.

#[path = "../tests/support/mod.rs"]
mod support;

use std::{thread, time::Duration};

use support::{FAR, HOME, connected, cubic, options};
use tem_fanuc_tests::Protocol;

const SECONDS: u32 = 10;

fn main() -> tem_plugin_api::Result<()> {
    for protocol in [Protocol::StreamMotion, Protocol::StreamMotionClassic] {
        for cycle in [8, 2].map(Duration::from_millis) {
            let mut times = measure(protocol, cycle)?;
            times.sort();
            let percentile = |percent: usize| times[(times.len() - 1) * percent / 100].as_micros();
            println!(
                "{} at {cycle:?}: median {} µs, p99 {} µs, {} of {} cycles missed",
                protocol.name(),
                percentile(50),
                percentile(99),
                times.iter().filter(|time| **time > cycle).count(),
                times.len(),
            );
        }
    }
    Ok(())
}

fn measure(protocol: Protocol, cycle: Duration) -> tem_plugin_api::Result<Vec<Duration>> {
    let mut options = options(protocol);
    (options.cycle, options.speedup, options.busy_wait) = (cycle, 1.0, true);
    let (robot, mut cell) = connected(options);
    let goal = cell.send_to("arm0", cubic(&HOME, &FAR, 30.0));
    robot.take_reply_times();
    for second in 0..SECONDS {
        thread::sleep(Duration::from_secs(1));
        let speed = if second % 2 == 0 { 0.5 } else { 1.0 };
        cell.driver.set_speed(goal, speed, Duration::from_secs(1))?;
    }
    Ok(robot.take_reply_times())
}
