//! Triangles that share their corners.

use std::collections::HashMap;

use parry3d_f64::math::Vector;

use crate::shape::MAX_LENGTH;

/// Corners that agree to this many parts of a metre are one, which closes exporters' seams.
const WELD_GRID: f64 = 1e7;

pub(super) struct Mesh {
    pub(super) vertices: Vec<Vector>,
    /// At least one.
    pub(super) triangles: Vec<[u32; 3]>,
}

impl Mesh {
    pub(super) fn new(triangles: &[[Vector; 3]], scale: Vector) -> Result<Self, String> {
        if triangles.is_empty() {
            return Err("the mesh has no triangle".to_owned());
        }
        let out_of_range = |at: &Vector| !at.abs().cmple(Vector::splat(MAX_LENGTH)).all();
        if let Some(at) = triangles.as_flattened().iter().map(|&at| at * scale).find(out_of_range) {
            return Err(format!("a vertex is at {at}; it must lie within {MAX_LENGTH} m"));
        }
        let (mut vertices, mut known) = (Vec::new(), HashMap::with_capacity(triangles.len() / 2));
        let mut weld = |corner: Vector| {
            let at = corner * scale;
            *known.entry(at.to_array().map(|x| (x * WELD_GRID).round() as i64)).or_insert_with(
                || {
                    vertices.push(at);
                    vertices.len() as u32 - 1
                },
            )
        };
        let mut triangles: Vec<_> =
            triangles.iter().map(|corners| corners.map(&mut weld)).collect();
        // Some exporters write each face twice, once for each side.
        let corner_set = |triangle: &[u32; 3]| {
            let mut sorted = *triangle;
            sorted.sort_unstable();
            sorted
        };
        triangles.sort_by_cached_key(corner_set);
        triangles.dedup_by_key(|triangle| corner_set(triangle));
        Ok(Self { vertices, triangles })
    }
}
