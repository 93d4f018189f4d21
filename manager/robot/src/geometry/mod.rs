//! Shapes in the form that the search needs: trees of convex hulls.

mod form;
mod interior;
mod mesh;
mod mesh_file;
mod separation;

use std::{collections::HashMap, f64::consts::FRAC_PI_2, path::PathBuf, sync::Arc};

pub(crate) use form::{Form, Node};
use mesh::Mesh;
use parry3d_f64::{
    math::{Pose, Rotation, Vector},
    shape::{Cone, Cuboid, Cylinder},
};
pub(crate) use separation::{Hull, Placement, apart};

use crate::{MeshSource, Shape, model::Finder, shape::MAX_LENGTH};

/// How far a plane reaches from the point nearest to its frame's origin, in m.
const PLANE_REACH: f64 = 1e4;
/// The most triangles in the meshes of a robot, or in those of a scene.
pub(crate) const MAX_TRIANGLES: usize = 5_000_000;

/// A shape in the frame of the link that carries it.
#[derive(Clone)]
pub(crate) struct Solid {
    pub(crate) pose: Pose,
    pub(crate) form: Arc<Form>,
}

/// Checks shapes and turns them into solids. A file that is named twice is read once.
pub(crate) struct SolidMaker<'a> {
    finder: Finder<'a>,
    files: HashMap<(PathBuf, [u64; 3]), Arc<Form>>,
    triangles: usize,
}

impl<'a> SolidMaker<'a> {
    pub(crate) fn new(finder: Finder<'a>) -> Self {
        Self { finder, files: HashMap::new(), triangles: 0 }
    }

    pub(crate) fn make(&mut self, mut pose: Pose, shape: &Shape) -> Result<Solid, String> {
        if let Some(size) = shape.sizes().into_iter().find(|s| !(0.0..=MAX_LENGTH).contains(s)) {
            return Err(format!("a size is {size}; use metres, from 0 to {MAX_LENGTH}"));
        }
        // parry's round shapes stand on y.
        let upright = Pose::from_parts(Vector::ZERO, Rotation::from_rotation_x(FRAC_PI_2));
        let form = match *shape {
            Shape::Box(size) => Form::primitive(Cuboid::new(Vector::from(size) / 2.0), 0.0),
            Shape::Sphere(radius) => Form::primitive(Cuboid::new(Vector::ZERO), radius),
            Shape::Capsule { height, radius } => {
                Form::primitive(Cuboid::new(Vector::Z * height / 2.0), radius)
            }
            Shape::Cylinder { height, radius } => {
                pose *= upright;
                Form::primitive(Cylinder::new(height / 2.0, radius), 0.0)
            }
            Shape::Cone { height, radius } => {
                pose *= upright;
                Form::primitive(Cone::new(height / 2.0, radius), 0.0)
            }
            Shape::Plane(coefficients) => {
                pose *= plane_pose(coefficients)?;
                Form::primitive(Cuboid::new(Vector::new(PLANE_REACH, PLANE_REACH, 0.0)), 0.0)
            }
            Shape::Mesh(ref source) => return Ok(Solid { pose, form: self.mesh(source)? }),
        };
        Ok(Solid { pose, form: Arc::new(form) })
    }

    fn mesh(&mut self, source: &MeshSource) -> Result<Arc<Form>, String> {
        match source {
            MeshSource::File { file, scale } => self.mesh_file(file, *scale),
            MeshSource::Triangles { vertices, triangles } => {
                let corner = |index: u32| {
                    vertices.get(index as usize).map(|&at| Vector::from(at)).ok_or_else(|| {
                        format!(
                            "a triangle names vertex {index} of {}; count from 0",
                            vertices.len()
                        )
                    })
                };
                let corners =
                    triangles.iter().map(|&[a, b, c]| Ok([corner(a)?, corner(b)?, corner(c)?]));
                self.mesh_form(&corners.collect::<Result<Vec<_>, String>>()?, Vector::ONE)
            }
        }
    }

    fn mesh_file(&mut self, name: &str, scale: [f64; 3]) -> Result<Arc<Form>, String> {
        if !scale.iter().all(|factor| factor.is_normal()) {
            return Err(format!("the scale is {scale:?}; use finite numbers other than 0"));
        }
        let key = (self.finder.find(name)?, scale.map(f64::to_bits));
        if let Some(form) = self.files.get(&key) {
            return Ok(form.clone());
        }
        let triangles = mesh_file::read(&key.0)?;
        let form = self.mesh_form(&triangles, scale.into());
        let form = form.map_err(|problem| format!("{}: {problem}", key.0.display()))?;
        self.files.insert(key, form.clone());
        Ok(form)
    }

    fn mesh_form(&mut self, triangles: &[[Vector; 3]], scale: Vector) -> Result<Arc<Form>, String> {
        self.triangles += triangles.len();
        if self.triangles > MAX_TRIANGLES {
            return Err(too_many_triangles());
        }
        Ok(Arc::new(Form::mesh(Mesh::new(triangles, scale)?)))
    }
}

pub(crate) fn too_many_triangles() -> String {
    format!("the meshes have more than {MAX_TRIANGLES} triangles; use simpler ones")
}

/// A frame whose xy plane is the plane.
fn plane_pose([a, b, c, d]: [f64; 4]) -> Result<Pose, String> {
    let normal = Vector::new(a, b, c);
    let distance = -d / normal.length();
    let normal =
        normal.try_normalize().filter(|_| distance.abs() <= MAX_LENGTH).ok_or_else(|| {
            format!(
                "the plane {:?} needs a normal, and must lie within {MAX_LENGTH} m",
                [a, b, c, d]
            )
        })?;
    // Between opposite vectors the shortest arc is ill-conditioned, and either normal will do.
    let upwards = if normal.z < 0.0 { -normal } else { normal };
    Ok(Pose::from_parts(normal * distance, Rotation::from_rotation_arc(Vector::Z, upwards)))
}
