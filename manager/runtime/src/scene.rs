//! The collision world, and the threads that check against it. They hold no lock that a stop needs.

use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc,
    },
    thread,
};

use parking_lot::Mutex;
use tem_core::{
    CollisionQuery, Contact, Failure,
    scheduler::{Input, Ticket},
};
use tem_robot::{Robot, SceneUpdate, World};

use crate::engine::Inbox;

pub(crate) struct Scene {
    robot: Option<Arc<Robot>>,
    /// Loaded on first use, as meshes are not needed while collisions are unchecked.
    world: Mutex<Option<World>>,
    /// Held through an update, so that checks need not wait for it.
    updating: Mutex<()>,
}

impl Scene {
    pub fn new(robot: Option<Arc<Robot>>) -> Self {
        Self { robot, world: Mutex::default(), updating: Mutex::default() }
    }

    /// A snapshot.
    pub fn world(&self) -> Result<World, Failure> {
        let mut world = self.world.lock();
        if let Some(world) = &*world {
            return Ok(world.clone());
        }
        let robot = self.robot.clone();
        let robot = robot
            .ok_or_else(|| Failure::bad_config("a scene needs a robot model; pass `--urdf`"))?;
        Ok(world.insert(World::new(robot).map_err(Failure::bad_config)?).clone())
    }

    /// Returns the new revision.
    pub fn update(&self, update: SceneUpdate) -> Result<u64, Failure> {
        let _updating = self.updating.lock();
        let mut world = self.world()?;
        let revision = world.update(update).map_err(Failure::bad_config)?;
        *self.world.lock() = Some(world);
        Ok(revision)
    }

    /// Anything short of proof that the way is clear is a contact.
    fn check(&self, query: &CollisionQuery, abandon: &AtomicBool) -> Option<Contact> {
        let unproven = |message| Some(Contact { job: None, message });
        let check = || match self.world() {
            Ok(world) => world.check(query, abandon),
            Err(failure) => unproven(failure.message),
        };
        catch_unwind(AssertUnwindSafe(check))
            .unwrap_or_else(|_| unproven("the collision check failed; please report this".into()))
    }
}

struct Task {
    ticket: Ticket,
    query: Box<CollisionQuery>,
    abandon: Arc<AtomicBool>,
}

/// One lane's thread, which ends when this is dropped. Of its tasks, all but the last are abandoned.
pub(crate) struct Checker {
    tasks: mpsc::Sender<Task>,
    abandon: Arc<AtomicBool>,
}

impl Checker {
    pub fn start(scene: Arc<Scene>, inbox: Arc<Inbox>) -> io::Result<Self> {
        let (tasks, queue) = mpsc::channel::<Task>();
        thread::Builder::new().name("tem-collision".into()).spawn(move || {
            for task in queue.iter().filter(|task| !task.abandon.load(Ordering::Relaxed)) {
                let contact = scene.check(&task.query, &task.abandon);
                inbox.post(Input::Checked(task.ticket, contact));
            }
        })?;
        Ok(Self { tasks, abandon: Arc::default() })
    }

    pub fn check(&mut self, ticket: Ticket, query: Box<CollisionQuery>) {
        self.abandon = Arc::default();
        // Should the thread be gone, the check's deadline refuses the job.
        let _ = self.tasks.send(Task { ticket, query, abandon: Arc::clone(&self.abandon) });
    }

    pub fn abandon(&self) {
        self.abandon.store(true, Ordering::Relaxed);
    }
}
