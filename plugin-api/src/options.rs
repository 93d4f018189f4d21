use std::{
    collections::BTreeSet,
    net::Ipv4Addr,
    ops::RangeInclusive,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};

use crate::{Error, ErrorKind, Result, nearest_name};

/// The longest duration that an option may hold: a day.
const MAX_SECONDS: f64 = 86_400.0;
/// How much of a wrong value an error quotes.
const MAX_QUOTED_CHARS: usize = 80;

/// A block of configuration keys. Its errors name the key, and it notes which keys were asked
/// for, so that the rest can be reported as unknown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    path: String,
    values: Map<String, Value>,
    #[serde(skip)]
    asked: Arc<Mutex<BTreeSet<String>>>,
}

impl Options {
    /// The block at the dotted `path`. Anything but a JSON object is an empty block.
    pub fn new(path: impl Into<String>, values: Value) -> Self {
        let values = if let Value::Object(values) = values { values } else { Map::new() };
        Self { path: path.into(), values, asked: Arc::default() }
    }

    /// The block's dotted key; empty at the top level.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The keys that are present.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }

    /// Whether `key` has a value. Marks the key as known.
    pub fn contains(&self, key: &str) -> bool {
        self.value(key).is_some()
    }

    /// The value of `key`, if it has one.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let parse = |value: &Value| {
            T::deserialize(value).map_err(|cause| self.bad_value(key, &cause.to_string()))
        };
        self.value(key).map(parse).transpose()
    }

    /// The value of `key`, or `default`.
    pub fn get_or<T: DeserializeOwned>(&self, key: &str, default: T) -> Result<T> {
        Ok(self.get(key)?.unwrap_or(default))
    }

    /// The value of `key`. If there is none, the error tells the user to set it to `what`.
    pub fn require<T: DeserializeOwned>(&self, key: &str, what: &str) -> Result<T> {
        self.get(key)?.ok_or_else(|| {
            let found = nearest_name(key, self.keys().filter(|other| *other != key))
                .map(|other| format!(" (there is a key `{other}`)"));
            self.error(key, format!("is missing{}; set it to {what}", found.unwrap_or_default()))
        })
    }

    /// A number within `range`, or `default`.
    pub fn number(&self, key: &str, default: f64, range: RangeInclusive<f64>) -> Result<f64> {
        match self.get::<f64>(key)? {
            None => Ok(default),
            Some(number) if range.contains(&number) => Ok(number),
            Some(_) => {
                let (low, high) = range.into_inner();
                Err(self.bad_value(key, &format!("use a number from {low} to {high}")))
            }
        }
    }

    /// A duration in seconds, from a millisecond to a day, or `default`.
    pub fn seconds(&self, key: &str, default: Duration) -> Result<Duration> {
        self.number(key, default.as_secs_f64(), 0.001..=MAX_SECONDS).map(Duration::from_secs_f64)
    }

    /// A robot's name or IPv4 address, without a port. The key is required.
    pub fn host(&self, key: &str) -> Result<String> {
        let host: String = self.require(key, "the robot's name or IPv4 address")?;
        let is_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let is_one =
            |ip: Ipv4Addr| !(ip.is_unspecified() || ip.is_multicast() || ip.is_broadcast());
        if (1..=253).contains(&host.len())
            && host.chars().all(is_name)
            && host.parse().map_or(true, is_one)
        {
            return Ok(host);
        }
        Err(self.bad_value(key, "use the robot's name or IPv4 address, without a port"))
    }

    /// A port to connect to, if `key` has a value.
    pub fn port(&self, key: &str) -> Result<Option<u16>> {
        match self.get::<u16>(key) {
            Ok(Some(0)) | Err(_) => Err(self.bad_value(key, "use a port from 1 to 65535")),
            port => port,
        }
    }

    /// The nested block under `key`; empty if there is none. It tracks its own unknown keys.
    pub fn block(&self, key: &str) -> Result<Self> {
        let values = self.get_or(key, Map::new())?;
        Ok(Self::new(self.key_path(key), Value::Object(values)))
    }

    /// A configuration error about `key`.
    pub fn error(&self, key: &str, message: impl Into<String>) -> Error {
        Error { kind: ErrorKind::Config, key: Some(self.key_path(key)), message: message.into() }
    }

    /// A warning for each key that nothing has asked for, with the nearest one that was.
    pub fn unknown_keys(&self) -> Vec<String> {
        let asked = self.asked.lock().unwrap_or_else(PoisonError::into_inner);
        let warn = |key| {
            let remedy = match nearest_name(key, asked.iter().map(String::as_str)) {
                Some(known) => format!("did you mean `{known}`?"),
                None => "remove it".to_owned(),
            };
            format!("`{}` is not a known key and is ignored; {remedy}", self.key_path(key))
        };
        self.keys().filter(|key| !asked.contains(*key)).map(warn).collect()
    }

    fn value(&self, key: &str) -> Option<&Value> {
        self.asked.lock().unwrap_or_else(PoisonError::into_inner).insert(key.to_owned());
        self.values.get(key).filter(|value| !value.is_null())
    }

    fn key_path(&self, key: &str) -> String {
        if self.path.is_empty() { key.to_owned() } else { format!("{}.{key}", self.path) }
    }

    fn bad_value(&self, key: &str, remedy: &str) -> Error {
        let value = self.values.get(key).unwrap_or(&Value::Null).to_string();
        let quoted: String = value.chars().take(MAX_QUOTED_CHARS).collect();
        self.error(key, format!("{quoted} will not do; {remedy}"))
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;
    use serde_json::json;

    use super::*;

    #[rstest]
    #[case(json!("fast"), "\"fast\" will not do; invalid type")]
    #[case(json!(2), "2 will not do; use a number from 0 to 1")]
    fn a_wrong_number_names_key_value_and_remedy(#[case] value: Value, #[case] expected: &str) {
        let options = Options::new("acme.arm", json!({"speed": value}));
        let error = options.number("speed", 1.0, 0.0..=1.0).unwrap_err();
        assert_eq!(error.key.as_deref(), Some("acme.arm.speed"));
        assert!(error.message.starts_with(expected), "{error}");
    }

    #[rstest]
    #[case("robot-1.example", true)]
    #[case("127.0.0.1", true)]
    #[case("", false)]
    #[case("robot.example:30004", false)]
    #[case("a\", 1)\nmovej(q)", false)]
    #[case("0.0.0.0", false)]
    #[case("224.0.0.1", false)]
    fn a_host_names_one_machine_and_nothing_else(#[case] host: &str, #[case] is_valid: bool) {
        let found = Options::new("acme", json!({"host": host})).host("host");
        assert_eq!(found.ok().as_deref(), is_valid.then_some(host));
    }

    #[rstest]
    fn a_wrong_port_gets_the_range(#[values(json!(0), json!(65536), json!("x"))] port: Value) {
        let error = Options::new("acme", json!({"port": port})).port("port").unwrap_err();
        assert_eq!(error.message, format!("{port} will not do; use a port from 1 to 65535"));
    }

    #[test]
    fn keys_never_asked_for_are_unknown() {
        let options = Options::new("acme", json!({"prot": 1, "host": "robot.example", "zzz": 0}));
        assert_eq!(options.get_or("port", 9), Ok(9));
        assert!(options.contains("host"));
        assert_eq!(
            options.unknown_keys(),
            [
                "`acme.prot` is not a known key and is ignored; did you mean `port`?",
                "`acme.zzz` is not a known key and is ignored; remove it",
            ]
        );
    }

    #[test]
    fn a_missing_key_points_at_its_misspelling() {
        let options = Options::new("acme", json!({"hots": "robot.example"}));
        let error = options.require::<String>("host", "the robot's name").unwrap_err();
        assert_eq!(
            error.to_string(),
            "`acme.host`: is missing (there is a key `hots`); set it to the robot's name"
        );
    }
}
