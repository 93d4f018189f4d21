//! Changes to the scene, as users write them.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::written::WrittenObject;
use crate::{MeshSource, Shape};

pub(super) const NO_ROTATION: [f64; 4] = [0.0, 0.0, 0.0, 1.0];

/// Objects to remove, then objects to add.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SceneUpdate {
    /// Each replaces any object with its id.
    pub add: Vec<SceneObject>,
    /// Ids.
    pub remove: Vec<String>,
}

impl SceneUpdate {
    /// Makes relative mesh file names relative to `folder` instead of the working directory.
    pub fn resolve_files_in(&mut self, folder: &Path) {
        for part in self.add.iter_mut().flat_map(|object| &mut object.shapes) {
            if let Shape::Mesh(MeshSource::File { file, .. }) = &mut part.shape
                && !file.contains("://")
            {
                *file = folder.join(&*file).to_string_lossy().into_owned();
            }
        }
    }
}

/// An obstacle, or something that the robot holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "WrittenObject")]
#[non_exhaustive]
pub struct SceneObject {
    /// Its name.
    pub id: String,
    /// What it consists of, in its own frame.
    pub shapes: Vec<PosedShape>,
    /// Where its own frame is, in `attached_to`, `frame` or the robot's root frame.
    pub position: [f64; 3],
    /// How its own frame is turned: a quaternion `[x, y, z, w]`.
    pub orientation: [f64; 4],
    /// A link that is fixed to the URDF's root, or the virtual joint's parent frame.
    pub frame: Option<String>,
    /// The link that carries it.
    pub attached_to: Option<String>,
    /// The links, and the other objects, that it may touch.
    pub touch_links: Vec<String>,
}

impl SceneObject {
    /// An obstacle whose own frame is the root frame.
    pub fn new(id: impl Into<String>, shapes: impl IntoIterator<Item = PosedShape>) -> Self {
        Self {
            id: id.into(),
            shapes: shapes.into_iter().collect(),
            position: [0.0; 3],
            orientation: NO_ROTATION,
            frame: None,
            attached_to: None,
            touch_links: Vec::new(),
        }
    }
}

/// One shape of an object.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PosedShape {
    /// The shape.
    pub shape: Shape,
    /// In the object's frame.
    #[serde(default)]
    pub position: [f64; 3],
    /// A quaternion `[x, y, z, w]`.
    #[serde(default = "no_rotation")]
    pub orientation: [f64; 4],
}

impl PosedShape {
    /// A shape that is not turned.
    pub fn at(shape: Shape, position: [f64; 3]) -> Self {
        Self { shape, position, orientation: NO_ROTATION }
    }
}

fn no_rotation() -> [f64; 4] {
    NO_ROTATION
}
