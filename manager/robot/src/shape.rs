//! Shapes as users describe them.

use parry3d_f64::math::Rotation;
use serde::Serialize;

/// The most that a size or a coordinate may be, in m.
pub(crate) const MAX_LENGTH: f64 = 1e6;

/// A shape, centred on its frame's origin. Lengths are in m.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Shape {
    /// Its sizes along x, y and z.
    Box([f64; 3]),
    /// Its radius.
    Sphere(f64),
    /// A cylinder around z.
    Cylinder {
        /// Along z.
        height: f64,
        /// Around z.
        radius: f64,
    },
    /// A cylinder around z with a half sphere on each end.
    Capsule {
        /// Without the ends.
        height: f64,
        /// Around z.
        radius: f64,
    },
    /// A cone around z, with its tip at half its height above the origin.
    Cone {
        /// Along z.
        height: f64,
        /// Of its base.
        radius: f64,
    },
    /// The sheet where `ax + by + cz + d = 0`. Both of its sides are free.
    Plane([f64; 4]),
    /// Triangles. What they enclose is solid.
    Mesh(MeshSource),
}

impl Shape {
    /// The sizes of a primitive.
    pub(crate) fn sizes(&self) -> Vec<f64> {
        match *self {
            Self::Box(sizes) => sizes.into(),
            Self::Sphere(radius) => vec![radius],
            Self::Cylinder { height, radius }
            | Self::Capsule { height, radius }
            | Self::Cone { height, radius } => vec![height, radius],
            Self::Plane(_) | Self::Mesh(_) => Vec::new(),
        }
    }
}

/// Where a mesh's triangles come from.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum MeshSource {
    /// An STL, OBJ or DAE file.
    File {
        /// A path, or a `package://` or `file://` address.
        file: String,
        /// Along x, y and z.
        scale: [f64; 3],
    },
    /// The triangles themselves.
    Triangles {
        /// Corners.
        vertices: Vec<[f64; 3]>,
        /// Indexes into `vertices`.
        triangles: Vec<[u32; 3]>,
    },
}

/// The rotation of a quaternion `[x, y, z, w]`, unless it is too far from unit length to be one
/// that was merely rounded.
pub(crate) fn unit_rotation(xyzw: [f64; 4]) -> Option<Rotation> {
    let rotation = Rotation::from_array(xyzw);
    ((rotation.length() - 1.0).abs() <= 0.05).then(|| rotation.normalize())
}
