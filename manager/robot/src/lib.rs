//! The robot model of tem: URDF and SRDF, kinematics, the scene and collision checks.
//!
//! [`Robot`] is what the files say. [`World`] adds the collision geometry and the scene, and
//! answers whether a motion is clear at every timing.

mod check;
mod error;
mod geometry;
mod model;
mod scene;
mod shape;
mod world;
mod xml;

pub use error::{Place, RobotError};
pub use model::Robot;
pub use scene::{PosedShape, SceneError, SceneObject, SceneUpdate};
pub use shape::{MeshSource, Shape};
pub use world::World;
