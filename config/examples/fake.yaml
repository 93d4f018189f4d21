# A simulated arm and gripper. See docs/fake.md.
moveit_controller_manager: fake

fake:
  controller_names: [arm, gripper]
  arm:
    joints: [joint_1, joint_2, joint_3]
    # speed_factor: 0.5
    # fault: {kind: abort, at: 1.0}
  gripper:
    type: last point
    joints: [finger_joint]
