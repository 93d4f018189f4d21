//! `--scene` files.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde_json::Value;
use tem_runtime::{Failure, SceneUpdate};

use crate::cell::bad_config;

const MAX_SCENE_BYTES: u64 = 64 << 20;

/// A scene file. Its meshes are named relative to it.
pub fn read_scene(path: &Path) -> Result<SceneUpdate, Failure> {
    let mut scene: SceneUpdate = parse_scene(path)?;
    scene.resolve_files_in(&folder_of(path)?);
    Ok(scene)
}

/// The same as JSON, for a server that has another working directory.
pub fn read_scene_as_json(path: &Path) -> Result<Value, Failure> {
    let mut scene = parse_scene(path)?;
    resolve_meshes(&mut scene, &folder_of(path)?);
    Ok(scene)
}

fn resolve_meshes(value: &mut Value, folder: &Path) {
    let file = value
        .get_mut("mesh")
        .and_then(|mesh| if mesh.is_string() { Some(mesh) } else { mesh.get_mut("file") });
    match file {
        Some(Value::String(file)) if !file.contains("://") => {
            *file = folder.join(&*file).display().to_string()
        }
        Some(_) => {}
        None => match value {
            Value::Array(items) => items.iter_mut().for_each(|item| resolve_meshes(item, folder)),
            Value::Object(map) => map.values_mut().for_each(|item| resolve_meshes(item, folder)),
            _ => {}
        },
    }
}

fn folder_of(file: &Path) -> Result<PathBuf, Failure> {
    Ok(std::path::absolute(file).map_err(bad_config)?.with_file_name(""))
}

fn parse_scene<T: DeserializeOwned>(path: &Path) -> Result<T, Failure> {
    let text = tem_text::read(path, MAX_SCENE_BYTES).map_err(bad_config)?;
    tem_text::parse_yaml(&text, &path.display().to_string()).map_err(bad_config)
}
