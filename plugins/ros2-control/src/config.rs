//! Which controller managers to ask, and what the configuration adds to their controllers.

use std::time::Duration;

use tem_plugin_api::{ControllerConfig, Options, Result, Setup};
use tem_ros2_link::{
    Settings,
    driver::{ActionKind, ControllerSpec},
    names, one_or_many,
};

use crate::{MULTI_CLASSES, chains::Offer};

const DEFAULT_CALL_TIMEOUT: Duration = Duration::from_secs(3);

pub(crate) struct Config {
    /// The namespaces of the controller managers. None means every one that appears.
    pub namespaces: Option<Vec<String>>,
    pub call_timeout: Duration,
    entries: Vec<ControllerConfig>,
    settings: Settings,
}

impl Config {
    pub fn read(setup: &Setup, settings: &Settings) -> Result<Self> {
        const TIMEOUT: &str = "controller_service_call_timeout";
        let config = Self {
            namespaces: namespaces(setup, settings)?,
            call_timeout: setup.scope_of(TIMEOUT).seconds(TIMEOUT, DEFAULT_CALL_TIMEOUT)?,
            entries: setup.controllers.clone(),
            settings: settings.clone(),
        };
        // An entry's mistakes should show before any controller manager has answered.
        for entry in &setup.controllers {
            let kind = ActionKind::named(&entry.kind).unwrap_or(ActionKind::FollowJointTrajectory);
            config.read_entry(entry, kind, &names::resolve("/", &entry.name))?;
        }
        Ok(config)
    }

    /// What the host is to know of a controller in the manager's `namespace`.
    pub fn spec(&self, namespace: &str, offer: Offer) -> Result<ControllerSpec> {
        let name = qualified(namespace, &offer.name);
        let configured = self.entries.iter().find(|it| it.name.trim_matches('/') == name);
        let mut entry = configured
            .cloned()
            .unwrap_or_else(|| ControllerConfig::new("", [""; 0], Options::default()));
        // Lists of tolerances go by the entry's own joints.
        if entry.joints.is_empty() {
            entry.joints.clone_from(&offer.joints);
        }
        let mut spec = self.read_entry(&entry, offer.kind, &format!("/{name}"))?;
        (spec.info.name, spec.info.joints) = (name, offer.joints);
        spec.info.active = offer.is_active;
        spec.info.capabilities.switchable = true;
        // ros2_controllers ignore the multi-DOF half of a goal, and would report success.
        spec.info.capabilities.multi_dof = false;
        Ok(spec)
    }

    fn read_entry(
        &self,
        entry: &ControllerConfig,
        kind: ActionKind,
        node: &str,
    ) -> Result<ControllerSpec> {
        let action_ns = entry.options.get_or("action_ns", kind.usual_action_ns().to_owned())?;
        ControllerSpec::read(entry, kind, names::action("/", node, &action_ns), &self.settings)
    }
}

/// A controller's name in the cell: its node's name, without the first slash.
pub(crate) fn qualified(namespace: &str, controller: &str) -> String {
    names::resolve(namespace, controller).split_off(1)
}

fn namespaces(setup: &Setup, settings: &Settings) -> Result<Option<Vec<String>>> {
    const NAMESPACE: &str = "ros_control_namespace";
    const DISCOVER: &str = "discover_controller_managers";
    let classes = one_or_many(&setup.globals, "moveit_controller_manager")?;
    let is_multi = classes.iter().any(|class| MULTI_CLASSES.contains(&class.as_str()));
    let scope = setup.scope_of(NAMESPACE);
    let mut namespaces = one_or_many(scope, NAMESPACE)?;
    if setup.scope_of(DISCOVER).get_or(DISCOVER, is_multi)? {
        return Ok(None);
    }
    if namespaces.is_empty() {
        namespaces.push(String::new());
    }
    let resolve = |namespace: &String| match settings.resolve(namespace) {
        name if name == "/" || names::is_valid(&name) => Ok(name),
        name => Err(scope.error(NAMESPACE, format!("`{name}` will not do; {}", names::NAME_RULE))),
    };
    namespaces.iter().map(resolve).collect::<Result<_>>().map(Some)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;
    use serde_json::{Value, json};

    use super::*;

    fn read(globals: Value, entries: Vec<ControllerConfig>) -> Result<Config> {
        let mut setup = Setup::default();
        (setup.globals, setup.controllers) = (Options::new("", globals), entries);
        let mut settings = Settings::default();
        settings.namespace = "/cell".into();
        Config::read(&setup, &settings)
    }

    #[rstest]
    #[case(json!({}), Some("/cell"))]
    #[case(json!({"ros_control_namespace": "/"}), Some("/"))]
    #[case(json!({"ros_control_namespace": ["left", "/right/"]}), Some("/cell/left /right"))]
    #[case(json!({"moveit_controller_manager": MULTI_CLASSES[0]}), None)]
    #[case(json!({"moveit_controller_manager": ["ur", MULTI_CLASSES[1]]}), None)]
    #[case(json!({"discover_controller_managers": true}), None)]
    fn managers_are_named_or_discovered(#[case] globals: Value, #[case] expected: Option<&str>) {
        let namespaces = read(globals, vec![]).unwrap().namespaces;
        assert_eq!(namespaces.map(|list| list.join(" ")).as_deref(), expected);
    }

    #[test]
    fn an_entry_adds_to_the_controller_of_its_name() {
        let options = Options::new("c", json!({"speed_scaling_topic": "speed"}));
        let mut entry = ControllerConfig::new("/left/arm", ["old"], options);
        entry.default = true;
        let config = read(json!({}), vec![entry]).unwrap();
        let offer = Offer {
            name: "arm".into(),
            kind: ActionKind::FollowJointTrajectory,
            joints: vec!["j".into()],
            is_active: false,
        };
        let info = config.spec("/left", offer.clone()).unwrap().info;
        assert_eq!(
            (&*info.name, &*info.address),
            ("left/arm", "/left/arm/follow_joint_trajectory")
        );
        assert!(info.default && info.capabilities.reports_speed && !info.active);
        assert_eq!(info.joints, ["j"]);
        assert!(!config.spec("/right", offer).unwrap().info.default);
    }

    #[test]
    fn a_wrong_entry_is_refused_before_discovery() {
        let options = Options::new("c", json!({"goal_time_tolerance": "soon"}));
        let error = read(json!({}), vec![ControllerConfig::new("arm", ["j"], options)]).err();
        assert_eq!(error.unwrap().key.as_deref(), Some("c.goal_time_tolerance"));
    }
}
