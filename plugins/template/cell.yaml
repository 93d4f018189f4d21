moveit_controller_manager: template
template:
  controller_names: [arm]
  arm:
    joints: [joint_1, joint_2]
    cycle: 0.01
