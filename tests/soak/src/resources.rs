//! A process's memory, threads and descriptors, taken whenever it is idle.

use std::{fmt, fs};

use crate::{
    patience::until,
    violation::{Result, Violation},
};

/// What the allocator may keep, and the server's results for `wait` may fill.
const SLACK_KIB: u64 = 8 << 10;

#[derive(Clone, Copy, Debug)]
struct Usage {
    /// Resident, without what is mapped from files.
    memory_kib: u64,
    threads: u64,
    descriptors: u64,
}

impl Usage {
    fn of(process: u32) -> Result<Self> {
        let status = fs::read_to_string(format!("/proc/{process}/status"))?;
        let field = |name| {
            let value = status.lines().find_map(|line| line.strip_prefix(name));
            let number = value.and_then(|value| value.split_whitespace().next()?.parse().ok());
            number.ok_or_else(|| Violation::unexpected(format!("process {process} has ended")))
        };
        Ok(Self {
            memory_kib: field("RssAnon:").or_else(|_| field("VmRSS:"))?,
            threads: field("Threads:")?,
            descriptors: fs::read_dir(format!("/proc/{process}/fd"))?.count() as u64,
        })
    }

    fn is_back_to(self, idle: Self) -> Result {
        no_more("threads", idle.threads, self.threads, 0)?;
        no_more("descriptors", idle.descriptors, self.descriptors, 0)
    }
}

pub struct Resources {
    process: u32,
    idle: Usage,
    last: Usage,
    memory_kib: Vec<u64>,
}

impl Resources {
    /// The threads and descriptors that the process has now are those that it must come back to.
    pub fn of(process: u32) -> Result<Self> {
        let idle = Usage::of(process)?;
        Ok(Self { process, idle, last: idle, memory_kib: Vec::new() })
    }

    /// Notes the memory, once the process is idle.
    pub fn sample(&mut self) -> Result {
        self.await_idle()?;
        self.memory_kib.push(self.last.memory_kib);
        Ok(())
    }

    /// Waits for threads and descriptors to be given back.
    pub fn await_idle(&mut self) -> Result {
        let waited = until("an idle process", || {
            self.last = Usage::of(self.process)?;
            Ok(self.last.is_back_to(self.idle).is_ok())
        });
        self.last.is_back_to(self.idle).and(waited)
    }

    /// The last quarter's lowest against the first quarter's highest, so that a peak is no leak.
    pub fn check_memory(&self) -> Result {
        let quarter = self.memory_kib.len().div_ceil(4);
        let early = self.memory_kib.iter().take(quarter).max();
        let late = self.memory_kib.iter().rev().take(quarter).min();
        early.zip(late).map_or(Ok(()), |(&from, &to)| no_more("KiB of memory", from, to, SLACK_KIB))
    }
}

fn no_more(what: &'static str, from: u64, to: u64, slack: u64) -> Result {
    if to <= from + slack { Ok(()) } else { Err(Violation::Grew { what, from, to }) }
}

impl fmt::Display for Resources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let last = self.memory_kib.len().saturating_sub(1);
        let quarters = (0..=4).filter_map(|quarter| self.memory_kib.get(last * quarter / 4));
        writeln!(f, "  KiB of memory, from first to last: {:?}", Vec::from_iter(quarters))?;
        writeln!(f, "  threads: {} before, {} after", self.idle.threads, self.last.threads)?;
        let (before, after) = (self.idle.descriptors, self.last.descriptors);
        writeln!(f, "  descriptors: {before} before, {after} after")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const IDLE: Usage = Usage { memory_kib: 1000, threads: 3, descriptors: 5 };

    #[test]
    fn one_thread_or_descriptor_too_many_is_a_leak() {
        assert_eq!(IDLE.is_back_to(IDLE), Ok(()));
        let grew = |what, from, to| Err(Violation::Grew { what, from, to });
        assert_eq!(Usage { threads: 4, ..IDLE }.is_back_to(IDLE), grew("threads", 3, 4));
        assert_eq!(Usage { descriptors: 6, ..IDLE }.is_back_to(IDLE), grew("descriptors", 5, 6));
    }

    #[test]
    fn steady_growth_is_a_leak_and_a_peak_is_not() {
        let check = |mib: [u64; 8]| {
            let memory_kib = mib.map(|mib| mib << 10).to_vec();
            Resources { process: 0, idle: IDLE, last: IDLE, memory_kib }.check_memory()
        };
        assert!(matches!(check([2, 4, 6, 8, 10, 12, 14, 16]), Err(Violation::Grew { .. })));
        assert_eq!(check([2, 9, 9, 40, 9, 9, 9, 40]), Ok(()));
    }

    #[test]
    fn what_a_process_takes_is_measured() {
        let usage = || Usage::of(std::process::id()).unwrap();
        let before = usage();
        let files = Vec::from_iter((0..100).map(|_| fs::File::open("/dev/null").unwrap()));
        let held = std::hint::black_box((vec![1_u8; 64 << 20], files));
        let after = usage();
        assert!(after.memory_kib > before.memory_kib + (32 << 10), "{before:?} {after:?}");
        assert!(after.descriptors > before.descriptors + 50, "{before:?} {after:?}");
        drop(held);
    }
}
