//! STL, binary or text.

use std::io;

use parry3d_f64::math::Vector;

/// A binary file's header and count, and one triangle of it.
const HEADER_BYTES: usize = 84;
const TRIANGLE_BYTES: usize = 50;

pub(super) fn read(bytes: Vec<u8>) -> io::Result<Vec<[Vector; 3]>> {
    let scene = load(bytes)?;
    let triangles = scene.meshes.iter().flat_map(|mesh| {
        let corner = |index: u32| Vector::from(mesh.vertices[index as usize].map(f64::from));
        mesh.faces.iter().map(move |face| face.map(corner))
    });
    Ok(triangles.collect())
}

/// Binary files may begin with `solid` too, and the loader would take a file that is cut off
/// after a triangle for a whole one. So the form is settled here.
fn load(mut bytes: Vec<u8>) -> io::Result<mesh_loader::Scene> {
    let count = bytes.get(..HEADER_BYTES).and_then(<[u8]>::last_chunk);
    let count = count.map_or(u32::MAX, |count| u32::from_le_bytes(*count)) as usize;
    let length = count.saturating_mul(TRIANGLE_BYTES).saturating_add(HEADER_BYTES);
    if length <= bytes.len() {
        // A count may be too low, and is then ignored; padding after the last triangle is too.
        bytes.truncate(bytes.len() - (bytes.len() - length) % TRIANGLE_BYTES);
        bytes[..HEADER_BYTES].fill(0);
        return mesh_loader::stl::from_slice(&bytes);
    }
    let text = tem_text::decode(&bytes, "").unwrap_or_default().to_ascii_lowercase();
    if !text.trim_start().starts_with("solid") || !text.contains("endsolid") {
        return Err(io::Error::other("it is cut off, or no STL file; export it again"));
    }
    let ascii: Vec<u8> = text.bytes().filter(u8::is_ascii).collect();
    mesh_loader::stl::from_slice(&ascii)
}
