//! The logic of tem, without I/O, threads or a clock.

mod model;
mod motion;
mod settings;
mod trajectory;

pub use model::{JointKind, JointSpec, JointTable};
pub use motion::{CollisionQuery, Contact, JobId, Leg, Motion, Scope};
pub use settings::{CollisionSettings, DeadlineOverride, Monitoring, SettingError, Settings};
pub use trajectory::{
    Draft, Fault, MAX_DURATION, MAX_JOINTS, MAX_POINTS, MAX_VALUES, Point, Trajectory,
    TrajectoryError,
};
