//! A robot's collision geometry and what stands around it.

use std::sync::{Arc, atomic::AtomicBool};

use tem_core::{CollisionQuery, Contact};

use crate::{
    Robot, RobotError, SceneError, SceneUpdate, check,
    geometry::{Solid, SolidMaker},
    model::{Collision, Link},
    scene::Scene,
};

/// A robot with its collision geometry, in a scene. A clone is a cheap snapshot.
#[derive(Clone)]
pub struct World {
    pub(crate) robot: Arc<Robot>,
    /// By link.
    pub(crate) solids: Arc<[Vec<Solid>]>,
    pub(crate) scene: Arc<Scene>,
}

impl World {
    /// Loads the robot's collision meshes. The scene is empty.
    pub fn new(robot: Arc<Robot>) -> Result<Self, RobotError> {
        let mut maker = SolidMaker::new(robot.locator.beside_urdf());
        let solids = robot.links.iter().map(|link| {
            link.collisions.iter().map(|collision| solid(&mut maker, link, collision)).collect()
        });
        let solids = solids.collect::<Result<_, _>>()?;
        Ok(Self { robot, solids, scene: Arc::default() })
    }

    /// Removes, then adds, and returns the new revision. After an error nothing has changed.
    /// It may read mesh files, so it can be slow.
    pub fn update(&mut self, update: SceneUpdate) -> Result<u64, SceneError> {
        self.scene = Arc::new(self.scene.updated(&self.robot, update)?);
        Ok(self.revision())
    }

    /// How many updates have succeeded.
    pub fn revision(&self) -> u64 {
        self.scene.revision
    }

    /// The objects in the scene, attached ones included, sorted.
    pub fn object_ids(&self) -> impl Iterator<Item = &str> {
        self.scene.objects.keys().map(String::as_str)
    }

    /// `None` if the candidate is proven clear at every timing. Otherwise where it collides, or
    /// why there is no proof: `abandon` was set, or the work limit was reached.
    pub fn check(&self, query: &CollisionQuery, abandon: &AtomicBool) -> Option<Contact> {
        check::run(self, query, abandon)
    }
}

impl std::fmt::Debug for World {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut world = f.debug_struct("World");
        world.field("revision", &self.revision()).field("objects", &self.scene.objects.len());
        world.finish_non_exhaustive()
    }
}

fn solid(maker: &mut SolidMaker, link: &Link, collision: &Collision) -> Result<Solid, RobotError> {
    let geometry = collision.geometry.as_ref().map_err(String::clone);
    geometry.and_then(|(pose, shape)| maker.make(*pose, shape)).map_err(|problem| {
        RobotError::Geometry { place: collision.place.clone(), link: link.name.clone(), problem }
    })
}
