//! Joint states and the clock.

use std::collections::BTreeSet;

use tem_plugin_api::{Event, Host, JointStates, LogLevel, POSE_VARIABLES};

use super::DriverOptions;
use crate::{
    Clock, Delivery, Error, Node, Peer, Reader,
    msg::common::{self, JointState, MultiDofJointState, OWN_FRAME},
};

pub(super) struct Sensors {
    joint_states: Vec<Reader>,
    multi_dof: Reader,
    pub clock: Clock,
    has_warned: bool,
}

impl Sensors {
    pub fn open(node: &mut Node, options: &DriverOptions) -> Result<Self, Error> {
        let mut subscribe = |topic, ros_type| node.subscribe(topic, ros_type, Delivery::BestEffort);
        let topics = options.joint_states.iter();
        let joint_states = topics.map(|topic| subscribe(topic, common::JOINT_STATE));
        Ok(Self {
            joint_states: joint_states.collect::<Result<_, _>>()?,
            multi_dof: subscribe(&options.multi_dof_joint_states, common::MULTI_DOF_JOINT_STATE)?,
            clock: Clock::open(node)?,
            has_warned: false,
        })
    }

    /// Passes on what has arrived, and returns who sent joint states.
    pub fn poll(&mut self, host: &Host) -> BTreeSet<Peer> {
        if let Some(time) = self.clock.poll() {
            host.simulated_time(time);
        }
        let mut senders = BTreeSet::new();
        let samples: Vec<_> = self.joint_states.iter().flat_map(Reader::take).collect();
        for sample in samples {
            senders.insert(sample.sender());
            self.post(host, sample.payload.decode().map_err(|e| e.to_string()).and_then(single));
        }
        for sample in self.multi_dof.take() {
            self.post(host, sample.payload.decode().map_err(|e| e.to_string()).and_then(multi));
        }
        senders
    }

    fn post(&mut self, host: &Host, states: Result<Vec<JointStates>, String>) {
        match states {
            Ok(states) => states.into_iter().for_each(|it| host.post(Event::JointStates(it))),
            Err(cause) if !std::mem::replace(&mut self.has_warned, true) => {
                host.log(LogLevel::Warn, format!("some joint states are ignored: {cause}"));
            }
            Err(_) => {}
        }
    }
}

/// The joints with a velocity, and those without. ros2_control writes NaN for what it lacks.
fn single(message: JointState) -> Result<Vec<JointStates>, String> {
    let JointState { header, name: names, position, velocity, .. } = message;
    if header.frame_id == *OWN_FRAME || position.is_empty() {
        return Ok(Vec::new());
    }
    if position.len() != names.len() {
        return Err(format!("a message has {} names, {} positions", names.len(), position.len()));
    }
    let velocities = if velocity.len() == names.len() { &velocity[..] } else { &[] };
    let (mut moving, mut plain) = (JointStates::default(), JointStates::default());
    for (index, (name, position)) in names.into_iter().zip(position).enumerate() {
        let velocity = velocities.get(index).filter(|velocity| velocity.is_finite());
        let states = if velocity.is_some() { &mut moving } else { &mut plain };
        if position.is_finite() {
            states.names.push(name);
            states.positions.push(position);
            states.velocities.extend(velocity);
        }
    }
    Ok([moving, plain].into_iter().filter(|states| !states.names.is_empty()).collect())
}

fn multi(message: MultiDofJointState) -> Result<Vec<JointStates>, String> {
    let MultiDofJointState { header, joint_names, transforms, .. } = message;
    let variables = |joint| POSE_VARIABLES.map(|variable| format!("{joint}/{variable}"));
    single(JointState {
        header,
        name: joint_names.iter().flat_map(variables).collect(),
        position: transforms.iter().flat_map(<[f64; 7]>::from).collect(),
        ..JointState::default()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(position: &[f64], velocity: &[f64]) -> JointState {
        let name = ["a", "b", "c"].map(String::from).into();
        JointState {
            name,
            position: position.into(),
            velocity: velocity.into(),
            ..Default::default()
        }
    }

    #[test]
    fn what_is_not_a_number_was_not_measured() {
        let states = single(message(&[1.0, 2.0, f64::NAN], &[0.5, f64::NAN, 0.0])).unwrap();
        let expected = [
            JointStates { names: vec!["a".into()], positions: vec![1.0], velocities: vec![0.5] },
            JointStates { names: vec!["b".into()], positions: vec![2.0], velocities: vec![] },
        ];
        assert_eq!(states, expected);
    }

    #[test]
    fn arrays_of_the_wrong_length_are_not_guessed_at() {
        assert!(single(message(&[1.0, 2.0], &[])).is_err());
        assert_eq!(single(message(&[], &[0.0; 3])), Ok(vec![]));
        assert!(single(message(&[0.0; 3], &[0.0])).unwrap()[0].velocities.is_empty());
    }

    #[test]
    fn our_own_echo_is_no_measurement() {
        let mut echo = message(&[0.0; 3], &[]);
        echo.header.frame_id.clone_from(&OWN_FRAME);
        assert_eq!(single(echo), Ok(vec![]));
    }
}
