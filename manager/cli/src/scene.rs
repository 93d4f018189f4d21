//! `--scene` files.

use std::{collections::BTreeMap, path::Path};

use serde::de::IgnoredAny;
use tem_runtime::{Failure, SceneUpdate};
use tem_text::parse_yaml;

const MAX_SCENE_BYTES: u64 = 64 << 20;

/// A scene file. Its meshes lie relative to it, and get names that hold in any working directory.
pub fn read_scene(path: &Path) -> Result<SceneUpdate, Failure> {
    let text = tem_text::read(path, MAX_SCENE_BYTES).map_err(Failure::bad_config)?;
    let name = path.display().to_string();
    let mut scene: SceneUpdate = parse_yaml(&text, &name).map_err(Failure::bad_config)?;
    // A failed export must not pass for a cell without obstacles.
    let is_blank = |keys: BTreeMap<String, Option<IgnoredAny>>| keys.values().all(Option::is_none);
    if scene == SceneUpdate::default() && parse_yaml(&text, &name).is_ok_and(is_blank) {
        let remedy = "list objects under `add`, or write `add: []` for none";
        return Err(Failure::bad_config(format!("{name}: the scene is empty; {remedy}")));
    }
    let file = std::path::absolute(path).map_err(Failure::bad_config)?;
    scene.resolve_files_in(&file.with_file_name(""));
    Ok(scene)
}
