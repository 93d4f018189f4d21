use std::ops::{Deref, DerefMut};

use serde_json::{Value, json};
use tem_plugin_api::{
    ControllerConfig, Event, Goal, GoalId, Header, Options, Part, Setup, TrackData, Trajectory,
    abi::LibHeader,
};
use tem_test_support::StandIn;

use crate::is_isolated;

/// A controller's entry.
pub fn controller(name: &str, kind: &str, joints: &[&str], options: Value) -> ControllerConfig {
    let mut entry = ControllerConfig::new(name, joints.to_vec(), Options::new(name, options));
    entry.kind = kind.to_owned();
    entry
}

/// Every joint goes from 0 to 1, with velocities and accelerations.
pub fn ramp(joints: &[&str], points: usize, seconds: f64) -> TrackData {
    let fractions = (0..points).map(|point| point as f64 / (points - 1) as f64);
    TrackData {
        names: joints.iter().map(|joint| (*joint).to_owned()).collect(),
        times: fractions.clone().map(|fraction| fraction * seconds).collect(),
        positions: fractions.flat_map(|fraction| vec![fraction; joints.len()]).collect(),
        velocities: vec![1.0 / seconds; points * joints.len()],
        accelerations: vec![0.0; points * joints.len()],
        efforts: Vec::new(),
    }
}

/// A ROS 2 driver, with a test as its host.
pub struct Rig(StandIn);

impl Rig {
    /// Opens `plugin` with these controllers and top-level keys.
    pub fn open(plugin: &'static LibHeader, entries: Vec<ControllerConfig>, keys: Value) -> Self {
        assert!(is_isolated(), "DDS must not reach a network; use `cargo xtask interop ros2`");
        // A busy machine holds a Python peer up for longer than a controller would ever be.
        let mut globals = json!({"silence_timeout": 20, "accept_timeout": 40, "cancel_timeout": 20,
            "ros_domain_id": 0, "ros_distro": "jazzy",
            "rmw_implementation": "rmw_fastrtps_cpp"});
        for (key, value) in keys.as_object().into_iter().flatten() {
            globals[key] = value.clone();
        }
        let mut setup = Setup::default();
        (setup.controllers, setup.globals) = (entries, Options::new("", globals));
        Self(StandIn::open(plugin, &setup))
    }

    /// A goal for all of `trajectory`, with a new id.
    pub fn goal(&mut self, controller: &str, trajectory: Trajectory) -> Goal {
        self.new_goal(controller, Part::whole(trajectory))
    }

    /// Sends a goal of single-DOF joints.
    pub fn send(&mut self, controller: &str, joints: TrackData) -> GoalId {
        let trajectory = Trajectory::new(Header::default(), joints, TrackData::default());
        let goal = self.goal(controller, trajectory.expect("the arrays fit"));
        self.send_goal(goal)
    }

    /// Waits until `joint` is reported at `position`.
    #[track_caller]
    pub fn wait_position(&mut self, joint: &str, position: f64) {
        self.events.wait(|event| {
            let Event::JointStates(states) = event else { return None };
            let index = states.names.iter().position(|name| name == joint)?;
            (states.positions[index] == position).then_some(())
        });
    }
}

impl Deref for Rig {
    type Target = StandIn;

    fn deref(&self) -> &StandIn {
        &self.0
    }
}

impl DerefMut for Rig {
    fn deref_mut(&mut self) -> &mut StandIn {
        &mut self.0
    }
}
