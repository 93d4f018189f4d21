//! ROS 2 names, and what DDS calls them.

/// The absolute form of `name` within `namespace`. Doubled and trailing slashes are dropped, as
/// ROS 1 did.
pub fn resolve(namespace: &str, name: &str) -> String {
    let base = if name.starts_with('/') { "" } else { namespace };
    let tokens = base.split('/').chain(name.split('/')).filter(|token| !token.is_empty());
    format!("/{}", tokens.collect::<Vec<_>>().join("/"))
}

/// The absolute name of a controller's action: `controller/action_ns`, where either may be empty.
pub fn action(namespace: &str, controller: &str, action_ns: &str) -> String {
    if controller.is_empty() {
        resolve(namespace, action_ns)
    } else {
        resolve(namespace, &format!("{controller}/{action_ns}"))
    }
}

/// Whether ROS 2 allows this absolute name for a topic, service or action.
pub fn is_valid(name: &str) -> bool {
    const MAX_LENGTH: usize = 200;
    let is_token = |token: &str| {
        token.starts_with(|first: char| !first.is_ascii_digit())
            && token.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    name.len() <= MAX_LENGTH
        && name.strip_prefix('/').is_some_and(|path| path.split('/').all(is_token))
}

/// What to tell the user about a name that [`is_valid`] refuses.
pub const NAME_RULE: &str =
    "ROS 2 names are letters, digits and `_` between slashes, and no part starts with a digit";

pub(crate) fn topic(name: &str) -> String {
    format!("rt{name}")
}

pub(crate) fn request_topic(service: &str) -> String {
    format!("rq{service}Request")
}

pub(crate) fn reply_topic(service: &str) -> String {
    format!("rr{service}Reply")
}

pub(crate) fn service_of(request_topic: &str) -> Option<&str> {
    request_topic.strip_prefix("rq")?.strip_suffix("Request")
}

/// `std_msgs/msg/String` is `std_msgs::msg::dds_::String_`.
pub(crate) fn dds_type(ros_type: &str) -> String {
    let (path, name) = ros_type.rsplit_once('/').unwrap_or(("", ros_type));
    format!("{}::dds_::{name}_", path.replace('/', "::"))
}

pub(crate) fn ros_type(dds_type: &str) -> String {
    dds_type.strip_suffix('_').unwrap_or(dds_type).replace("::dds_", "").replace("::", "/")
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case("/", "arm", "follow", "/arm/follow")]
    #[case("/cell", "arm", "", "/cell/arm")]
    #[case("cell/", "", "joint_trajectory_action", "/cell/joint_trajectory_action")]
    #[case("/cell", "/arm", "follow", "/arm/follow")]
    #[case("/cell", "", "/follow", "/follow")]
    #[case("", "prbt/arm/", "/follow", "/prbt/arm/follow")]
    fn actions_are_named_as_moveit_names_them(
        #[case] namespace: &str,
        #[case] controller: &str,
        #[case] action_ns: &str,
        #[case] expected: &str,
    ) {
        assert_eq!(action(namespace, controller, action_ns), expected);
        assert!(is_valid(expected));
    }

    #[rstest]
    fn bad_names_are_noticed(#[values("/", "arm", "/left-arm", "/6dof", "/a b")] name: &str) {
        assert!(!is_valid(name));
    }

    #[test]
    fn type_names_go_both_ways() {
        let dds = "control_msgs::action::dds_::GripperCommand_SendGoal_Request_";
        let ros = "control_msgs/action/GripperCommand_SendGoal_Request";
        assert_eq!((dds_type(ros).as_str(), ros_type(dds).as_str()), (dds, ros));
    }
}
