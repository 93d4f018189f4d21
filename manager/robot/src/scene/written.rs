//! The spellings of objects and shapes.

use serde::{Deserialize, Deserializer, de::Error};

use super::update::NO_ROTATION;
use crate::{MeshSource, PosedShape, SceneObject, Shape};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `id`, `shape` and `position`")]
pub(super) struct WrittenObject {
    id: String,
    shape: Option<Shape>,
    shapes: Option<Vec<PosedShape>>,
    position: Option<[f64; 3]>,
    orientation: Option<[f64; 4]>,
    frame: Option<String>,
    attached_to: Option<String>,
    touch_links: Option<Vec<String>>,
}

impl TryFrom<WrittenObject> for SceneObject {
    type Error = String;

    fn try_from(written: WrittenObject) -> Result<Self, String> {
        let WrittenObject { id, position, frame, attached_to, .. } = written;
        let shapes = match (written.shape, written.shapes) {
            (Some(_), None) if position.is_none() => {
                return Err(format!("object `{id}` needs a `position`"));
            }
            (Some(shape), None) => vec![PosedShape::at(shape, [0.0; 3])],
            (None, Some(shapes)) => shapes,
            _ => return Err(format!("object `{id}` needs either `shape` or `shapes`")),
        };
        Ok(Self {
            id,
            shapes,
            position: position.unwrap_or_default(),
            orientation: written.orientation.unwrap_or(NO_ROTATION),
            frame,
            attached_to,
            touch_links: written.touch_links.unwrap_or_default(),
        })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a shape such as {\"box\": [x, y, z]}")]
struct WrittenShape {
    r#box: Option<[f64; 3]>,
    sphere: Option<Radius>,
    cylinder: Option<Round>,
    capsule: Option<Round>,
    cone: Option<Round>,
    plane: Option<[f64; 4]>,
    mesh: Option<WrittenMesh>,
}

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields, expecting = "a sphere is its radius")]
enum Radius {
    Bare(f64),
    Listed([f64; 1]),
    Named { radius: f64 },
}

#[derive(Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a round shape is [height, radius], or a map with those two keys"
)]
enum Round {
    Listed([f64; 2]),
    Named { height: f64, radius: f64 },
}

#[derive(Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a mesh is a file name, {file, scale} or {vertices, triangles}"
)]
enum WrittenMesh {
    Name(String),
    File { file: String, scale: Option<Scale> },
    Triangles { vertices: Vec<[f64; 3]>, triangles: Vec<[u32; 3]> },
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Scale {
    Uniform(f64),
    ByAxis([f64; 3]),
}

impl Round {
    fn shape(self, make: fn(f64, f64) -> Shape) -> Shape {
        let (Self::Listed([height, radius]) | Self::Named { height, radius }) = self;
        make(height, radius)
    }
}

impl WrittenMesh {
    fn shape(self) -> Shape {
        Shape::Mesh(match self {
            Self::Name(file) | Self::File { file, scale: None } => {
                MeshSource::File { file, scale: [1.0; 3] }
            }
            Self::File { file, scale: Some(Scale::Uniform(factor)) } => {
                MeshSource::File { file, scale: [factor; 3] }
            }
            Self::File { file, scale: Some(Scale::ByAxis(scale)) } => {
                MeshSource::File { file, scale }
            }
            Self::Triangles { vertices, triangles } => {
                MeshSource::Triangles { vertices, triangles }
            }
        })
    }
}

impl<'de> Deserialize<'de> for Shape {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let written = WrittenShape::deserialize(deserializer)?;
        let shapes = [
            written.r#box.map(Self::Box),
            written.sphere.map(
                |(Radius::Bare(r) | Radius::Listed([r]) | Radius::Named { radius: r })| {
                    Self::Sphere(r)
                },
            ),
            written.cylinder.map(|r| r.shape(|height, radius| Self::Cylinder { height, radius })),
            written.capsule.map(|r| r.shape(|height, radius| Self::Capsule { height, radius })),
            written.cone.map(|r| r.shape(|height, radius| Self::Cone { height, radius })),
            written.plane.map(Self::Plane),
            written.mesh.map(WrittenMesh::shape),
        ];
        let mut shapes = shapes.into_iter().flatten();
        match (shapes.next(), shapes.next()) {
            (Some(shape), None) => Ok(shape),
            _ => Err(D::Error::custom(
                "a shape is exactly one of box, sphere, cylinder, capsule, cone, plane and mesh",
            )),
        }
    }
}
