urdf: sliders.urdf
moveit_controller_manager: fake
trajectory_execution:
  # A busy machine must not look like a slow robot.
  allowed_goal_duration_margin: 20
moveit_simple_controller_manager:
  controller_names: [left, right, hand]
  left: {type: FollowJointTrajectory, action_ns: follow_joint_trajectory, joints: [j1]}
  right: {type: FollowJointTrajectory, action_ns: follow, joints: [j2]}
  hand: {type: GripperCommand, action_ns: gripper_cmd, joints: [f]}
