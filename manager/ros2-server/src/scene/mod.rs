//! MoveIt's planning scene, passed on to the manager by a thread of its own.

mod mirror;
mod shapes;
mod sync;

use std::{
    collections::BTreeSet,
    sync::{
        Arc,
        mpsc::{self, Receiver, RecvTimeoutError, SyncSender},
    },
    thread,
    time::{Duration, Instant},
};

use tem_ros2_link::{
    Delivery, Node, Payload, Peer, Reader,
    msg::moveit::{
        ATTACHED_COLLISION_OBJECT, COLLISION_OBJECT, GET_PLANNING_SCENE, PLANNING_SCENE,
    },
    service,
};
use tem_runtime::{Failure, Manager, Reason};

use self::sync::Synchronizer;
use crate::StartError;

const QUEUE_LENGTH: usize = 4096;
const BARRIER_TIMEOUT: Duration = Duration::from_secs(30);
const ASK_PERIOD: Duration = Duration::from_secs(1);
/// `PlanningSceneComponents`: attached objects, the world's geometry, octomap, allowed collisions.
const COMPONENTS: u32 = 4 | 16 | 32 | 128;

#[derive(Clone, Copy, Debug)]
enum Topic {
    Object,
    AttachedObject,
    Scene,
}

enum Item {
    Message(Topic, Payload),
    /// Answered once all that came before it is in force.
    Barrier(SyncSender<()>),
}

/// Opens when the scene messages that had arrived at its making are in force.
pub(crate) struct Barrier(Option<Receiver<()>>);

impl Barrier {
    pub fn wait(self) -> Result<(), Failure> {
        match self.0.map(|passed| passed.recv_timeout(BARRIER_TIMEOUT)) {
            Some(Ok(())) => Ok(()),
            Some(Err(RecvTimeoutError::Disconnected)) => Err(unproven("could not be followed")),
            _ => Err(unproven("changes faster than it can be checked")),
        }
    }
}

fn unproven(cause: &str) -> Failure {
    Failure::new(Reason::Collision, format!("the path is unchecked: the planning scene {cause}"))
}

pub(crate) struct SceneFeed {
    topics: [(Topic, Reader); 3],
    /// The topic carries differences, so each move_group is asked once for the whole scene.
    whole_scene: service::Client,
    answered: BTreeSet<Peer>,
    next_question: Instant,
    queue: SyncSender<Item>,
}

impl SceneFeed {
    pub fn open(node: &mut Node, manager: Arc<Manager>) -> Result<Self, StartError> {
        let mut subscribe = |name, ros_type| node.subscribe(name, ros_type, Delivery::Reliable);
        // move_group's own account comes last, because it is the later word on the other two.
        let topics = [
            (Topic::Object, subscribe("collision_object", COLLISION_OBJECT)?),
            (
                Topic::AttachedObject,
                subscribe("attached_collision_object", ATTACHED_COLLISION_OBJECT)?,
            ),
            (Topic::Scene, subscribe("monitored_planning_scene", PLANNING_SCENE)?),
        ];
        let whole_scene = service::Client::open(node, "get_planning_scene", GET_PLANNING_SCENE)?;
        let (queue, items) = mpsc::sync_channel(QUEUE_LENGTH);
        let follow = move || Synchronizer::new(manager).run(&items);
        thread::Builder::new().name("tem-ros2-scene".into()).spawn(follow)?;
        let next_question = Instant::now();
        Ok(Self { topics, whole_scene, answered: BTreeSet::new(), next_question, queue })
    }

    pub fn poll(&mut self, node: &Node, now: Instant) {
        let mut messages = Vec::new();
        for reply in self.whole_scene.replies() {
            if self.answered.insert(reply.server) {
                messages.push((Topic::Scene, reply.payload));
            }
        }
        for (topic, reader) in &self.topics {
            messages.extend(reader.take().into_iter().map(|sample| (*topic, sample.payload)));
        }
        for (topic, payload) in messages {
            if self.queue.try_send(Item::Message(topic, payload)).is_err() {
                tracing::error!("a change of the planning scene was lost: too many are waiting");
                self.answered.clear();
            }
        }
        let mut servers = self.whole_scene.servers(node.graph());
        servers.retain(|server| server.understands(node.settings().mapping));
        self.answered.retain(|server| servers.contains(server));
        if servers != self.answered && now >= self.next_question {
            self.next_question = now + ASK_PERIOD;
            let _ = self.whole_scene.call(&COMPONENTS);
        }
    }

    pub fn barrier(&self) -> Barrier {
        let (pass, passed) = mpsc::sync_channel(1);
        Barrier(self.queue.try_send(Item::Barrier(pass)).ok().map(|()| passed))
    }
}
