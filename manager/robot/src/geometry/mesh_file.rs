//! Reads the triangles of a mesh file.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use parry3d_f64::math::Vector;

use super::{MAX_TRIANGLES, collada, too_many_triangles};

pub(super) const MAX_BYTES: u64 = 256 << 20;

/// An STL file's header and count, and one triangle of it.
const STL_HEADER_BYTES: usize = 84;
const STL_TRIANGLE_BYTES: usize = 50;

pub(super) fn read(path: &Path) -> Result<Vec<[Vector; 3]>, String> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let triangles = match extension.to_str() {
        Some("dae") => return collada::read(path).map_err(|error| error.to_string()),
        Some("stl" | "stlb") => bytes(path).and_then(stl).map(|scene| triangles(&scene)),
        Some("obj") => bytes(path).and_then(|bytes| obj(&bytes)),
        _ => Err(io::Error::other("only STL, OBJ and DAE meshes are read; convert it")),
    };
    triangles.map_err(|error| format!("{}: {error}", path.display()))
}

fn triangles(scene: &mesh_loader::Scene) -> Vec<[Vector; 3]> {
    let triangles = scene.meshes.iter().flat_map(|mesh| {
        let corner = |index: u32| Vector::from(mesh.vertices[index as usize].map(f64::from));
        mesh.faces.iter().map(move |face| face.map(corner))
    });
    triangles.collect()
}

fn bytes(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(io::Error::other(format!("it is over {} MiB; simplify it", MAX_BYTES >> 20)));
    }
    if bytes.starts_with(b"version https://git-lfs") {
        return Err(io::Error::other("it is a Git LFS pointer; run `git lfs pull`"));
    }
    Ok(bytes)
}

/// Binary files may begin with `solid` too, and the loader would take a file that is cut off
/// after a triangle for a whole one. So the form is settled here.
fn stl(mut bytes: Vec<u8>) -> io::Result<mesh_loader::Scene> {
    let count = bytes.get(..STL_HEADER_BYTES).and_then(<[u8]>::last_chunk);
    let count = count.map_or(u32::MAX, |count| u32::from_le_bytes(*count)) as usize;
    let length = count.saturating_mul(STL_TRIANGLE_BYTES).saturating_add(STL_HEADER_BYTES);
    if length <= bytes.len() {
        // A count may be too low, and is then ignored; padding after the last triangle is too.
        bytes.truncate(bytes.len() - (bytes.len() - length) % STL_TRIANGLE_BYTES);
        bytes[..STL_HEADER_BYTES].fill(0);
        return mesh_loader::stl::from_slice(&bytes);
    }
    let text = tem_text::decode(&bytes, "").unwrap_or_default().to_ascii_lowercase();
    if !text.trim_start().starts_with("solid") || !text.contains("endsolid") {
        return Err(io::Error::other("it is cut off, or no STL file; export it again"));
    }
    let ascii: Vec<u8> = text.bytes().filter(u8::is_ascii).collect();
    mesh_loader::stl::from_slice(&ascii)
}

/// Only positions are read, so nothing about normals, textures or materials can fail a file.
fn obj(bytes: &[u8]) -> io::Result<Vec<[Vector; 3]>> {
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

/// Triangles that cover a polygon; a concave one is more than covered.
pub(super) fn fan(polygon: &[Vector]) -> impl Iterator<Item = [Vector; 3]> {
    polygon.windows(2).skip(1).map(|side| [polygon[0], side[0], side[1]])
}
