//! Counts of how jobs ended, and of what was done to them.

use std::{collections::BTreeMap, fmt};

use parking_lot::Mutex;

#[derive(Default)]
pub struct Tally {
    /// By status and reason.
    ends: Mutex<BTreeMap<String, u64>>,
    deeds: Mutex<BTreeMap<&'static str, u64>>,
}

impl Tally {
    pub fn ended(&self, status: &str, reason: Option<&str>) {
        let key = reason.map_or(status.to_owned(), |reason| format!("{status} {reason}"));
        *self.ends.lock().entry(key).or_default() += 1;
    }

    pub fn did(&self, deed: &'static str) {
        *self.deeds.lock().entry(deed).or_default() += 1;
    }

    pub fn jobs(&self) -> u64 {
        self.ends.lock().values().sum()
    }

    pub fn successes(&self) -> u64 {
        self.ends.lock().get("SUCCEEDED").copied().unwrap_or(0)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:>9} jobs", self.jobs())?;
        for (end, count) in &*self.ends.lock() {
            writeln!(f, "{count:>9}   {end}")?;
        }
        self.deeds.lock().iter().try_for_each(|(deed, count)| writeln!(f, "{count:>9} {deed}"))
    }
}
