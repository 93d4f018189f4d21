//! The parts of the binary that know which plugins are ROS 2.

use std::sync::Arc;

use tem_plugin_api::abi::LibHeader;
use tem_ros2_server::Ros2Server;
use tem_runtime::{Config, Failure, Manager};

pub static PLUGINS: [&LibHeader; 2] =
    [&tem_plugin_simple::PLUGIN, &tem_plugin_ros2_control::PLUGIN];
const PLUGIN_NAMES: [&str; 2] = ["simple", "ros2_control"];

/// `tem serve --ros2`.
pub fn serve(manager: &Arc<Manager>, config: &Config) -> Result<Ros2Server, Failure> {
    Ros2Server::start(Arc::clone(manager), config, &PLUGIN_NAMES).map_err(Failure::bad_config)
}
