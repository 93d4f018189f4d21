//! The suite's field-only definitions against the upstream ones.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use tem_ros2_tests::definitions::{own_folder, parse};

/// The reference data has no copy of these.
const WITHOUT_REFERENCE: [&str; 2] = [
    "jazzy/control_msgs/msg/JointTrajectoryControllerState.msg",
    "jazzy/control_msgs/msg/SpeedScalingFactor.msg",
];

fn reference_data() -> PathBuf {
    env::var_os("TEM_REFERENCE_DATA").expect("cargo xtask conformance sets it").into()
}

/// The files at `<distribution>/<package>/<kind>/<file>`, relative to `root`.
fn definitions(root: &Path) -> Vec<String> {
    let children = |path: &PathBuf| fs::read_dir(path).into_iter().flatten().flatten();
    let mut paths = vec![root.to_owned()];
    for _ in 0..4 {
        paths = paths.iter().flat_map(children).map(|entry| entry.path()).collect();
    }
    let relative = paths.iter().filter_map(|path| path.strip_prefix(root).ok()?.to_str());
    let mut files: Vec<_> = relative.map(str::to_owned).collect();
    files.sort();
    files
}

#[test]
#[ignore = "run by cargo xtask conformance"]
fn our_definitions_have_the_upstream_fields() {
    let upstream = reference_data().join("ros2/interfaces");
    let mut files = definitions(&own_folder());
    files.retain(|file| !WITHOUT_REFERENCE.contains(&file.as_str()));
    assert_eq!(files, definitions(&upstream));
    for file in &files {
        let package = file.split('/').nth(1).unwrap();
        let ours = parse(&own_folder().join(file), package);
        assert_eq!(ours, parse(&upstream.join(file), package), "{file}");
    }
    println!("{} definitions agree", files.len());
}
