//! A collision object's geometry.

use std::iter;

use tem_robot::{MeshSource, PosedShape, SceneObject, Shape};
use tem_ros2_link::msg::{
    common::{Pose, Vector3},
    moveit::{CollisionObject, Mesh, SolidPrimitive},
};

const NO_ROTATION: [f64; 4] = [0.0, 0.0, 0.0, 1.0];

/// A position and an orientation.
pub(super) fn placement(pose: &Pose) -> ([f64; 3], [f64; 4]) {
    let turn = &pose.orientation;
    let orientation = [turn.x, turn.y, turn.z, turn.w];
    // MoveIt takes a quaternion that was left at zero as no rotation.
    (coordinates(&pose.position), if orientation == [0.0; 4] { NO_ROTATION } else { orientation })
}

fn coordinates(point: &Vector3) -> [f64; 3] {
    [point.x, point.y, point.z]
}

/// Each shape, placed within the object.
pub(super) fn shapes(message: &CollisionObject) -> Result<Vec<PosedShape>, String> {
    let primitives = message.primitives.iter().map(primitive).collect::<Result<Vec<_>, _>>()?;
    let meshes = message.meshes.iter().map(mesh).collect();
    let planes = message.planes.iter().map(|plane| Shape::Plane(plane.coef)).collect();
    let lists = [
        (primitives, &message.primitive_poses),
        (meshes, &message.mesh_poses),
        (planes, &message.plane_poses),
    ];
    let mut all = Vec::new();
    for (shapes, poses) in lists {
        let placements = poses.iter().map(placement).chain(iter::repeat(([0.0; 3], NO_ROTATION)));
        let posed = iter::zip(shapes, placements);
        all.extend(posed.map(|(shape, (position, orientation))| PosedShape {
            shape,
            position,
            orientation,
        }));
    }
    Ok(all)
}

/// The object in the frame of its header.
pub(super) fn object(message: &CollisionObject) -> Result<SceneObject, String> {
    let mut object = SceneObject::new(&message.id, shapes(message)?);
    object.frame = Some(message.header.frame_id.clone());
    (object.position, object.orientation) = placement(&message.pose);
    // To MoveIt a lone shape's pose is the object's, and that is the one that a move replaces.
    if let ([shape], ([0.0, 0.0, 0.0], NO_ROTATION)) =
        (&mut object.shapes[..], placement(&message.pose))
    {
        std::mem::swap(&mut object.position, &mut shape.position);
        std::mem::swap(&mut object.orientation, &mut shape.orientation);
    }
    Ok(object)
}

fn primitive(primitive: &SolidPrimitive) -> Result<Shape, String> {
    Ok(match (primitive.r#type, &primitive.dimensions[..]) {
        (SolidPrimitive::BOX, &[x, y, z]) => Shape::Box([x, y, z]),
        (SolidPrimitive::SPHERE, &[radius, ..]) => Shape::Sphere(radius),
        (SolidPrimitive::CYLINDER, &[height, radius, ..]) => Shape::Cylinder { height, radius },
        (SolidPrimitive::CONE, &[height, radius, ..]) => Shape::Cone { height, radius },
        (kind, sizes) => {
            return Err(format!(
                "a primitive of type {kind} with {} dimensions is no box, sphere, cylinder or cone",
                sizes.len()
            ));
        }
    })
}

fn mesh(mesh: &Mesh) -> Shape {
    Shape::Mesh(MeshSource::Triangles {
        vertices: mesh.vertices.iter().map(coordinates).collect(),
        triangles: mesh.triangles.iter().map(|triangle| triangle.vertex_indices).collect(),
    })
}
