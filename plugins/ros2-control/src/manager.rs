//! The wire to one controller manager.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use tem_plugin_api::printable;
use tem_ros2_link::{
    Distro, Error, Node, Payload,
    msg::controller_manager::{
        ControllerState, HumbleListControllersResponse, HumbleSwitchControllerRequest,
        HumbleSwitchControllerResponse, LIST_CONTROLLERS, ListControllersRequest,
        ListControllersResponse, STRICT, SWITCH_CONTROLLER, SwitchControllerRequest,
        SwitchControllerResponse,
    },
    names,
    service::{Client, Ticket},
};

use crate::{
    chains::Plan,
    switching::{Call, Dialogue},
};

pub(crate) const LIST_SERVICE: &str = "controller_manager/list_controllers";
const SWITCH_SERVICE: &str = "controller_manager/switch_controller";
const MAX_OPEN_CALLS: usize = 64;

/// A service, with the epoch of each recent call.
struct Line {
    client: Client,
    epochs: BTreeMap<Ticket, u64>,
}

impl Line {
    fn open(node: &mut Node, namespace: &str, name: &str, ros_type: &str) -> Result<Self, Error> {
        let client = Client::open(node, &names::resolve(namespace, name), ros_type)?;
        Ok(Self { client, epochs: BTreeMap::new() })
    }

    fn note(&mut self, ticket: Ticket, epoch: u64) {
        self.epochs.insert(ticket, epoch);
        if self.epochs.len() > MAX_OPEN_CALLS {
            self.epochs.pop_first();
        }
    }

    fn replies(&mut self) -> Vec<(u64, Payload)> {
        let replies = self.client.replies().into_iter();
        replies.filter_map(|it| Some((self.epochs.remove(&it.ticket)?, it.payload))).collect()
    }
}

pub(crate) struct Manager {
    pub dialogue: Dialogue,
    switch: Line,
    list: Line,
    timeout: Duration,
    is_present: bool,
    /// Why its last list was of no use.
    fault: Option<Error>,
}

impl Manager {
    pub fn open(
        node: &mut Node,
        namespace: &str,
        timeout: Duration,
        now: Instant,
    ) -> Result<Self, Error> {
        Ok(Self {
            dialogue: Dialogue::new(timeout, now),
            // First, so that a manager which answers a list would also hear a switch.
            switch: Line::open(node, namespace, SWITCH_SERVICE, SWITCH_CONTROLLER)?,
            list: Line::open(node, namespace, LIST_SERVICE, LIST_CONTROLLERS)?,
            timeout,
            is_present: false,
            fault: None,
        })
    }

    /// Returns whether its list has changed.
    pub fn poll(&mut self, node: &Node, now: Instant) -> bool {
        let (distro, mapping) = (node.settings().distro, node.settings().mapping);
        let servers = self.list.client.servers(node.graph());
        let was_present = self.is_present;
        self.is_present = servers.iter().any(|peer| peer.understands(mapping));
        let mut has_changed = was_present && !self.is_present;
        if has_changed {
            self.dialogue.manager_left();
        }
        for (epoch, reply) in self.switch.replies() {
            self.dialogue.switched(epoch, decode_switch(&reply), now);
        }
        for (epoch, reply) in self.list.replies().into_iter().filter(|_| self.is_present) {
            match decode_list(&reply, distro) {
                Ok(controllers) => {
                    has_changed |= self.dialogue.controllers() != Some(&controllers);
                    self.dialogue.listed(epoch, controllers, now);
                }
                Err(error) => self.fault = Some(error),
            }
        }
        if let Some(call) = self.dialogue.tick(now).filter(|_| self.is_present) {
            // A call that is not sent times out like one that is not answered.
            let _ = self.call(call, distro);
        }
        has_changed
    }

    /// Why it has no list.
    pub fn trouble(&self, namespace: &str, node: &Node) -> String {
        let (service, settings) = (names::resolve(namespace, LIST_SERVICE), node.settings());
        let services = node.graph().services();
        if let Some(error) = &self.fault {
            return format!("{service}: {error}");
        }
        if services.contains(service.as_str()) {
            return format!(
                "{service} is listed but does not answer: it is starting, blocked or dead, or \
                 does not use the service mapping of {} (`rmw_implementation`)",
                settings.mapping
            );
        }
        let others: Vec<_> = services.into_iter().filter_map(namespace_of).collect();
        let remedy = match &others[..] {
            [] => "start the controller manager".to_owned(),
            others => format!("set `ros_control_namespace` to one of {}", others.join(", ")),
        };
        format!("no server offers {service} {}; {remedy}", settings.whereabouts())
    }

    fn call(&mut self, call: Call, distro: Distro) -> Result<(), Error> {
        let epoch = self.dialogue.epoch();
        let Call::Switch(Plan { activate, deactivate }) = call else {
            let ticket = self.list.client.call(&ListControllersRequest::default())?;
            self.list.note(ticket, epoch);
            return Ok(());
        };
        let request = SwitchControllerRequest {
            activate_controllers: activate,
            deactivate_controllers: deactivate,
            strictness: STRICT,
            activate_asap: false,
            timeout: self.timeout.into(),
        };
        let ticket = match distro {
            Distro::Humble => {
                self.switch.client.call(&HumbleSwitchControllerRequest::from(request))
            }
            _ => self.switch.client.call(&request),
        };
        self.switch.note(ticket?, epoch);
        Ok(())
    }
}

/// The namespace of the controller manager that offers `service`, if that is its list.
pub(crate) fn namespace_of(service: &str) -> Option<String> {
    let namespace = service.strip_suffix(LIST_SERVICE).filter(|it| it.ends_with('/'))?;
    Some(names::resolve(namespace, ""))
}

fn decode_list(reply: &Payload, distro: Distro) -> Result<Vec<ControllerState>, Error> {
    Ok(match distro {
        Distro::Humble => {
            let response: HumbleListControllersResponse = reply.decode()?;
            response.controller.into_iter().map(Into::into).collect()
        }
        _ => reply.decode::<ListControllersResponse>()?.controller,
    })
}

fn decode_switch(reply: &Payload) -> Result<(), String> {
    // Every layout starts as Humble's does.
    if reply.decode::<HumbleSwitchControllerResponse>().map_err(|error| error.to_string())?.ok {
        return Ok(());
    }
    let response = reply.decode::<SwitchControllerResponse>().ok();
    let message = response.map(|it| printable(it.message)).filter(|message| !message.is_empty());
    Err(format!("the switch was refused: {}", message.as_deref().unwrap_or("its own log says why")))
}
