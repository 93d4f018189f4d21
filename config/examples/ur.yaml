# A Universal Robots arm, driven without ROS. docs/ur.md has the robot's set-up and every option.
#
#   tem run -c config/examples/ur.yaml --set ur.arm.host=ADDRESS trajectory.yaml
#   tem run -c config/examples/ur.yaml --set moveit_controller_manager=fake trajectory.yaml
moveit_controller_manager: ur

ur:
  controller_names: [arm]
  arm:
    host: robot.example
    # `headless` sends the script and needs remote control; `urcap` lets the pendant fetch it.
    delivery: headless
    joints:
      - shoulder_pan_joint
      - shoulder_lift_joint
      - elbow_joint
      - wrist_1_joint
      - wrist_2_joint
      - wrist_3_joint
