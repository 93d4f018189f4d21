//! tem against rclpy on Fast DDS, and against Cyclone DDS.

#![expect(clippy::unwrap_used, reason = "the helpers of tests may panic too")]

mod layouts;
mod ros2_control;
mod run;
mod serve;
mod simple;

use std::{
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
};

use serde_json::Value;

/// The `tem` binary, built from the sources as they are.
static TEM: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    // With the whole workspace and a test, dependencies have the features that `cargo test` built.
    cargo.args("build --offline --workspace --test e2e --bin tem".split(' '));
    cargo.arg("--message-format=json-render-diagnostics");
    // Build scripts that watch these would run again.
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("CARGO_PKG_")) {
        cargo.env_remove(name);
    }
    let output = cargo.current_dir(root()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    messages
        .filter_map(|message| Some(message.ok()?["executable"].as_str()?.into()))
        .find(|path: &PathBuf| path.ends_with("tem"))
        .unwrap()
});

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// Gives loopback Ethernet's MTU until it is dropped. Its own is too large to need fragments.
struct EthernetMtu;

impl EthernetMtu {
    fn set() -> Self {
        assert!(tem_ros2_tests::is_isolated());
        set_mtu("1500");
        Self
    }
}

impl Drop for EthernetMtu {
    fn drop(&mut self) {
        set_mtu("65536");
    }
}

fn set_mtu(bytes: &str) {
    assert!(
        Command::new("ip").args(["link", "set", "lo", "mtu", bytes]).status().unwrap().success()
    );
}
