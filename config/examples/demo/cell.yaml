# A MoveIt controller configuration, and two more keys that name the robot model.
moveit_controller_manager: fake
urdf: cell.urdf
srdf: cell.srdf

moveit_simple_controller_manager:
  controller_names: [left_arm, left_hand, right_arm, right_hand]
  left_arm:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    joints: [left_pan, left_shoulder, left_elbow]
  left_hand:
    type: GripperCommand
    action_ns: gripper_cmd
    joints: [left_grip]
  right_arm:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    joints: [right_pan, right_shoulder, right_elbow]
  right_hand:
    type: GripperCommand
    action_ns: gripper_cmd
    joints: [right_grip]

fake:
  initial: {left_arm: home, right_arm: home}
