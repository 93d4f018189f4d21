//! Wavefront OBJ.

use std::io;

use parry3d_f64::math::Vector;

use super::fan;
use crate::geometry::{MAX_TRIANGLES, too_many_triangles};

/// Only positions are read, so nothing about normals, textures or materials can fail a file.
pub(super) fn read(bytes: &[u8]) -> io::Result<Vec<[Vector; 3]>> {
    let text = tem_text::decode(bytes, "the mesh").map_err(io::Error::other)?;
    let (mut vertices, mut triangles, mut words) = (Vec::new(), Vec::new(), Vec::new());
    for (line, number) in text.lines().zip(1..) {
        let line = line.split('#').next().unwrap_or_default().trim_end();
        words.extend(line.trim_end_matches('\\').split_whitespace());
        if line.ends_with('\\') {
            continue;
        }
        let fault = |problem: &str| io::Error::other(format!("line {number}: {problem}"));
        match &words[..] {
            ["v", numbers @ ..] => {
                let at = |axis: usize| numbers.get(axis)?.parse().ok();
                let vertex = at(0).zip(at(1)).zip(at(2)).map(|((x, y), z)| Vector::new(x, y, z));
                vertices.push(vertex.ok_or_else(|| fault("a vertex needs three numbers"))?);
            }
            ["f", names @ ..] => {
                let corners: Option<Vec<_>> =
                    names.iter().map(|name| corner(name, &vertices)).collect();
                let corners = corners.ok_or_else(|| fault("a face names no vertex above it"))?;
                triangles.extend(fan(&corners));
            }
            _ => {}
        }
        if triangles.len() > MAX_TRIANGLES {
            return Err(io::Error::other(too_many_triangles()));
        }
        words.clear();
    }
    Ok(triangles)
}

/// Such as `7/2/2`. Vertices count from 1, or backwards from -1.
fn corner(name: &str, vertices: &[Vector]) -> Option<Vector> {
    let number: isize = name.split('/').next()?.parse().ok()?;
    let index = if number > 0 {
        Some(number as usize - 1)
    } else {
        vertices.len().checked_add_signed(number)
    };
    vertices.get(index?).copied()
}
