//! Switches, one at a time, so that each is planned on what the one before it left.

use std::{collections::BTreeMap, time::Duration};

use fixedbitset::FixedBitSet;
use tem_plugin_api::{Error, RequestId};

use super::{DriverCall, context::Context};
use crate::{DriverId, Failure, JobId, Switch, plan::cannot_switch, wording::names};

#[derive(Debug)]
struct InFlight {
    job: JobId,
    switch: Switch,
    /// Everything that is being started or stopped.
    touched: FixedBitSet,
    unanswered: Vec<(DriverId, RequestId)>,
    errors: Vec<String>,
    deadline: Duration,
}

/// A switch outlives a job that is cancelled meanwhile: its effect is still to come.
#[derive(Debug, Default)]
pub(super) struct Switcher(Option<InFlight>);

impl Switcher {
    pub fn is_busy(&self) -> bool {
        self.0.is_some()
    }

    pub fn touches(&self, claim: &FixedBitSet) -> bool {
        self.0.as_ref().is_some_and(|switch| !switch.touched.is_disjoint(claim))
    }

    /// Makes one call on each driver that is concerned.
    pub fn begin(&mut self, job: JobId, switch: Switch, timeout: Duration, cx: &mut Context<'_>) {
        let mut touched = FixedBitSet::new();
        let mut by_driver: BTreeMap<DriverId, [Vec<String>; 2]> = BTreeMap::new();
        for (list, names) in [&switch.start, &switch.stop].into_iter().enumerate() {
            for controller in names.iter().filter_map(|name| cx.cell.controllers.get(name)) {
                touched.union_with(&controller.resources);
                by_driver.entry(controller.driver).or_default()[list]
                    .push(controller.name().into());
            }
        }
        let call = |(driver, [start, stop]): (DriverId, [Vec<String>; 2])| {
            let request = RequestId(cx.out.next_number());
            cx.out.call(driver, DriverCall::Switch { request, start, stop });
            (driver, request)
        };
        let unanswered = by_driver.into_iter().map(call).collect();
        let deadline = cx.now + timeout;
        cx.out.wake_at(deadline);
        self.0 = Some(InFlight { job, switch, touched, unanswered, errors: Vec::new(), deadline });
    }

    pub fn replied(&mut self, driver: DriverId, request: RequestId, result: &Result<(), Error>) {
        if let Some(switch) = &mut self.0
            && switch.unanswered.contains(&(driver, request))
        {
            switch.unanswered.retain(|open| *open != (driver, request));
            switch.errors.extend(result.as_ref().err().map(Error::to_string));
        }
    }

    /// The job whose switch is over, and how it went.
    pub fn poll(&mut self, cx: &mut Context<'_>) -> Option<(JobId, Result<(), Failure>)> {
        let mut done = self.0.take_if(|s| s.unanswered.is_empty() || cx.is_due(s.deadline))?;
        if !done.unanswered.is_empty() {
            done.errors.push("no answer within `request_timeout`".to_owned());
        }
        if done.errors.is_empty() {
            return Some((done.job, Ok(())));
        }
        let message =
            format!("cannot start {}: {}", names(&done.switch.start), done.errors.join("; "));
        Some((done.job, Err(cannot_switch(message))))
    }
}
