use std::{
    fmt::Display,
    net::Ipv4Addr,
    pin::pin,
    process,
    sync::Arc,
    task::{Context, Poll, Waker},
    thread,
    time::Duration,
};

use futures_core::Stream;
use rustdds::{
    DomainParticipant, DomainParticipantBuilder, GUID, Publisher, QosPolicies, RTPSEntity,
    StatusEvented, Subscriber, Topic, TopicKind,
};

use super::endpoint::Bell;
use crate::{Delivery, Distro, Error, Graph, Reader, Settings, Writer, names};

/// A ROS 2 node with a DDS participant of its own. Use it on the thread that made it.
pub struct Node {
    name: String,
    settings: Settings,
    graph: Graph,
    graph_bell: Arc<Bell>,
    roll: Roll,
    publisher: Publisher,
    subscriber: Subscriber,
    participant: DomainParticipant,
}

/// The node's endpoints, as `ros2 node info` lists them.
#[derive(Default)]
struct Roll {
    readers: Vec<GUID>,
    writers: Vec<GUID>,
    announcer: Option<Writer>,
    is_announced: bool,
}

impl Node {
    /// Joins the domain as `<name>_<process id>`.
    pub fn open(name: &str, settings: Settings) -> Result<Self, Error> {
        let domain = format!("ROS domain {}", settings.domain_id);
        let mut builder = DomainParticipantBuilder::new(settings.domain_id);
        if settings.localhost_only {
            builder = builder.with_only_networks([Ipv4Addr::LOCALHOST]);
        }
        let participant = builder.build().map_err(cannot_open(&domain))?;
        let none = QosPolicies::qos_none();
        let mut node = Self {
            name: format!("{name}_{}", process::id()),
            settings,
            graph: Graph::default(),
            graph_bell: Bell::new(),
            roll: Roll::default(),
            publisher: participant.create_publisher(&none).map_err(cannot_open(&domain))?,
            subscriber: participant.create_subscriber(&none).map_err(cannot_open(&domain))?,
            participant,
        };
        let roll_type = "rmw_dds_common/msg/ParticipantEntitiesInfo";
        let announcer = node.writer("ros_discovery_info", roll_type, Delivery::Latched)?;
        node.roll = Roll { announcer: Some(announcer), ..Roll::default() };
        Ok(node)
    }

    /// What it was opened with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The peers' endpoints, as of the last [`wait`](Self::wait).
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// Subscribes to `topic`, which has a type such as `sensor_msgs/msg/JointState`.
    pub fn subscribe(
        &mut self,
        topic: &str,
        ros_type: &str,
        delivery: Delivery,
    ) -> Result<Reader, Error> {
        self.reader(&names::topic(&self.settings.resolve(topic)), ros_type, delivery)
    }

    /// Makes a publisher of `topic`.
    pub fn advertise(
        &mut self,
        topic: &str,
        ros_type: &str,
        delivery: Delivery,
    ) -> Result<Writer, Error> {
        self.writer(&names::topic(&self.settings.resolve(topic)), ros_type, delivery)
    }

    /// Sleeps until a message arrives, the graph changes, the thread is unparked or `limit` passes.
    pub fn wait(&mut self, limit: Duration) {
        self.announce();
        thread::park_timeout(limit);
        if self.graph_bell.was_rung() {
            let waker = Waker::from(self.graph_bell.clone());
            let listener = self.participant.status_listener();
            let mut events = pin!(listener.as_async_status_stream());
            let mut context = Context::from_waker(&waker);
            while let Poll::Ready(Some(event)) = events.as_mut().poll_next(&mut context) {
                self.graph.update(event);
            }
        }
    }

    pub(crate) fn reader(
        &mut self,
        dds_topic: &str,
        ros_type: &str,
        delivery: Delivery,
    ) -> Result<Reader, Error> {
        let topic = self.topic(dds_topic, ros_type, &delivery.reader_qos())?;
        let reader = self.subscriber.create_simple_datareader_no_key(&topic, None);
        let reader = Reader::new(reader.map_err(cannot_open(dds_topic))?);
        self.roll.readers.push(reader.guid());
        self.roll.is_announced = false;
        Ok(reader)
    }

    pub(crate) fn writer(
        &mut self,
        dds_topic: &str,
        ros_type: &str,
        delivery: Delivery,
    ) -> Result<Writer, Error> {
        let topic = self.topic(dds_topic, ros_type, &delivery.writer_qos())?;
        let writer = self.publisher.create_datawriter_no_key(&topic, None);
        let writer = Writer::new(writer.map_err(cannot_open(dds_topic))?);
        self.roll.writers.push(writer.guid());
        self.roll.is_announced = false;
        Ok(writer)
    }

    fn topic(&self, name: &str, ros_type: &str, qos: &QosPolicies) -> Result<Topic, Error> {
        self.participant
            .create_topic(name.to_owned(), names::dds_type(ros_type), qos, TopicKind::NoKey)
            .map_err(cannot_open(name))
    }

    fn announce(&mut self) {
        let Roll { readers, writers, announcer: Some(announcer), is_announced: false } = &self.roll
        else {
            return;
        };
        let (own, namespace) = (self.participant.guid(), self.settings.resolve(""));
        // Humble pads each id to 24 bytes.
        let sent = if self.settings.distro == Distro::Humble {
            let node = (namespace, &self.name, gids::<24>(readers), gids::<24>(writers));
            announcer.publish(&(gid::<24>(&own), vec![node]))
        } else {
            let node = (namespace, &self.name, gids::<16>(readers), gids::<16>(writers));
            announcer.publish(&(gid::<16>(&own), vec![node]))
        };
        self.roll.is_announced = sent.is_ok();
    }
}

fn gid<const N: usize>(guid: &GUID) -> [u8; N] {
    let bytes = guid.to_bytes();
    std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0))
}

fn gids<const N: usize>(guids: &[GUID]) -> Vec<[u8; N]> {
    guids.iter().map(gid).collect()
}

fn cannot_open<E: Display>(what: &str) -> impl FnOnce(E) -> Error {
    move |cause| Error::Open { what: what.to_owned(), cause: cause.to_string() }
}
