//! MoveIt's controller types, and the defaults that are plain.

const TRAJECTORY: &str = "FollowJointTrajectory";
const GRIPPER: &str = "GripperCommand";
const PARALLEL_GRIPPER: &str = "ParallelGripperCommand";
pub const INTERPOLATE: &str = "interpolate";

const REAL: [&str; 3] = [TRAJECTORY, GRIPPER, PARALLEL_GRIPPER];
const FAKE: [&str; 3] = [INTERPOLATE, "via points", "last point"];

/// MoveIt's spelling of `kind`; any other type as it is.
pub fn spelling(kind: &str) -> &str {
    REAL.into_iter().chain(FAKE).find(|known| known.eq_ignore_ascii_case(kind)).unwrap_or(kind)
}

pub fn is_real(kind: &str) -> bool {
    REAL.iter().any(|known| spelling(kind).contains(known)) || kind.contains('/')
}

pub fn is_fake(kind: &str) -> bool {
    FAKE.contains(&spelling(kind))
}

/// The type of a simple manager's entry that has none, if it is plain.
pub fn default_type(name: &str, action_ns: Option<&str>, joints: usize) -> Option<&'static str> {
    let action = action_ns.filter(|action| !action.is_empty()).unwrap_or(name).to_lowercase();
    if action.contains("trajectory") {
        Some(TRAJECTORY)
    } else if ["gripper_action", "gripper_cmd", "gripper_command"]
        .iter()
        .any(|a| action.contains(a))
    {
        Some(GRIPPER)
    } else {
        // A gripper action moves two joints at most.
        let may_grip = joints <= 2 || action.contains("gripper") || action.contains("hand");
        (action_ns.is_none() && !may_grip).then_some(TRAJECTORY)
    }
}

/// The `action_ns` that ros2_control's controller of this type has.
pub fn default_action_ns(name: &str, kind: &str) -> Option<&'static str> {
    let action = match kind {
        TRAJECTORY => "follow_joint_trajectory",
        GRIPPER | PARALLEL_GRIPPER => "gripper_cmd",
        _ => return None,
    };
    Some(if name.rsplit('/').next() == Some(action) { "" } else { action })
}
