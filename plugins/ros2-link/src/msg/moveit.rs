//! `moveit_msgs`, and what its planning scene takes from other packages.

use super::common::{
    Header, JointState, JointTrajectory, MultiDofJointState, MultiDofJointTrajectory, Pose,
    TransformStamped, Vector3,
};

pub const EXECUTE_TRAJECTORY: &str = "moveit_msgs/action/ExecuteTrajectory";
pub const ATTACHED_COLLISION_OBJECT: &str = "moveit_msgs/msg/AttachedCollisionObject";
pub const COLLISION_OBJECT: &str = "moveit_msgs/msg/CollisionObject";
pub const GET_PLANNING_SCENE: &str = "moveit_msgs/srv/GetPlanningScene";
pub const PLANNING_SCENE: &str = "moveit_msgs/msg/PlanningScene";

messages! {
    RobotTrajectory {
        joint_trajectory: JointTrajectory,
        multi_dof_joint_trajectory: MultiDofJointTrajectory,
    }
    ErrorCodes { val: i32, message: String, source: String }
    HumbleErrorCodes { val: i32 }
    ExecuteTrajectoryGoal { trajectory: RobotTrajectory, controller_names: Vec<String> }
    HumbleExecuteTrajectoryGoal { trajectory: RobotTrajectory }
    ExecuteTrajectoryResult { error_code: ErrorCodes }
    HumbleExecuteTrajectoryResult { error_code: HumbleErrorCodes }
    ExecuteTrajectoryFeedback { state: String }

    Point32 { x: f32, y: f32, z: f32 }
    Polygon { points: Vec<Point32> }
    SolidPrimitive { r#type: u8, dimensions: Vec<f64>, polygon: Polygon }
    MeshTriangle { vertex_indices: [u32; 3] }
    Mesh { triangles: Vec<MeshTriangle>, vertices: Vec<Vector3> }
    Plane { coef: [f64; 4] }
    ObjectType { key: String, db: String }
    CollisionObject {
        header: Header,
        pose: Pose,
        id: String,
        r#type: ObjectType,
        primitives: Vec<SolidPrimitive>,
        primitive_poses: Vec<Pose>,
        meshes: Vec<Mesh>,
        mesh_poses: Vec<Pose>,
        planes: Vec<Plane>,
        plane_poses: Vec<Pose>,
        subframe_names: Vec<String>,
        subframe_poses: Vec<Pose>,
        operation: u8,
    }
    AttachedCollisionObject {
        link_name: String,
        object: CollisionObject,
        touch_links: Vec<String>,
        detach_posture: JointTrajectory,
        weight: f64,
    }
    RobotState {
        joint_state: JointState,
        multi_dof_joint_state: MultiDofJointState,
        attached_collision_objects: Vec<AttachedCollisionObject>,
        is_diff: bool,
    }
    AllowedCollisionEntry { enabled: Vec<bool> }
    AllowedCollisionMatrix {
        entry_names: Vec<String>,
        entry_values: Vec<AllowedCollisionEntry>,
        default_entry_names: Vec<String>,
        default_entry_values: Vec<bool>,
    }
    LinkPadding { link_name: String, padding: f64 }
    LinkScale { link_name: String, scale: f64 }
    Color { r: f32, g: f32, b: f32, a: f32 }
    ObjectColor { id: String, color: Color }
    Octomap { header: Header, binary: bool, id: String, resolution: f64, data: Vec<i8> }
    OctomapWithPose { header: Header, origin: Pose, octomap: Octomap }
    PlanningSceneWorld { collision_objects: Vec<CollisionObject>, octomap: OctomapWithPose }
    PlanningScene {
        name: String,
        robot_state: RobotState,
        robot_model_name: String,
        fixed_frame_transforms: Vec<TransformStamped>,
        allowed_collision_matrix: AllowedCollisionMatrix,
        link_padding: Vec<LinkPadding>,
        link_scale: Vec<LinkScale>,
        object_colors: Vec<ObjectColor>,
        world: PlanningSceneWorld,
        is_diff: bool,
    }
}

impl ErrorCodes {
    pub const SUCCESS: i32 = 1;
    pub const CONTROL_FAILED: i32 = -4;
    pub const TIMED_OUT: i32 = -6;
    pub const PREEMPTED: i32 = -7;
}

impl SolidPrimitive {
    pub const BOX: u8 = 1;
    pub const SPHERE: u8 = 2;
    pub const CYLINDER: u8 = 3;
    pub const CONE: u8 = 4;
}

impl CollisionObject {
    pub const ADD: u8 = 0;
    pub const REMOVE: u8 = 1;
    pub const APPEND: u8 = 2;
    pub const MOVE: u8 = 3;
}
