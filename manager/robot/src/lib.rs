//! The robot model of tem: URDF and SRDF, kinematics, the scene and collision checks.
#![expect(dead_code, reason = "the geometry is read but not yet checked")]

mod error;
mod model;
mod shape;
mod xml;

pub use error::{Place, RobotError};
pub use model::Robot;
pub use shape::{MeshSource, Shape};
