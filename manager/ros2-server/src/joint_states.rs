//! `joint_states` for the controllers that are not ROS nodes.

use std::{
    collections::BTreeMap,
    iter,
    time::{Duration, Instant},
};

use tem_plugin_api::Event;
use tem_ros2_link::{
    Delivery, Error, Node, Writer,
    msg::common::{self, Header, JointState, OWN_FRAME, Time},
};
use tem_runtime::{Observed, Observer};

use crate::bridge::Cell;

const PERIOD: Duration = Duration::from_millis(10);
const QUEUE_LENGTH: usize = 4096;

pub(crate) struct JointStatePublisher {
    observer: Observer,
    writer: Writer,
    /// The last of each set of joints that has not been published yet.
    fresh: BTreeMap<Vec<String>, (Vec<f64>, Vec<f64>)>,
    positions: BTreeMap<String, f64>,
    next: Instant,
}

impl JointStatePublisher {
    pub fn open(node: &mut Node, cell: &Cell) -> Result<Self, Error> {
        Ok(Self {
            observer: cell.manager.observe(QUEUE_LENGTH),
            writer: node.advertise("joint_states", common::JOINT_STATE, Delivery::Reliable)?,
            fresh: BTreeMap::new(),
            positions: BTreeMap::new(),
            next: Instant::now(),
        })
    }

    /// Where the joint was last measured.
    pub fn position(&self, joint: &str) -> Option<f64> {
        self.positions.get(joint).copied()
    }

    /// Publishes only what has been measured anew: a robot that falls silent must look silent.
    pub fn poll(&mut self, cell: &Cell, stamp: &Time, now: Instant) {
        let observations = iter::from_fn(|| self.observer.next_timeout(Duration::ZERO).ok());
        for observation in observations.take(QUEUE_LENGTH) {
            if let Observed::Driver { plugin, event: Event::JointStates(states) } = observation.what
                && !cell.ros_plugins.iter().any(|name| **name == *plugin)
            {
                self.fresh.insert(states.names, (states.positions, states.velocities));
            }
        }
        if now < self.next {
            return;
        }
        self.next = now + PERIOD;
        for (name, (position, velocity)) in std::mem::take(&mut self.fresh) {
            self.positions.extend(iter::zip(name.clone(), position.clone()));
            let header = Header { stamp: stamp.clone(), frame_id: OWN_FRAME.clone() };
            let message = JointState { header, name, position, velocity, effort: Vec::new() };
            // Only a reader that is long gone can fill the queue, and the next message supersedes.
            let _ = self.writer.publish(&message);
        }
        cell.manager.refresh();
    }
}
