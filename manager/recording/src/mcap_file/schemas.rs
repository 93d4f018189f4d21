//! The `ros2msg` definitions of what is recorded. Stored files depend on them: never change one.

pub(super) struct Schema {
    package: &'static str,
    message: &'static str,
    fields: &'static [&'static str],
}

const fn schema(
    package: &'static str,
    message: &'static str,
    fields: &'static [&'static str],
) -> Schema {
    Schema { package, message, fields }
}

pub(super) const FLOAT: Schema = schema("std_msgs", "Float64", &["float64 data"]);

pub(super) const JOINT_STATE: Schema = schema(
    "sensor_msgs",
    "JointState",
    &[HEADER, "string[] name", "float64[] position", "float64[] velocity", "float64[] effort"],
);

pub(super) const TRAJECTORY: Schema = schema(
    "trajectory_msgs",
    "JointTrajectory",
    &[HEADER, "string[] joint_names", "trajectory_msgs/JointTrajectoryPoint[] points"],
);

pub(super) const MULTI_DOF_TRAJECTORY: Schema = schema(
    "trajectory_msgs",
    "MultiDOFJointTrajectory",
    &[HEADER, "string[] joint_names", "trajectory_msgs/MultiDOFJointTrajectoryPoint[] points"],
);

pub(super) const LOG: Schema = schema(
    "rcl_interfaces",
    "Log",
    &[
        STAMP,
        "uint8 level",
        "string name",
        "string msg",
        "string file",
        "string function",
        "uint32 line",
    ],
);

pub(super) const EVENT: Schema = schema(
    "tem_msgs",
    "Event",
    &[
        HEADER,
        "string kind",
        "uint64 job",
        "int32 step",
        "string controller",
        "string status",
        "string reason",
        "string message",
        "float64 allowed_duration",
    ],
);

const HEADER: &str = "std_msgs/Header header";
const STAMP: &str = "builtin_interfaces/Time stamp";
const TIME_FROM_START: &str = "builtin_interfaces/Duration time_from_start";

/// The types of fields, each after all that use it.
const DEPENDENCIES: [Schema; 9] = [
    schema("std_msgs", "Header", &[STAMP, "string frame_id"]),
    schema(
        "trajectory_msgs",
        "JointTrajectoryPoint",
        &[
            "float64[] positions",
            "float64[] velocities",
            "float64[] accelerations",
            "float64[] effort",
            TIME_FROM_START,
        ],
    ),
    schema(
        "trajectory_msgs",
        "MultiDOFJointTrajectoryPoint",
        &[
            "geometry_msgs/Transform[] transforms",
            "geometry_msgs/Twist[] velocities",
            "geometry_msgs/Twist[] accelerations",
            TIME_FROM_START,
        ],
    ),
    schema(
        "geometry_msgs",
        "Transform",
        &["geometry_msgs/Vector3 translation", "geometry_msgs/Quaternion rotation"],
    ),
    schema(
        "geometry_msgs",
        "Twist",
        &["geometry_msgs/Vector3 linear", "geometry_msgs/Vector3 angular"],
    ),
    schema("geometry_msgs", "Vector3", &["float64 x", "float64 y", "float64 z"]),
    schema("geometry_msgs", "Quaternion", &["float64 x", "float64 y", "float64 z", "float64 w"]),
    schema("builtin_interfaces", "Time", &["int32 sec", "uint32 nanosec"]),
    schema("builtin_interfaces", "Duration", &["int32 sec", "uint32 nanosec"]),
];

impl Schema {
    pub fn name(&self) -> String {
        format!("{}/msg/{}", self.package, self.message)
    }

    /// Its fields, followed by the definition of every type that they use.
    pub fn text(&self) -> String {
        let mut text = self.fields.join("\n") + "\n";
        for Schema { package, message, fields } in DEPENDENCIES {
            let name = format!("{package}/{message}");
            if text.lines().any(|field| field.split(['[', ' ']).next() == Some(&name)) {
                text += &format!("{}\nMSG: {name}\n{}\n", "=".repeat(80), fields.join("\n"));
            }
        }
        text
    }
}
