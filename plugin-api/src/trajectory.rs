use std::time::Duration;

use abi_stable::std_types::{RArc, RString};

use crate::abi::v1;

/// The variables of a planar or floating joint, in the order of a [`Transform`].
pub const POSE_VARIABLES: [&str; 7] =
    ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z", "rot_w"];

/// The numbers in a multi-DOF velocity or acceleration: linear x, y, z, then angular x, y, z.
pub const TWIST_WIDTH: usize = 6;

/// A translation, then a unit quaternion: see [`POSE_VARIABLES`].
pub type Transform = [f64; 7];

/// A trajectory's header.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// When to start, on the robot's clock. Zero means now.
    pub stamp: Duration,
    /// The frame of multi-DOF transforms.
    pub frame_id: String,
}

/// Waypoints as flat arrays, point after point. An array that the points do not carry is empty.
///
/// A single-DOF joint takes one number a point in each array. A multi-DOF joint takes a
/// [`Transform`] in `positions`, [`TWIST_WIDTH`] numbers in the next two, and has no effort.
#[derive(Clone, Debug, Default, PartialEq)]
#[expect(missing_docs, reason = "the arrays are described above")]
pub struct TrackData {
    pub names: Vec<String>,
    /// Seconds from the start.
    pub times: Vec<f64>,
    pub positions: Vec<f64>,
    pub velocities: Vec<f64>,
    pub accelerations: Vec<f64>,
    pub efforts: Vec<f64>,
}

/// A view of [`TrackData`] inside a [`Trajectory`].
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "as in `TrackData`")]
pub struct Track<'a> {
    names: &'a [RString],
    pub times: &'a [f64],
    pub positions: &'a [f64],
    pub velocities: &'a [f64],
    pub accelerations: &'a [f64],
    pub efforts: &'a [f64],
}

impl<'a> Track<'a> {
    fn of(track: &'a v1::Track) -> Self {
        Self {
            names: &track.names,
            times: &track.times,
            positions: &track.positions,
            velocities: &track.velocities,
            accelerations: &track.accelerations,
            efforts: &track.efforts,
        }
    }

    /// The joints, in column order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &'a str> + Clone + use<'a> {
        self.names.iter().map(RString::as_str)
    }

    /// The joint in `column`.
    pub fn name(&self, column: usize) -> &'a str {
        &self.names[column]
    }

    /// The number of joints.
    pub fn width(&self) -> usize {
        self.names.len()
    }

    /// The time of the last point; 0 without points.
    pub fn duration(&self) -> f64 {
        self.times.last().copied().unwrap_or(0.0)
    }

    /// A copy that can be edited.
    pub fn to_data(&self) -> TrackData {
        TrackData {
            names: self.names().map(str::to_owned).collect(),
            times: self.times.to_vec(),
            positions: self.positions.to_vec(),
            velocities: self.velocities.to_vec(),
            accelerations: self.accelerations.to_vec(),
            efforts: self.efforts.to_vec(),
        }
    }
}

/// An array whose length does not fit the joints and points.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{array}` holds {found} numbers where the joints and points need {expected}")]
pub struct ShapeError {
    /// The array.
    pub array: &'static str,
    /// Its length.
    pub found: usize,
    /// The length that would fit.
    pub expected: usize,
}

/// An immutable trajectory. Clones share the points, also across the plugin boundary.
#[derive(Clone, Debug)]
pub struct Trajectory(pub(crate) RArc<v1::Trajectory>);

impl Trajectory {
    /// Takes the arrays over without copying. Only their lengths are checked; the host checks
    /// the values before a driver sees them.
    pub fn new(
        header: Header,
        joints: TrackData,
        multi_dof: TrackData,
    ) -> Result<Self, ShapeError> {
        joints.check_shape(1, 1, 1)?;
        multi_dof.check_shape(POSE_VARIABLES.len(), TWIST_WIDTH, 0)?;
        Ok(Self(RArc::new(v1::Trajectory {
            stamp: header.stamp.into(),
            frame_id: header.frame_id.into(),
            joints: joints.into(),
            multi_dof: multi_dof.into(),
        })))
    }

    /// See [`Header::stamp`].
    pub fn stamp(&self) -> Duration {
        self.0.stamp.into()
    }

    /// See [`Header::frame_id`].
    pub fn frame_id(&self) -> &str {
        &self.0.frame_id
    }

    /// The single-DOF joints.
    pub fn joints(&self) -> Track<'_> {
        Track::of(&self.0.joints)
    }

    /// The planar and floating joints, which have their own times.
    pub fn multi_dof(&self) -> Track<'_> {
        Track::of(&self.0.multi_dof)
    }

    /// The time of the last point, in seconds.
    pub fn duration(&self) -> f64 {
        self.joints().duration().max(self.multi_dof().duration())
    }
}

impl TrackData {
    fn check_shape(&self, position: usize, rate: usize, effort: usize) -> Result<(), ShapeError> {
        if self.times.is_empty() && !self.names.is_empty() {
            return Err(ShapeError { array: "times", found: 0, expected: 1 });
        }
        let cells = self.names.len() * self.times.len();
        let arrays = [
            ("positions", &self.positions, position, true),
            ("velocities", &self.velocities, rate, false),
            ("accelerations", &self.accelerations, rate, false),
            ("efforts", &self.efforts, effort, false),
        ];
        for (array, values, width, required) in arrays {
            if values.len() != cells * width && (required || !values.is_empty()) {
                return Err(ShapeError { array, found: values.len(), expected: cells * width });
            }
        }
        Ok(())
    }
}
