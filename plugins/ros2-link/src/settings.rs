//! Which ROS 2 system to join, from the configuration and then from ROS's own variables.

use std::{env, fmt};

use tem_plugin_api::{Options, Result, Setup};

use crate::names;

/// The last domain whose ports fit in 16 bits.
const MAX_DOMAIN: u16 = 232;

/// The distribution whose message layouts the peers use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distro {
    /// Humble Hawksbill.
    Humble,
    /// Jazzy Jalisco.
    #[default]
    Jazzy,
    /// Kilted Kaiju.
    Kilted,
}

/// How the peers' middleware pairs a service's reply with its request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mapping {
    /// By the request's sample identity, which travels beside the reply.
    #[default]
    FastDds,
    /// By a header in front of both messages.
    Cyclone,
}

impl fmt::Display for Mapping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::FastDds => "rmw_fastrtps_cpp",
            Self::Cyclone => "rmw_cyclonedds_cpp",
        })
    }
}

/// What a [`Node`](crate::Node) needs to know.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The DDS domain.
    pub domain_id: u16,
    /// Discovery stays on loopback.
    pub localhost_only: bool,
    /// The message layouts.
    pub distro: Distro,
    /// The service mapping.
    pub mapping: Mapping,
    /// What relative names are resolved in.
    pub namespace: String,
    /// Time comes from `/clock`.
    pub use_sim_time: bool,
}

impl Settings {
    /// Reads the plugin's block, then the top level, then the environment.
    pub fn read(setup: &Setup, warnings: &mut Vec<String>) -> Result<Self> {
        Sources { setup, variable: &|name| env::var(name).ok() }.settings(warnings)
    }

    /// The absolute form of `name`.
    pub fn resolve(&self, name: &str) -> String {
        names::resolve(&self.namespace, name)
    }

    /// The absolute name that `key` of `options` holds, if it is set.
    pub fn name_in(&self, options: &Options, key: &str) -> Result<Option<String>> {
        options.get::<String>(key)?.map(|name| self.checked(options, key, &name)).transpose()
    }

    /// The absolute names that `key` of `options` holds, as one name or a list.
    pub fn names_in(&self, options: &Options, key: &str) -> Result<Vec<String>> {
        one_or_many(options, key)?.iter().map(|name| self.checked(options, key, name)).collect()
    }

    fn checked(&self, options: &Options, key: &str, name: &str) -> Result<String> {
        let name = self.resolve(name);
        if names::is_valid(&name) {
            return Ok(name);
        }
        Err(options.error(key, format!("`{name}` will not do; {}", names::NAME_RULE)))
    }

    /// Where peers are looked for, for a message.
    pub fn whereabouts(&self) -> String {
        let range = if self.localhost_only { ", on loopback only" } else { "" };
        format!("in ROS domain {}{range}", self.domain_id)
    }
}

/// The text, or the list of texts, that `key` of `options` holds.
pub fn one_or_many(options: &Options, key: &str) -> Result<Vec<String>> {
    match options.get::<String>(key) {
        Ok(one) => Ok(one.into_iter().collect()),
        Err(_) => options.get_or(key, Vec::new()),
    }
}

struct Sources<'a> {
    setup: &'a Setup,
    variable: &'a dyn Fn(&str) -> Option<String>,
}

