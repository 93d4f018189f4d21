//! What one robot tells the host.

use tem_plugin_api::{Host, Link, LogLevel};

use crate::{
    axes::{Axes, Joints},
    config::Robot,
};

pub struct Reporter {
    pub host: Host,
    name: String,
    axes: Axes,
    link: Option<Link>,
}

impl Reporter {
    pub fn new(host: Host, robot: &Robot) -> Self {
        Self { host, name: robot.info.name.clone(), axes: robot.axes.clone(), link: None }
    }

    /// Posts the link's state, unless the host has it already.
    pub fn link(&mut self, link: Link) {
        if self.link.as_ref() != Some(&link) {
            self.link = Some(link.clone());
            self.host.link(&self.name, link);
        }
    }

    /// Reports the link as down. A fault outlasts that: only `recover` ends it.
    pub fn down(&mut self, why: &str) {
        if !self.is_faulted() {
            self.link(Link::Down(why.to_owned()));
        }
    }

    pub fn is_faulted(&self) -> bool {
        matches!(self.link, Some(Link::Faulted(_)))
    }

    /// Why no goal can be taken now, if that is so.
    pub fn obstacle(&self) -> Option<&str> {
        match &self.link {
            Some(Link::Up) => None,
            Some(Link::Down(why) | Link::Faulted(why)) => Some(why),
            _ => Some("the controller has not been reached yet"),
        }
    }

    pub fn positions(&self, model: &Joints) {
        let positions: Vec<f64> = self.axes.joints().map(|(_, slot)| model[slot]).collect();
        self.host.joint_states(self.axes.names(), &positions, &[]);
    }

    pub fn log(&self, level: LogLevel, text: &str) {
        self.host.log(level, format!("{}: {text}", self.name));
    }
}
