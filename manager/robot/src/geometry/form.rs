//! A shape as a tree of convex hulls, whose leaves are the shape itself.

use std::ops::Range;

use parry3d_f64::{
    bounding_volume::Aabb,
    math::{Pose, Vector},
    shape::{Shape, SupportMap},
};

use super::{interior::Interior, mesh::Mesh};

/// A node with more triangles is bounded by its box, as scanning its vertices would be slow.
const MAX_HULL_TRIANGLES: usize = 2048;

pub(crate) struct Form {
    /// The root is the first.
    nodes: Vec<Node>,
    content: Content,
    /// The shape is what lies this near to the leaves. It makes spheres and capsules exact.
    pub(crate) rounding: f64,
}

enum Content {
    Primitive(Box<dyn SupportMap + Send + Sync>),
    Mesh { mesh: Mesh, interior: Interior, hull_vertices: Vec<u32> },
}

/// A convex set around some of the shape.
pub(crate) struct Node {
    /// A point of the set.
    pub(crate) centre: Vector,
    /// The shape's part lies this near to `centre`.
    pub(crate) radius: f64,
    pub(crate) children: Option<[u32; 2]>,
    bounds: Aabb,
    /// Where its vertices are in `hull_vertices`; empty if the set is `bounds`.
    vertices: Range<u32>,
}

impl Form {
    /// A convex shape that holds its frame's origin.
    pub(super) fn primitive(shape: impl Shape + SupportMap, rounding: f64) -> Self {
        let bounds = shape.compute_aabb(&Pose::IDENTITY);
        let sphere = shape.compute_local_bounding_sphere();
        let radius = sphere.radius + sphere.center.length();
        let root = Node { centre: Vector::ZERO, radius, children: None, bounds, vertices: 0..0 };
        Self { nodes: vec![root], content: Content::Primitive(Box::new(shape)), rounding }
    }

    pub(super) fn mesh(mesh: Mesh) -> Self {
        let mut builder = Builder {
            vertices: &mesh.vertices,
            nodes: Vec::with_capacity(2 * mesh.triangles.len()),
            hull_vertices: Vec::new(),
            last_seen_in: vec![u32::MAX; mesh.vertices.len()],
        };
        builder.add(&mut mesh.triangles.clone());
        let Builder { nodes, hull_vertices, .. } = builder;
        let content = Content::Mesh { interior: Interior::of(&mesh), mesh, hull_vertices };
        Self { nodes, content, rounding: 0.0 }
    }

    pub(crate) fn node(&self, index: u32) -> &Node {
        &self.nodes[index as usize]
    }

    pub(crate) fn triangle_count(&self) -> usize {
        match &self.content {
            Content::Primitive(_) => 0,
            Content::Mesh { mesh, .. } => mesh.triangles.len(),
        }
    }

    /// The point of a node's set that lies furthest in `direction`.
    pub(super) fn support(&self, node: &Node, direction: Vector) -> Vector {
        let (vertices, hull_vertices) = match &self.content {
            Content::Primitive(shape) => return shape.local_support_point(direction),
            Content::Mesh { mesh, hull_vertices, .. } => (&mesh.vertices, hull_vertices),
        };
        if node.vertices.is_empty() {
            return Vector::select(
                direction.cmpge(Vector::ZERO),
                node.bounds.maxs,
                node.bounds.mins,
            );
        }
        let mut best = (f64::NEG_INFINITY, 0);
        for &index in &hull_vertices[node.vertices.start as usize..node.vertices.end as usize] {
            let reach = vertices[index as usize].dot(direction);
            if reach > best.0 {
                best = (reach, index);
            }
        }
        vertices[best.1 as usize]
    }

    /// One point of each connected piece.
    pub(crate) fn probes(&self) -> &[Vector] {
        match &self.content {
            Content::Primitive(_) => &[Vector::ZERO],
            Content::Mesh { interior, .. } => &interior.probes,
        }
    }

    /// Whether `point` may be in a part of the solid that the leaves do not fill.
    pub(crate) fn may_enclose(&self, point: Vector) -> bool {
        self.triangle_count() > 0 && self.node(0).bounds.contains_local_point(point)
    }

    /// Whether the triangles enclose `point`. A mesh with holes encloses only if `despite_holes`.
    pub(crate) fn encloses(&self, point: Vector, despite_holes: bool) -> bool {
        match &self.content {
            Content::Primitive(_) => false,
            Content::Mesh { mesh, interior, .. } => interior.contains(mesh, point, despite_holes),
        }
    }
}

struct Builder<'a> {
    vertices: &'a [Vector],
    nodes: Vec<Node>,
    hull_vertices: Vec<u32>,
    /// By vertex: the last node that listed it.
    last_seen_in: Vec<u32>,
}

impl Builder<'_> {
    fn add(&mut self, triangles: &mut [[u32; 3]]) -> u32 {
        let index = self.nodes.len() as u32;
        let node = self.node(index, triangles);
        self.nodes.push(node);
        if triangles.len() > 1 {
            let middle =
                |t: &[u32; 3]| t.iter().map(|&i| self.vertices[i as usize]).sum::<Vector>();
            let axis = Aabb::from_points(triangles.iter().map(middle)).extents().max_position();
            let half = triangles.len() / 2;
            triangles
                .select_nth_unstable_by(half, |a, b| middle(a)[axis].total_cmp(&middle(b)[axis]));
            let (low, high) = triangles.split_at_mut(half);
            self.nodes[index as usize].children = Some([self.add(low), self.add(high)]);
        }
        index
    }

    fn node(&mut self, index: u32, triangles: &[[u32; 3]]) -> Node {
        let start = self.hull_vertices.len();
        for &vertex in triangles.as_flattened() {
            if std::mem::replace(&mut self.last_seen_in[vertex as usize], index) != index {
                self.hull_vertices.push(vertex);
            }
        }
        let points = self.hull_vertices[start..].iter().map(|&i| self.vertices[i as usize]);
        let centre = points.clone().sum::<Vector>() / points.len() as f64;
        let radius =
            points.clone().map(|at| at.distance_squared(centre)).fold(0.0, f64::max).sqrt();
        let bounds = Aabb::from_points(points);
        if triangles.len() > MAX_HULL_TRIANGLES {
            self.hull_vertices.truncate(start);
        }
        let vertices = start as u32..self.hull_vertices.len() as u32;
        Node { centre, radius, children: None, bounds, vertices }
    }
}