impl Sources<'_> {
    fn settings(&self, warnings: &mut Vec<String>) -> Result<Settings> {
        Ok(Settings {
            domain_id: self.domain_id()?,
            localhost_only: self.localhost_only()?,
            distro: self.distro(warnings)?,
            mapping: self.mapping()?,
            namespace: self.namespace()?,
            use_sim_time: self.key("use_sim_time")?.unwrap_or(false),
        })
    }

    fn key<T: serde::de::DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.setup.scope_of(key).get(key)
    }

    fn variable(&self, name: &str) -> Option<String> {
        (self.variable)(name).filter(|value| !value.is_empty())
    }

    /// Parses `text` from `key`, or else the variable of the same name in capitals.
    fn choose<T: Default>(
        &self,
        key: &str,
        text: Option<String>,
        remedy: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T> {
        let variable = key.to_uppercase();
        let origin = if text.is_some() { String::new() } else { format!(" (from {variable})") };
        let Some(text) = text.or_else(|| self.variable(&variable)) else { return Ok(T::default()) };
        parse(&text).ok_or_else(|| {
            self.setup.scope_of(key).error(key, format!("`{text}`{origin} will not do; {remedy}"))
        })
    }

    fn domain_id(&self) -> Result<u16> {
        let text = self.key::<i64>("ros_domain_id")?.map(|id| id.to_string());
        let remedy = format!("use a whole number from 0 to {MAX_DOMAIN}");
        self.choose("ros_domain_id", text, &remedy, |text| {
            text.trim().parse().ok().filter(|id| *id <= MAX_DOMAIN)
        })
    }

    fn localhost_only(&self) -> Result<bool> {
        let range = self.variable("ROS_AUTOMATIC_DISCOVERY_RANGE");
        let by_variable = self.variable("ROS_LOCALHOST_ONLY").as_deref() == Some("1")
            || matches!(range.as_deref(), Some("LOCALHOST" | "OFF"));
        Ok(self.key("ros_localhost_only")?.unwrap_or(by_variable))
    }

    fn distro(&self, warnings: &mut Vec<String>) -> Result<Distro> {
        const REMEDY: &str = "set `ros_distro` to humble, jazzy or kilted";
        let parse = |text: &str| match text {
            "humble" => Some(Distro::Humble),
            "jazzy" => Some(Distro::Jazzy),
            "kilted" => Some(Distro::Kilted),
            _ => None,
        };
        match (self.key("ros_distro")?, self.variable("ROS_DISTRO")) {
            (None, Some(other)) if parse(&other).is_none() => {
                warnings.push(format!("ROS_DISTRO is `{other}`, so jazzy is assumed; {REMEDY}"));
                Ok(Distro::Jazzy)
            }
            (text, _) => self.choose("ros_distro", text, REMEDY, parse),
        }
    }

    fn mapping(&self) -> Result<Mapping> {
        let remedy = "tem speaks DDS, to peers on rmw_fastrtps_cpp or rmw_cyclonedds_cpp";
        self.choose(
            "rmw_implementation",
            self.key("rmw_implementation")?,
            remedy,
            |text| match text {
                "rmw_fastrtps_cpp" | "rmw_fastrtps_dynamic_cpp" => Some(Mapping::FastDds),
                "rmw_cyclonedds_cpp" => Some(Mapping::Cyclone),
                _ => None,
            },
        )
    }

    fn namespace(&self) -> Result<String> {
        const KEY: &str = "ros_namespace";
        let namespace = names::resolve("/", &self.key::<String>(KEY)?.unwrap_or_default());
        if namespace == "/" || names::is_valid(&namespace) {
            return Ok(namespace);
        }
        let message = format!("`{namespace}` will not do; {}", names::NAME_RULE);
        Err(self.setup.scope_of(KEY).error(KEY, message))
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;
    use serde_json::{Value, json};

    use super::*;

    fn read(globals: Value, variables: &[(&str, &str)]) -> Result<(Settings, Vec<String>)> {
        let mut setup = Setup::default();
        setup.globals = Options::new("", globals);
        let variable = |name: &str| {
            variables.iter().find(|(other, _)| *other == name).map(|(_, value)| (*value).to_owned())
        };
        let mut warnings = Vec::new();
        Ok((Sources { setup: &setup, variable: &variable }.settings(&mut warnings)?, warnings))
    }

    const SOURCED: [(&str, &str); 4] = [
        ("ROS_DOMAIN_ID", "7"),
        ("ROS_DISTRO", "humble"),
        ("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp"),
        ("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
    ];

    #[test]
    fn ros_variables_are_the_defaults() {
        let (s, _) = read(json!({}), &SOURCED).unwrap();
        assert_eq!(
            (s.domain_id, s.distro, s.mapping, s.localhost_only),
            (7, Distro::Humble, Mapping::Cyclone, true)
        );
        assert!(read(json!({}), &[("ROS_LOCALHOST_ONLY", "1")]).unwrap().0.localhost_only);
        assert!(!read(json!({}), &[("ROS_LOCALHOST_ONLY", "0")]).unwrap().0.localhost_only);
    }

    #[test]
    fn keys_win_over_variables() {
        let keys = json!({"ros_domain_id": 3, "ros_distro": "kilted", "ros_localhost_only": false,
            "rmw_implementation": "rmw_fastrtps_cpp", "ros_namespace": "cell/"});
        let (s, _) = read(keys, &SOURCED).unwrap();
        assert_eq!(
            (s.domain_id, s.distro, s.mapping, s.localhost_only),
            (3, Distro::Kilted, Mapping::FastDds, false)
        );
        assert_eq!(s.resolve("joint_states"), "/cell/joint_states");
    }

    #[test]
    fn a_ros_1_shell_is_only_a_warning() {
        let (settings, warnings) = read(json!({}), &[("ROS_DISTRO", "noetic")]).unwrap();
        assert_eq!(settings.distro, Distro::Jazzy);
        assert!(warnings[0].contains("noetic"));
    }

    #[rstest]
    #[case(json!({"ros_domain_id": 233}), ("", ""), "`233` will not do")]
    #[case(json!({}), ("ROS_DOMAIN_ID", "x"), "`x` (from ROS_DOMAIN_ID)")]
    #[case(json!({}), ("RMW_IMPLEMENTATION", "rmw_zenoh_cpp"), "tem speaks DDS")]
    #[case(json!({"ros_distro": "foxy"}), ("", ""), "humble, jazzy or kilted")]
    #[case(json!({"ros_namespace": "a-b"}), ("", ""), "`ros_namespace`: `/a-b`")]
    fn wrong_values_name_their_source(
        #[case] keys: Value,
        #[case] variable: (&str, &str),
        #[case] expected: &str,
    ) {
        let error = read(keys, &[variable]).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
