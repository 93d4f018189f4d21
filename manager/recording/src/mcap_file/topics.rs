//! Valid and distinct ROS names, whatever the controllers are called.

use std::collections::{HashMap, HashSet};

use super::schemas::{self, Schema};

/// The most characters of a controller's name in a topic.
const MAX_NAME: usize = 100;

/// Whose trajectory it is.
#[derive(Clone, Copy)]
pub(super) enum Owner<'a> {
    Controller(&'a str),
    Unsent,
}

#[derive(Clone, Copy)]
pub(super) enum Topic<'a> {
    Trajectory(Owner<'a>),
    MultiDofTrajectory(Owner<'a>),
    Commanded(&'a str),
    Speed(&'a str),
    Measured,
    Events,
    Log,
}

impl<'a> Topic<'a> {
    pub fn name(self, namespaces: &mut Namespaces) -> String {
        let leaf = match self {
            Self::Trajectory(_) => "trajectory",
            Self::MultiDofTrajectory(_) => "multi_dof_trajectory",
            Self::Commanded(_) => "commanded",
            Self::Speed(_) => "speed",
            Self::Measured => return "/joint_states".to_owned(),
            Self::Events => return "/tem/events".to_owned(),
            Self::Log => return "/rosout".to_owned(),
        };
        match self.controller() {
            Some(controller) => format!("/tem/controllers/{}/{leaf}", namespaces.of(controller)),
            None => format!("/tem/unsent/{leaf}"),
        }
    }

    pub fn schema(self) -> Schema {
        match self {
            Self::Trajectory(_) => schemas::TRAJECTORY,
            Self::MultiDofTrajectory(_) => schemas::MULTI_DOF_TRAJECTORY,
            Self::Commanded(_) | Self::Measured => schemas::JOINT_STATE,
            Self::Speed(_) => schemas::FLOAT,
            Self::Events => schemas::EVENT,
            Self::Log => schemas::LOG,
        }
    }

    pub fn controller(self) -> Option<&'a str> {
        match self {
            Self::Trajectory(Owner::Controller(name))
            | Self::MultiDofTrajectory(Owner::Controller(name))
            | Self::Commanded(name)
            | Self::Speed(name) => Some(name),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(super) struct Namespaces {
    by_controller: HashMap<String, String>,
    taken: HashSet<String>,
}

impl Namespaces {
    fn of(&mut self, controller: &str) -> &str {
        if !self.by_controller.contains_key(controller) {
            let token = token(controller);
            let (mut name, mut number) = (token.clone(), 1);
            while !self.taken.insert(name.clone()) {
                number += 1;
                name = format!("{token}_{number}");
            }
            self.by_controller.insert(controller.to_owned(), name);
        }
        &self.by_controller[controller]
    }
}

/// Letters and digits with single underscores between them, starting with a letter.
fn token(name: &str) -> String {
    let name: String = name.chars().take(MAX_NAME).collect();
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut words: Vec<_> = words.collect();
    if !words.first().is_some_and(|word| word.starts_with(char::is_alphabetic)) {
        words.insert(0, "controller");
    }
    words.join("_")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_stay_recognisable() {
        let mut namespaces = Namespaces::default();
        let names = ["left/arm", "left_arm", "", "/", "6 axes", "left/arm"];
        let expected = [
            "left_arm",
            "left_arm_2",
            "controller",
            "controller_2",
            "controller_6_axes",
            "left_arm",
        ];
        assert_eq!(names.map(|name| namespaces.of(name).to_owned()), expected);
    }

    proptest! {
        #[test]
        fn names_are_valid_and_distinct(names in prop::collection::hash_set("[a2_/é ]{0,4}", 0..40)) {
            let (mut namespaces, mut seen) = (Namespaces::default(), HashSet::new());
            for name in &names {
                let token = namespaces.of(name).to_owned();
                prop_assert!(token.starts_with(|c: char| c.is_ascii_alphabetic()));
                prop_assert!(token.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'));
                prop_assert!(!token.contains("__"));
                prop_assert!(seen.insert(token));
            }
        }
    }
}
