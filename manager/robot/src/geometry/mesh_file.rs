//! Reads the triangles of a mesh file.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use parry3d_f64::math::Vector;

use super::collada;

pub(super) const MAX_BYTES: u64 = 256 << 20;

/// An STL file's header and count, and one triangle of it.
const STL_HEADER_BYTES: usize = 84;
const STL_TRIANGLE_BYTES: usize = 50;

pub(super) fn read(path: &Path) -> Result<Vec<[Vector; 3]>, String> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let scene = match extension.to_str() {
        Some("dae") => return collada::read(path).map_err(|error| error.to_string()),
        Some("stl" | "stlb") => bytes(path).and_then(stl),
        Some("obj") => obj(path),
        _ => Err(io::Error::other("only STL, OBJ and DAE meshes are read; convert it")),
    };
    let scene = scene.map_err(|error| format!("{}: {error}", path.display()))?;
    let triangles = scene.meshes.iter().flat_map(|mesh| {
        let corner = |index: u32| Vector::from(mesh.vertices[index as usize].map(f64::from));
        mesh.faces.iter().map(move |face| face.map(corner))
    });
    Ok(triangles.collect())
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

fn obj(path: &Path) -> io::Result<mesh_loader::Scene> {
    let text = tem_text::decode(&bytes(path)?, "the mesh").map_err(io::Error::other)?;
    let no_materials = |_: &Path| Err::<Vec<u8>, _>(io::ErrorKind::Unsupported.into());
    mesh_loader::obj::from_slice(text.as_bytes(), None, no_materials)
}
