//! tem against rclpy on Fast DDS, and against Cyclone DDS.

#![expect(clippy::unwrap_used, reason = "the helpers of tests may panic too")]

mod layouts;
mod ros2_control;
mod simple;

use std::process::Command;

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
