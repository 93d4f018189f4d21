use std::time::{Duration, SystemTime};

use crate::{
    Delivery, Error, Node, Reader,
    msg::common::{CLOCK, Time},
};

/// ROS time: the system's clock, or `/clock` under `use_sim_time`.
pub struct Clock {
    ticks: Option<Reader>,
    simulated: Option<Duration>,
}

impl Clock {
    /// The clock that the node's settings ask for.
    pub fn open(node: &mut Node) -> Result<Self, Error> {
        let is_simulated = node.settings().use_sim_time;
        let ticks = is_simulated.then(|| node.subscribe("/clock", CLOCK, Delivery::BestEffort));
        Ok(Self { ticks: ticks.transpose()?, simulated: None })
    }

    /// Returns the simulated time, if it has just been heard.
    pub fn poll(&mut self) -> Option<Duration> {
        let time = self.ticks.as_ref()?.take().pop()?.payload.decode::<Time>().ok()?.duration()?;
        self.simulated = Some(time);
        self.simulated
    }

    /// None while simulated time has yet to be heard.
    pub fn now(&self) -> Option<Duration> {
        match self.ticks {
            Some(_) => self.simulated,
            None => Some(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
        }
    }
}
