//! What lies inside a mesh.

use std::f64::consts::TAU;

use parry3d_f64::math::Vector;

use super::mesh::Mesh;

/// Along no axis or diagonal, so that it does not meet the edges of regular shapes.
const RAY: Vector = Vector::new(0.531_872_946_1, 0.718_304_659_7, 0.448_513_027_3);

pub(super) struct Interior {
    /// One vertex of each connected shell.
    pub(super) probes: Vec<Vector>,
    /// By vertex: whether its shell is without holes.
    closed: Vec<bool>,
}

impl Interior {
    pub(super) fn of(mesh: &Mesh) -> Self {
        let edges = mesh.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        let mut edges: Vec<_> = edges.map(|[a, b]| [a.min(b), a.max(b)]).collect();
        edges.retain(|[a, b]| a != b);
        edges.sort_unstable();
        let shells = shells(mesh.vertices.len(), &edges);
        let mut shell_closed = vec![true; shells.len()];
        for rim in edges.chunk_by(|a, b| a == b).filter(|uses| uses.len() == 1) {
            shell_closed[shells[rim[0][0] as usize]] = false;
        }
        let firsts = (0..shells.len()).filter(|&vertex| shells[vertex] == vertex);
        Self {
            probes: firsts.map(|vertex| mesh.vertices[vertex]).collect(),
            closed: shells.iter().map(|&shell| shell_closed[shell]).collect(),
        }
    }

    /// Crossings tell inside from outside however the triangles face. The winding number adds
    /// where closed shells overlap, and sees past holes.
    pub(super) fn contains(&self, mesh: &Mesh, point: Vector, despite_holes: bool) -> bool {
        let (mut odd, mut closed_winding, mut open_winding) = (false, 0.0, 0.0);
        for triangle in &mesh.triangles {
            let corners = triangle.map(|vertex| mesh.vertices[vertex as usize] - point);
            if self.closed[triangle[0] as usize] {
                odd ^= ray_crosses(corners);
                closed_winding += winding(corners);
            } else if despite_holes {
                open_winding += winding(corners);
            }
        }
        odd || closed_winding.abs() > 1.5 || open_winding.abs() > 0.75
    }
}

/// By vertex, the first vertex of its shell.
fn shells(vertices: usize, edges: &[[u32; 2]]) -> Vec<usize> {
    let mut parents: Vec<usize> = (0..vertices).collect();
    let root = |parents: &mut [usize], mut vertex: usize| {
        while parents[vertex] != vertex {
            parents[vertex] = parents[parents[vertex]];
            vertex = parents[vertex];
        }
        vertex
    };
    for edge in edges {
        let [a, b] = edge.map(|vertex| root(&mut parents, vertex as usize));
        parents[a.max(b)] = a.min(b);
    }
    (0..vertices).map(|vertex| root(&mut parents, vertex)).collect()
}

fn ray_crosses([a, b, c]: [Vector; 3]) -> bool {
    let volume = a.dot(b.cross(c));
    [a.cross(b), b.cross(c), c.cross(a)].iter().all(|side| side.dot(RAY) * volume > 0.0)
}

/// The signed share of all directions from the origin that meet the triangle.
fn winding(corners: [Vector; 3]) -> f64 {
    let [a, b, c] = corners.map(Vector::normalize_or_zero);
    a.dot(b.cross(c)).atan2(1.0 + a.dot(b) + b.dot(c) + c.dot(a)) / TAU
}
