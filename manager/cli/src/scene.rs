//! `--scene` files.

use std::path::Path;

use tem_runtime::{Failure, SceneUpdate};

const MAX_SCENE_BYTES: u64 = 64 << 20;

/// A scene file. Its meshes lie relative to it, and get names that hold in any working directory.
pub fn read_scene(path: &Path) -> Result<SceneUpdate, Failure> {
    let text = tem_text::read(path, MAX_SCENE_BYTES).map_err(Failure::bad_config)?;
    let mut scene: SceneUpdate =
        tem_text::parse_yaml(&text, &path.display().to_string()).map_err(Failure::bad_config)?;
    let file = std::path::absolute(path).map_err(Failure::bad_config)?;
    scene.resolve_files_in(&file.with_file_name(""));
    Ok(scene)
}
