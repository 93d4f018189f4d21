//! Reads the triangles of a mesh file.

mod collada;
mod obj;
mod stl;

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use parry3d_f64::math::Vector;

const MAX_BYTES: u64 = 256 << 20;

pub(super) fn read(path: &Path) -> Result<Vec<[Vector; 3]>, String> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let triangles = match extension.to_str() {
        Some("dae") => return collada::read(path).map_err(|error| error.to_string()),
        Some("stl" | "stlb") => bytes(path).and_then(stl::read),
        Some("obj") => bytes(path).and_then(|bytes| obj::read(&bytes)),
        _ => Err(io::Error::other("only STL, OBJ and DAE meshes are read; convert it")),
    };
    triangles.map_err(|error| format!("{}: {error}", path.display()))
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

/// Triangles that cover a polygon; a concave one is more than covered.
fn fan(polygon: &[Vector]) -> impl Iterator<Item = [Vector; 3]> {
    polygon.windows(2).skip(1).map(|side| [polygon[0], side[0], side[1]])
}
