//! The `ros2_control` plugin: it asks controller managers which controllers there are, and has
//! them switched.

mod chains;
mod config;
mod discovery;
mod manager;
mod switching;

use tem_plugin_api::{Descriptor, Driver, Host, Inspection, Plugin, Result, Setup, export_plugin};
use tem_ros2_link::driver::{DriverOptions, RosDriver};

use crate::{config::Config, discovery::Discovery};

export_plugin!(Ros2Control);

const SINGLE_CLASSES: [&str; 2] = [
    "moveit_ros_control_interface/Ros2ControlManager",
    "moveit_ros_control_interface/MoveItControllerManager",
];
const MULTI_CLASSES: [&str; 2] = [
    "moveit_ros_control_interface/Ros2ControlMultiManager",
    "moveit_ros_control_interface/MoveItMultiControllerManager",
];

struct Ros2Control;

impl Plugin for Ros2Control {
    fn describe() -> Descriptor {
        let descriptor = Descriptor::new("ros2_control", env!("CARGO_PKG_VERSION"));
        SINGLE_CLASSES.into_iter().chain(MULTI_CLASSES).fold(descriptor, Descriptor::alias)
    }

    fn inspect(setup: &Setup) -> Result<Inspection> {
        let mut inspection = Inspection::default();
        let options = DriverOptions::read(setup, &mut inspection.warnings)?;
        Config::read(setup, &options.settings)?;
        Ok(inspection)
    }

    fn open(setup: &Setup, host: Host) -> Result<Box<dyn Driver>> {
        let options = DriverOptions::read(setup, &mut Vec::new())?;
        let config = Config::read(setup, &options.settings)?;
        Ok(Box::new(RosDriver::discovering(options, || Discovery::new(config), host)?))
    }
}
