//! A trajectory that is known to be well-formed.

mod draft;
mod error;
mod validate;

use std::{ops::Deref, sync::Arc};

pub use draft::{Draft, Point};
pub use error::{Fault, TrajectoryError};
use tem_plugin_api::Part;

/// The most points in a trajectory.
pub const MAX_POINTS: usize = 5_000_000;
/// The most joints in a trajectory.
pub const MAX_JOINTS: usize = 4096;
/// The most joints times points in a trajectory.
pub const MAX_VALUES: usize = 50_000_000;
/// The longest trajectory, and the longest wait for its stamp, in seconds: a week.
pub const MAX_DURATION: f64 = 604_800.0;

/// Where a trajectory came from, for messages.
#[derive(Clone, Debug, Default)]
struct Origin {
    source: String,
    /// The line of each single-DOF point; empty if it is not from a file.
    lines: Vec<u32>,
}

impl Origin {
    /// Such as `pick.yaml:12: point 3`.
    fn place(&self, point: usize) -> String {
        match self.lines.get(point) {
            Some(line) => format!("{}:{line}: point {point}", self.source),
            None => format!("{}: point {point}", self.source),
        }
    }
}

/// A trajectory with finite values, distinct joints and increasing times. Make one with a
/// [`Draft`]. Clones share the points.
#[derive(Clone, Debug)]
pub struct Trajectory {
    points: tem_plugin_api::Trajectory,
    origin: Arc<Origin>,
}

impl Trajectory {
    /// The name given to [`Draft::new`].
    pub fn source(&self) -> &str {
        &self.origin.source
    }

    /// A view of all its joints, which shares the points.
    pub fn whole(&self) -> Part {
        Part::whole(self.points.clone())
    }

    /// The file, line and index of a single-DOF point, for messages.
    pub fn place(&self, point: usize) -> String {
        self.origin.place(point)
    }
}

impl Deref for Trajectory {
    type Target = tem_plugin_api::Trajectory;

    fn deref(&self) -> &Self::Target {
        &self.points
    }
}
